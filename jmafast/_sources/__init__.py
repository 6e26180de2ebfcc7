"""Finding the sources of a job: paths, globs, addresses, listings and downloads."""
