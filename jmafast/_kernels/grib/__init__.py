"""Kernels that scan and unpack GRIB2, and that compute directly on run-length data."""
