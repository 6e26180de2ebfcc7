"""The most extreme moving total of each cell, and when it ended. Of equal totals the first wins."""

from abc import abstractmethod
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from jmafast._geometry.cells import Window
from jmafast._kernels.grib import totals
from jmafast._parallel import split
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Part, Workload
from jmafast._statistics.series import TimedCells
from jmafast._statistics.sums import RunSums, ValueSums, exact_multiplier
from jmafast._statistics.windows import TimeWindow, positions_in, windows_by_period
from jmafast._util.arrays import Floats, allocate
from jmafast._util.times import length_text

Sums = TypeVar("Sums", RunSums, ValueSums)

_NOT_A_TIME = np.iinfo(np.int64).min
#: The kernel `raise_scores` keeps two more bits of a score free, for an offset and the sign.
_SCORE_OFFSET_BITS = 2


class _Settings(NamedTuple):
    """What all the accumulators of one period have in common."""

    view: Window
    #: It is -1 for the minimum and 1 for the maximum.
    sign: int
    count_bits: int
    #: See `RunSums`. It is 0 if the fields are added as values.
    multiplier: float
    #: When each window of the period ends.
    ends: tuple[int, ...]


def moving_extreme(sign: int, seconds: int, work: Workload) -> Method:
    windows = windows_by_period(work, seconds)
    most_fields = max((each.stop - each.first for own in windows for each in own), default=1)
    count_bits, order_bits = most_fields.bit_length(), max(map(len, windows)).bit_length()
    multiplier = exact_multiplier(work, count_bits, order_bits + _SCORE_OFFSET_BITS) or 0.0
    accumulator = RunMovingExtremes if multiplier else ValueMovingExtremes

    def divide(period: int, parts: int) -> list[Part]:
        """Each part reaches back to the start of its first window, so parts may share fields."""
        ends = tuple(window.end for window in windows[period])
        settings = _Settings(work.view, sign, count_bits, multiplier, ends)
        return [
            Part(positions_in(own), partial(accumulator, settings, own))
            for own in split(windows[period], parts)
        ]

    return Method(
        start=None,
        bytes_per_cell=17 if multiplier else 72,
        divide=divide,
        gives_times=True,
        cautions=list(_cautions(work, seconds, any(windows))),
    )


def _cautions(work: Workload, seconds: int, has_windows: bool) -> Iterator[str]:
    if not has_windows:
        yield (
            f"no window of {length_text(seconds)} has {work.min_count or 'all its'} fields, so "
            "every cell is NaN; give more files, or a min_count that allows fewer"
        )
    elif (longest := int(work.series.lengths.max())) > seconds:
        yield (
            f"some fields cover {length_text(longest)}, so no window of "
            f"{length_text(seconds)} holds them; take a longer window, or leave them out "
            "with end="
        )


class _MovingTotal(Accumulator, Generic[Sums]):
    """Moves a total through consecutive windows, as the fields of `positions_in` arrive."""

    def __init__(self, windows: Sequence[TimeWindow], total: Sums) -> None:
        self._windows, self._positions = deque(windows), iter(positions_in(windows))
        self._total: Sums = total
        #: The position of each field in the total, and the function that subtracts that field.
        self._held: deque[tuple[int, Callable[[], None]]] = deque()

    @abstractmethod
    def compare(self, window: TimeWindow) -> None:
        """Keep the total, which is now that of the window, where it is the most extreme so far."""

    def add(self, field: TimedCells) -> None:
        position = next(self._positions)
        self._subtract_before(self._windows[0].first)
        self._held.append((position, self._total.add(field)))
        while self._windows and self._windows[0].stop == position + 1:
            window = self._windows.popleft()
            self._subtract_before(window.first)
            self.compare(window)
        if not self._windows:  # free the memory while the result waits to be merged
            self._held.clear()
            del self._total

    def _subtract_before(self, first: int) -> None:
        while self._held and self._held[0][0] < first:
            _, subtract = self._held.popleft()
            subtract()


class RunMovingExtremes(_MovingTotal[RunSums]):
    """Keeps one integer score for each cell, which holds the best total, its time and its count."""

    def __init__(self, settings: _Settings, windows: Sequence[TimeWindow]) -> None:
        view, sign, count_bits, multiplier, ends = self._settings = settings
        super().__init__(windows, RunSums(view, count_bits, multiplier))
        self._scores = allocate((view.rows, view.columns), np.int64, zeroed=True)
        self._layout = count_bits, len(ends).bit_length() or 1, sign
        # With these, the kernel compares only the stretches of a row whose totals have changed.
        stretches = view.rows, -(-view.columns // totals.STRETCH_CELLS) + 1
        self._total.touched = self._touched = np.zeros(stretches, np.uint8)
        self._carried, self._last_min_count = np.zeros(stretches, np.int64), 0

    def compare(self, window: TimeWindow) -> None:
        order, total = bisect_left(self._settings.ends, window.end), self._total
        if window.min_count < self._last_min_count:  # an unchanged total may now count
            self._touched[:] = 1
        self._last_min_count = window.min_count
        totals.raise_scores(
            total.steps, total.reach, self._settings.view.columns, self._layout, order,
            window.min_count, self._scores, self._touched, self._carried,
        )  # fmt: skip

    def merge(self, later: Self, rows: slice) -> None:
        np.maximum(self._scores[rows], later._scores[rows], out=self._scores[rows])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        assert out.ended is not None
        multiplier, ends = self._settings.multiplier, np.array(self._settings.ends, np.int64)
        outputs = out.values, out.count, out.ended.view(np.int64)
        totals.read_scores(self._scores[rows], self._layout, multiplier, ends, *outputs)

    def __getstate__(self) -> tuple[Any, ...]:
        """Pickle only the cells that have a score."""
        cells = np.flatnonzero(self._scores)
        return self._settings, cells, self._scores.take(cells)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        settings, cells, scores = state
        RunMovingExtremes.__init__(self, settings, ())
        self._scores.put(cells, scores)


class ValueMovingExtremes(_MovingTotal[ValueSums]):
    """Keeps the best total of decoded values, its time and its count."""

    def __init__(self, settings: _Settings, windows: Sequence[TimeWindow]) -> None:
        super().__init__(windows, ValueSums(settings.view))
        shape = settings.view.rows, settings.view.columns
        self._sign, self._best = settings.sign, np.full(shape, np.nan)
        self._count, self._ended = (
            allocate(shape, np.int32, zeroed=True),
            np.full(shape, _NOT_A_TIME),
        )

    def compare(self, window: TimeWindow) -> None:
        rows, total = slice(None), self._total
        self._keep_better(rows, total.sums(rows, window.min_count), total.count, window.end)

    def _keep_better(self, rows: slice, values: Floats, count: Any, ended: Any) -> None:
        """The given totals ended later than those that are kept, so they lose a tie."""
        best = self._best[rows]
        is_better = values > best if self._sign > 0 else values < best
        is_better |= np.isnan(best) & ~np.isnan(values)
        for kept, given in ((self._best, values), (self._count, count), (self._ended, ended)):
            np.copyto(kept[rows], given, where=is_better)

    def merge(self, later: Self, rows: slice) -> None:
        self._keep_better(rows, later._best[rows], later._count[rows], later._ended[rows])

    def write(self, rows: slice, min_count: int, out: Finished) -> None:
        assert out.ended is not None
        out.values[:], out.count[:] = self._best[rows], self._count[rows]
        out.ended.view(np.int64)[:] = self._ended[rows]

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the result without the moving total."""
        return {name: vars(self)[name] for name in ("_sign", "_best", "_count", "_ended")}
