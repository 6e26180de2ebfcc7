"""Partial totals of one period. Any split of the fields merges to the same result."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Window
from jmafast._index.key import Entry, keys_of
from jmafast._kernels.grib import totals
from jmafast._model.cells import RunLengthCodes
from jmafast._transforms.increments import is_running
from jmafast._util.arrays import Array, Floats, Indices, Times, allocate
from jmafast.errors import JmafastError
from jmafast.grib.packing.base import check
from jmafast.grib.packing.run_length import level_table
from jmafast.grib.sections.octets import signed

How = Literal["sum", "mean", "count", "min", "max"]
HOWS = ("sum", "mean", "count", "min", "max")
_NO_RANK = np.iinfo(np.int32).min
_MOST_GRADES, _MOST_TALLY = 2**8 - 1, 2**16 - 1


class Finished(NamedTuple):
    values: Floats
    count: NDArray[np.int32]  # type: ignore[assignment]
    #: Of a moving window.
    ended: Times | None

    def part(self, at: int | slice) -> "Finished":
        return Finished(
            self.values[at], self.count[at], None if self.ended is None else self.ended[at]
        )


class Recipe(NamedTuple):
    how: How
    view: Window
    #: On the runs: values are counted in units of 10**-scale, above a count of `count_bits`.
    scale: int | None
    count_bits: int
    #: For a mean of intervals of several lengths, the seconds that have a weight of 1.
    unit_length: int | None = None
    #: For an extreme on the runs, every value times `sign`, ascending, if an octet can number them.
    ladder: tuple[float, ...] = ()
    #: Whether `how` is the extreme of a moving total, and when each window of the period ends.
    moving: bool = False
    ends: tuple[int, ...] = ()

    @property
    def sign(self) -> int:
        return -1 if self.how == "min" else 1

    @property
    def is_extreme(self) -> bool:
        """Of single fields."""
        return self.how in ("min", "max") and not self.moving

    @property
    def bytes_per_cell(self) -> int:
        if self.moving:
            return 72 if self.scale is None else 16
        return 36 if self.scale is None else 3 if self.ladder else 12 if self.is_extreme else 8

    def start(self) -> "Totals":
        if self.scale is None:
            return ValueTotals(self)
        return GradeTotals(self) if self.ladder else RunTotals(self)


def recipe_for(entries: Sequence[Entry], how: How, view: Window, most: int) -> Recipe:
    """`most` is the number of fields in the fullest period."""
    count_bits = most.bit_length()
    lengths = {key.duration or 0 for key in keys_of(entries)}
    if how == "mean" and len(lengths) > 1 and min(lengths) and not is_running(list(entries)):
        return Recipe(how, view, None, count_bits, math.gcd(*lengths))
    scale, values = _on_the_runs(entries, view, 62 - 2 * count_bits)
    recipe = Recipe(how, view, scale, count_bits)
    if recipe.is_extreme and len(values) <= _MOST_GRADES and most <= _MOST_TALLY:
        return recipe._replace(ladder=tuple(sorted((recipe.sign * values).tolist())))
    return recipe


def moving_recipe(
    entries: Sequence[Entry], how: How, view: Window, most: int, windows: int
) -> Recipe:
    """`most` is the number of fields in the fullest window, and `windows` those of a period."""
    count_bits = most.bit_length()
    scale, _ = _on_the_runs(entries, view, 60 - 2 * count_bits - windows.bit_length())
    return Recipe(how, view, scale, count_bits, moving=True)


def _on_the_runs(entries: Sequence[Entry], view: Window, bits: int) -> tuple[int | None, Floats]:
    """The finest decimal scale and the distinct values, if all are plain runs within `bits`."""
    sections, unfit = {}, (None, np.empty(0))
    for entry in entries:
        if (pieces := entry.cells.packed_runs(view)) is None:
            return unfit
        for piece in pieces:
            if piece.convert or max(piece.tile.zoom) >= 2**15:
                return unfit
            sections[piece.section5[14:]] = piece.section5  # by the table of levels
    if not sections:
        return unfit
    try:
        values = np.concatenate([level_table(section) for section in sections.values()])
    except JmafastError:
        return unfit
    values = np.array(list(set(values[values == values].tolist())))
    scale = max(0, *(signed(section, 17) or 0 for section in sections.values()))
    fits = scale <= 22 and np.abs(values).max(initial=0) * 10.0**scale < 2 ** min(31, bits)
    return (scale, values) if fits else unfit


class _Piece(NamedTuple):
    """A field or a tile, still packed, with the kernels' arguments for its part of a view."""

    packed: RunLengthCodes
    window: tuple[int, int, int, int, int]
    place: tuple[int, int, int]
    zoom: tuple[int, int]

    @property
    def arguments(self) -> tuple[Any, Any, Any, Any, Any]:
        return self.packed.section5, self.packed.data, self.packed.mask, self.window, self.place


def _shown(entry: Entry, view: Window) -> Iterator[_Piece]:
    """Tiles outside the view are not read."""
    for piece in entry.cells.packed_runs(view) or ():
        if shown := piece.tile.within(view):
            (part, top, left), zoom, packed = shown, piece.tile.zoom, piece.load()
            window = packed.grid.shape[1] * zoom[1], *part
            yield _Piece(packed, window, (view.columns, top, left), zoom)


class RunTotals:
    """Steps at run edges; for an extreme among many values, also the highest rank so far.

    Finishing clears it, for another period.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, shape = recipe, recipe.view[1::2]
        self.steps = np.zeros(shape, np.int64)
        #: The columns of each row between which steps were added.
        self.reach = np.full((shape[0], 2), (shape[1], 0), np.int64)
        self.best = np.full(shape, _NO_RANK, np.int32) if recipe.is_extreme else None
        self._unit = 10.0 ** (recipe.scale or 0)
        self._table: bytes | None = None

    def add(self, entry: Entry) -> list[_Piece]:
        """Returns what `remove` takes."""
        pieces = list(_shown(entry, self.recipe.view))
        for piece in pieces:
            self._add(piece, 1)
        return pieces

    def remove(self, pieces: list[_Piece]) -> None:
        for piece in pieces:
            self._add(piece, -1)

    def _add(self, piece: _Piece, times: int) -> None:
        recipe, section5 = self.recipe, piece.packed.section5
        if section5[14:] != self._table:  # octets 15 onwards; they seldom change
            self._table, table = section5[14:], level_table(section5)
            present = table == table
            units = np.rint(np.where(present, table, 0) * self._unit).astype(np.int64)
            weights = (units << recipe.count_bits) + present
            self._weights = {1: weights, -1: -weights}
            self._ranks = np.where(present, recipe.sign * units, _NO_RANK).astype(np.int32)
        status = totals.add_runs(
            *piece.arguments, self._weights[times], self.steps, _kernels.SIMD,
            self._ranks, self.best, self.reach, piece.zoom,
        )  # fmt: skip
        check(status)

    def merge(self, other: Self, rows: slice) -> None:
        self.steps[rows] += other.steps[rows]
        self._merge_rest(other, rows)

    def _merge_rest(self, other: Self, rows: slice) -> None:
        for side, wider in enumerate((np.minimum, np.maximum)):
            self.reach[rows, side] = wider(self.reach[rows, side], other.reach[rows, side])
        if self.best is not None and other.best is not None:
            np.maximum(self.best[rows], other.best[rows], out=self.best[rows])

    def finish(self, other: Self | None, rows: slice, least: int, out: Finished) -> None:
        """The other's steps are not added in first, which would touch every page of ours."""
        steps, more, (values, count, _) = self.steps[rows], None, out
        if other is not None:
            more = other.steps[rows]
            self._merge_rest(other, rows)
        stride, bits, reach = steps.shape[1], self.recipe.count_bits, self.reach[rows]
        totals.integrate(steps, more, stride, bits, self._unit, least, values, count, reach)
        if self.best is not None:
            ranks = self.recipe.sign * self.best[rows]
            np.divide(ranks, self._unit, out=values, where=count >= least)
        elif self.recipe.how == "mean":
            np.divide(values, count, out=values, where=count > 0)
        for each in filter(None, (self, other)):
            each.reach[rows] = stride, 0
            if each.best is not None:
                each.best[rows] = _NO_RANK

    def __getstate__(self) -> tuple[Any, ...]:
        """An executor ships only the cells that were touched: for sunshine, one in twenty."""
        cells = np.flatnonzero(self.steps)
        ranked = None if self.best is None else np.flatnonzero(self.best != _NO_RANK)
        ranks = None if self.best is None else self.best.ravel()[ranked]
        return self.recipe, self.reach, cells, self.steps.ravel()[cells], ranked, ranks

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        recipe, reach, cells, steps, ranked, ranks = state
        RunTotals.__init__(self, recipe)
        self.reach[:], self.steps.ravel()[cells] = reach, steps
        if self.best is not None:
            self.best.ravel()[ranked] = ranks


class GradeTotals:
    """An extreme as a value's place on the recipe's ladder, counted from 1."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, shape = recipe, recipe.view[1::2]
        self.top, self.tally = np.zeros(shape, np.uint8), np.zeros(shape, np.uint16)
        self._values = np.full(_MOST_GRADES + 1, np.nan)
        self._values[1 : 1 + len(recipe.ladder)] = recipe.sign * np.array(recipe.ladder)
        self._table: bytes | None = None

    def add(self, entry: Entry) -> None:
        for piece in _shown(entry, self.recipe.view):
            if (section5 := piece.packed.section5)[14:] != self._table:
                self._table, table = section5[14:], self.recipe.sign * level_table(section5)
                places = np.searchsorted(self.recipe.ladder, table, "right")
                self._grades = np.where(table == table, places, 0).astype(np.uint8)
            status = totals.add_grades(
                *piece.arguments, self._grades, self.top, self.tally, _kernels.SIMD, piece.zoom
            )
            check(status)

    def merge(self, other: Self, rows: slice) -> None:
        np.maximum(self.top[rows], other.top[rows], out=self.top[rows])
        self.tally[rows] += other.tally[rows]

    def finish(self, other: Self | None, rows: slice, least: int, out: Finished) -> None:
        if other is not None:
            self.merge(other, rows)
        totals.read_grades(self.top[rows], self.tally[rows], self._values, least, *out[:2])

    def __getstate__(self) -> tuple[Any, ...]:
        seen = self.top > 0
        return self.recipe, np.packbits(seen), self.top[seen], self.tally[seen]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        recipe, bits, top, tally = state
        GradeTotals.__init__(self, recipe)
        seen = np.unpackbits(bits, count=self.top.size).view(bool).reshape(self.top.shape)
        self.top[seen], self.tally[seen] = top, tally


class ValueTotals:
    """Decoded values, summed in 106 bits. That is exact unless a cell spans some 12 decades."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, shape = recipe, recipe.view[1::2]
        self._pick = {"min": np.fmin, "max": np.fmax}[recipe.how] if recipe.is_extreme else None
        self.high = np.full(shape, np.nan) if self._pick else np.zeros(shape)
        self.low, self.count = np.zeros(shape), np.zeros(shape, np.int32)
        self.weights = np.zeros(shape) if recipe.unit_length else None
        self._buffer: Array | None = None

    def _read(self, entry: Entry) -> Floats:
        if self._buffer is None:
            self._buffer = allocate(self.high.shape, np.float64)
        entry.cells.read(self._buffer, self.recipe.view)
        return self._buffer

    def remove(self, entry: Entry) -> None:
        """It is decoded again, so that a window holds no grids."""
        values = self._read(entry)
        self.count -= values == values
        self._take_in(np.negative(values, out=values), slice(None))

    def add(self, entry: Entry) -> Entry:
        """Returns what `remove` takes."""
        if self.weights is None and (few := entry.cells.present(self.recipe.view)):
            self._add_at(*few)
            return entry
        values = self._read(entry)
        self.count += values == values
        if self.weights is not None:
            weight = (entry.end - entry.start) // (self.recipe.unit_length or 1)
            self.weights += weight * (values == values)
            values *= weight
        self._take_in(values, slice(None))
        return entry

    def _add_at(self, positions: Indices, values: Floats) -> None:
        self.count.reshape(-1)[positions] += values == values
        high = self.high.take(positions)
        if self._pick:
            self._pick(high, values, out=high)
        else:
            low = self.low.take(positions)
            totals.add_values(values, high, low)
            self.low.put(positions, low)
        self.high.put(positions, high)

    def _take_in(self, values: Floats, rows: slice) -> None:
        if self._pick:
            self._pick(self.high[rows], values, out=self.high[rows])
        else:
            totals.add_values(values, self.high[rows], self.low[rows])

    def merge(self, other: Self, rows: slice) -> None:
        self.count[rows] += other.count[rows]
        self.low[rows] += other.low[rows]
        if self.weights is not None and other.weights is not None:
            self.weights[rows] += other.weights[rows]
        self._take_in(other.high[rows], rows)

    def finish(self, other: Self | None, rows: slice, least: int, out: Finished) -> None:
        values, count, _ = out
        if other is not None:
            self.merge(other, rows)
        count[:] = self.count[rows]
        values[:] = np.where(count >= least, self.high[rows] + self.low[rows], np.nan)
        if self.recipe.how == "mean":
            weights = count if self.weights is None else self.weights[rows]
            np.divide(values, weights, out=values, where=count > 0)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_buffer": None}


Totals = RunTotals | GradeTotals | ValueTotals
