"""The weights between two latitude/longitude grids, which separate into rows and columns."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from jmafast._geometry.cells import TOLERANCE, Axis, Geometry
from jmafast._geometry.sampling import lattice_in_degrees, neighbours
from jmafast._util.arrays import Floats, Indices

#: How the values of one grid become those of another.
RegridMethod: TypeAlias = Literal["conservative", "bilinear", "nearest", "max"]

#: Edges that are this many degrees apart are one edge, because files round them to a millionth.
_SAME_EDGE = 2e-6


class AxisWeights(NamedTuple):
    """Target line i takes `counts[i]` source lines from `firsts[i]` on. Columns may wrap round."""

    firsts: Indices
    counts: Indices
    #: A row for each target line, padded with zeros. It sums to 1 if the source covers the line.
    weights: Floats

    def of_lines(self, lines: Indices) -> "AxisWeights":
        return AxisWeights(self.firsts[lines], self.counts[lines], self.weights[lines])

    def trimmed(self, length: int) -> tuple[int, int, "AxisWeights"]:
        """Return the first source line in use, the number of lines, and weights that start there.

        Weights that wrap round need all `length` lines.
        """
        is_used = self.counts > 0
        if not is_used.any():
            return 0, 0, self
        first, stop = (
            int(self.firsts[is_used].min()),
            int((self.firsts + self.counts)[is_used].max()),
        )
        if stop > length:
            return 0, length, self
        return first, stop - first, self._replace(firsts=self.firsts.clip(first, stop) - first)

    def ascends_within(self, length: int) -> bool:
        """Whether the target lines follow the source's in order, without wrapping round."""
        stops = self.firsts + self.counts
        is_ordered = (np.diff(self.firsts) >= 0).all() and (np.diff(stops) >= 0).all()
        return bool(is_ordered and stops[-1] <= length)


def axis_weights(
    source: Geometry, target: Geometry, method: RegridMethod
) -> tuple[AxisWeights, AxisWeights]:
    """Return the weights of the rows and those of the columns."""
    old, new = lattice_in_degrees(source), lattice_in_degrees(target)
    row_edges, column_edges = old.row_edges.clip(-90, 90), old.column_edges
    # Each target column moves by whole turns to where the source is.
    middle = (column_edges[0] + column_edges[-1]) / 2
    shifts = 360 * np.floor((new.columns.centres - middle + TOLERANCE) / 360 + 0.5)
    if method in ("conservative", "max"):
        if old.cyclic:
            column_edges = np.concatenate([column_edges[:-1] + turn for turn in (-360, 0, 360)])
        rows = _overlaps(row_edges, _limits(new.rows, new.row_edges.clip(-90, 90)), True)
        columns = _overlaps(column_edges, _limits(new.columns, new.column_edges) - shifts, False)
    else:
        rows = _at_centres(old.rows, old.row_edges, new.rows.centres, method, False)
        longitudes = new.columns.centres - shifts
        columns = _at_centres(old.columns, column_edges, longitudes, method, old.cyclic)
    return _as_stored(rows, old.rows, False), _as_stored(columns, old.columns, old.cyclic)


def _limits(axis: Axis, ascending_edges: Floats) -> Floats:
    """Return the lower and the upper edge of each line, in stored order."""
    return np.stack([ascending_edges[:-1], ascending_edges[1:]])[:, :: 1 if axis.step > 0 else -1]


def _overlaps(edges: Floats, limits: Floats, is_latitude: bool) -> AxisWeights:
    """Return the share of each target line's area on the sphere that each source line covers."""
    last = len(edges) - 1
    closest = edges[edges.searchsorted(limits - _SAME_EDGE).clip(max=last)]
    low, high = np.where(np.abs(closest - limits) <= _SAME_EDGE, closest, limits)
    firsts = (edges.searchsorted(low, "right") - 1).clip(0, last)
    counts = (edges.searchsorted(high, "left").clip(0, last) - firsts).clip(min=0)
    crossed = (firsts[:, None] + np.arange(max(1, counts.max()) + 1)).clip(max=last)
    cuts = edges[crossed].clip(low[:, None], high[:, None])
    if is_latitude:
        cuts, low, high = (np.sin(np.radians(each)) for each in (cuts, low, high))
    sizes = np.maximum(high - low, np.finfo(float).tiny)
    return AxisWeights(firsts, counts, np.diff(cuts) / sizes[:, None])


def _at_centres(
    axis: Axis, edges: Floats, centres: Floats, method: RegridMethod, is_cyclic: bool
) -> AxisWeights:
    """Return the weights with which a point at each target centre would be sampled."""
    length = len(axis.centres)
    holding = edges.searchsorted(centres + TOLERANCE, "right") - 1
    is_inside = (holding >= 0) & (holding < length)
    firsts, counts, weights = holding.clip(0, length), is_inside * 1, np.ones((1, len(centres)))
    if method == "bilinear":
        (low, _), weights = neighbours(axis, centres, is_cyclic)
        firsts, counts = np.where(is_inside, low, firsts), counts * (1 + (weights[1] > 0))
    return AxisWeights(firsts, counts, (weights * is_inside).T)


def _as_stored(ascending: AxisWeights, axis: Axis, is_cyclic: bool) -> AxisWeights:
    """Count the source's lines in the order in which they are stored."""
    (firsts, counts, weights), length = ascending, len(axis.centres)
    places = np.arange(weights.shape[1])
    if axis.step < 0:
        firsts = length - firsts - counts
        weights = np.take_along_axis(weights, (counts[:, None] - 1 - places).clip(min=0), 1)
    weights = np.ascontiguousarray(np.where(places < counts[:, None], weights, 0.0))
    firsts = firsts % length if is_cyclic else firsts
    return AxisWeights(firsts.astype(np.int64), counts.astype(np.int64), weights)
