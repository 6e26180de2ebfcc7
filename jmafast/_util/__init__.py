"""Helpers that know nothing of weather or of GRIB."""
