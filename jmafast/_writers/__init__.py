"""Output formats, a module each. They know layers, not GRIB."""
