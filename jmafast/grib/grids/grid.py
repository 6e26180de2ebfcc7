"""`Grid`: the shape and coordinates of a field, and the cells under a box or a point."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jmafast.errors import FormatError, JmafastError, SelectionError, UnsupportedError
from jmafast.grib.grids.axes import Axis, Floats, read_axes
from jmafast.grib.sections.octets import require, unsigned

BBox: TypeAlias = Sequence[float]
Indices = NDArray[np.int64]

# Code table 3.1: the name, and the octet of the scanning mode. All have Ni and Nj at 31 to 38.
_TEMPLATES = {
    0: ("latitude_longitude", 72),
    1: ("rotated_latitude_longitude", 72),
    10: ("mercator", 60),
    20: ("polar_stereographic", 65),
    30: ("lambert_conformal", 65),
    31: ("albers_equal_area", 65),
    40: ("gaussian", 72),
    41: ("rotated_gaussian", 72),
    90: ("space_view", 64),
}
_WITH_COORDINATES = (0, 40)
_COLUMN_MAJOR, _ALTERNATE = 0x20, 0x10  # flag table 3.4

#: Degrees (0.1 mm) within which a point counts as on a line, whatever its rounding.
TOLERANCE = 1e-9


class Window(NamedTuple):
    """A block of cells. On a grid that circles the globe, its columns may wrap round."""

    row: int
    rows: int
    column: int
    columns: int


class Grid:
    """Where a field's values lie: `values[r, c]` is at `latitudes[r]`, `longitudes[c]`."""

    __slots__ = (
        "_alternate",
        "_axes",
        "_column_major",
        "_owner",
        "_section",
        "kind",
        "scanning_mode",
        "shape",
        "size",
    )

    #: (rows, columns). A grid without rows of equal length is one row.
    shape: tuple[int, int]
    #: The number of points.
    size: int
    #: "latitude_longitude", "gaussian", "lambert_conformal" and so on, or "template_101".
    kind: str
    #: Flag table 3.4, as in the file.
    scanning_mode: int

    def __init__(
        self,
        kind: str,
        shape: tuple[int, int],
        scanning_mode: int = 0,
        section: bytes | None = None,
        axes: tuple[Axis, Axis] | None = None,
        owner: str = "",
    ) -> None:
        """Private: grids come from fields and results."""
        self.kind, self.shape, self.scanning_mode = kind, shape, scanning_mode
        self.size = shape[0] * shape[1]
        self._section, self._axes, self._owner = section, axes, owner
        # Where there are coordinates, the values are put in the order that they describe.
        self._column_major = bool(scanning_mode & _COLUMN_MAJOR) and self.has_coordinates
        self._alternate = bool(scanning_mode & _ALTERNATE) and self.has_coordinates

    @property
    def has_coordinates(self) -> bool:
        """Whether this is a kind of grid for which jmafast gives coordinates."""
        return self.kind in ("latitude_longitude", "gaussian")

    @property
    def latitudes(self) -> Floats:
        """The centre of each row, in degrees north. Read-only."""
        return _read_only(self._read_axes()[0].centres)

    @property
    def longitudes(self) -> Floats:
        """The centre of each column, in degrees east, without a jump at 0 or 180. Read-only."""
        return _read_only(self._read_axes()[1].centres)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """(west, south, east, north): the outer edges of the cells."""
        rows, columns = (axis.edges()[[0, -1]].round(9).tolist() for axis in self._read_axes())
        return columns[0], max(rows[0], -90.0), columns[1], min(rows[1], 90.0)

    def crop(self, bbox: BBox | None) -> "Grid":
        """The grid of `field.values(bbox=bbox)`."""
        if bbox is None:
            return self
        window = self._window(bbox)
        rows, columns = self._read_axes()
        turns, picked = np.divmod(window.column + np.arange(window.columns), self.shape[1])
        longitudes = columns.centres[picked] + turns * np.copysign(360, columns.step)
        if turns[-1]:  # across the seam, count as the caller does
            longitudes -= 360 * np.floor((longitudes.min() - bbox[0] + TOLERANCE) / 360)
        latitudes = rows.centres[window.row : window.row + window.rows]
        return from_axes(Axis(latitudes, rows.step), Axis(longitudes, columns.step), self.kind)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        if self._section is not None and self._section == other._section:
            return True
        return (
            (self.kind, self.shape) == (other.kind, other.shape)
            and self.has_coordinates
            and np.array_equal(self.latitudes, other.latitudes)
            and np.array_equal(self.longitudes, other.longitudes)
        )

    def __hash__(self) -> int:
        try:
            corner = (self.latitudes[0], self.longitudes[0])
        except (FormatError, UnsupportedError):
            corner = None
        return hash((self.kind, self.shape, corner))

    def __repr__(self) -> str:
        try:
            latitudes, longitudes = self.latitudes[[0, -1]], self.longitudes[[0, -1]]
            where = ", {:.7g} to {:.7g} N, {:.8g} to {:.8g} E".format(*latitudes, *longitudes)
        except (FormatError, UnsupportedError):
            where = ", no coordinates"
        return f"<Grid {self.kind}, {self.shape[0]} x {self.shape[1]}{where}>"

    def _read_axes(self) -> tuple[Axis, Axis]:
        if self._axes is None:
            if self._section is None or not self.has_coordinates:
                raise UnsupportedError(
                    f"{self._owner}section 3: jmafast gives no coordinates for a {self.kind} grid; "
                    "its values can still be read, in stored order"
                )
            try:
                self._axes = read_axes(self._section)
            except JmafastError as error:
                raise type(error)(f"{self._owner}{error}") from None
        return self._axes

    def _owned_by(self, owner: str) -> "Grid":
        """The same grid, naming a field in its errors."""
        return Grid(self.kind, self.shape, self.scanning_mode, self._section, self._axes, owner)

    def _is_cyclic(self) -> bool:
        step = abs(self._read_axes()[1].step)
        return abs(step * self.shape[1] - 360) < step / 100

    def _view(self, bbox: BBox | None) -> Window:
        return Window(0, self.shape[0], 0, self.shape[1]) if bbox is None else self._window(bbox)

    def _window(self, bbox: BBox) -> Window:
        window = self._find_window(bbox)
        if window is None:
            raise SelectionError(
                f"bbox {tuple(bbox)} holds no cell centre; it is (west, south, east, north), "
                f"and the grid covers {self.bounds}"
            )
        return window

    def _find_window(self, bbox: BBox) -> Window | None:
        west, south, east, north = checked_bbox(bbox)
        latitudes, longitudes = (axis.centres for axis in self._read_axes())
        rows = np.flatnonzero((latitudes >= south - TOLERANCE) & (latitudes <= north + TOLERANCE))
        inside = (longitudes - west + TOLERANCE) % 360 <= east - west + 2 * TOLERANCE
        if longitudes.min() <= west and east <= longitudes.max():  # not a repeated seam column
            inside &= (longitudes >= west - TOLERANCE) & (longitudes <= east + TOLERANCE)
        columns = np.flatnonzero(inside)
        if not len(rows) or not len(columns):
            return None
        first, count = int(columns[0]), len(columns)
        if columns[-1] - first >= count:  # both ends of the grid
            if not self._is_cyclic():
                raise SelectionError(f"bbox {tuple(bbox)} holds two separate parts of the grid")
            first = int(np.flatnonzero(~inside)[-1]) + 1
        return Window(int(rows[0]), len(rows), first, count)

    def _stored_index(self, rows: Indices, columns: Indices) -> Indices:
        """Where the cells stand in the data section."""
        line, place, length = (
            (columns, rows, self.shape[0]) if self._column_major else (rows, columns, self.shape[1])
        )
        if self._alternate:
            place = np.where(line % 2, length - 1 - place, place)
        return line * length + place


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def checked_bbox(bbox: BBox) -> tuple[float, float, float, float]:
    try:
        west, south, east, north = (float(edge) for edge in bbox)
    except (TypeError, ValueError):
        raise ValueError(f"bbox must be (west, south, east, north), not {bbox!r}") from None
    if not (west <= east and south <= north and np.isfinite([west, east]).all()):
        raise ValueError(
            f"bbox is (west, south, east, north), with west <= east and south <= north, not {bbox}"
        )
    return west, south, east, north


def from_axes(rows: Axis, columns: Axis, kind: str = "latitude_longitude") -> Grid:
    mode = (0x40 if rows.step > 0 else 0) | (0x80 if columns.step < 0 else 0)
    return Grid(kind, (len(rows.centres), len(columns.centres)), mode, axes=(rows, columns))


@lru_cache(maxsize=256)
def read_grid(section: bytes) -> Grid:
    """Fields with the same section 3 share this description."""
    points, template = unsigned(section, 7, 4), unsigned(section, 13, 2)
    if points == 0:
        raise FormatError("section 3: the grid has 0 points")
    if template not in _TEMPLATES or section[5] != 0:  # octet 6: defined by the centre alone
        return Grid(f"template_{template}", (1, points), section=section)
    kind, scanning_at = _TEMPLATES[template]
    require(section, scanning_at, template)
    ni, nj, mode = unsigned(section, 31, 4), unsigned(section, 35, 4), section[scanning_at - 1]
    if section[10] and 0xFFFFFFFF in (ni, nj):  # octet 11: a list of row lengths follows
        return Grid(f"reduced_{kind}", (1, points), mode, section)
    if ni * nj != points:
        raise FormatError(f"section 3: {ni} x {nj} is not the grid's {points} points")
    as_stored = mode & _COLUMN_MAJOR and template not in _WITH_COORDINATES
    return Grid(kind, (ni, nj) if as_stored else (nj, ni), mode, section)
