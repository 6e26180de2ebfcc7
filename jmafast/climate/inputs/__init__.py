"""Base data, height tables, and where they come from."""
