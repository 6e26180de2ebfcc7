"""An aggregate as layers that compute each period when a writer comes to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._model.cells import Cells
from jmafast._model.layers import LayerSeries, LayerSet, cells_at
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.forking import ForkSafeLock
from jmafast.batch.map_results import Aggregate
from jmafast.batch.results import layers_of


def lazy_layers(outline: Aggregate, compute: Callable[[int], Aggregate]) -> LayerSet:
    """`outline` has every period and label but no values. `compute(k)` gives period k alone."""
    if outline.window is not None:
        outline = replace(outline, ended=np.empty(0, "datetime64[s]"))
    (series,), periods = layers_of(outline).series, _Periods(compute)

    def lazy(array: int) -> list[Cells]:
        return [_PeriodCells(periods, k, array, series.grid) for k in range(len(series.times))]

    companions = (each._replace(values=lazy(k)) for k, each in enumerate(series.companions, 1))
    lazy_series = series._replace(values=lazy(0), companions=tuple(companions))
    return LayerSet([lazy_series], np.dtype(np.float64))


class _Periods:
    """Computes a period when it is asked for, and keeps only the latest."""

    def __init__(self, compute: Callable[[int], Aggregate]) -> None:
        self._compute, self._lock = compute, ForkSafeLock()
        self._latest: dict[int, LayerSeries] = {}

    def series(self, period: int) -> LayerSeries:
        with self._lock:
            if period not in self._latest:
                self._latest.clear()
                self._latest[period] = layers_of(self._compute(period)).series[0]
            return self._latest[period]


@dataclass(eq=False, slots=True)
class _PeriodCells(Cells):
    """Cells that stay in this process. If they are read in order, each period is computed once."""

    periods: _Periods
    period: int
    #: 0 for the values, or the number of a companion from 1.
    array: int
    geometry: Geometry

    def computed(self) -> Cells:
        series = self.periods.series(self.period)
        arrays = series.values, *(each.values for each in series.companions)
        return cells_at(arrays[self.array], 0, self.geometry)

    def read(self, out: Array, window: Window) -> None:
        self.computed().read(out, window)

    def take(self, indices: Indices) -> Floats:
        return self.computed().take(indices)
