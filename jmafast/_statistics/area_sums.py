"""Weighted sums and extremes of one field over areas, on its packed runs if it has them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Geometry, Tile, Window
from jmafast._geometry.spans import Spans
from jmafast._kernels.grib import spans as kernel
from jmafast._model.cells import Cells, PackedRuns
from jmafast._statistics.area_distribution import (
    Distribution,
    distribution_of,
    distribution_of_runs,
)
from jmafast._statistics.levels import level_values
from jmafast._util.arrays import Floats, Indices
from jmafast._util.forking import cached_property
from jmafast._util.wording import located
from jmafast.errors import JmafastError
from jmafast.grib.packing.base import check

Int32s = NDArray[np.int32]

#: The relative error of a sum of weights, and of a value that was converted to another unit.
ROUNDING = 1e-10
#: The most spans to cache for tiles. There is a limit because snow has a new rectangle every hour.
_CACHED_SPANS = 2**22


class AreaSums(NamedTuple):
    """What the kernels accumulate for each field and area, from the valid cells only."""

    #: Its shape is (field, area, 4). The last axis is weighted sum, km², minimum and maximum.
    array: Floats

    @classmethod
    def empty(cls, fields: int, areas: int) -> "AreaSums":
        return cls(np.tile((0.0, 0.0, np.inf, -np.inf), (fields, areas, 1)))

    def valid_km2(self) -> Floats:
        return self.array[..., 1]

    def minimum(self) -> Floats:
        return self.array[..., 2]

    def maximum(self) -> Floats:
        return self.array[..., 3]

    def mean(self) -> Floats:
        """The mean is held within the extremes, so that equal values give exactly that value."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.clip(self.array[..., 0] / self.valid_km2(), self.minimum(), self.maximum())


def coverage_of(valid: Floats, whole: Floats) -> Floats:
    """Return the part of each area that had values, from the weights of that part and the whole."""
    with np.errstate(invalid="ignore", divide="ignore"):
        coverage = np.where(valid > 0, valid / whole, 0)
    coverage[coverage > 1 - ROUNDING] = 1
    return coverage


class AreaAdder:
    """Holds the areas' spans on one grid, in the forms that the kernels take. It is thread-safe."""

    def __init__(self, spans: Spans, shape: tuple[int, int]) -> None:
        self._spans, self._shape, self._columns = spans, shape, shape[1]
        self._by_tile: dict[Tile, AreaAdder] = {}
        self._cached_spans = 0
        self._orders: dict[tuple[bool, bool], tuple[Indices, Indices | None]] = {}

    def __reduce__(self) -> tuple[type["AreaAdder"], tuple[Spans, tuple[int, int]]]:
        return AreaAdder, (self._spans, self._shape)

    def add(self, cells: Cells, sums: Floats) -> None:
        """Add a field to its own (area, 4) part of `AreaSums.array`."""
        if not len(self._spans.row):
            return
        if (pieces := cells.packed_runs(self._extent)) is not None:
            for piece in pieces:
                self._within(piece.tile)._add_runs(piece, sums)
        else:
            values = self._covered_values(cells)
            kernel.add_values(values, self._covered_cells[1], self._spans.weight, sums)

    def distribution(self, cells: Cells, areas: int) -> Distribution:
        """Return a field's valid values in each of this many areas, with their weights."""
        if not len(self._spans.row):
            none = self._spans.row
            return distribution_of(np.empty(0), self._spans, none, none, areas)
        if (runs := cells.runs_within(self._extent)) is not None:
            return distribution_of_runs(runs, self._spans, areas)
        start, stop, _ = self._covered_cells[1].T.astype(np.int64)
        span = np.repeat(np.arange(len(start)), stop - start)
        positions = np.arange(len(span)) + (stop - (stop - start).cumsum())[span]
        values = self._covered_values(cells)[positions]
        return distribution_of(values, self._spans, span, np.ones_like(span), areas)

    def _covered_values(self, cells: Cells) -> Floats:
        indices, order = self._stored_order(cells.geometry)
        values = cells.take(indices)
        return values if order is None else values[order]

    def _add_runs(self, piece: PackedRuns, sums: Floats) -> None:
        if not len(self._spans.row):  # a tile that no area touches is not read
            return
        try:
            codes = piece.load()
            field = codes.section5, codes.data, codes.mask, level_values(piece)
            check(kernel.add_runs(*field, *self._joined_spans, sums, _kernels.SIMD))
        except JmafastError as error:
            raise located(error, piece.where) from None

    def _within(self, tile: Tile) -> "AreaAdder":
        """Return the adder for the spans that lie in a tile, in the tile's own rows and columns."""
        if tile == Tile(0, 0, self._shape):
            return self
        if (adder := self._by_tile.get(tile)) is None:
            if self._cached_spans > _CACHED_SPANS:
                self._by_tile, self._cached_spans = {}, 0
            spans = self._spans.within(tile)
            shape = tile.shape[0] // tile.zoom[0], tile.shape[1] // tile.zoom[1]
            adder = self._by_tile[tile] = AreaAdder(spans, shape)
            self._cached_spans += len(spans.row)
        return adder

    @cached_property
    def _extent(self) -> Window:
        """The smallest window that holds every span."""
        top, left = int(self._spans.row[0]), int(self._spans.start.min())
        bottom, right = int(self._spans.row[-1]) + 1, int(self._spans.stop.max())
        return Window(top, bottom - top, left, right - left)

    @cached_property
    def _flat_spans(self) -> Int32s:
        """Each span as (start, stop, area), with the cells counted row after row."""
        row, start, stop, area, _ = self._spans
        first = row * self._columns
        return np.stack([first + start, first + stop, area], axis=1).astype(np.int32)

    @cached_property
    def _joined_spans(self) -> tuple[Int32s, Floats, tuple[Int32s, Int32s, Floats]]:
        """The arguments `spans`, `totals` and `pieces` of the kernel `add_runs`.

        The adjacent spans of an area are joined into one, of which they become the pieces. Where
        one run covers the joined span, as in a row without rain, a single addition is enough.
        """
        by_area = np.argsort(self._spans.area, kind="stable")
        start, stop, area = self._flat_spans[by_area].T
        weights, begins = self._spans.weight[by_area], start % self._columns == 0
        begins[0] = True
        begins[1:] |= (start[1:] != stop[:-1]) | (area[1:] != area[:-1])
        first = np.flatnonzero(begins)
        counts, order = np.diff(first, append=len(start)), np.argsort(start[first], kind="stable")
        spans = np.stack([start[first], stop[first + counts - 1], area[first]], axis=1)[order]
        totals = np.add.reduceat(weights * (stop - start), first)[order]
        firsts = np.append(0, np.cumsum(counts[order]))
        pieces = np.arange(len(start)) + np.repeat(first[order] - firsts[:-1], counts[order])
        return spans, totals, (firsts.astype(np.int32), stop[pieces], weights[pieces])

    @cached_property
    def _covered_cells(self) -> tuple[Indices, Int32s]:
        """The cells that lie in any span, and the spans as positions in that list of cells."""
        start, stop, area = self._flat_spans.T.astype(np.int64)
        reach = np.maximum.accumulate(stop)
        before = np.append(0, reach[:-1])
        skipped = np.cumsum(np.maximum(start - before, 0))  # the cells so far that are in no span
        new_cells = reach - np.maximum(start, before)
        cells = np.arange(new_cells.sum()) + np.repeat(skipped, new_cells)
        return cells, np.stack([start - skipped, stop - skipped, area], axis=1).astype(np.int32)

    def _stored_order(self, grid: Geometry) -> tuple[Indices, Indices | None]:
        """Return the covered cells in stored order, and any indices that restore row order."""
        cells, layout = self._covered_cells[0], (grid.column_major, grid.alternate)
        if not any(layout):
            return cells, None
        if layout not in self._orders:
            stored = grid.stored_index(*np.divmod(cells, self._columns))
            self._orders[layout] = np.unique(stored, return_inverse=True)
        return self._orders[layout]
