"""Adding up one field over areas: on its runs where it has them, and tile by tile."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._geometry.cells import Geometry, Tile
from jmafast._geometry.spans import Spans
from jmafast._kernels.grib import spans as kernel
from jmafast._model.cells import Cells, PackedRuns
from jmafast._util.arrays import Floats, Indices
from jmafast._util.forking import cached_property
from jmafast._util.wording import located
from jmafast.errors import JmafastError
from jmafast.grib.packing.base import check
from jmafast.grib.packing.run_length import level_table

#: An area's weighted sum, weight, least and greatest value, before anything is added.
NOTHING = (0.0, 0.0, np.inf, -np.inf)
#: Applied to each value before it is added. It keeps NaN.
Change = Callable[[Floats], Floats]
Int32s = NDArray[np.int32]

_KEPT_SPANS = 2**22  # of tiles; snow comes in another rectangle every hour


class Adder:
    """Spans on one grid, in the forms that the kernels take. Threads may share it."""

    def __init__(self, spans: Spans, columns: int) -> None:
        self._spans, self._columns = spans, columns
        self._tiles: dict[Tile, Adder] = {}
        self._kept = 0
        self._orders: dict[tuple[bool, bool], tuple[Indices, Indices | None]] = {}

    def __reduce__(self) -> tuple[type["Adder"], tuple[Spans, int]]:
        return Adder, (self._spans, self._columns)

    def add(self, cells: Cells, change: Change, sums: Floats) -> None:
        """Add to `sums`, which has a row like `NOTHING` for each area."""
        if not len(self._spans.row):
            return
        if (pieces := cells.packed_runs(cells.geometry.whole)) is not None:
            for piece in pieces:
                self._within(piece.tile)._add_runs(piece, change, sums)
        else:
            indices, order = self._order(cells.geometry)
            values = cells.take(indices)
            values = change(values if order is None else values[order])
            kernel.add_values(values, self._compact[1], self._spans.weight, sums)

    def _add_runs(self, piece: PackedRuns, change: Change, sums: Floats) -> None:
        if not len(self._spans.row):  # a tile that no area touches is not even read
            return
        try:
            codes = piece.load()
            table = level_table(codes.section5)
            table = change(piece.convert(table) if piece.convert else table)
            field = codes.section5, codes.data, codes.mask
            check(kernel.add_runs(*field, table, *self._joined, sums, _kernels.SIMD))
        except JmafastError as error:
            raise located(error, piece.where) from None

    def _within(self, tile: Tile) -> "Adder":
        if (adder := self._tiles.get(tile)) is None:
            if self._kept > _KEPT_SPANS:
                self._tiles, self._kept = {}, 0
            spans = self._spans.within(tile)
            adder = self._tiles[tile] = Adder(spans, tile.shape[1] // tile.zoom[1])
            self._kept += len(spans.row)
        return adder

    @cached_property
    def _flat(self) -> Int32s:
        """(start, stop, area), counting the cells row after row."""
        row, start, stop, area, _ = self._spans
        first = row * self._columns
        return np.stack([first + start, first + stop, area], axis=1).astype(np.int32)

    @cached_property
    def _joined(self) -> tuple[Int32s, Floats, tuple[Int32s, Int32s, Floats]]:
        """An area's neighbouring spans as the pieces of one, which in a dry row is one addition."""
        by_area = np.argsort(self._spans.area, kind="stable")
        start, stop, area = self._flat[by_area].T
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
    def _compact(self) -> tuple[Indices, Int32s]:
        """Each cell of any span once, and the spans as positions among those."""
        start, stop, area = self._flat.T.astype(np.int64)
        reach = np.maximum.accumulate(stop)
        before = np.append(0, reach[:-1])
        passed = np.cumsum(np.maximum(start - before, 0))  # cells in no span, so far
        fresh = reach - np.maximum(start, before)
        cells = np.arange(fresh.sum()) + np.repeat(passed, fresh)
        return cells, np.stack([start - passed, stop - passed, area], axis=1).astype(np.int32)

    def _order(self, grid: Geometry) -> tuple[Indices, Indices | None]:
        """The cells in stored order, and what brings their values back into rows, if needed."""
        cells, layout = self._compact[0], (grid.column_major, grid.alternate)
        if not any(layout):
            return cells, None
        if layout not in self._orders:
            stored = grid.stored_index(*np.divmod(cells, self._columns))
            self._orders[layout] = np.unique(stored, return_inverse=True)
        return self._orders[layout]
