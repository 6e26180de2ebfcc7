# This extension is used through runs.pxd only; it has no Python interface.
