"""The minimum or maximum over time, and when it first occurred. `sign` is -1 or 1."""

from functools import partial
from typing import Any, Self

import numpy as np

from jmafast._geometry.cells import Window
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Workload
from jmafast._statistics.extremes import Ranking
from jmafast._statistics.levels import RunLoader, possible_values
from jmafast._statistics.series import TimedCells
from jmafast._statistics.sums import RunSums, ValueReader
from jmafast._util.arrays import Floats, Indices, allocate

_NOT_A_TIME = np.iinfo(np.int64).min
#: The bits of an int32 that a score may fill.
_SCORE_BITS = 31


def timed_extreme(sign: int, work: Workload) -> Method:
    values, ends = possible_values(work.series.cells, work.view), work.series.ends
    if values is None or len(values).bit_length() + len(ends).bit_length() > _SCORE_BITS:
        return Method(partial(TimedValueExtremes, work.view, sign), 32, gives_times=True)
    count_bits = work.most_fields.bit_length()
    start = partial(TimedRunExtremes, work.view, Ranking(sign, values), count_bits, ends)
    return Method(start, bytes_per_cell=12, gives_times=True)


class TimedRunExtremes(Accumulator):
    """Keeps each cell's highest score: a value's rank, above the number of later fields."""

    is_reusable = True

    def __init__(self, view: Window, ranking: Ranking, count_bits: int, ends: Indices) -> None:
        self._arguments = view, ranking, count_bits, ends
        self._ranking, self._ends, self._time_bits = ranking, ends, len(ends).bit_length()
        self._loader = RunLoader(view, ranking.with_counts)
        self._counter = RunSums(view, count_bits, 0.0)
        self._scores = allocate((view.rows, view.columns), np.int32, zeroed=True)

    def add(self, field: TimedCells) -> None:
        later_fields = len(self._ends) - 1 - int(self._ends.searchsorted(field.end))
        for piece in self._loader.load(field.cells):
            is_valid, ranks = piece.table
            scores = np.where(is_valid, (ranks << self._time_bits) + later_fields, ranks)
            self._counter.add_piece(piece, is_valid, scores, self._scores)

    def merge(self, later: Self, rows: slice) -> None:
        self._counter.merge(later._counter, rows)
        np.maximum(self._scores[rows], later._scores[rows], out=self._scores[rows])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        self.finish(None, rows, min_count, out)

    def finish(self, later: Self | None, rows: slice, min_count: int, out: Finished) -> None:
        assert out.ended is not None
        self._counter.finish(later._counter if later else None, rows, min_count, out)
        scores, has_value = self._scores[rows], out.count >= min_count
        if later is not None:
            np.maximum(scores, later._scores[rows], out=scores)
            later._scores[rows] = 0
        ranks, later_fields = np.divmod(scores[has_value], 1 << self._time_bits)
        out.values[has_value] = self._ranking.values[ranks]
        out.ended.view(np.int64)[:] = _NOT_A_TIME
        out.ended.view(np.int64)[has_value] = self._ends[::-1][later_fields]
        scores[:] = 0

    def __getstate__(self) -> tuple[Any, ...]:
        """Pickle only the cells that have had a value."""
        cells = np.flatnonzero(self._scores)
        return self._arguments, self._counter, cells, self._scores.take(cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        arguments, counter, cells, scores = state
        TimedRunExtremes.__init__(self, *arguments)
        self._counter = counter
        self._scores.put(cells, scores)


class TimedValueExtremes(Accumulator):
    """Tracks the extreme of decoded values and its time. The fields may come in any order."""

    def __init__(self, view: Window, sign: int) -> None:
        shape = view.rows, view.columns
        self._reader, self._beats = ValueReader(view), np.greater if sign > 0 else np.less
        self._best = np.full(shape, -sign * np.inf)
        self._ended = np.full(shape, np.iinfo(np.int64).max)
        self._count = allocate(shape, np.int32, zeroed=True)

    def add(self, field: TimedCells) -> None:
        values = self._reader.read(field.cells)
        self._count += ~np.isnan(values)
        self._keep_better(slice(None), values, field.end)

    def _keep_better(self, rows: slice, values: Floats, ended: Indices | int) -> None:
        best, times = self._best[rows], self._ended[rows]
        is_better = self._beats(values, best) | ((values == best) & (ended < times))
        np.copyto(best, values, where=is_better)
        np.copyto(times, ended, where=is_better)

    def merge(self, later: Self, rows: slice) -> None:
        self._count[rows] += later._count[rows]
        self._keep_better(rows, later._best[rows], later._ended[rows])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        assert out.ended is not None
        out.count[:] = self._count[rows]
        has_value = out.count >= min_count
        out.values[:] = np.where(has_value, self._best[rows] + 0.0, np.nan)
        out.ended.view(np.int64)[:] = np.where(has_value, self._ended[rows], _NOT_A_TIME)
