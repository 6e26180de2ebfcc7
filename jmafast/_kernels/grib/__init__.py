"""Scanning and unpacking GRIB2, and computing on its runs."""
