"""Lines up rectangles that were cut from one grid."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jmafast._util.limits import exceeded, limits
from jmafast.errors import SelectionError
from jmafast.grib.grids.axes import Axis
from jmafast.grib.grids.grid import BBox, Grid, Window, from_axes

_MISFIT = 1e-3  # of a cell


class Placement(NamedTuple):
    """The part of a field that a result needs, and where in the result it goes."""

    window: Window
    row: int
    column: int

    @property
    def cells(self) -> tuple[slice, slice]:
        return (
            slice(self.row, self.row + self.window.rows),
            slice(self.column, self.column + self.window.columns),
        )


class Layout(NamedTuple):
    grid: Grid
    #: By section 3. None for a rectangle that lies outside the box.
    placements: dict[bytes, Placement | None]


def line_up(grids: dict[bytes, tuple[str, Grid]], bbox: BBox | None) -> Layout:
    """The smallest grid that holds all of these, cropped. Each comes with a file's name."""
    source, first = next(iter(grids.values()))
    if all(grid == first for _, grid in grids.values()):
        placement = Placement(first._view(bbox), 0, 0)
        return Layout(first.crop(bbox), dict.fromkeys(grids, placement))

    corners = {}
    for section, (other_source, grid) in grids.items():
        corner = _corner(first, grid)
        if corner is None:
            raise SelectionError(
                f"{source} and {other_source} are on different grids, {first} and {grid}; "
                "give the files of one product at a time"
            )
        corners[section] = corner
    rows, columns = (
        _union(axis, [(corners[s][k], g._read_axes()[k]) for s, (_, g) in grids.items()])
        for k, axis in enumerate(first._read_axes())
    )
    whole = from_axes(rows[1], columns[1])
    view = whole._view(bbox)
    placements = {
        section: overlap(grids[section][1].shape, row - rows[0], column - columns[0], view)
        for section, (row, column) in corners.items()
    }
    return Layout(whole.crop(bbox), placements)


def overlap(shape: tuple[int, int], row: int, column: int, view: Window) -> Placement | None:
    """The part that a view shows of a rectangle whose first cell is at (row, column)."""
    top, bottom = max(row, view.row), min(row + shape[0], view.row + view.rows)
    left, right = max(column, view.column), min(column + shape[1], view.column + view.columns)
    if top >= bottom or left >= right:
        return None
    window = Window(top - row, bottom - top, left - column, right - left)
    return Placement(window, top - view.row, left - view.column)


def _corner(first: Grid, grid: Grid) -> tuple[int, int] | None:
    """Where a grid's first cell lies among another's rows and columns, if it is on them."""
    if not first.kind == grid.kind == "latitude_longitude":
        return None
    corner = []
    for base, axis in zip(first._read_axes(), grid._read_axes(), strict=True):
        offset = (axis.centres[0] - base.centres[0]) / base.step
        drift = (axis.step / base.step - 1) * len(axis.centres)
        if max(abs(offset - round(offset)), abs(drift)) > _MISFIT:
            return None
        corner.append(round(offset))
    return corner[0], corner[1]


def _union(base: Axis, parts: Iterable[tuple[int, Axis]]) -> tuple[int, Axis]:
    """The first index on `base` that any part has, and the axis from there to the last."""
    parts = list(parts)
    low = min(offset for offset, _ in parts)
    high = max(offset + len(axis.centres) for offset, axis in parts)
    if high - low > limits.points:
        raise exceeded("the grids together", f"a side of {high - low:,} points", "points")
    centres = base.centres[0] + base.step * np.arange(low, high, dtype=np.float64)
    for offset, axis in parts:  # each file's own centres are exact
        centres[offset - low : offset - low + len(axis.centres)] = axis.centres
    return low, Axis(centres, base.step)
