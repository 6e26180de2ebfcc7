"""The weighted values of one field in each area, for the statistics that sums cannot give.

Each statistic equals NumPy's where the cells weigh the same. With unequal weights, the number of
cells is replaced by Kish's effective number: the squared sum of the weights over the sum of their
squares.
"""

from typing import NamedTuple

import numpy as np

from jmafast._geometry.spans import Spans
from jmafast._model.run_lengths import RunLengths
from jmafast._util.arrays import Floats, Indices

#: A part of the weight that is smaller than this is a rounding error of a running sum.
_NEGLIGIBLE = 1e-12


class Distribution(NamedTuple):
    """Stretches of valid cells that share an area, a value and a weight, in no order."""

    area: Indices
    value: Floats
    #: The weight of one cell of each stretch, and its number of cells.
    weight: Floats
    cells: Indices
    #: The number of areas.
    size: int

    def _by_area(self, numbers: Floats) -> Floats:
        return np.bincount(self.area, numbers, self.size).astype(np.float64)

    def totals(self) -> Floats:
        """Return the weight of each area's valid cells."""
        return self._by_area(self.weight * self.cells)

    def _shares(self) -> tuple[Floats, Floats]:
        """Return each stretch's share of its area, and one over each area's effective cells."""
        of_cell = self.weight / self.totals()[self.area]
        return of_cell * self.cells, self._by_area(of_cell**2 * self.cells)

    def std(self) -> Floats:
        """Return the standard deviation, with n - 1. It is NaN for an area of one cell."""
        shares, one_cell = self._shares()
        origins = np.zeros(self.size)
        origins[self.area] = self.value  # measuring from one of the values keeps equal values at 0
        offsets = self.value - origins[self.area]
        offsets -= self._by_area(shares * offsets)[self.area]
        freedom = np.where(one_cell < 1 - _NEGLIGIBLE, 1 - one_cell, np.nan)
        return np.sqrt(self._by_area(shares * offsets**2) / freedom)

    def percentile(self, percent: float) -> Floats:
        """Lay the values out in order, each as wide as its share, and average one cell's width.

        That stretch slides from the lowest end at 0 percent to the highest at 100.
        """
        if percent in (0, 100):  # the extremes count, however little they weigh
            return self._extreme(np.fmax if percent else np.fmin, self.area, self.value)
        shares, one_cell = self._shares()
        order = np.lexsort((self.value, self.area))
        area, value, shares = self.area[order], self.value[order], shares[order]
        highs = np.cumsum(shares)
        highs -= np.append(0, highs)[area.searchsorted(np.arange(self.size))][area]
        low = ((1 - one_cell) * percent / 100)[area]
        overlaps = np.minimum(highs, low + one_cell[area]) - np.maximum(highs - shares, low)
        used = overlaps > _NEGLIGIBLE
        area, value, overlaps = area[used], value[used], overlaps[used]
        least = self._extreme(np.fmin, area, value)
        excess = np.bincount(area, overlaps * (value - least[area]), self.size)
        with np.errstate(invalid="ignore"):
            result: Floats = least + excess / np.bincount(area, overlaps, self.size)
        return result

    def _extreme(self, choose: np.ufunc, area: Indices, value: Floats) -> Floats:
        extremes = np.full(self.size, np.nan)
        choose.at(extremes, area, value)
        return extremes


def distribution_of_runs(runs: RunLengths, spans: Spans, areas: int) -> Distribution:
    """Cut the spans at the edges of the runs, so that no cell is expanded."""
    origins = (spans.row + runs.view.row) * runs.stride + runs.view.column
    starts, stops, edges = origins + spans.start, origins + spans.stop, runs.starts
    firsts = edges.searchsorted(starts.astype(edges.dtype), "right") - 1
    counts = edges.searchsorted(stops.astype(edges.dtype), "left") - firsts
    span = np.repeat(np.arange(len(counts)), counts)
    run = np.arange(len(span)) + (firsts + counts - counts.cumsum())[span]
    cells = np.minimum(edges[run + 1], stops[span]) - np.maximum(edges[run], starts[span])
    return distribution_of(runs.table[runs.levels[run]], spans, span, cells, areas)


def distribution_of(
    values: Floats, spans: Spans, span: Indices, cells: Indices, areas: int
) -> Distribution:
    """Keep the valid stretches, given the value, the span and the number of cells of each."""
    is_valid = ~np.isnan(values)
    span = span[is_valid]
    return Distribution(
        spans.area[span], values[is_valid], spans.weight[span], cells[is_valid], areas
    )
