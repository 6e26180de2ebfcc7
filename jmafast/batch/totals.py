"""Partial totals of one period. Any split of the fields merges to the same result."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Window
from jmafast._geometry.fitting import Tile
from jmafast._index.increments import is_running
from jmafast._index.key import Entry, keys_of
from jmafast._index.tiles import Tiles
from jmafast._kernels.grib import totals
from jmafast._layers import Cells
from jmafast._util.arrays import Array, Floats, allocate
from jmafast.errors import JmafastError
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.packing.base import check
from jmafast.grib.packing.run_length import level_table
from jmafast.grib.packing.templates import RUN_LENGTH
from jmafast.grib.raw import RawField
from jmafast.grib.sections.octets import signed

How = Literal["sum", "mean", "count", "min", "max"]
HOWS = ("sum", "mean", "count", "min", "max")
_NO_RANK = np.iinfo(np.int32).min


class Recipe(NamedTuple):
    how: How
    view: Window
    #: On the runs: values are counted in units of 10**-scale, above a count of `count_bits`.
    scale: int | None
    count_bits: int
    #: For a mean of intervals of several lengths, the seconds that have a weight of 1.
    unit_length: int | None = None

    @property
    def bytes_per_cell(self) -> int:
        return 36 if self.scale is None else 12 if self.how in ("min", "max") else 8

    def start(self) -> "Totals":
        return ValueTotals(self) if self.scale is None else RunTotals(self)


def recipe_for(entries: Sequence[Entry], how: How, view: Window) -> Recipe:
    count_bits = len(entries).bit_length()
    lengths = {key.duration or 0 for key in keys_of(entries)}
    if how == "mean" and len(lengths) > 1 and min(lengths) and not is_running(list(entries)):
        return Recipe(how, view, None, count_bits, math.gcd(*lengths))
    wraps = view.column + view.columns > entries[0].cells.geometry.shape[1]
    return Recipe(how, view, None if wraps else _common_scale(entries, count_bits), count_bits)


def _pieces(cells: Cells) -> Sequence[tuple[Any, Tile | None]]:
    return cells.pieces if isinstance(cells, Tiles) else [(cells, None)]


def _common_scale(entries: Sequence[Entry], count_bits: int) -> int | None:
    """The finest decimal scale, if all are plain runs and no integer sum can overflow."""
    grids, sections = set(), set()
    for entry in entries:
        for raw, tile in _pieces(entry.cells):
            if not isinstance(raw, RawField) or (tile and tile.zoom != (1, 1)):
                return None
            if raw.record.bitmap or raw.record.packing_template != RUN_LENGTH:
                return None
            grids.add(raw.record.section3)
            sections.add(raw.record.section5)
    if any(each.column_major or each.alternate for each in map(read_geometry, grids)):
        return None
    scale = max(0, *(signed(section, 17) or 0 for section in sections))
    try:
        largest = max(np.nanmax(np.abs(level_table(s)), initial=0) for s in sections) * 10.0**scale
    except JmafastError:
        return None
    return scale if scale <= 22 and largest < 2 ** min(31, 62 - 2 * count_bits) else None


class RunTotals:
    """Steps at run edges; for an extreme, also the highest rank so far."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, shape = recipe, recipe.view[1::2]
        self.steps = np.zeros(shape, np.int64)
        self.best = np.full(shape, _NO_RANK, np.int32) if recipe.how in ("min", "max") else None
        self._sign = -1 if recipe.how == "min" else 1
        self._unit = 10.0 ** (recipe.scale or 0)
        self._table: bytes | None = None

    def add(self, entry: Entry) -> None:
        view = self.recipe.view
        for raw, tile in _pieces(entry.cells):
            if shown := (tile.within(view) if tile else (view, 0, 0)):
                self._add(raw, *shown)

    def _add(self, raw: RawField, part: Window, top: int, left: int) -> None:
        recipe, packed = self.recipe, raw.packed()
        if packed.section5[14:] != self._table:  # octets 15 onwards; they seldom change
            self._table, table = packed.section5[14:], level_table(packed.section5)
            present = table == table
            units = np.rint(np.where(present, table, 0) * self._unit).astype(np.int64)
            self._weights = (units << recipe.count_bits) + present
            self._ranks = np.where(present, self._sign * units, _NO_RANK).astype(np.int32)
        window = packed.grid.shape[1], *part
        place = self.steps.shape[1], top, left
        status = totals.add_runs(
            packed.section5, packed.data, packed.mask, window, place,
            self._weights, self.steps, _kernels.SIMD, self._ranks, self.best,
        )  # fmt: skip
        check(status)

    def merge(self, other: Self, rows: slice) -> None:
        self.steps[rows] += other.steps[rows]
        self._merge_best(other, rows)

    def _merge_best(self, other: Self, rows: slice) -> None:
        if self.best is not None and other.best is not None:
            np.maximum(self.best[rows], other.best[rows], out=self.best[rows])

    def finish(
        self, other: Self | None, rows: slice, least: int, values: Floats, count: NDArray[np.int32]
    ) -> None:
        """The last part's steps are only read: adding them in would touch every page of ours."""
        steps, more, bits = self.steps[rows], None, self.recipe.count_bits
        if other is not None:
            more = other.steps[rows]
            self._merge_best(other, rows)
        totals.integrate(steps, more, steps.shape[1], bits, self._unit, least, values, count)
        if self.best is not None:
            np.divide(self._sign * self.best[rows], self._unit, out=values, where=count >= least)
        elif self.recipe.how == "mean":
            np.divide(values, count, out=values, where=count > 0)

    def __getstate__(self) -> tuple[Any, ...]:
        """An executor ships only the cells that were touched: for sunshine, one in twenty."""
        cells = np.flatnonzero(self.steps)
        ranked = None if self.best is None else np.flatnonzero(self.best != _NO_RANK)
        ranks = None if self.best is None else self.best.ravel()[ranked]
        return self.recipe, cells, self.steps.ravel()[cells], ranked, ranks

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        recipe, cells, steps, ranked, ranks = state
        RunTotals.__init__(self, recipe)
        self.steps.ravel()[cells] = steps
        if self.best is not None:
            self.best.ravel()[ranked] = ranks


class ValueTotals:
    """Decoded values, summed in 106 bits. That is exact unless a cell spans some 12 decades."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, shape = recipe, recipe.view[1::2]
        self._pick = {"min": np.fmin, "max": np.fmax}.get(recipe.how)
        self.high = np.full(shape, np.nan) if self._pick else np.zeros(shape)
        self.low, self.count = np.zeros(shape), np.zeros(shape, np.int32)
        self.weights = np.zeros(shape) if recipe.unit_length else None
        self._buffer: Array | None = None

    def add(self, entry: Entry) -> None:
        if self._buffer is None:
            self._buffer = allocate(self.high.shape, np.float64)
        values = self._buffer
        entry.cells.read(values, self.recipe.view)
        self.count += values == values
        if self.weights is not None:
            weight = (entry.end - entry.start) // (self.recipe.unit_length or 1)
            self.weights += weight * (values == values)
            values *= weight
        self._take_in(values, slice(None))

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

    def finish(
        self, other: Self | None, rows: slice, least: int, values: Floats, count: NDArray[np.int32]
    ) -> None:
        if other is not None:
            self.merge(other, rows)
        count[:] = self.count[rows]
        values[:] = np.where(count >= least, self.high[rows] + self.low[rows], np.nan)
        if self.recipe.how == "mean":
            weights = count if self.weights is None else self.weights[rows]
            np.divide(values, weights, out=values, where=count > 0)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_buffer": None}


Totals = RunTotals | ValueTotals
