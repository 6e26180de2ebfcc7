"""Cells that show an array, or other cells cut, turned or resampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jmafast._geometry.cells import BBox, Geometry, Window
from jmafast._model.cells import Cells, PackedRuns, pick, read_window
from jmafast._model.run_lengths import RunLengths
from jmafast._util.arrays import Array, Floats, Indices

if TYPE_CHECKING:
    from jmafast._geometry.projected import Projected


@dataclass(eq=False, slots=True)
class InMemory(Cells):
    values: Array
    geometry: Geometry

    def read(self, out: Array, window: Window) -> None:
        columns = np.arange(window.column, window.column + window.columns)
        out[:] = self.values[window.row : window.row + window.rows].take(columns, 1, mode="wrap")

    def take(self, indices: Indices) -> Floats:
        rows, columns = self.geometry.place_of(indices)
        return self.values[rows, columns].astype(np.float64)


@dataclass(eq=False, slots=True)
class Cropped(Cells):
    cells: Cells
    view: Window
    geometry: Geometry

    def parts(self) -> Sequence[Cells]:
        return (self.cells,)

    def _in_whole(self, window: Window) -> Window:
        column = (self.view.column + window.column) % self.cells.geometry.shape[1]
        return window._replace(row=self.view.row + window.row, column=column)

    @property
    def _wraps(self) -> bool:
        """Whether the view crosses the seam of a global grid, where a row's runs are cut."""
        return self.view.column + self.view.columns > self.cells.geometry.shape[1]

    @property
    def has_runs(self) -> bool:
        return self.cells.has_runs

    def runs(self) -> RunLengths | None:
        return self.runs_within(self.geometry.whole)

    def runs_within(self, window: Window) -> RunLengths | None:
        if self._wraps or (runs := self.cells.runs_within(self._in_whole(window))) is None:
            return None
        row, column = runs.view.row + self.view.row, runs.view.column + self.view.column
        return runs._replace(view=self.view._replace(row=row, column=column))

    def packed_runs(self, window: Window) -> Sequence[PackedRuns] | None:
        pieces = None if self._wraps else self.cells.packed_runs(self._in_whole(window))
        if pieces is None:
            return None
        down, across = -self.view.row, -self.view.column
        return [each._replace(tile=each.tile.moved(down, across)) for each in pieces]

    def present(self, window: Window) -> tuple[Indices, Floats] | None:
        return self.cells.present(self._in_whole(window))

    def read(self, out: Array, window: Window) -> None:
        self.cells.read(out, self._in_whole(window))

    def take(self, indices: Indices) -> Floats:
        rows, columns = self.geometry.place_of(indices)
        columns = (columns + self.view.column) % self.cells.geometry.shape[1]
        return pick(self.cells, rows + self.view.row, columns)


@dataclass(eq=False, slots=True)
class _Upright(Cells):
    """Shows a projected grid whose stored lines alternate or run along y, in rows along x."""

    cells: Cells
    stored: "Projected"
    geometry: Geometry

    def parts(self) -> Sequence[Cells]:
        return (self.cells,)

    def read(self, out: Array, window: Window) -> None:
        j, i = window.row + np.arange(window.rows), window.column + np.arange(window.columns)
        out[:] = read_window(self.cells, out.dtype)[self.stored.cells_at(j[:, None], i[None, :])]

    def take(self, indices: Indices) -> Floats:
        return pick(self.cells, *self.stored.cells_at(*self.geometry.place_of(indices)))


@dataclass(eq=False, slots=True)
class _Nearest(Cells):
    """Shows cells on a latitude/longitude grid, by taking the nearest one to each centre."""

    cells: Cells
    geometry: Geometry

    def parts(self) -> Sequence[Cells]:
        return (self.cells,)

    def read(self, out: Array, window: Window) -> None:
        columns = (window.column + np.arange(window.columns)) % self.geometry.shape[1]
        out[:] = self._at(window.row + np.arange(window.rows)[:, None], columns)

    def take(self, indices: Indices) -> Floats:
        return self._at(*self.geometry.place_of(indices))

    def _at(self, rows: Indices, columns: Indices) -> Floats:
        from jmafast._geometry.sampling import stencil

        lat, lon = (axis.centres for axis in self.geometry.axes())
        points = stencil(self.cells.geometry, lat[rows], lon[columns], "nearest")
        return points.combine(self.cells.take(points.indices))


def upright(cells: Cells) -> Cells:
    """Return a projected grid's cells with every row along x and in one direction."""
    from jmafast._geometry.projected import Projected

    grid = cells.geometry
    if isinstance(grid, Projected) and not grid.is_upright and grid.has_latlons:
        return _Upright(cells, grid, grid.upright())
    return cells


def as_picture(cells: Cells) -> Cells:
    """Return the cells in rows and columns that can be drawn, if their places are known."""
    from jmafast._geometry.reduced import Reduced

    grid = cells.geometry
    if isinstance(grid, Reduced) and grid.has_latlons:
        return _Nearest(cells, grid.regular())
    return upright(cells)


def cropped(cells: Cells, bbox: BBox | None) -> Cells:
    geometry = cells.geometry
    return cells if bbox is None else Cropped(cells, geometry.view(bbox), geometry.crop(bbox))


def on_map(cells: Cells) -> Cells:
    """Return the cells with the longitudes of GeoTIFFs and tables. See `Geometry.on_map`."""
    if (moved := cells.geometry.on_map()) is None:
        return cells
    first, geometry = moved
    return Cropped(cells, geometry.whole._replace(column=first), geometry)
