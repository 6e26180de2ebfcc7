"""Work on many files. The public names are exported by `jmafast` itself."""
