"""`Grid`: the public face of a geometry."""

from typing import Any

from jmafast._geometry.cells import Axis, BBox, Geometry
from jmafast._geometry.rectilinear import from_axes
from jmafast._util.arrays import Floats
from jmafast._util.public import Stored, public
from jmafast.grib.grids.templates import read_geometry


@public()
class Grid(Stored):
    """Where a field's values lie: `values[r, c]` is at `latitudes[r]`, `longitudes[c]`.

    Grids come from fields and results. Two are equal if their cells lie in the same places.

    Attributes
    ----------
    shape : tuple of int
        (rows, columns). A grid without rows of equal length is one row.
    size : int
        The number of points.
    kind : str
        "latitude_longitude", "gaussian", "lambert_conformal" and so on, or "template_101".
    scanning_mode : int
        Flag table 3.4, as in the file.
    has_coordinates : bool
        Whether jmafast can say where the cells are.
    """

    __slots__ = ("_geometry", "has_coordinates", "kind", "scanning_mode", "shape", "size")

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self.has_coordinates = geometry, geometry.has_coordinates
        self.kind, self.scanning_mode = geometry.kind, geometry.scanning_mode
        self.shape, self.size = geometry.shape, geometry.size

    @property
    def latitudes(self) -> Floats:
        """The centre of each row, in degrees north. Read-only."""
        return _read_only(self._geometry.axes()[0].centres)

    @property
    def longitudes(self) -> Floats:
        """The centre of each column, in degrees east, without a jump at 0 or 180. Read-only."""
        return _read_only(self._geometry.axes()[1].centres)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """(west, south, east, north): the outer edges of the cells."""
        return self._geometry.bounds()

    def crop(self, bbox: BBox | None) -> "Grid":
        """The grid of `field.values(bbox=bbox)`.

        Parameters
        ----------
        bbox : (west, south, east, north) or None
            Degrees. The cells whose centres lie inside are kept.

        Returns
        -------
        Grid

        Raises
        ------
        SelectionError
            If the box holds no cell centre.

        Examples
        --------
        >>> import jmafast
        >>> grid = jmafast.open(jmafast.testing.snow_depth().data)[0].grid
        >>> grid.crop((139, 35, 140, 36)).shape
        (20, 16)
        """
        return self if bbox is None else Grid(self._geometry.crop(bbox))

    def __eq__(self, other: object) -> bool:
        return self._geometry == other._geometry if isinstance(other, Grid) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._geometry)

    def __repr__(self) -> str:
        return repr(self._geometry)

    def _members(self) -> dict[str, Any]:
        geometry = self._geometry
        if geometry.definition:
            return {"section": geometry.definition, "owner": geometry.owner}
        return {"kind": self.kind, "axes": [tuple(axis) for axis in geometry.axes()]}

    def _restore(self, members: dict[str, Any]) -> None:
        if members.get("section"):
            geometry = read_geometry(members["section"]).owned_by(members["owner"])
        else:
            rows, columns = members["axes"]
            geometry = from_axes(Axis(*rows), Axis(*columns), members["kind"])
        Grid.__init__(self, geometry)


def geometry_of(grid: Grid) -> Geometry:
    return grid._geometry


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view
