"""Defines `Grid`, the public wrapper of a `Geometry`."""

from typing import Any

from jmafast._geometry.cells import Axis, BBox, Geometry
from jmafast._geometry.rectilinear import from_axes
from jmafast._util.arrays import Floats
from jmafast._util.memory import check_fits
from jmafast._util.optional_types import pyproj
from jmafast._util.public import Stored, public
from jmafast.grib.grids.templates import read_geometry


@public()
class Grid(Stored):
    """A description of where a field's values lie on the Earth.

    `latlons()` places each cell. If `has_coordinates`, `values[r, c]` is also at `latitudes[r]`,
    `longitudes[c]`.

    Grids come from fields, results and `Grid.regular`. Two are equal if their cells lie in the
    same places.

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
    """

    __slots__ = ("_geometry", "kind", "scanning_mode", "shape", "size")

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self.kind, self.scanning_mode = geometry.kind, geometry.scanning_mode
        self.shape, self.size = geometry.shape, geometry.size

    @classmethod
    def regular(cls, bbox: BBox, dlon: float, dlat: float) -> "Grid":
        """Make a latitude/longitude grid with even steps, to give as `to_grid`.

        Parameters
        ----------
        bbox : (west, south, east, north)
            The outer edges of the cells, in degrees. If the steps do not divide the box, the grid
            reaches beyond its east and north edges by less than a cell.
        dlon, dlat : float
            The width and the height of a cell, in degrees.

        Returns
        -------
        Grid
            Its rows run from north to south, as those of JMA's products do.

        Examples
        --------
        >>> import jmafast
        >>> grid = jmafast.Grid.regular((139, 35, 141, 36), 0.5, 0.25)
        >>> grid.shape, grid.longitudes.tolist()
        ((4, 4), [139.25, 139.75, 140.25, 140.75])
        """
        from jmafast._geometry.regular import regular_grid

        return cls(regular_grid(bbox, dlon, dlat))

    @property
    def has_coordinates(self) -> bool:
        """Whether there are `latitudes` and `longitudes`.

        False on projected, rotated and reduced grids, and if the definition contradicts itself.
        """
        return self._geometry.has_coordinates

    @property
    def has_latlons(self) -> bool:
        """Whether `latlons`, `bounds` and sampling work, with the extras that are installed."""
        return self._geometry.has_latlons

    def latlons(self) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of every cell's centre.

        Returns
        -------
        latitudes, longitudes : ndarray of float64
            Degrees, in the shape and order of `field.values()`. On projected and rotated grids,
            which need the `projections` extra, longitudes are from -180 to 180.

        Raises
        ------
        UnsupportedError
            If jmafast cannot place this kind of grid.
        FormatError
            If its definition contradicts itself.

        Examples
        --------
        >>> import jmafast
        >>> grid = jmafast.open(jmafast.testing.snow_depth().data)[0].grid
        >>> lat, lon = grid.crop((139, 35, 140, 36)).latlons()
        >>> lat.shape, float(lat[0, 0]), float(lon[0, 0])
        ((20, 16), 35.975, 139.03125)
        """
        check_fits(16 * self.size, "the coordinates of this grid", "crop it first")
        lat, lon = self._geometry.latlons()
        return lat.copy(), lon.copy()

    @property
    def crs(self) -> "pyproj.CRS":
        """The projection or rotation, or else EPSG:4326. It needs the `projections` extra."""
        crs: pyproj.CRS = self._geometry.crs()
        return crs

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
        """Return the grid of `field.values(bbox=bbox)`.

        Parameters
        ----------
        bbox : (west, south, east, north) or None
            Degrees. The cells whose centres lie inside are kept; on a projected or rotated grid,
            the smallest window that holds them.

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
        from jmafast._geometry.projected import Projected

        geometry = self._geometry
        if geometry.definition:
            return {"section": geometry.definition, "owner": geometry.owner}
        if isinstance(geometry, Projected):
            projection, *place = geometry.plane
            return {
                "kind": self.kind,
                "counts": geometry.counts,
                "scanning_mode": self.scanning_mode,
                "projection": tuple(projection),
                "place": place,
            }
        return {"kind": self.kind, "axes": [tuple(axis) for axis in geometry.axes()]}

    def _restore(self, members: dict[str, Any]) -> None:
        from jmafast._geometry.projected import Plane, Projected
        from jmafast._geometry.projection import Projection

        if members.get("section"):
            geometry = read_geometry(members["section"]).owned_by(members["owner"])
        elif "projection" in members:
            plane = Plane(Projection(*members["projection"]), *members["place"])
            layout = members["kind"], members["counts"], members["scanning_mode"]
            geometry = Projected(*layout, b"", plane)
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
