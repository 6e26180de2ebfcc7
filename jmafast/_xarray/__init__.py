"""Lazy xarray datasets, and the backend."""
