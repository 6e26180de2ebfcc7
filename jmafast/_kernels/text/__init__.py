"""Reading and writing tables of numbers."""
