"""Entries whose grids differ, as values on one grid."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._geometry.fitting import Tile, fit_cuts, fit_mesh, tiles_on_top
from jmafast._index.key import Entry, FieldKey, geometries_of
from jmafast._index.versions import conflict
from jmafast._layers import Cells, pick, read_window
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.errors import JmafastError, SelectionError
from jmafast.grib.packing.packed import Packed
from jmafast.grib.raw import RawField

_TILED_PRODUCTS = ("radar", "high_resolution_nowcast")


class Tiles(NamedTuple):
    """Cells outside every tile are NaN. No cell has a value in two pieces: see `Covered`."""

    geometry: Geometry
    pieces: tuple[tuple[Cells, Tile], ...]

    @property
    def parts(self) -> list[Cells]:
        return [cells for cells, _ in self.pieces]

    def read(self, out: Array, window: Window) -> None:
        out.fill(np.nan)
        for cells, tile in self.pieces:
            if (shown := tile.within(window)) is None:
                continue
            (row, rows, column, columns), top, left = shown
            down = np.arange(row, row + rows) // tile.zoom[0]
            across = np.arange(column, column + columns) // tile.zoom[1]
            own = (int(x) for k in (down, across) for x in (k[0], k[-1] + 1 - k[0]))
            part = read_window(cells, out.dtype, Window(*own))
            if tile.zoom != (1, 1):
                part = part[down - down[0]][:, across - across[0]]
            valid = True if len(self.pieces) == 1 else part == part
            np.copyto(out[top : top + rows, left : left + columns], part, where=valid)

    def take(self, indices: Indices) -> Floats:
        out, (rows, columns) = np.full(len(indices), np.nan), self.geometry.place_of(indices)
        for cells, (top, left, (height, width), zoom) in self.pieces:
            first, last = np.searchsorted(rows, (top, top + height))
            across = columns[first:last] - left
            if len(at := first + np.flatnonzero((across >= 0) & (across < width))):
                found = pick(cells, (rows[at] - top) // zoom[0], (columns[at] - left) // zoom[1])
                out[at] = np.where(found == found, found, out[at])
        return out


class Covered(NamedTuple):
    """A tile that others lie on. It has the joined grid's cell size, and lacks what they have.

    Jobs can then add up the pieces of a picture one by one, and count no cell twice.
    """

    own: Tiles
    on_top: Tiles
    geometry: Geometry

    @property
    def parts(self) -> list[Cells]:
        return self.own.parts

    def read(self, out: Array, window: Window) -> None:
        self.own.read(out, self._on_joined_grid(window))
        out[self._is_hidden(window)] = np.nan

    def take(self, indices: Indices) -> Floats:
        return read_window(self, np.float64).take(indices)

    def packed(self) -> Packed:
        """Return a run-length tile's visible levels, packed with one code for each cell."""
        ((field, tile),) = self.own.pieces
        assert isinstance(field, RawField)
        stored = field.packed()
        levels = stored.levels().repeat(tile.zoom[0], axis=0).repeat(tile.zoom[1], axis=1)
        levels[self._is_hidden(self.geometry.whole)] = 0
        return stored.with_levels(levels)

    def _on_joined_grid(self, window: Window) -> Window:
        tile = self.own.pieces[0][1]
        return window._replace(row=tile.row + window.row, column=tile.column + window.column)

    def _is_hidden(self, window: Window) -> Array:
        return ~np.isnan(read_window(self.on_top, np.float32, self._on_joined_grid(window)))


def tiled(
    whole: Geometry, pieces: Sequence[tuple[Cells, Tile]], on_top: Mapping[int, list[int]]
) -> Tiles:
    """Join the pieces of one picture. `on_top` is what `tiles_on_top` gives for their tiles."""
    visible = list(pieces)
    for lower, uppers in on_top.items():
        tile = pieces[lower][1]
        own, above = Tiles(whole, (pieces[lower],)), Tiles(whole, tuple(pieces[k] for k in uppers))
        covered = Covered(own, above, Geometry("tile", tile.shape))
        visible[lower] = covered, tile._replace(zoom=(1, 1))
    return Tiles(whole, tuple(visible))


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
    for group in groups:
        first, pieces = group[0], [(entry.cells, tiles[entry.key.grid]) for entry in group]
        key = keys.setdefault(first.key, first.key._replace(grid=grid))
        cells = tiled(whole, pieces, on_top.get(tuple(entry.key.grid for entry in group), {}))
        entries.append(first._replace(key=key, cells=cells))
    return entries
