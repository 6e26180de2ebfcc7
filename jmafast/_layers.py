"""Labelled 2-D arrays that are read on demand: what fields and results hand to an output."""

from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jmafast._geometry.cells import BBox, Geometry, Window
from jmafast._util.arrays import Array, Floats, Indices, allocate

if TYPE_CHECKING:
    from jmafast._geometry.projected import Projected

_FEW_CELLS = 2**16  # scattered cells that are quicker to pick than to cut from a window
_BAND_CELLS = 2**23


class Quantity(NamedTuple):
    """What values are. Stored pickles hold these members in this order, so add at the end."""

    name: str
    long_name: str
    long_name_ja: str | None
    units: str | None = None  # as UDUNITS writes them; None where no source gives one
    standard_name: str | None = None
    codes: Mapping[int, str] | None = None
    categorical: bool = False  # the values are classes, whether or not their meanings are known
    minutes: int = 0  # an interval before the valid time, which template 4.0 cannot state
    statistic: str | None = None  # of that interval
    missing_code: int = -1  # a packed value that means missing
    converted: bool = False  # the units are not those of the file
    readable: str | None = None  # where `name` is such as "parameter_0_13_192"
    keeps_units: bool = False  # as a difference of kelvins does: it has no customary unit
    is_spread: bool = False  # a deviation, error or difference: a unit's offset does not apply

    @property
    def has_mean(self) -> bool:
        """Classes have none, nor have angles: 359 and 1 degrees do not make 180."""
        return not self.categorical and self.units != "degree"

    @property
    def is_rate(self) -> bool:
        """Whether the values are an amount of water or energy for each unit of time."""
        return self.units in ("mm h-1", "mm day-1", "kg m-2 s-1", "W m-2")

    @property
    def short_name(self) -> str:
        return self.readable or self.name

    def is_called(self, names: Container[str]) -> bool:
        """Both of its names select it."""
        return self.name in names or self.short_name in names


class Cells(Protocol):
    """Values on a grid: a field, tiles, an array, or something computed from those.

    Any thread may read them, and they pickle to reach a worker of the same version.
    """

    @property
    def geometry(self) -> Geometry: ...

    def read(self, out: Array, window: Window) -> None:
        """Fill a C-contiguous array of the window's shape, with NaN where a value is missing."""

    def take(self, indices: Indices) -> Floats:
        """The values at ascending positions in the geometry's stored order."""


class Runs(NamedTuple):
    """Values as runs along the rows of a grid, of which they show a window."""

    #: Run k covers the points from `starts[k]` up to `starts[k + 1]`, and is `table[levels[k]]`.
    starts: NDArray[np.uint32]
    levels: NDArray[np.uint32]
    table: Floats
    #: The points in a row of the whole grid.
    stride: int
    view: Window


def runs_of(cells: Cells) -> Runs | None:
    """Cells that can tell their runs without being expanded have a method `runs`."""
    found: Runs | None = cells.runs() if hasattr(cells, "runs") else None
    return found


def shareable(cells: Cells) -> Cells:
    """Cells that one thread must compute, in order of time, have a method `computed`."""
    ready: Cells = cells.computed() if hasattr(cells, "computed") else cells
    return ready


def is_of_runs(cells: Any) -> bool:
    """Whether the values come from runs, and so are few and repeat. Nothing is read."""
    if hasattr(cells, "has_runs"):
        return bool(cells.has_runs)
    return hasattr(cells, "parts") and is_of_runs(cells.parts[0])


def present_in(cells: Cells, window: Window) -> tuple[Indices, Floats] | None:
    """Cells that are mostly missing, and can list the others, have a method `present`."""
    return cells.present(window) if hasattr(cells, "present") else None


class Layer(NamedTuple):
    """Times are seconds since 1970, or None where they are not known."""

    cells: Cells
    quantity: Quantity
    start: int | None
    end: int | None
    #: The start of the forecast.
    reference: int | None = None
    #: The level, member and so on, under the names of `Field`'s attributes.
    labels: Mapping[str, Any] = {}
    #: The reduction that made the values from those of several times.
    how: str | None = None
    #: The sunshine quality numbers.
    quality: Cells | None = None


class InMemory(NamedTuple):
    values: Array
    geometry: Geometry

    def read(self, out: Array, window: Window) -> None:
        columns = np.arange(window.column, window.column + window.columns)
        out[:] = self.values[window.row : window.row + window.rows].take(columns, 1, mode="wrap")

    def take(self, indices: Indices) -> Floats:
        rows, columns = self.geometry.place_of(indices)
        return self.values[rows, columns].astype(np.float64)


class Cropped(NamedTuple):
    cells: Cells
    view: Window
    geometry: Geometry

    @property
    def parts(self) -> tuple[Cells]:
        return (self.cells,)

    def runs(self) -> Runs | None:
        wraps = self.view.column + self.view.columns > self.cells.geometry.shape[1]
        if wraps or (runs := runs_of(self.cells)) is None:
            return None
        row, column = runs.view.row + self.view.row, runs.view.column + self.view.column
        return runs._replace(view=self.view._replace(row=row, column=column))

    def read(self, out: Array, window: Window) -> None:
        column = (self.view.column + window.column) % self.cells.geometry.shape[1]
        self.cells.read(out, window._replace(row=self.view.row + window.row, column=column))

    def take(self, indices: Indices) -> Floats:
        rows, columns = self.geometry.place_of(indices)
        columns = (columns + self.view.column) % self.cells.geometry.shape[1]
        return pick(self.cells, rows + self.view.row, columns)


class _Upright(NamedTuple):
    """Of a projected grid whose lines alternate, or run along y."""

    cells: Cells
    stored: "Projected"
    geometry: Geometry

    def read(self, out: Array, window: Window) -> None:
        j, i = window.row + np.arange(window.rows), window.column + np.arange(window.columns)
        out[:] = read_window(self.cells, out.dtype)[self.stored.cells_at(j[:, None], i[None, :])]

    def take(self, indices: Indices) -> Floats:
        return pick(self.cells, *self.stored.cells_at(*self.geometry.place_of(indices)))


class _Nearest(NamedTuple):
    """On another grid, which has axes."""

    cells: Cells
    geometry: Geometry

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
    """With every row along x and in one direction, if the grid is a projected one."""
    from jmafast._geometry.projected import Projected

    grid = cells.geometry
    if isinstance(grid, Projected) and not grid.is_upright and grid.has_latlons:
        return _Upright(cells, grid, grid.upright())
    return cells


def as_picture(cells: Cells) -> Cells:
    """In rows and columns that can be drawn, if the cells can be placed."""
    from jmafast._geometry.reduced import Reduced

    grid = cells.geometry
    if isinstance(grid, Reduced) and grid.has_latlons:
        return _Nearest(cells, grid.regular())
    return upright(cells)


def cropped(cells: Cells, bbox: BBox | None) -> Cells:
    geometry = cells.geometry
    return cells if bbox is None else Cropped(cells, geometry.view(bbox), geometry.crop(bbox))


def on_map(cells: Cells) -> Cells:
    """With the longitudes that GeoTIFFs and tables have: see `Geometry.on_map`."""
    if (moved := cells.geometry.on_map()) is None:
        return cells
    first, geometry = moved
    return Cropped(cells, geometry.whole._replace(column=first), geometry)


def read_window(cells: Cells, dtype: DTypeLike, window: Window | None = None) -> Array:
    window = window or cells.geometry.whole
    out = allocate((window.rows, window.columns), dtype)
    cells.read(out, window)
    return out


def pick(cells: Cells, rows: Indices, columns: Indices) -> Floats:
    """The value at each row and column, which broadcast, and may repeat and come in any order."""
    positions = cells.geometry.stored_index(rows, columns)
    indices, picks = np.unique(positions, return_inverse=True)
    return cells.take(indices)[picks.reshape(positions.shape)]


def read_outer(cells: Cells, rows: Indices, columns: Indices, out: Array) -> Array:
    """Fill `out` with the cells at which any of these rows and columns cross."""
    if not out.size:
        return out
    top, left = int(rows.min()), int(columns.min())
    view = Window(top, int(rows.max()) + 1 - top, left, int(columns.max()) + 1 - left)
    if (np.diff(rows) == 1).all() and (np.diff(columns) == 1).all():
        cells.read(out, view)
    elif out.size <= _FEW_CELLS:
        out[:] = pick(cells, rows[:, None], columns[None, :])
    else:
        bands = (rows - top) // max(1, _BAND_CELLS // view.columns)
        for band in np.unique(bands):
            chosen = rows[bands == band]
            part = view._replace(row=int(chosen.min()), rows=int(np.ptp(chosen)) + 1)
            values = read_window(cells, out.dtype, part)
            out[bands == band] = values[chosen - part.row][:, columns - left]
    return out
