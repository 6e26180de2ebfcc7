"""Defines `Rectilinear`, a grid whose rows follow parallels and whose columns follow meridians."""

from collections.abc import Callable

import numpy as np

from jmafast._geometry.cells import (
    ALTERNATE,
    COLUMN_MAJOR,
    NORTHWARDS,
    TOLERANCE,
    WESTWARDS,
    Axis,
    BBox,
    Geometry,
    Window,
    checked_bbox,
)
from jmafast._util.wording import located
from jmafast.errors import JmafastError, SelectionError

Axes = tuple[Axis, Axis]

# The cells per degree of the 125 m mesh. Every coarser JIS X 0410 mesh is a multiple of it.
MESH_ROWS, MESH_COLUMNS = 960, 640


class Rectilinear(Geometry):
    #: The west and east edges of the box that the grid was cropped to.
    span = (-180.0, 180.0)

    def __init__(
        self,
        kind: str,
        shape: tuple[int, int],
        scanning_mode: int,
        definition: bytes,
        axes: Axes | Callable[[bytes], Axes],
    ) -> None:
        """Create a grid from its axes, or from a function that reads them from the definition.

        The function is called only when coordinates are needed, so decoding does not depend on it.
        """
        super().__init__(kind, shape, scanning_mode, definition)
        self.column_major = bool(scanning_mode & COLUMN_MAJOR)
        self.alternate = bool(scanning_mode & ALTERNATE)
        self._axes = axes

    @property
    def has_coordinates(self) -> bool:
        return self.has_latlons

    def check_places(self) -> None:
        self.axes()

    def axes(self) -> Axes:
        try:
            return self._axes(self.definition) if callable(self._axes) else self._axes
        except JmafastError as error:
            raise located(error, self.owner) from None

    def _crop(self, bbox: BBox) -> Geometry:
        window = self.view(bbox)
        rows, columns = self.axes()
        turns, picked = np.divmod(window.column + np.arange(window.columns), self.shape[1])
        longitudes = columns.centres[picked] + turns * np.copysign(360, columns.step)
        if turns[-1]:  # the window crosses the seam, so use the longitude range of the caller's box
            longitudes -= 360 * np.floor((longitudes.min() - bbox[0] + TOLERANCE) / 360)
        latitudes = rows.centres[window.row : window.row + window.rows]
        cut = from_axes(Axis(latitudes, rows.step), Axis(longitudes, columns.step), self.kind)
        cut.span = checked_bbox(bbox)[::2]
        return cut

    def on_map(self) -> tuple[int, Geometry] | None:
        (rows, (centres, step)), (west, east) = self.axes(), self.span
        if west - TOLERANCE <= centres.min() and centres.max() <= east + TOLERANCE:
            return None
        turns = np.floor((centres - west + TOLERANCE) / 360)
        if turns.min() != turns.max() and not is_cyclic(self):
            return None  # a region across the seam stays in one piece
        longitudes = (centres - 360 * turns).round(10)
        first = int(longitudes.argmin() if step > 0 else longitudes.argmax())
        moved = from_axes(rows, Axis(np.roll(longitudes, -first), step), self.kind)
        moved.span = self.span
        return first, moved

    def _window(self, bbox: BBox) -> Window:
        window = self._find_window(bbox)
        if window is None:
            raise self._empty_box(bbox)
        return window

    def _find_window(self, bbox: BBox) -> Window | None:
        west, south, east, north = checked_bbox(bbox)
        latitudes, longitudes = (axis.centres for axis in self.axes())
        rows = np.flatnonzero((latitudes >= south - TOLERANCE) & (latitudes <= north + TOLERANCE))
        inside = (longitudes - west + TOLERANCE) % 360 <= east - west + 2 * TOLERANCE
        # If the box lies within the grid's longitudes, exclude a column that repeats 360 degrees
        # on.
        if longitudes.min() <= west and east <= longitudes.max():
            inside &= (longitudes >= west - TOLERANCE) & (longitudes <= east + TOLERANCE)
        columns = np.flatnonzero(inside)
        if not len(rows) or not len(columns):
            return None
        first, count = int(columns[0]), len(columns)
        if columns[-1] - first >= count:  # the box holds columns at both ends of the grid
            if not is_cyclic(self):
                raise SelectionError(f"bbox {tuple(bbox)} holds two separate parts of the grid")
            first = int(np.flatnonzero(~inside)[-1]) + 1
        return Window(int(rows[0]), len(rows), first, count)


def is_cyclic(geometry: Geometry) -> bool:
    """Return whether the columns circle the globe."""
    return geometry.axes()[1].is_circle


def from_axes(rows: Axis, columns: Axis, kind: str = "latitude_longitude") -> Rectilinear:
    mode = NORTHWARDS * (rows.step > 0) | WESTWARDS * (columns.step < 0)
    shape = len(rows.centres), len(columns.centres)
    return Rectilinear(kind, shape, int(mode), b"", (rows, columns))
