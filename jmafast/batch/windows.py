"""Moving totals: which fields each window holds, and the most extreme total of each cell."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from jmafast._index.key import Entry
from jmafast._kernels.grib import totals
from jmafast._util.arrays import Floats, Times
from jmafast._util.times import length_text
from jmafast.batch.periods import Group
from jmafast.batch.totals import Finished, Recipe, RunTotals, ValueTotals
from jmafast.errors import SelectionError

_NAT = np.iinfo(np.int64).min


class Span(NamedTuple):
    """One position of the window. It holds the series' entries from `first` up to `stop`."""

    end: int
    first: int
    stop: int
    #: The valid values that a cell needs.
    least: int


def spans_of(
    entries: Sequence[Entry],
    groups: Sequence[Group],
    missing: Times,
    window: int,
    least: int | None,
) -> list[list[Span]]:
    """The windows that can count, in each period. Without `least`, those that lack no field.

    One ends at each field, and at each time at which a field is `missing`.
    """
    ends, starts = [entry.end for entry in entries], [entry.start for entry in entries]
    if instants := starts == ends:  # each stands for the time step before it
        step = min((later - earlier for earlier, later in pairwise(ends)), default=window)
        starts = [end - step for end in ends]
    lengths = [end - start for start, end in zip(starts, ends, strict=True)]
    shortest = min(filter(None, lengths))
    if window < shortest or window % math.gcd(*lengths):
        raise SelectionError(
            f"a window of {length_text(window)} is not a whole number of {entries[0].key.name} "
            f"fields of {length_text(shortest)}; "
            f"try window={length_text(-(-window // shortest) * shortest)!r}"
        )
    covered, gaps = [0, *accumulate(lengths)], missing.astype(np.int64).tolist()
    side = bisect_left if instants else bisect_right
    found: list[list[Span]] = []
    for group in groups:
        found.append([])
        own = gaps[side(gaps, group.start) : side(gaps, group.end)]
        for end in sorted({*own, *(entry.end for entry in group.entries)}):
            first, stop = bisect_left(starts, end - window), bisect_right(ends, end)
            if stop - first >= least if least else covered[stop] - covered[first] == window:
                found[-1].append(Span(end, first, stop, least or stop - first))
    return found


class Slide:
    """Moves the window over some consecutive spans of one period, as their entries arrive."""

    def __init__(self, recipe: Recipe, spans: Sequence[Span]) -> None:
        self._total = recipe.start()
        self.extremes: Extremes = (ValueExtremes if recipe.scale is None else RunExtremes)(recipe)
        self._spans = deque(spans)
        self._held: deque[tuple[int, Any]] = deque()

    def add(self, number: int, entry: Entry) -> None:
        """`number` is the entry's position in the series."""
        total: Any = self._total
        self._drop_before(self._spans[0].first)
        self._held.append((number, total.add(entry)))
        while self._spans and self._spans[0].stop == number + 1:
            span = self._spans.popleft()
            self._drop_before(span.first)
            self.extremes.compare(total, span)

    def _drop_before(self, first: int) -> None:
        while self._held and self._held[0][0] < first:
            self._total.remove(self._held.popleft()[1])  # type: ignore[union-attr]


def held_by(spans: Sequence[Span]) -> list[int]:
    """The positions of the entries that are in any of these, ascending."""
    numbers: list[int] = []
    for span in spans:
        numbers += range(max(span.first, numbers[-1] + 1 if numbers else 0), span.stop)
    return numbers


class RunExtremes:
    """One integer a cell, which holds the best total, when it ended and its count."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.scores = recipe, np.zeros(recipe.view[1::2], np.int64)
        self._layout = recipe.count_bits, len(recipe.ends).bit_length() or 1, recipe.sign

    def compare(self, total: RunTotals, span: Span) -> None:
        order, stride = bisect_left(self.recipe.ends, span.end), self.scores.shape[1]
        totals.raise_scores(
            total.steps, total.reach, stride, self._layout, order, span.least, self.scores
        )

    def merge(self, other: Self, rows: slice) -> None:
        np.maximum(self.scores[rows], other.scores[rows], out=self.scores[rows])

    def finish(self, other: Self | None, rows: slice, least: int, out: Finished) -> None:
        if other is not None:
            self.merge(other, rows)
        assert out.ended is not None
        unit, ends = 10.0 ** (self.recipe.scale or 0), np.array(self.recipe.ends, np.int64)
        ended = out.ended.view(np.int64)
        totals.read_scores(
            self.scores[rows], self._layout, unit, ends, out.values, out.count, ended
        )

    def __getstate__(self) -> tuple[Any, ...]:
        cells = np.flatnonzero(self.scores)
        return self.recipe, cells, self.scores.ravel()[cells]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        recipe, cells, scores = state
        RunExtremes.__init__(self, recipe)
        self.scores.ravel()[cells] = scores


class ValueExtremes:
    """For fields that are not plain runs."""

    def __init__(self, recipe: Recipe) -> None:
        shape, self._sign = recipe.view[1::2], recipe.sign
        self.best = np.full(shape, np.nan)
        self.count, self.ended = np.zeros(shape, np.int32), np.full(shape, _NAT)

    def compare(self, total: ValueTotals, span: Span) -> None:
        values = np.where(total.count >= span.least, total.high + total.low, np.nan)
        self._take(slice(None), values, total.count, span.end)

    def _take(self, rows: slice, values: Floats, count: Any, ended: Any) -> None:
        """These are later than ours, so a tie stays with ours."""
        best = self.best[rows]
        better = values > best if self._sign > 0 else values < best
        better |= (best != best) & (values == values)
        for ours, theirs in ((self.best, values), (self.count, count), (self.ended, ended)):
            np.copyto(ours[rows], theirs, where=better)

    def merge(self, other: Self, rows: slice) -> None:
        self._take(rows, other.best[rows], other.count[rows], other.ended[rows])

    def finish(self, other: Self | None, rows: slice, least: int, out: Finished) -> None:
        if other is not None:
            other.merge(self, rows)
        whole = other or self
        assert out.ended is not None
        out.values[:], out.count[:] = whole.best[rows], whole.count[rows]
        out.ended.view(np.int64)[:] = whole.ended[rows]


Extremes = RunExtremes | ValueExtremes
