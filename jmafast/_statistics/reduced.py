"""`ReducedCells`: a statistic of a few fields, computed on demand, as one field of a new series."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._index.entries import fields_in
from jmafast._model.cells import Cells
from jmafast._model.quantity import Quantity
from jmafast._model.scaling import unscaled
from jmafast._model.views import InMemory
from jmafast._statistics.accumulator import Accumulator, Workload
from jmafast._statistics.periods import period_around
from jmafast._statistics.series import FieldSeries, TimedCells
from jmafast._statistics.statistic import Statistic
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.wording import located
from jmafast.errors import JmafastError

#: The most values at points that the fields of one series remember.
_REMEMBERED_VALUES = 2**22


@dataclass(eq=False)
class SharedFields:
    """The fields from which many `ReducedCells` are made.

    Moving totals use each field many times, so the latest values at points are remembered.
    """

    cells: Sequence[Cells]
    starts: Indices
    ends: Indices
    quantity: Quantity
    _taken: dict[int, tuple[Indices, Floats]] = field(default_factory=dict)

    def take(self, position: int, indices: Indices) -> Floats:
        known = self._taken.get(position)
        if known is None or not (known[0] is indices or np.array_equal(known[0], indices)):
            known = indices, self.cells[position].take(indices)
            # Threads share the dictionary. Emptying it needs no lock, and costs one window's reads.
            if len(self._taken) * len(indices) > _REMEMBERED_VALUES:
                self._taken = {}
            self._taken[position] = known
        return known[1]

    def only(self, positions: Sequence[int]) -> "SharedFields":
        chosen = list(positions)
        cells = [self.cells[position] for position in chosen]
        return SharedFields(cells, self.starts[chosen], self.ends[chosen], self.quantity)


class Reducer:
    """Makes the cells of one statistic for any groups of a series' fields."""

    def __init__(self, statistic: Statistic, fields: SharedFields) -> None:
        self._statistic, self._scaling = statistic.for_quantity(fields.quantity), None
        self._fields = fields
        if statistic.is_proportional:
            cells, self._scaling = unscaled(fields.cells)
            self._fields = SharedFields(cells, fields.starts, fields.ends, fields.quantity)

    def cells(self, positions: Sequence[int], min_count: int = 1) -> Cells:
        """Return the statistic of some fields. A cell with fewer valid values is missing."""
        reduced = ReducedCells(self._statistic, self._fields, positions, min_count)
        return self._scaling.of(reduced) if self._scaling else reduced


@dataclass(eq=False, slots=True)
class ReducedCells(Cells):
    """Each reading runs the statistic's own accumulator, so run-length fields stay packed."""

    statistic: Statistic
    fields: SharedFields
    positions: Sequence[int]
    min_count: int

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets only the fields that these cells need."""
        own = self.fields.only(self.positions)
        return ReducedCells, (self.statistic, own, range(len(own.cells)), self.min_count)

    @property
    def geometry(self) -> Geometry:
        return self.fields.cells[self.positions[-1]].geometry

    def parts(self) -> Sequence[Cells]:
        if isinstance(span := self.positions, range):  # a slice of a table makes no objects
            return self.fields.cells[span.start : span.stop : span.step]
        return [self.fields.cells[position] for position in self.positions]

    def read(self, out: Array, window: Window) -> None:
        out[:] = np.nan if self._has_too_few else self._reduce(self.parts(), window)

    def take(self, indices: Indices) -> Floats:
        if self._has_too_few or not len(indices):
            return np.full(len(indices), np.nan)
        row = Geometry("points", (1, len(indices)))
        rows = [InMemory(self.fields.take(k, indices)[None], row) for k in self.positions]
        return self._reduce(rows, row.whole).ravel()

    @property
    def _has_too_few(self) -> bool:
        return len(self.positions) < self.min_count

    def _reduce(self, cells: Sequence[Cells], window: Window) -> Floats:
        chosen, quantity = list(self.positions), self.fields.quantity
        starts, ends = self.fields.starts[chosen], self.fields.ends[chosen]
        series = FieldSeries(cells, starts, ends, quantity.short_name, quantity)
        series = series.mapped(self.statistic.prepare)
        period = period_around(series, range(len(cells)))
        assert self.statistic.over_time is not None
        method = self.statistic.over_time.method(Workload(series, [period], window))
        accumulators = []
        for part in method.parts(0, period.positions, 1):
            accumulators.append(part.start())
            for k in part.positions:
                _add(accumulators[-1], TimedCells(series.cells[k], int(starts[k]), int(ends[k])))
        out, every_row = method.allocate((window.rows, window.columns)), slice(0, window.rows)
        for later in accumulators[1:]:
            accumulators[0].merge(later, every_row)
        accumulators[0].finish(None, every_row, self.min_count, out)
        if method.finalize:
            method.finalize(out)
        return out.values


def _add(accumulator: Accumulator, timed: TimedCells) -> None:
    """Add a field, and name it in any error. The caller cannot tell which field was damaged."""
    try:
        accumulator.add(timed)
    except JmafastError as error:
        stored = next(iter(fields_in(timed.cells)), None)
        raise (error if stored is None else located(error, stored.where)) from None
