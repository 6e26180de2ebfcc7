"""Describes the layouts of the header sections, and reads values from them."""
