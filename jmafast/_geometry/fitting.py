"""Places several rectangular grids on one common grid.

They are either cut-outs of one grid, or tiles of the JIS mesh with any cell size.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from jmafast._geometry.cells import Axis, Geometry, Tile
from jmafast._geometry.rectilinear import MESH_COLUMNS, MESH_ROWS, from_axes
from jmafast._util.limits import exceeded, limits

_TILES_AT_ONCE = 256  # compared with their neighbours in one array
_MISFIT = 1e-3  # the largest misalignment that is accepted, as a fraction of a cell


#: The smallest grid that holds all the given grids, and the place of each on it.
Fit = tuple[Geometry, list[Tile]]


def _mesh_box(grid: Geometry) -> list[int] | None:
    """Return the grid's north and west edges and its cells' height and width, or None.

    All four are counted in cells of the 125 m mesh. None means that the grid is not on the mesh.
    """
    if grid.kind != "latitude_longitude":
        return None
    rows, columns = grid.axes()
    box = [
        (float(rows.centres[0]) - rows.step / 2) * MESH_ROWS,
        (float(columns.centres[0]) - columns.step / 2) * MESH_COLUMNS,
        -rows.step * MESH_ROWS,
        columns.step * MESH_COLUMNS,
    ]
    whole = [round(x) for x in box]
    on_mesh = max(abs(x - n) for x, n in zip(box, whole, strict=True)) < 1e-6
    aligned = on_mesh and min(whole[2:]) > 0 and not (whole[0] % whole[2] or whole[1] % whole[3])
    return whole if aligned else None


def fit_mesh(grids: Sequence[Geometry]) -> Fit | None:
    """Fit the grids on the smallest mesh that holds all, or return None if one is off the mesh."""
    found = [_mesh_box(grid) for grid in grids]
    if None in found:
        return None
    boxes = np.array(found)
    height, width = np.gcd.reduce(boxes[:, 2:]).tolist()
    north, west = boxes[:, 0].max(), boxes[:, 1].min()
    corners = (boxes[:, :2] - (north, west)) // (-height, width)
    zooms = boxes[:, 2:] // (height, width)
    shapes = zooms * [grid.shape for grid in grids]
    rows, columns = (corners + shapes).max(axis=0).tolist()
    latitudes = (2 * north - height * (2 * np.arange(rows) + 1)) / (2 * MESH_ROWS)
    longitudes = (2 * west + width * (2 * np.arange(columns) + 1)) / (2 * MESH_COLUMNS)
    whole = from_axes(Axis(latitudes, -height / MESH_ROWS), Axis(longitudes, width / MESH_COLUMNS))
    places = zip(corners.tolist(), shapes.tolist(), zooms.tolist(), strict=True)
    return whole, [Tile(row, column, (n, m), (a, b)) for (row, column), (n, m), (a, b) in places]


def tiles_on_top(tiles: Sequence[Tile]) -> dict[int, list[int]]:
    """For each tile that others overlap, return the positions of those that lie on top of it.

    A finer tile lies on a coarser one. Of two with equal cells, the later lies on the earlier.
    """
    edges = [(top, top + shape[0], left, left + shape[1]) for top, left, shape, _ in tiles]
    top, bottom, left, right = np.array(edges).T
    # In order of their top edges, a tile can meet only those that begin above its own bottom.
    order = np.argsort(top, kind="stable")
    stops = top[order].searchsorted(bottom[order]).tolist()
    left, right = left[order], right[order]
    found: dict[int, list[int]] = {}
    for first in range(0, len(tiles), _TILES_AT_ONCE):
        own = np.arange(first, min(first + _TILES_AT_ONCE, len(tiles)))[:, None]
        others = np.arange(first, max(stops[first : first + _TILES_AT_ONCE]))
        meets = (own < others) & (others < np.array(stops[first : first + _TILES_AT_ONCE])[:, None])
        meets &= (left[own] < right[others]) & (left[others] < right[own])
        for pair in order[first + np.argwhere(meets)].tolist():
            earlier, later = sorted(pair)
            is_coarser = math.prod(tiles[later].zoom) > math.prod(tiles[earlier].zoom)
            lower, upper = (later, earlier) if is_coarser else (earlier, later)
            found.setdefault(lower, []).append(upper)
    return found


def fit_cuts(grids: Sequence[Geometry]) -> Fit | None:
    """Fit the grids on one, or return None unless they were all cut from the same grid."""
    corners = [corner for grid in grids if (corner := _corner(grids[0], grid))]
    if len(corners) < len(grids):
        return None
    (top, rows), (left, columns) = (
        _union(axis, [(at[k], grid.axes()[k]) for at, grid in zip(corners, grids, strict=True)])
        for k, axis in enumerate(grids[0].axes())
    )
    tiles = [Tile(r - top, c - left, g.shape) for (r, c), g in zip(corners, grids, strict=True)]
    return from_axes(rows, columns), tiles


def _corner(first: Geometry, grid: Geometry) -> tuple[int, int] | None:
    """Return the row and column of `first` at which `grid` begins, or None if they do not align."""
    if not first.kind == grid.kind == "latitude_longitude":
        return None
    corner = []
    for base, axis in zip(first.axes(), grid.axes(), strict=True):
        offset = (axis.centres[0] - base.centres[0]) / base.step
        drift = (axis.step / base.step - 1) * len(axis.centres)
        if max(abs(offset - round(offset)), abs(drift)) > _MISFIT:
            return None
        corner.append(round(offset))
    return corner[0], corner[1]


def _union(base: Axis, parts: Iterable[tuple[int, Axis]]) -> tuple[int, Axis]:
    """Return the lowest index on `base` that any part covers, and an axis that covers all parts."""
    parts = list(parts)
    low = min(offset for offset, _ in parts)
    high = max(offset + len(axis.centres) for offset, axis in parts)
    if high - low > limits.points:
        raise exceeded("the grids together", f"a side of {high - low:,} points", "points")
    centres = base.centres[0] + base.step * np.arange(low, high, dtype=np.float64)
    for offset, axis in parts:  # a file's own centres are more exact than the computed ones
        centres[offset - low : offset - low + len(axis.centres)] = axis.centres
    return low, Axis(centres, base.step)
