"""Adding fields to a Zarr store: `layout` places them, `fields` writes and `commit` shows them."""
