"""Entries whose grids differ, as values on one grid."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._geometry.fitting import Tile, any_overlap, fit_cuts, fit_mesh
from jmafast._index.key import Entry, FieldKey, geometries_of
from jmafast._layers import Cells, pick, read_window
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.errors import JmafastError, SelectionError


class Tiles(NamedTuple):
    """Cells outside every tile are NaN. Where tiles overlap, the later valid value wins."""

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
        [[entry] for entry in entries], fitted[0], dict(zip(grids, fitted[1], strict=True))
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
    """On one grid, unless one is off the mesh or a picture's pieces would hide each other."""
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
    if any(any_overlap([tiles[grid] for grid in layout]) for layout in layouts):
        return entries
    return _placed(groups, fitted[0], tiles)


def _placed(groups: list[list[Entry]], whole: Geometry, tiles: dict[bytes, Tile]) -> list[Entry]:
    grid, entries = b"".join(tiles), []
    keys: dict[FieldKey, FieldKey] = {}
    for group in groups:
        first, pieces = group[0], tuple((entry.cells, tiles[entry.key.grid]) for entry in group)
        key = keys.setdefault(first.key, first.key._replace(grid=grid))
        entries.append(first._replace(key=key, cells=Tiles(whole, pieces)))
    return entries
