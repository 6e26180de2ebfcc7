# This extension is used through elementwise.pxd only; it has no Python interface.
