"""An aggregate as layers that compute each period when a writer comes to it."""

from collections.abc import Callable
from dataclasses import dataclass

from jmafast._geometry.cells import Geometry, Window
from jmafast._model.cells import Cells
from jmafast._model.layers import LayerSeries, LayerSet, cells_at
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.forking import ForkSafeLock


def lazy_layers(outline: LayerSet, compute: Callable[[int], LayerSet]) -> LayerSet:
    """`outline` has every period and label but no values. `compute(k)` gives period k alone."""
    periods = _Periods(compute)

    def lazy_series(number: int, series: LayerSeries) -> LayerSeries:
        def lazy(array: int) -> list[Cells]:
            positions = range(len(series.times))
            return [_PeriodCells(periods, k, number, array, series.grid) for k in positions]

        companions = (each._replace(values=lazy(k)) for k, each in enumerate(series.companions, 1))
        return series._replace(values=lazy(0), companions=tuple(companions))

    return outline._replace(series=[lazy_series(*each) for each in enumerate(outline.series)])


class _Periods:
    """Computes a period when it is asked for, and keeps only the latest."""

    def __init__(self, compute: Callable[[int], LayerSet]) -> None:
        self._compute, self._lock = compute, ForkSafeLock()
        self._latest: dict[int, LayerSet] = {}

    def layers(self, period: int) -> LayerSet:
        with self._lock:
            if period not in self._latest:
                self._latest.clear()
                self._latest[period] = self._compute(period)
            return self._latest[period]


@dataclass(eq=False, slots=True)
class _PeriodCells(Cells):
    """Cells that stay in this process. If they are read in order, each period is computed once."""

    periods: _Periods
    period: int
    #: The number of the statistic.
    series: int
    #: 0 for the values, or the number of a companion from 1.
    array: int
    geometry: Geometry

    def computed(self) -> Cells:
        series = self.periods.layers(self.period).series[self.series]
        arrays = series.values, *(each.values for each in series.companions)
        return cells_at(arrays[self.array], 0, self.geometry)

    def read(self, out: Array, window: Window) -> None:
        self.computed().read(out, window)

    def take(self, indices: Indices) -> Floats:
        return self.computed().take(indices)
