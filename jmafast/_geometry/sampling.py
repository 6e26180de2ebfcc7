"""Finds the cells and weights that give the value at a point."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast._geometry.cells import TOLERANCE, Axis, Geometry
from jmafast._geometry.cells import Method as Method
from jmafast._util.arrays import Floats, Indices

if TYPE_CHECKING:
    from jmafast._geometry.projected import Projected
    from jmafast._geometry.reduced import Parallels

# The cells' indices in the data, their weights, and a mask of the points that lie inside the grid.
# The first two have the shape (cells per point, points inside).
_Found = tuple[Indices, Floats | None, NDArray[np.bool_]]


class Stencil(NamedTuple):
    """The cells and weights for sampling points on one grid, reusable for any number of fields."""

    indices: Indices  # the cells to decode, ascending
    picks: Indices  # indices into `indices`, of shape (cells per point, points inside)
    weights: Floats | None
    inside: NDArray[np.bool_]
    #: The points' heights above sea level in metres, for values that are corrected to them.
    elevations: Floats | None = None

    def combine(self, decoded: Floats) -> Floats:
        """Compute the points' values from `decoded`, whose last axis follows `indices`."""
        values: Floats = decoded.take(self.picks[0], -1)
        if self.weights is not None:
            values *= self.weights[0]
            for picks, weights in zip(self.picks[1:], self.weights[1:], strict=True):
                values += decoded.take(picks, -1) * weights
        shape = (*decoded.shape[:-1], *self.inside.shape)
        if self.picks.shape[1] == self.inside.size:
            return values.reshape(shape)
        result = np.full(shape, np.nan)
        result[..., self.inside] = values
        return result


def check_method(method: str) -> None:
    if method not in ("nearest", "bilinear"):
        raise ValueError(f"method must be 'nearest' or 'bilinear', not {method!r}")


def stencil(grid: Geometry, lat: ArrayLike, lon: ArrayLike, method: Method) -> Stencil:
    check_method(method)
    y, x = np.asarray(lat, np.float64), np.asarray(lon, np.float64)
    if y.shape != x.shape:
        y, x = np.broadcast_arrays(y, x)
    if grid.has_coordinates:
        # Indexing turns a single point into NumPy scalars, whose arithmetic is ten times quicker.
        cells, weights, inside = _on_degrees(grid, y[()], x[()], method)
    else:
        grid.check_places()
        cells, weights, inside = _on_other(grid, y, x, method)
    if cells.size <= 1:
        indices, picks = cells.ravel(), np.zeros(cells.shape, np.intp)
    else:
        indices, picks = np.unique(cells, return_inverse=True)
        picks = picks.reshape(cells.shape)
    return Stencil(indices.astype(np.int64, copy=False), picks, weights, inside)


class _Lattice(NamedTuple):
    """The axes of a grid, with the ascending edges of its rows and columns."""

    rows: Axis
    columns: Axis
    row_edges: Floats
    column_edges: Floats
    repeats: bool  # x has a period of 360
    cyclic: bool  # the columns fill that period


def _lattice(rows: Axis, columns: Axis, repeats: bool, has_poles: bool) -> _Lattice:
    row_edges, column_edges = rows.edges(), columns.edges()
    cyclic = bool(repeats and columns.is_circle)
    if cyclic:  # leave no sliver between the last cell and the first, or at the poles
        column_edges[-1] = column_edges[0] + 360 + TOLERANCE
        if has_poles:
            row_edges[np.abs(row_edges) > 90 - abs(rows.step) / 2] *= 2
    return _Lattice(rows, columns, row_edges, column_edges, repeats, cyclic)


# Computing a grid's edges takes longer than sampling a small field, so the lattices of recent grids
# are kept, by the octets that define the grid.
_LATTICES: dict[bytes, _Lattice] = {}
_MOST_LATTICES = 64


def lattice_in_degrees(grid: Geometry) -> _Lattice:
    lattice = _LATTICES.get(grid.definition)
    if lattice is None:
        lattice = _lattice(*grid.axes(), True, True)
        if grid.definition:
            if len(_LATTICES) >= _MOST_LATTICES:
                _LATTICES.clear()
            _LATTICES[grid.definition] = lattice
    return lattice


def _on_other(grid: Geometry, lat: Floats, lon: Floats, method: Method) -> _Found:
    from jmafast._geometry.projected import Projected
    from jmafast._geometry.reduced import Reduced

    if isinstance(grid, Projected):
        return _on_plane(grid, lat, lon, method)
    if isinstance(grid, Reduced):
        return _on_parallels(grid.parallels(), lat, lon, method)
    return _on_degrees(grid, lat, lon, method)


def _on_degrees(grid: Geometry, lat: Floats, lon: Floats, method: Method) -> _Found:
    lattice = lattice_in_degrees(grid)
    return _on_lattice(lattice, lat, lon, abs(lat) <= 90, method, grid.stored_index)


def _on_plane(grid: Projected, lat: Floats, lon: Floats, method: Method) -> _Found:
    projection, (up, across) = grid.plane.projection, grid.plane_axes()
    y, x = grid.to_plane(np.where(np.abs(lat) <= 90, lat, np.nan), lon)
    # Scale the plane to roughly degrees, the unit of TOLERANCE. If x is periodic, one period
    # becomes exactly 360.
    scale = 360 / (projection.turn or 4e7)
    up, across = (Axis(axis.centres * scale, axis.step * scale) for axis in (up, across))
    lattice = _lattice(up, across, bool(projection.turn), projection.is_rotated)

    def index_of(j: Indices, i: Indices) -> Indices:
        return grid.stored_index(*grid.cells_at(j, i))

    return _on_lattice(lattice, y * scale, x * scale, np.isfinite(y), method, index_of)


def _on_lattice(
    lattice: _Lattice,
    y: Floats,
    x: Floats,
    valid: NDArray[np.bool_],
    method: Method,
    index_of: Callable[[Indices, Indices], Indices],
) -> _Found:
    """Locate points among rows and columns. Points that are not `valid` count as outside.

    `index_of` turns rows and columns into indices in the data.
    """
    row_axis, column_axis, row_edges, column_edges, repeats, cyclic = lattice
    height, width = len(row_axis.centres), len(column_axis.centres)
    if repeats:
        with np.errstate(invalid="ignore"):
            x = x - 360 * np.floor((x - column_edges[0] + TOLERANCE) / 360)
    # As in JIS X 0410, a point on an edge belongs to the cell to its north or east.
    rows = row_edges.searchsorted(y + TOLERANCE, "right") - 1
    columns = column_edges.searchsorted(x + TOLERANCE, "right") - 1
    inside = np.asarray(valid & (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))

    weights = None
    if method == "bilinear":
        rows, row_weights = neighbours(row_axis, np.asarray(y)[inside], False)
        columns, column_weights = neighbours(column_axis, np.asarray(x)[inside], cyclic)
        rows, columns = rows[[0, 0, 1, 1]], columns[[0, 1, 0, 1]]
        weights = row_weights[[0, 0, 1, 1]] * column_weights[[0, 1, 0, 1]]
    # So far the rows and columns count in ascending order, but the grid may be stored descending.
    rows = rows if row_axis.step > 0 else height - 1 - rows
    columns = columns if column_axis.step > 0 else width - 1 - columns
    cells = index_of(rows, columns)
    return np.asarray(cells)[inside][None] if weights is None else cells, weights, inside


def _on_parallels(parallels: Parallels, lat: Floats, lon: Floats, method: Method) -> _Found:
    """Locate points on a reduced grid.

    "nearest" takes the nearest point on the nearest parallel. "bilinear" interpolates along the two
    neighbouring parallels, and then between them.
    """
    latitudes, counts, firsts, steps = parallels
    stored = np.arange(len(counts))[:: 1 if latitudes.step > 0 else -1]
    edges, shape, lat, lon = parallels.edges(), lat.shape, lat.ravel(), lon.ravel()

    def along(rows: Indices, lon: Floats) -> Floats:
        """Return the steps east of each parallel's first point, which are at least -0.5."""
        half = steps[rows] / 2
        with np.errstate(invalid="ignore"):
            east = (lon - firsts[rows] + half + TOLERANCE) % 360
        return (east - half) / steps[rows]

    nearest_row = stored[np.searchsorted(edges[1:-1], lat + TOLERANCE, "right")]
    inside = (lat >= edges[0] - TOLERANCE) & (lat <= edges[-1]) & np.isfinite(lon)
    inside &= (along(nearest_row, lon) < counts[nearest_row] - 0.5) | parallels.cyclic[nearest_row]
    inside &= counts[nearest_row] > 0
    nearest_row, lat, lon = nearest_row[inside], lat[inside], lon[inside]
    if method == "nearest":
        places = np.minimum(
            np.floor(along(nearest_row, lon) + 0.5).astype(np.int64), counts[nearest_row] - 1
        )
        return (parallels.starts[nearest_row] + places)[None], None, inside.reshape(shape)
    rows, row_weights = neighbours(latitudes, lat, False)
    rows = np.where(counts[stored[rows]] > 0, stored[rows], nearest_row)
    place = along(rows, lon) - TOLERANCE / steps[rows]
    cyclic, count = parallels.cyclic[rows], counts[rows]
    # For a point west of a parallel that does not circle the globe, the nearer end is the first.
    beyond = place - (count - 1) > 360 / steps[rows] - place
    place = np.where(cyclic, place, np.where(beyond, 0, place.clip(0, count - 1)))
    slack = TOLERANCE / steps[rows]
    low, high = np.floor(place + slack), np.ceil(place - slack)
    share = np.where(high > low, place - low, 0)
    cells = parallels.starts[rows] + np.stack([low, high]).astype(np.int64) % count
    weights = np.stack([1 - share, share]) * row_weights
    return cells.reshape(4, len(lat)), weights.reshape(4, len(lat)), inside.reshape(shape)


def neighbours(axis: Axis, x: Floats, cyclic: bool) -> tuple[Indices, Floats]:
    """Return the indices of the centres on either side of each `x`, and their weights.

    If `x` is on a centre or beyond the outermost one, both indices are that centre's. A missing
    neighbour with zero weight therefore cannot turn the result into NaN.
    """
    centres = axis.centres if axis.step > 0 else axis.centres[::-1]
    count = len(centres)
    if cyclic:
        centres = np.concatenate([centres[-1:] - 360, centres, centres[:1] + 360])
    low = np.maximum(np.searchsorted(centres, x + TOLERANCE, "right") - 1, 0)
    high = np.minimum(np.searchsorted(centres, x - TOLERANCE, "left"), len(centres) - 1)
    weight = np.zeros_like(x)
    np.divide(x - centres[low], centres[high] - centres[low], out=weight, where=high > low)
    return (np.stack([low, high]) - cyclic) % count, np.stack([1 - weight, weight])
