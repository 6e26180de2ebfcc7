"""Reading the points and areas that users give, from files and from Python objects."""
