"""Making base data from MSM's GRIB2 files."""
