"""`Geometry`: rows and columns of cells. Its subclasses know where on the globe they are."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from jmafast._util.arrays import Floats, Indices
from jmafast._util.extras import require
from jmafast._util.wording import located
from jmafast.errors import FormatError, JmafastError, SelectionError, UnsupportedError

#: (west, south, east, north), in degrees.
BBox: TypeAlias = Sequence[float]

# The bits of a scanning mode.
WESTWARDS, NORTHWARDS, COLUMN_MAJOR, ALTERNATE = 0x80, 0x40, 0x20, 0x10

#: Degrees (0.1 mm) within which a point counts as on a line, whatever its rounding.
TOLERANCE = 1e-9


class Window(NamedTuple):
    """A block of cells. On a grid that circles the globe, its columns may wrap round."""

    row: int
    rows: int
    column: int
    columns: int


class Tile(NamedTuple):
    """A rectangle's first cell and extent on the common grid, and its cell size there."""

    row: int
    column: int
    shape: tuple[int, int]
    zoom: tuple[int, int] = (1, 1)

    def moved(self, down: int, across: int) -> "Tile":
        return self._replace(row=self.row + down, column=self.column + across)

    def holding(self, inner: "Tile") -> "Tile":
        """Return the place on the common grid of a tile that lies among this tile's own cells."""
        down, across = self.zoom
        return Tile(
            self.row + inner.row * down,
            self.column + inner.column * across,
            (inner.shape[0] * down, inner.shape[1] * across),
            (inner.zoom[0] * down, inner.zoom[1] * across),
        )

    def within(self, view: Window) -> tuple[Window, int, int] | None:
        """The part of the tile that a view shows, and its first row and column in the view."""
        row, column, shape, _ = self
        top, bottom = max(row, view.row), min(row + shape[0], view.row + view.rows)
        left, right = max(column, view.column), min(column + shape[1], view.column + view.columns)
        if top >= bottom or left >= right:
            return None
        part = Window(top - row, bottom - top, left - column, right - left)
        return part, top - view.row, left - view.column


class Axis(NamedTuple):
    """Cell centres in stored order, and the signed distance from one to the next."""

    centres: Floats
    step: float

    @property
    def is_circle(self) -> bool:
        """Whether, as longitudes, the cells go once round the globe."""
        return abs(abs(self.step) * len(self.centres) - 360) < abs(self.step) / 100

    def edges(self) -> Floats:
        """The cells' limits, ascending."""
        ascending = self.centres if self.step > 0 else self.centres[::-1]
        first, last = ascending[:1] - abs(self.step) / 2, ascending[-1:] + abs(self.step) / 2
        return np.concatenate([first, (ascending[:-1] + ascending[1:]) / 2, last])


class UnplacedError(FormatError, UnsupportedError):
    """A projected or reduced grid whose definition is wrong.

    Programs that catch `UnsupportedError` for such grids' coordinates must catch this too.
    """


def unplaced(error: JmafastError, owner: str) -> JmafastError:
    return located(UnplacedError(str(error)) if isinstance(error, FormatError) else error, owner)


class Geometry:
    """Cells whose places are not known. They can be read whole, in stored order."""

    #: Whether the stored order differs from that of rows and columns, and is undone on reading.
    column_major = alternate = False
    #: The file and field to name in errors.
    owner = ""

    def __init__(
        self, kind: str, shape: tuple[int, int], scanning_mode: int = 0, definition: bytes = b""
    ) -> None:
        self.kind, self.shape, self.scanning_mode = kind, shape, scanning_mode
        self.size = shape[0] * shape[1]
        #: The octets that it was read from; none if it was cut or joined from others.
        self.definition = definition
        self.whole = Window(0, shape[0], 0, shape[1])

    def owned_by(self, owner: str) -> Self:
        owned = object.__new__(type(self))
        vars(owned).update(vars(self), owner=owner)
        return owned

    @property
    def has_coordinates(self) -> bool:
        """Whether `axes` answers."""
        return False

    @property
    def has_latlons(self) -> bool:
        """Whether `latlons` answers."""
        try:
            self.check_places()
        except JmafastError:
            return False
        return True

    def check_places(self) -> None:
        """Raise the reason, if the cells cannot be placed."""
        raise self._no_coordinates()

    def contradiction(self) -> str | None:
        """What is wrong with the definition, if that is why the cells cannot be placed."""
        try:
            self.owned_by("").check_places()
        except FormatError as error:
            return str(error)
        except (JmafastError, ModuleNotFoundError):
            pass
        return None

    def axes(self) -> tuple[Axis, Axis]:
        """The latitudes of the rows and the longitudes of the columns."""
        if type(self) is Geometry:
            raise self._no_coordinates()
        error = UnsupportedError(
            f"a {self.kind} grid has no coordinates for whole rows and columns; "
            "grid.latlons() gives those of each cell"
        )
        raise located(error, self.owner)

    def latlons(self) -> tuple[Floats, Floats]:
        """(row, column): the latitude and the longitude of each cell. They may be shared."""
        rows, columns = (axis.centres for axis in self.axes())
        return np.broadcast_to(rows[:, None], self.shape), np.broadcast_to(columns, self.shape)

    def crs(self) -> Any:
        """As a `pyproj.CRS`."""
        self.check_places()
        return require("pyproj", "projections").CRS.from_epsg(4326)

    def view(self, bbox: BBox | None) -> Window:
        """The cells whose centres are in a box."""
        return self.whole if bbox is None else self._window(bbox)

    def crop(self, bbox: BBox | None) -> "Geometry":
        """Those cells as a geometry of their own."""
        return self if bbox is None else self._crop(bbox)

    def on_map(self) -> "tuple[int, Geometry] | None":
        """The column to begin with and the cells from there on, as a GIS program expects them.

        Their longitudes are those of the box that they were cut by, or else -180 to 180. None if
        that changes nothing.
        """
        return None

    def bounds(self) -> tuple[float, float, float, float]:
        rows, columns = (axis.edges()[[0, -1]].round(9).tolist() for axis in self.axes())
        return columns[0], max(rows[0], -90.0), columns[1], min(rows[1], 90.0)

    def stored_index(self, rows: Indices, columns: Indices) -> Indices:
        """Where the cells stand in the data section."""
        line, place, length = (
            (columns, rows, self.shape[0]) if self.column_major else (rows, columns, self.shape[1])
        )
        if self.alternate:
            place = np.where(line % 2, length - 1 - place, place)
        return line * length + place

    def place_of(self, indices: Indices) -> tuple[Indices, Indices]:
        """The rows and columns of positions in the data section."""
        length = self.shape[0] if self.column_major else self.shape[1]
        line, place = np.divmod(indices, length)
        if self.alternate:
            place = np.where(line % 2, length - 1 - place, place)
        return (place, line) if self.column_major else (line, place)

    def y_bearings(self) -> Floats:
        """(row, column): degrees clockwise from true north to the grid's y axis."""
        raise self._no_coordinates()

    def _window(self, bbox: BBox) -> Window:
        checked_bbox(bbox)
        raise self._no_coordinates()

    def _crop(self, bbox: BBox) -> "Geometry":
        self._window(bbox)
        raise self._no_coordinates()

    def _empty_box(self, bbox: BBox) -> SelectionError:
        return SelectionError(
            f"bbox {tuple(bbox)} holds no cell centre; it is (west, south, east, north), "
            f"and the grid covers {self.bounds()}"
        )

    def _no_coordinates(self) -> JmafastError:
        error = UnsupportedError(
            f"section 3: jmafast gives no coordinates for a {self.kind} grid; "
            "its values can still be read, in stored order"
        )
        return located(error, self.owner)

    def _corners(self) -> list[float] | None:
        try:
            return [float(axis.centres[end]) for axis in self.axes() for end in (0, -1)]
        except JmafastError:
            return None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Geometry):
            return NotImplemented
        if self.definition and self.definition == other.definition:
            return True
        alike = (self.kind, self.shape) == (other.kind, other.shape)
        alike = alike and self.has_coordinates and other.has_coordinates
        return alike and all(
            np.array_equal(mine.centres, theirs.centres)
            for mine, theirs in zip(self.axes(), other.axes(), strict=True)
        )

    def __hash__(self) -> int:
        return hash((self.kind, self.shape, *(self._corners() or ())))

    def __repr__(self) -> str:
        corners = self._corners()
        if not corners and self.has_latlons:
            west, south, east, north = (round(edge, 2) for edge in self.bounds())
            corners = [south, north, west, east]
        if corners:
            where = "{:.7g} to {:.7g} N, {:.8g} to {:.8g} E".format(*corners)
        else:
            where = "no coordinates" + (f" ({why})" if (why := self.contradiction()) else "")
        return f"<Grid {self.kind}, {self.shape[0]} x {self.shape[1]}, {where}>"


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
