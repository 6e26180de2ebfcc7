"""Which cells, with which weights, give the value at a point."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast._geometry.cells import TOLERANCE, Axis, Geometry
from jmafast._geometry.rectilinear import is_cyclic
from jmafast._util.arrays import Floats, Indices

Method = Literal["nearest", "bilinear"]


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
    row_axis, column_axis = grid.axes()
    row_edges, column_edges = row_axis.edges(), column_axis.edges()
    cyclic = is_cyclic(grid)
    if cyclic:  # leave no sliver between the last cell and the first, or at the poles
        column_edges[-1] = column_edges[0] + 360 + TOLERANCE
        row_edges[np.abs(row_edges) > 90 - abs(row_axis.step) / 2] *= 2
    with np.errstate(invalid="ignore"):
        lon = lon - 360 * np.floor((lon - column_edges[0] + TOLERANCE) / 360)
    # As in JIS X 0410, a point on an edge belongs to the cell to its north or east.
    rows = np.searchsorted(row_edges, lat + TOLERANCE, "right") - 1
    columns = np.searchsorted(column_edges, lon + TOLERANCE, "right") - 1
    inside = (rows >= 0) & (rows < grid.shape[0]) & (columns >= 0) & (columns < grid.shape[1])
    inside = np.asarray(inside & (np.abs(lat) <= 90))

    if method == "nearest":
        rows, columns, weights = rows[inside][None], columns[inside][None], None
    else:
        rows, row_weights = _neighbours(row_axis, lat[inside], False)
        columns, column_weights = _neighbours(column_axis, np.asarray(lon)[inside], cyclic)
        rows, columns = rows[[0, 0, 1, 1]], columns[[0, 1, 0, 1]]
        weights = row_weights[[0, 0, 1, 1]] * column_weights[[0, 1, 0, 1]]
    # So far both count upwards; the grid may be stored the other way.
    rows = rows if row_axis.step > 0 else grid.shape[0] - 1 - rows
    columns = columns if column_axis.step > 0 else grid.shape[1] - 1 - columns
    indices, picks = np.unique(grid.stored_index(rows, columns), return_inverse=True)
    return Stencil(indices.astype(np.int64), picks.reshape(rows.shape), weights, inside)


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
