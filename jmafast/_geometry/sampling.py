"""Which cells, with which weights, give the value at a point."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast._geometry.cells import TOLERANCE, Axis, Geometry
from jmafast._util.arrays import Floats, Indices

if TYPE_CHECKING:
    from jmafast._geometry.projected import Projected
    from jmafast._geometry.reduced import Parallels

Method = Literal["nearest", "bilinear"]
# (cells a point, points inside): positions in the data and their weights; and which are inside.
_Found = tuple[Indices, Floats | None, NDArray[np.bool_]]


class Stencil(NamedTuple):
    """Points prepared for one grid. The sort is done here, once, for any number of fields."""

    indices: Indices  # the cells to decode, ascending
    picks: Indices  # (cells a point, points): positions in `indices`
    weights: Floats | None
    inside: NDArray[np.bool_]

    def combine(self, decoded: Floats) -> Floats:
        """From the values at `indices`, along the last axis, to the values at the points."""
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
    lat, lon = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
    grid.check_places()
    locate = _on_degrees if grid.has_coordinates else _on_other
    cells, weights, inside = locate(grid, lat, lon, method)
    indices, picks = np.unique(cells, return_inverse=True)
    return Stencil(indices.astype(np.int64), picks.reshape(cells.shape), weights, inside)


def _on_other(grid: Geometry, lat: Floats, lon: Floats, method: Method) -> _Found:
    from jmafast._geometry.projected import Projected
    from jmafast._geometry.reduced import Reduced

    if isinstance(grid, Projected):
        return _on_plane(grid, lat, lon, method)
    if isinstance(grid, Reduced):
        return _on_parallels(grid.parallels(), lat, lon, method)
    return _on_degrees(grid, lat, lon, method)


def _on_degrees(grid: Geometry, lat: Floats, lon: Floats, method: Method) -> _Found:
    lat = np.where(np.abs(lat) <= 90, lat, np.nan)
    rows, columns, weights, inside = _on_axes(*grid.axes(), lat, lon, method, True, True)
    return grid.stored_index(rows, columns), weights, inside


def _on_plane(grid: Projected, lat: Floats, lon: Floats, method: Method) -> _Found:
    projection, (up, across) = grid.plane.projection, grid.plane_axes()
    y, x = grid.to_plane(np.where(np.abs(lat) <= 90, lat, np.nan), lon)
    # In about degrees, for which the tolerance is made; exactly so, if x goes round the globe.
    scale = 360 / (projection.turn or 4e7)
    up, across = (Axis(axis.centres * scale, axis.step * scale) for axis in (up, across))
    j, i, weights, inside = _on_axes(
        up, across, y * scale, x * scale, method, bool(projection.turn), projection.is_rotated
    )
    return grid.stored_index(*grid.cells_at(j, i)), weights, inside


def _on_axes(
    row_axis: Axis,
    column_axis: Axis,
    y: Floats,
    x: Floats,
    method: Method,
    repeats: bool,
    has_poles: bool,
) -> tuple[Indices, Indices, Floats | None, NDArray[np.bool_]]:
    """Rows, columns, weights and which points are inside. x `repeats` after 360."""
    row_edges, column_edges = row_axis.edges(), column_axis.edges()
    height, width = len(row_axis.centres), len(column_axis.centres)
    cyclic = repeats and column_axis.is_circle
    if cyclic:  # leave no sliver between the last cell and the first, or at the poles
        column_edges[-1] = column_edges[0] + 360 + TOLERANCE
        if has_poles:
            row_edges[np.abs(row_edges) > 90 - abs(row_axis.step) / 2] *= 2
    if repeats:
        with np.errstate(invalid="ignore"):
            x = x - 360 * np.floor((x - column_edges[0] + TOLERANCE) / 360)
    # As in JIS X 0410, a point on an edge belongs to the cell to its north or east.
    rows = np.searchsorted(row_edges, y + TOLERANCE, "right") - 1
    columns = np.searchsorted(column_edges, x + TOLERANCE, "right") - 1
    inside = np.asarray((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))

    if method == "nearest":
        rows, columns, weights = rows[inside][None], columns[inside][None], None
    else:
        rows, row_weights = _neighbours(row_axis, np.asarray(y)[inside], False)
        columns, column_weights = _neighbours(column_axis, np.asarray(x)[inside], cyclic)
        rows, columns = rows[[0, 0, 1, 1]], columns[[0, 1, 0, 1]]
        weights = row_weights[[0, 0, 1, 1]] * column_weights[[0, 1, 0, 1]]
    # So far both count upwards; the grid may be stored the other way.
    rows = rows if row_axis.step > 0 else height - 1 - rows
    columns = columns if column_axis.step > 0 else width - 1 - columns
    return rows, columns, weights, inside


def _on_parallels(parallels: Parallels, lat: Floats, lon: Floats, method: Method) -> _Found:
    """The nearest parallel and the nearest point on it; or along two, and then between them."""
    latitudes, counts, firsts, steps = parallels
    stored = np.arange(len(counts))[:: 1 if latitudes.step > 0 else -1]
    edges, shape, lat, lon = parallels.edges(), lat.shape, lat.ravel(), lon.ravel()

    def along(rows: Indices, lon: Floats) -> Floats:
        """Steps from the parallel's first point, from -0.5 on."""
        half = steps[rows] / 2
        with np.errstate(invalid="ignore"):
            east = (lon - firsts[rows] + half + TOLERANCE) % 360
        return (east - half) / steps[rows]

    own = stored[np.searchsorted(edges[1:-1], lat + TOLERANCE, "right")]
    inside = (lat >= edges[0] - TOLERANCE) & (lat <= edges[-1]) & np.isfinite(lon)
    inside &= (along(own, lon) < counts[own] - 0.5) | parallels.cyclic[own]
    inside &= counts[own] > 0
    own, lat, lon = own[inside], lat[inside], lon[inside]
    if method == "nearest":
        places = np.minimum(np.floor(along(own, lon) + 0.5).astype(np.int64), counts[own] - 1)
        return (parallels.starts[own] + places)[None], None, inside.reshape(shape)
    rows, row_weights = _neighbours(latitudes, lat, False)
    rows = np.where(counts[stored[rows]] > 0, stored[rows], own)
    place = along(rows, lon) - TOLERANCE / steps[rows]
    cyclic, count = parallels.cyclic[rows], counts[rows]
    # West of a part of a parallel, its first point is the nearer end.
    beyond = place - (count - 1) > 360 / steps[rows] - place
    place = np.where(cyclic, place, np.where(beyond, 0, place.clip(0, count - 1)))
    slack = TOLERANCE / steps[rows]
    low, high = np.floor(place + slack), np.ceil(place - slack)
    share = np.where(high > low, place - low, 0)
    cells = parallels.starts[rows] + np.stack([low, high]).astype(np.int64) % count
    weights = np.stack([1 - share, share]) * row_weights
    return cells.reshape(4, len(lat)), weights.reshape(4, len(lat)), inside.reshape(shape)


def _neighbours(axis: Axis, x: Floats, cyclic: bool) -> tuple[Indices, Floats]:
    """The centres on either side, and their weights.

    On a centre, or beyond the outermost, both are that one, so that a missing neighbour
    without weight cannot spoil the result.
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
