"""Adding fields to a Zarr store.

`identity` finds their variables, `layout` places them, `fields` writes them to a draft, and
`commit` makes the draft visible.
"""
