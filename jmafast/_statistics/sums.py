"""Sums, means and counts over time: as integers on packed runs, and in 106 bits on values."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Window
from jmafast._kernels.grib import totals
from jmafast._model.cells import Cells
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Workload
from jmafast._statistics.levels import LoadedRuns, RunLoader, decimal_multiplier, possible_values
from jmafast._statistics.series import TimedCells
from jmafast._util.arrays import Floats, allocate
from jmafast.grib.packing.base import check

Integers = NDArray[np.int64]

#: The bits of an int64 that a sum and its count may fill, and those of a float64's significand.
_INTEGER_BITS, _FLOAT_BITS = 62, 53


def total(work: Workload) -> Method:
    count_bits = work.most_fields.bit_length()
    if multiplier := exact_multiplier(work, count_bits):
        return Method(partial(RunSums, work.view, count_bits, multiplier), bytes_per_cell=8)
    return Method(partial(ValueSums, work.view), bytes_per_cell=36)


def mean(work: Workload) -> Method:
    """Intervals of different lengths are weighted by their lengths."""
    series = work.series
    if series.has_mixed_lengths and series.lengths.min() and not series.is_running:
        unit_length = int(np.gcd.reduce(series.lengths))
        return Method(partial(WeightedMeans, work.view, unit_length), bytes_per_cell=44)
    return unweighted_mean(work)


def unweighted_mean(work: Workload) -> Method:
    return total(work)._replace(finalize=_divide_by_count)


def count(work: Workload) -> Method:
    if possible_values(work.series.cells, work.view) is None:
        return Method(partial(ValueSums, work.view), bytes_per_cell=36, finalize=_copy_count)
    # With a multiplier of zero only the counts are added, so any level values will do.
    start = partial(RunSums, work.view, work.most_fields.bit_length(), 0.0)
    return Method(start, bytes_per_cell=8, finalize=_copy_count)


def _divide_by_count(out: Finished) -> None:
    np.divide(out.values, out.count, out=out.values, where=out.count > 0)


def _copy_count(out: Finished) -> None:
    out.values[:] = out.count


def exact_multiplier(work: Workload, count_bits: int, reserved_bits: int = 0) -> float | None:
    """Return the multiplier with which `RunSums` adds the series exactly, if there is one.

    A sum has fewer than 2**count_bits terms, and must leave `reserved_bits` of its integer free.
    """
    term_bits = sum_bits(count_bits + reserved_bits) - count_bits
    return decimal_multiplier(possible_values(work.series.cells, work.view), term_bits)


def sum_bits(other_bits: int) -> int:
    """Return the bits that an exact sum may have, if it shares its integer with `other_bits`."""
    return min(_FLOAT_BITS, _INTEGER_BITS - other_bits)


def level_weights(count_bits: int, multiplier: float, values: Floats) -> Integers:
    """Return each level's value as an integer, above a count of 1. A missing level is 0."""
    is_valid = ~np.isnan(values)
    integers = np.rint(np.where(is_valid, values, 0) * multiplier).astype(np.int64)
    weights: Integers = (integers << count_bits) + is_valid
    return weights


class RunSums(Accumulator):
    """Holds the difference between each cell's total and that of the cell to its left.

    A run then changes only the two cells at its ends. One integer holds both the sum, in units
    of 1 / `multiplier`, and the count, in its lowest `count_bits` bits.
    """

    is_reusable = True

    def __init__(self, view: Window, count_bits: int, multiplier: float) -> None:
        self._view, self._count_bits, self._multiplier = view, count_bits, multiplier
        self._loader = RunLoader(view, partial(level_weights, count_bits, multiplier))
        self.steps = allocate((view.rows, view.columns), np.int64, zeroed=True)
        #: For each row, the first column that has a step and the column after the last.
        self.reach = np.full((view.rows, 2), (view.columns, 0), np.int64)
        #: A moving total sets this, to learn in which stretches of each row steps are written.
        self.touched: NDArray[np.uint8] | None = None

    def add(self, field: TimedCells) -> Callable[[], None]:
        """Add a field, and return a function that subtracts it again."""
        pieces = list(self._loader.load(field.cells))
        for piece in pieces:
            self.add_piece(piece, piece.table)
        return partial(self._subtract, pieces)

    def _subtract(self, pieces: list[LoadedRuns[Integers]]) -> None:
        for piece in pieces:
            self.add_piece(piece, -piece.table)

    def add_piece(
        self,
        piece: LoadedRuns[Any],
        weights: Integers,
        ranks: NDArray[np.int32] | None = None,
        best: NDArray[np.int32] | None = None,
    ) -> None:
        """Add each level's weight. The same pass can raise `best` to each level's rank."""
        outputs = self.steps, _kernels.SIMD, ranks, best, self.reach
        check(totals.add_runs(*piece.arguments, weights, *outputs, piece.zoom, self.touched))

    def merge(self, later: Self, rows: slice) -> None:
        self.steps[rows] += later.steps[rows]
        self._widen_reach(later, rows)

    def _widen_reach(self, other: Self, rows: slice) -> None:
        for side, wider in enumerate((np.minimum, np.maximum)):
            self.reach[rows, side] = wider(self.reach[rows, side], other.reach[rows, side])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        self.finish(None, rows, min_count, out)

    def finish(self, later: Self | None, rows: slice, min_count: int, out: Finished) -> None:
        """The kernel reads both grids of steps. Merging them would touch every page of memory."""
        columns, more_steps = self._view.columns, None
        if later is not None:
            more_steps = later.steps[rows]
            self._widen_reach(later, rows)
            later.reach[rows] = columns, 0
        totals.integrate(
            self.steps[rows], more_steps, columns, self._count_bits, self._multiplier or 1.0,
            min_count, out.values, out.count, self.reach[rows],
        )  # fmt: skip
        self.reach[rows] = columns, 0

    def __getstate__(self) -> tuple[Any, ...]:
        """Pickle only the cells that have a step. For sunshine, that is one in twenty."""
        cells = np.flatnonzero(self.steps)
        arguments = self._view, self._count_bits, self._multiplier
        return arguments, self.reach, cells, self.steps.take(cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        arguments, reach, cells, steps = state
        RunSums.__init__(self, *arguments)
        self.reach[:] = reach
        self.steps.put(cells, steps)


class ValueReader:
    """Decodes field after field into one buffer, which is left out of pickles."""

    def __init__(self, view: Window) -> None:
        self.view = view
        self._buffer: Floats | None = None

    def read(self, cells: Cells) -> Floats:
        if self._buffer is None:
            self._buffer = allocate((self.view.rows, self.view.columns), np.float64)
        cells.read(self._buffer, self.view)
        return self._buffer

    def __reduce__(self) -> tuple[type["ValueReader"], tuple[Window]]:
        return ValueReader, (self.view,)


class ValueSums(Accumulator):
    """Holds each sum as two floats. That is exact unless a cell's values span some 12 decades."""

    def __init__(self, view: Window) -> None:
        shape = view.rows, view.columns
        self.reader = ValueReader(view)
        #: The rounded sum, and the sum of its rounding errors.
        self._high = allocate(shape, np.float64, zeroed=True)
        self._low = allocate(shape, np.float64, zeroed=True)
        self.count = allocate(shape, np.int32, zeroed=True)

    def add(self, field: TimedCells) -> Callable[[], None]:
        """Add a field, and return a function that subtracts it again."""
        if sparse := field.cells.present(self.reader.view):
            positions, values = sparse
            self.count.reshape(-1)[positions] += ~np.isnan(values)
            high, low = self._high.take(positions), self._low.take(positions)
            totals.add_values(values, high, low)
            self._high.put(positions, high)
            self._low.put(positions, low)
        else:
            self.add_values(self.reader.read(field.cells))
        return partial(self._subtract, field.cells)

    def add_values(self, values: Floats) -> None:
        totals.add_values(values, self._high, self._low, self.count, _kernels.SIMD)

    def _subtract(self, cells: Cells) -> None:
        """The field is decoded again, so that a moving window does not keep its fields' values."""
        values = self.reader.read(cells)
        self.count -= ~np.isnan(values)
        totals.add_values(np.negative(values, out=values), self._high, self._low)

    def merge(self, later: Self, rows: slice) -> None:
        self.count[rows] += later.count[rows]
        self._low[rows] += later._low[rows]
        totals.add_values(later._high[rows], self._high[rows], self._low[rows])

    def sums(self, rows: slice, min_count: int) -> Floats:
        return np.where(self.count[rows] >= min_count, self._high[rows] + self._low[rows], np.nan)

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        # Writing in place spares the page faults of temporary arrays.
        np.add(self._high[rows], self._low[rows], out=out.values)
        np.copyto(out.values, np.nan, where=self.count[rows] < min_count)
        out.count[:] = self.count[rows]


class WeightedMeans(Accumulator):
    """Weights each field by the length of its interval, in multiples of `unit_length` seconds."""

    def __init__(self, view: Window, unit_length: int) -> None:
        self._sums, self._unit_length = ValueSums(view), unit_length
        self._weights = allocate((view.rows, view.columns), np.float64, zeroed=True)

    def add(self, field: TimedCells) -> None:
        values = self._sums.reader.read(field.cells)
        weight = (field.end - field.start) // self._unit_length
        self._weights += weight * ~np.isnan(values)
        self._sums.add_values(np.multiply(values, weight, out=values))

    def merge(self, later: Self, rows: slice) -> None:
        self._sums.merge(later._sums, rows)
        self._weights[rows] += later._weights[rows]

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        self._sums.write(rows, min_count, out)
        np.divide(out.values, self._weights[rows], out=out.values, where=out.count > 0)
