"""Reads the grid definition (section 3), with one module for each template."""
