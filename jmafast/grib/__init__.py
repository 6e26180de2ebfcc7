"""Reading GRIB2. The public names are exported by `jmafast` itself."""
