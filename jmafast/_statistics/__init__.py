"""The statistics over time and over areas. `registry.py` has one row for each."""
