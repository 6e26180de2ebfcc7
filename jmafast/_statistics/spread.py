"""The standard deviation over time, with n - 1. A cell with one value has none."""

from functools import partial
from typing import Any, Self

import numpy as np

from jmafast._geometry.cells import Window
from jmafast._model.cells import Cells
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Workload
from jmafast._statistics.bands import BandResult, BandWork, in_bands
from jmafast._statistics.levels import RunLoader, decimal_multiplier, possible_values
from jmafast._statistics.series import TimedCells
from jmafast._statistics.sums import Integers, RunSums, ValueReader, level_weights, sum_bits
from jmafast._util.arrays import Floats, allocate


def standard_deviation(work: Workload) -> Method:
    count_bits, values = (
        work.most_fields.bit_length(),
        possible_values(work.series.cells, work.view),
    )
    if multiplier := decimal_multiplier(values, (sum_bits(count_bits) - count_bits) // 2):
        return Method(partial(RunDeviations, work.view, count_bits, multiplier), bytes_per_cell=16)
    return in_bands(work, ValueDeviations, bytes_per_cell=60)


def _powers(count_bits: int, multiplier: float, values: Floats) -> tuple[Integers, Integers]:
    integers = np.rint(values * multiplier)
    return level_weights(count_bits, 1.0, integers), level_weights(count_bits, 1.0, integers**2)


class RunDeviations(Accumulator):
    """Adds packed runs and their squares as integers, in units of 1 / `multiplier`."""

    is_reusable = True

    def __init__(self, view: Window, count_bits: int, multiplier: float) -> None:
        self._arguments, self._multiplier = (view, count_bits, multiplier), multiplier
        self._loader = RunLoader(view, partial(_powers, count_bits, multiplier))
        self._sums, self._squares = (RunSums(view, count_bits, 1.0) for _ in range(2))

    def add(self, field: TimedCells) -> None:
        for piece in self._loader.load(field.cells):
            self._sums.add_piece(piece, piece.table[0])
            self._squares.add_piece(piece, piece.table[1])

    def merge(self, later: Self, rows: slice) -> None:
        self._sums.merge(later._sums, rows)
        self._squares.merge(later._squares, rows)

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        self.finish(None, rows, min_count, out)

    def finish(self, later: Self | None, rows: slice, min_count: int, out: Finished) -> None:
        second = Finished(np.empty_like(out.values), np.zeros_like(out.count), None)
        self._sums.finish(later._sums if later else None, rows, max(min_count, 2), out)
        self._squares.finish(later._squares if later else None, rows, 1, second)
        has_value = ~np.isnan(out.values)
        count, total, squares = (
            each[has_value].astype(np.int64) for each in (out.count, out.values, second.values)
        )
        # The squares are first taken about the integer nearest the mean, which cancels exactly.
        centre = np.rint(total / count).astype(np.int64)
        rest = total - count * centre
        variance = (squares - centre * (total + rest) - rest**2 / count) / (count - 1)
        out.values[has_value] = np.sqrt(variance) / self._multiplier

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments, self._sums, self._squares

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        RunDeviations.__init__(self, *state[0])
        self._sums, self._squares = state[1:]


class ValueDeviations(BandWork):
    """Updates each cell's mean and squared deviations by Welford's method.

    Each cell's first value is subtracted from all, so that a large mean costs no precision.
    """

    def __init__(self, band: Window, fields: int) -> None:
        shape = band.rows, band.columns
        self._reader, self._first = ValueReader(band), np.full(shape, np.nan)
        self._mean = allocate(shape, np.float64, zeroed=True)
        self._squares = allocate(shape, np.float64, zeroed=True)
        self._count = allocate(shape, np.int32, zeroed=True)

    def add(self, cells: Cells) -> None:
        values = self._reader.read(cells)
        is_missing = np.isnan(values)
        np.copyto(self._first, values, where=self._count == 0)
        self._count += ~is_missing
        with np.errstate(invalid="ignore", over="ignore"):  # an infinite value gives NaN
            values -= self._first
            values -= self._mean
            values[is_missing] = 0
            change = values / np.maximum(self._count, 1)
            self._mean += change
            self._squares += values * (values - change)

    def result(self) -> BandResult:
        deviations = np.sqrt(self._squares / np.maximum(self._count - 1, 1))
        return np.where(self._count > 1, deviations, np.nan), self._count
