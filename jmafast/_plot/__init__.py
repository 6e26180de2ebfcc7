"""Pictures of labelled layers. `pictures` chooses the kind, and nothing here knows GRIB."""
