"""`global_radiation`: the cells of a sunshine field as radiation, computed where it has values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jmafast import _formulas
from jmafast._geometry.cells import Geometry, Window
from jmafast._index.key import Entry
from jmafast._layers import Cells, Quantity, read_window, runs_of
from jmafast._util.arrays import Array, Floats, Indices

HOUR = 3600


def jst_hours(seconds: int) -> float:
    """From an entry's time to the formulas' hours since 1970 on the JST clock."""
    return seconds / HOUR + 9


class Radiation(NamedTuple):
    sunshine: Cells
    #: The sunshine of the hours on either side, where the files have it.
    before: Cells | None
    after: Cells | None
    end: int
    quantity: Quantity

    @property
    def geometry(self) -> Geometry:
        return self.sunshine.geometry

    @property
    def parts(self) -> list[Cells]:
        return [each for each in (self.sunshine, self.before, self.after) if each is not None]

    @property
    def has_runs(self) -> bool:
        return False  # the sun stands differently over every cell

    def take(self, indices: Indices) -> Floats:
        return self._at(indices, *self.geometry.place_of(indices), self.sunshine.take(indices))

    def read(self, out: Array, window: Window) -> None:
        positions, values = self.present(window)
        out.fill(np.nan)
        out.put(positions, values)

    def present(self, window: Window) -> tuple[Indices, Floats]:
        """The cells that have a value, counted row after row in the window, and those values."""
        grid = self.geometry
        runs = runs_of(self.sunshine) if window == grid.whole else None
        if runs is not None:  # the sea, nineteen cells in twenty, is never expanded
            kept = np.flatnonzero(~np.isnan(runs.table).take(runs.levels))
            starts = runs.starts[kept].astype(np.int64)
            lengths = runs.starts[kept + 1] - starts
            positions = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
            positions += np.arange(len(positions))
            seconds = np.repeat(runs.table[runs.levels[kept]], lengths)
        else:
            expanded = read_window(self.sunshine, np.float64, window).ravel()
            positions = np.flatnonzero(expanded == expanded)
            seconds = expanded[positions]
        rows = positions // window.columns
        columns = positions - rows * window.columns + window.column
        rows += window.row
        if window.column + window.columns > grid.shape[1]:  # it wraps round
            columns %= grid.shape[1]
        return positions, self._at(grid.stored_index(rows, columns), rows, columns, seconds)

    def _at(self, indices: Indices, rows: Indices, columns: Indices, seconds: Floats) -> Floats:
        # Only a sunless hour looks at its neighbours.
        dull = np.flatnonzero(seconds == 0)
        dull = dull[np.argsort(indices[dull], kind="stable")]
        around = np.full((2, len(seconds)), np.nan)
        for own, cells in zip(around, (self.before, self.after), strict=True):
            if cells is not None:
                own[dull] = cells.take(indices[dull])
        lat, lon = (each[rows, columns] for each in self.geometry.latlons())
        return _formulas.radiation(jst_hours(self.end), lat, lon, around[0], seconds, around[1])


def radiation_of(entries: Sequence[Entry], quantity: Quantity) -> Cells:
    """From an hour's sunshine, and that of its neighbours."""
    own, *others = entries
    around = {each.end - own.end: each.cells for each in others}
    return Radiation(own.cells, around.get(-HOUR), around.get(HOUR), own.end, quantity)
