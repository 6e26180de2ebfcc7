"""Entries whose grids differ, as values on one grid."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from jmafast._geometry.cells import Geometry, Tile
from jmafast._geometry.fitting import fit_cuts, fit_mesh, tiles_on_top
from jmafast._index.key import Entry, geometries_of
from jmafast._index.versions import conflict
from jmafast._model.key import FieldKey
from jmafast._model.tiles import TileLayout, Tiles
from jmafast.errors import JmafastError, SelectionError

_TILED_PRODUCTS = ("radar", "high_resolution_nowcast")


def lined_up(entries: list[Entry]) -> list[Entry]:
    """A series on one grid: the smallest that holds the rectangles of all its fields."""
    grids = geometries_of(entries)
    first, *others = grids.values()
    if all(other == first for other in others):
        return entries
    fitted = fit_cuts(list(grids.values()))
    if fitted is None:
        other = next(each for each in others if fit_cuts([first, each]) is None and each != first)
        raise SelectionError(
            f"{first.owner} and {other.owner} are on different grids, {first} and {other}; "
            "give the files of one product at a time"
        )
    return _placed(
        [[entry] for entry in entries], fitted[0], dict(zip(grids, fitted[1], strict=True)), {}
    )


def joined(entries: Sequence[Entry]) -> list[Entry]:
    """Entries of any variables, with the tiles of each picture as one. The order is kept."""
    variables: dict[FieldKey, list[Entry]] = defaultdict(list)
    for entry in entries:
        variables[entry.key.variable].append(entry)
    order = {id(entry.field): position for position, entry in enumerate(entries)}
    found = [entry for own in variables.values() for entry in _on_the_mesh(own)]
    return sorted(found, key=lambda entry: order[id(entry.field)])


def _on_the_mesh(entries: list[Entry]) -> list[Entry]:
    """On one grid, unless one is off the mesh or the pieces are not tiles of one picture."""
    grids = geometries_of(entries)
    try:
        fitted = fit_mesh(list(grids.values())) if len(grids) > 1 else None
    except JmafastError:
        return entries
    if fitted is None:
        return entries
    tiles, pictures = dict(zip(grids, fitted[1], strict=True)), defaultdict(list)
    for entry in entries:
        pictures[entry[:3], entry.key.series].append(entry)
    groups = list(pictures.values())
    # Whole fields of different resolutions are different products, not tiles.
    if len(groups) == len(entries) and any(tile.zoom != (1, 1) for tile in tiles.values()):
        return entries
    layouts = {tuple(entry.key.grid for entry in group) for group in groups}
    on_top = {layout: tiles_on_top([tiles[grid] for grid in layout]) for layout in layouts}
    for group in groups if any(on_top.values()) else ():
        layout = tuple(entry.key.grid for entry in group)
        if not _may_overlap(group, [tiles[grid] for grid in layout], on_top[layout]):
            return entries
    return _placed(groups, fitted[0], tiles, on_top)


def _may_overlap(group: list[Entry], tiles: list[Tile], on_top: Mapping[int, list[int]]) -> bool:
    """Tell the overlapping tiles of one picture from whole fields that have other resolutions.

    Overlapping rectangles with one cell size are versions of a field, and are refused, unless
    they are in one file of a product that comes in tiles.
    """
    is_tiled = group[0].key.product in _TILED_PRODUCTS
    pairs = [(lower, upper) for lower, uppers in on_top.items() for upper in uppers]
    is_one_file = all(group[lower].source == group[upper].source for lower, upper in pairs)
    for lower, upper in pairs:
        if group[lower].key.grid == group[upper].key.grid:  # fields that we cannot tell apart
            return False
        if tiles[lower].zoom == tiles[upper].zoom and not (is_tiled and is_one_file):
            raise conflict(group[lower], group[upper])
    return is_one_file and (not pairs or is_tiled or len({tile[:3] for tile in tiles}) > 1)


def _placed(
    groups: list[list[Entry]],
    whole: Geometry,
    tiles: dict[bytes, Tile],
    on_top: Mapping[tuple[bytes, ...], Mapping[int, list[int]]],
) -> list[Entry]:
    grid, entries = b"".join(tiles), []
    keys: dict[FieldKey, FieldKey] = {}
    layouts: dict[tuple[bytes, ...], TileLayout] = {}
    for group in groups:
        first, pieces = group[0], [(entry.cells, tiles[entry.key.grid]) for entry in group]
        key = keys.setdefault(first.key, first.key._replace(grid=grid))
        layout = tuple(entry.key.grid for entry in group)
        if layout not in layouts:
            layouts[layout] = TileLayout(whole, [tile for _, tile in pieces])
        cells = Tiles(layouts[layout], [cells for cells, _ in pieces])
        entries.append(first._replace(key=key, cells=cells))
    return entries
