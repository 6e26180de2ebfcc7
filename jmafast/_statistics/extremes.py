"""The minimum or maximum over time. `sign` is -1 for the minimum and 1 for the maximum."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Window
from jmafast._kernels.grib import totals
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Workload
from jmafast._statistics.levels import RunLoader, possible_values
from jmafast._statistics.series import TimedCells
from jmafast._statistics.sums import Integers, RunSums, ValueReader
from jmafast._util.arrays import Floats, allocate
from jmafast.grib.packing.base import check

_MOST_UINT8, _MOST_UINT16 = 2**8 - 1, 2**16 - 1
#: The rank of a missing level for the kernel `add_runs`, which then skips the run.
_SKIPPED_RANK = np.iinfo(np.int32).min


def extreme(sign: int, work: Workload) -> Method:
    values = possible_values(work.series.cells, work.view)
    if values is None:
        return Method(partial(ValueExtremes, work.view, sign), bytes_per_cell=20)
    ranking = Ranking(sign, values)
    if len(values) <= _MOST_UINT8 and work.most_fields <= _MOST_UINT16:
        return Method(partial(ByteRankExtremes, work.view, ranking), bytes_per_cell=3)
    start = partial(WideRankExtremes, work.view, ranking, work.most_fields.bit_length())
    return Method(start, bytes_per_cell=12)


class Ranking:
    """Numbers the possible values from 1, the least extreme, upwards. Rank 0 is missing."""

    def __init__(self, sign: int, ascending: Floats) -> None:
        self._sign, self._keys = sign, sign * ascending[::sign]
        #: The value of each rank. The kernel `read_grades` needs at least 256 items.
        self.values = np.full(max(len(ascending), _MOST_UINT8) + 1, np.nan)
        self.values[1 : len(ascending) + 1] = ascending[::sign]

    def as_uint8(self, values: Floats) -> NDArray[np.uint8]:
        return self._ranks(values, 0).astype(np.uint8)

    def with_counts(self, values: Floats) -> tuple[Integers, NDArray[np.int32]]:
        """Return 1 for each valid value and 0 for the others, and the ranks as int32."""
        ranks = self._ranks(values, _SKIPPED_RANK).astype(np.int32)
        return (~np.isnan(values)).astype(np.int64), ranks

    def _ranks(self, values: Floats, missing: int) -> Integers:
        ranks = self._keys.searchsorted(self._sign * values, "right")
        return np.where(np.isnan(values), missing, ranks)


class ByteRankExtremes(Accumulator):
    """Tracks the extreme of packed runs as a uint8 rank, which the kernel compares in vectors.

    Rank 1 is not stored, because a cell with a count has at least that rank. The counts are held
    as differences along each row, modulo 2**16, so only the ends of valid stretches change them.
    """

    def __init__(self, view: Window, ranking: Ranking) -> None:
        shape = view.rows, view.columns
        self._view, self._ranking = view, ranking
        self._loader = RunLoader(view, ranking.as_uint8)
        self._best = allocate(shape, np.uint8, zeroed=True)
        self._count_steps = allocate(shape, np.uint16, zeroed=True)

    def add(self, field: TimedCells) -> None:
        outputs = self._best, self._count_steps, _kernels.SIMD
        for piece in self._loader.load(field.cells):
            check(totals.add_grades(*piece.arguments, piece.table, *outputs, piece.zoom))

    def merge(self, later: Self, rows: slice) -> None:
        np.maximum(self._best[rows], later._best[rows], out=self._best[rows])
        self._count_steps[rows] += later._count_steps[rows]

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        grids = self._best[rows], self._count_steps[rows], self._view.columns
        totals.read_grades(*grids, self._ranking.values, min_count, out.values, out.count)

    def __getstate__(self) -> tuple[Any, ...]:
        """Pickle only the ranks and the steps that are not zero."""
        raised, cells = self._best > 0, np.flatnonzero(self._count_steps)
        ranks = np.packbits(raised), self._best[raised]
        return self._view, self._ranking, *ranks, cells, self._count_steps.take(cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        view, ranking, bits, best, cells, steps = state
        ByteRankExtremes.__init__(self, view, ranking)
        raised = np.unpackbits(bits, count=self._best.size).view(bool).reshape(self._best.shape)
        self._best[raised] = best
        self._count_steps.put(cells, steps)


class WideRankExtremes(Accumulator):
    """Tracks the extreme of packed runs as an int32 rank, where the values or fields are many."""

    is_reusable = True

    def __init__(self, view: Window, ranking: Ranking, count_bits: int) -> None:
        self._view, self._ranking = view, ranking
        self._loader = RunLoader(view, ranking.with_counts)
        self._counter = RunSums(view, count_bits, 0.0)
        self._best = allocate((view.rows, view.columns), np.int32, zeroed=True)

    def add(self, field: TimedCells) -> None:
        for piece in self._loader.load(field.cells):
            self._counter.add_piece(piece, *piece.table, self._best)

    def merge(self, later: Self, rows: slice) -> None:
        self._counter.merge(later._counter, rows)
        np.maximum(self._best[rows], later._best[rows], out=self._best[rows])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        self.finish(None, rows, min_count, out)

    def finish(self, later: Self | None, rows: slice, min_count: int, out: Finished) -> None:
        self._counter.finish(later._counter if later else None, rows, min_count, out)
        if later is not None:
            np.maximum(self._best[rows], later._best[rows], out=self._best[rows])
            later._best[rows] = 0
        np.copyto(out.values, self._ranking.values[self._best[rows]], where=out.count >= min_count)
        self._best[rows] = 0

    def __getstate__(self) -> tuple[Any, ...]:
        """Pickle only the cells that have had a value."""
        cells = np.flatnonzero(self._best)
        return self._view, self._ranking, self._counter, cells, self._best.take(cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        view, ranking, counter, cells, best = state
        WideRankExtremes.__init__(self, view, ranking, 1)
        self._counter = counter
        self._best.put(cells, best)


class ValueExtremes(Accumulator):
    """Tracks the extreme of decoded values."""

    def __init__(self, view: Window, sign: int) -> None:
        shape = view.rows, view.columns
        self._reader = ValueReader(view)
        self._more_extreme = np.fmax if sign > 0 else np.fmin
        self._best = np.full(shape, np.nan)
        self._count = allocate(shape, np.int32, zeroed=True)

    def add(self, field: TimedCells) -> None:
        if sparse := field.cells.present(self._reader.view):
            positions, values = sparse
            self._count.reshape(-1)[positions] += ~np.isnan(values)
            self._best.put(positions, self._more_extreme(self._best.take(positions), values))
        else:
            values = self._reader.read(field.cells)
            self._count += ~np.isnan(values)
            self._more_extreme(self._best, values, out=self._best)

    def merge(self, later: Self, rows: slice) -> None:
        self._count[rows] += later._count[rows]
        self._more_extreme(self._best[rows], later._best[rows], out=self._best[rows])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        out.count[:] = self._count[rows]
        # Adding zero turns -0.0 into 0.0, so that the order of the fields cannot show.
        out.values[:] = np.where(out.count >= min_count, self._best[rows] + 0.0, np.nan)
