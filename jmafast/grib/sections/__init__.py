"""The layouts of the header sections."""
