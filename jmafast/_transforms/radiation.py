"""`global_radiation`: the cells of a sunshine field as radiation, computed where it has values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jmafast import _formulas
from jmafast._geometry.cells import Geometry, Window
from jmafast._geometry.rectilinear import Rectilinear
from jmafast._index.entries import Entry
from jmafast._model.cells import Cells, read_window
from jmafast._util.arrays import Array, Floats, Indices

HOUR = 3600
_AT_ONCE = 2**14  # so many cells are few enough to stay in the cache


def jst_hours(seconds: int) -> float:
    """Convert seconds since 1970 in UTC to the formulas' hours since 1970 on the JST clock."""
    return seconds / HOUR + 9


@dataclass(eq=False, slots=True)
class Radiation(Cells):
    """It has no runs, because the sun stands differently over every cell."""

    sunshine: Cells
    #: The sunshine of the hours on either side, where the files have it.
    before: Cells | None
    after: Cells | None
    end: int

    @property
    def geometry(self) -> Geometry:
        return self.sunshine.geometry

    def parts(self) -> list[Cells]:
        return [each for each in (self.sunshine, self.before, self.after) if each is not None]

    def take(self, indices: Indices) -> Floats:
        return self._to_radiation(indices, self.sunshine.take(indices))

    def read(self, out: Array, window: Window) -> None:
        positions, values = self.present(window)
        out.fill(np.nan)
        out.put(positions, values)

    def present(self, window: Window) -> tuple[Indices, Floats]:
        """Return the window's cells that have sunshine, and the radiation there."""
        grid = self.geometry
        runs = self.sunshine.runs() if window == grid.whole else None
        if runs is not None:  # the sea, nineteen cells in twenty, is never expanded
            kept = np.flatnonzero(~np.isnan(runs.table).take(runs.levels))
            starts = runs.starts[kept].astype(np.int64)
            lengths = runs.starts[kept + 1] - starts
            indices = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
            indices += np.arange(len(indices))
            seconds = np.repeat(runs.table[runs.levels[kept]], lengths)
            return indices, self._to_radiation(indices, seconds)
        expanded = read_window(self.sunshine, np.float64, window).ravel()
        positions = np.flatnonzero(~np.isnan(expanded))
        rows, columns = np.divmod(positions, window.columns)
        indices = grid.stored_index(rows + window.row, (columns + window.column) % grid.shape[1])
        order = np.argsort(indices, kind="stable")
        return positions[order], self._to_radiation(indices[order], expanded[positions[order]])

    def _to_radiation(self, indices: Indices, seconds: Floats) -> Floats:
        """Turn the sunshine at ascending positions into radiation, in place."""
        hours, grid = jst_hours(self.end), self.geometry
        is_large = len(indices) > _AT_ONCE and isinstance(grid, Rectilinear)
        if is_large and _formulas.is_dark(hours, *(axis.centres for axis in grid.axes())):
            seconds *= 0  # a missing value stays missing
            return seconds
        is_dull = seconds == 0  # the formula uses the neighbours only of an hour without sun
        dull = indices[is_dull]
        neighbours = [None if c is None else c.take(dull) for c in (self.before, self.after)]
        (lat, lon), done = grid.latlons(), 0
        for first in range(0, len(indices), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            at, place = np.flatnonzero(is_dull[part]), grid.place_of(indices[part])
            around = np.full((2, len(place[0])), np.nan)
            for own, values in zip(around, neighbours, strict=True):
                if values is not None:
                    own[at] = values[done : done + len(at)]
            done += len(at)
            sunshine = around[0], seconds[part], around[1]
            seconds[part] = _formulas.radiation(hours, lat[place], lon[place], *sunshine)
        return seconds


def radiation_of(entries: Sequence[Entry]) -> Cells:
    """Return the radiation of the first entry's hour. The others are the hours beside it."""
    own, *others = entries
    around = {each.end - own.end: each.cells for each in others}
    return Radiation(own.cells, around.get(-HOUR), around.get(HOUR), own.end)
