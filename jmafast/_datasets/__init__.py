"""xarray datasets of labelled layers. `build.dataset_of` chooses among the layouts here."""
