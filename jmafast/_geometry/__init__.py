"""Where cells lie, and which of them are under a box or a point. It knows no file format."""
