"""`Regridded`: cells that show other cells on another grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jmafast._geometry.axis_weights import AxisWeights, RegridMethod, axis_weights
from jmafast._geometry.cells import Geometry, Window
from jmafast._geometry.footprints import Footprints, PointSampler, separable_footprints
from jmafast._kernels.grib import regrid
from jmafast._model.cells import Cells, read_window
from jmafast._model.run_lengths import RunLengths
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.forking import cached_property

#: The most source cells or sampled points that are held at a time, or kept for the next field.
_BAND_CELLS = 2**24
_BATCH_POINTS = 2**20
#: Up to this many source cells are quicker to pick than to cut from a window.
_FEW_CELLS = 2**16


class Regridder:
    """Puts fields of one grid on another. All the fields share it, and so share its weights."""

    def __init__(
        self, source: Geometry, target: Geometry, method: RegridMethod, min_share: float
    ) -> None:
        self.source, self.target, self.method, self.min_share = source, target, method, min_share
        # The margin lets weights that add up to 1 only after rounding meet a share of 1.
        self._rule = method == "max", min_share - 1e-9

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker makes its own weights, which may be much larger than the two geometries."""
        return type(self), (self.source, self.target, self.method, self.min_share)

    def overlaps(self) -> bool:
        """Whether any target cell may get a value."""
        raise NotImplementedError

    def read(self, cells: Cells, out: Array, window: Window) -> None:
        raise NotImplementedError

    def take(self, cells: Cells, indices: Indices) -> Floats:
        raise NotImplementedError


def regridder(
    source: Geometry, target: Geometry, method: RegridMethod, min_share: float
) -> Regridder:
    """Return the regridder that suits the grids. Raise if their cells cannot be placed."""
    source.check_places()
    kind = _ByAxis if source.has_coordinates and target.has_coordinates else _ByPoints
    return kind(source, target, method, min_share)


class _WindowWeights(NamedTuple):
    """The weights of a window of the target, counted from the source cells that it needs."""

    window: Window
    left: int
    width: int
    columns: AxisWeights
    #: Whether the columns are in the order that the kernel for runs needs.
    ascends: bool
    #: For each band of the window: its rows, the first source row, how many, and their weights.
    bands: list[tuple[slice, int, int, AxisWeights]]


class _ByAxis(Regridder):
    """Regrids between latitude/longitude grids, in the kernel."""

    #: Those of the window that was last read, which the next field needs too.
    _last: _WindowWeights | None = None

    @cached_property
    def _weights(self) -> tuple[AxisWeights, AxisWeights]:
        return axis_weights(self.source, self.target, self.method)

    def overlaps(self) -> bool:
        return all(axis.counts.any() for axis in self._weights)

    def _weights_of(self, window: Window) -> _WindowWeights:
        if (last := self._last) is None or last.window != window:
            rows, columns = map(AxisWeights.of_lines, self._weights, _lines(window, self.target))
            left, width, columns = columns.trimmed(self.source.shape[1])
            bands = [
                (slice(band[0], band[-1] + 1), *rows.of_lines(band).trimmed(self.source.shape[0]))
                for band in _batches(
                    window.rows, _BAND_CELLS // (1 + width * rows.weights.shape[1])
                )
            ]
            ascends = columns.ascends_within(width)
            last = self._last = _WindowWeights(window, left, width, columns, ascends, bands)
        return last

    def read(self, cells: Cells, out: Array, window: Window) -> None:
        _, left, width, columns, ascends, bands = self._weights_of(window)
        runs = _stored_runs(cells) if width and ascends else None
        for target_rows, top, height, own in bands:
            part = out[target_rows]
            if not (height and width):
                part.fill(np.nan)
                continue
            if runs is None:
                values = read_window(cells, np.float64, Window(top, height, left, width))
                regrid.from_values(values, width, own, columns, *self._rule, part)
            else:
                origin = (runs.view.row + top) * runs.stride + runs.view.column + left
                source = runs.starts, runs.levels, runs.table, runs.stride, origin, width
                regrid.from_runs(*source, own, columns, *self._rule, part)

    def take(self, cells: Cells, indices: Indices) -> Floats:
        if not len(indices):
            return np.empty(0)
        rows, columns = self.target.place_of(indices)
        down, across = self._weights
        top, left = int(rows.min()), int(columns.min())
        window = Window(top, int(rows.max()) + 1 - top, left, int(columns.max()) + 1 - left)
        needed = len(indices) * down.weights.shape[1] * across.weights.shape[1]
        if needed > max(_FEW_CELLS, window.rows * window.columns // 16):
            values = np.empty((window.rows, window.columns))
            self.read(cells, values, window)
            return values[rows - top, columns - left]
        found = separable_footprints(self.source, down.of_lines(rows), across.of_lines(columns))
        return found.combine(cells.take(found.indices), *self._rule)


def _stored_runs(cells: Cells) -> RunLengths | None:
    """Return the runs of one stored rectangle. Merging several costs more than expanding them."""
    pieces = cells.packed_runs(cells.geometry.whole)
    return cells.runs() if pieces is not None and len(pieces) == 1 else None


#: The positions of some target cells among those that were asked for, and their footprints.
_Batch = tuple[Indices, Footprints]


class _ByPoints(Regridder):
    """Regrids from or to a projected or reduced grid, by sampling at points."""

    #: The cells that were last asked for, and their footprints, which the next field needs too.
    _last: tuple[Indices, list[_Batch]] | None = None

    @cached_property
    def _sampler(self) -> PointSampler:
        return PointSampler(self.source, self.target, self.method)

    def overlaps(self) -> bool:
        (west, south, east, north), other = self.source.bounds(), self.target.bounds()
        is_between = (other[2] - west) % 360 <= east - west + other[2] - other[0]
        return is_between and south <= other[3] and other[1] <= north

    def read(self, cells: Cells, out: Array, window: Window) -> None:
        rows, columns = _lines(window, self.target)
        indices = self.target.stored_index(rows[:, None], columns).ravel()
        out[:] = self.take(cells, indices).reshape(out.shape)

    def take(self, cells: Cells, indices: Indices) -> Floats:
        values = np.full(len(indices), np.nan)
        for positions, found in self._footprints(indices):
            values[positions] = found.combine(cells.take(found.indices), *self._rule)
        return values

    def _footprints(self, indices: Indices) -> Iterator[_Batch]:
        if (last := self._last) and np.array_equal(last[0], indices):
            yield from last[1]
            return
        sampler, (rows, columns) = self._sampler, self.target.place_of(indices)
        near = np.flatnonzero(sampler.may_overlap(rows, columns))
        is_kept, kept = len(near) * sampler.points_per_cell <= _BAND_CELLS, []
        for batch in _batches(len(near), _BATCH_POINTS // sampler.points_per_cell):
            positions = near[batch]
            if found := sampler.footprints(rows[positions], columns[positions]):
                yield positions, found
                if is_kept:
                    kept.append((positions, found))
        if is_kept:
            self._last = indices.copy(), kept


def _lines(window: Window, grid: Geometry) -> tuple[Indices, Indices]:
    columns = (window.column + np.arange(window.columns)) % grid.shape[1]
    return window.row + np.arange(window.rows), columns


def _batches(count: int, size: int) -> Iterator[Indices]:
    size = max(1, size)
    return (np.arange(first, min(first + size, count)) for first in range(0, count, size))


@dataclass(eq=False, slots=True)
class Regridded(Cells):
    cells: Cells
    regridder: Regridder

    @property
    def geometry(self) -> Geometry:
        return self.regridder.target

    def parts(self) -> Sequence[Cells]:
        return (self.cells,)

    def read(self, out: Array, window: Window) -> None:
        self.regridder.read(self.cells, out, window)

    def take(self, indices: Indices) -> Floats:
        return self.regridder.take(self.cells, indices)
