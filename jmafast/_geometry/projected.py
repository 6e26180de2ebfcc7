"""Defines `Projected`, a grid with even steps on a projection's plane or about a rotated pole."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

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
    unplaced,
)
from jmafast._geometry.projection import Projection, has_pyproj
from jmafast._util.arrays import Floats, Indices
from jmafast._util.memory import check_fits
from jmafast.errors import FormatError, JmafastError


class Plane(NamedTuple):
    """The position of a grid on its plane. Pairs are (y, x). Stored pickles hold these members."""

    projection: Projection
    #: The latitude and longitude of the file's first point. On a rotated grid, both are rotated.
    anchor: tuple[float, float]
    steps: tuple[float, float]
    #: The distance from the anchor to the first point of a cropped grid.
    offset: tuple[float, float] = (0.0, 0.0)


class Projected(Geometry):
    """A projected or rotated grid. Its arrays stay in stored order, whatever the scanning mode.

    A row and a column therefore index the array, while `j` and `i` count steps along y and x.
    """

    def __init__(
        self,
        kind: str,
        shape: tuple[int, int],
        scanning_mode: int,
        definition: bytes,
        plane: Plane | Callable[[bytes], Plane],
    ) -> None:
        """Create a grid of `shape`, which is (Nj, Ni).

        `plane` may be a function that reads the definition. It is called only when coordinates are
        needed, so decoding does not depend on it.
        """
        stored = shape[::-1] if scanning_mode & COLUMN_MAJOR else shape
        super().__init__(kind, stored, scanning_mode, definition)
        self.counts, self._plane = shape, plane

    @property
    def plane(self) -> Plane:
        try:
            return self._plane(self.definition) if callable(self._plane) else self._plane
        except JmafastError as error:
            raise unplaced(error, self.owner) from None

    @property
    def is_upright(self) -> bool:
        """Whether each row of the array runs along x, and all in one direction."""
        return not self.scanning_mode & (COLUMN_MAJOR | ALTERNATE)

    def upright(self) -> "Projected":
        """Return the same cells arranged with `j` as the row and `i` as the column."""
        mode = self.scanning_mode & ~(COLUMN_MAJOR | ALTERNATE)
        return Projected(self.kind, self.counts, mode, b"", self.plane).owned_by(self.owner)

    def check_places(self) -> None:
        self.plane_axes()

    @property
    def has_latlons(self) -> bool:
        return has_pyproj() and super().has_latlons

    def crs(self) -> Any:
        self.check_places()
        return self.plane.projection.crs()

    def plane_axes(self) -> tuple[Axis, Axis]:
        """Return the y coordinate of each `j`, and the x coordinate of each `i`."""
        plane = self.plane
        try:
            return _axes(plane, self.counts)
        except JmafastError as error:
            raise unplaced(error, self.owner) from None

    def steps_of(self, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
        """Convert rows and columns of the array to `j` and `i`."""
        columns = self._mirrored(rows, columns)
        return (columns, rows) if self.scanning_mode & COLUMN_MAJOR else (rows, columns)

    def cells_at(self, j: Indices, i: Indices) -> tuple[Indices, Indices]:
        """Convert `j` and `i` to rows and columns of the array."""
        rows, columns = (i, j) if self.scanning_mode & COLUMN_MAJOR else (j, i)
        return rows, self._mirrored(rows, columns)

    def _mirrored(self, rows: Indices, columns: Indices) -> Indices:
        if self.scanning_mode & ALTERNATE:
            return np.where(rows % 2, self.shape[1] - 1 - columns, columns)
        return columns

    def to_plane(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Project points to y and x. If x is periodic, choose the x nearest the grid's middle."""
        across, projection = self.plane_axes()[1].centres, self.plane.projection
        with np.errstate(invalid="ignore"):
            y, x = projection.to_plane(lat, (lon + 180) % 360 - 180)
            if turn := projection.turn:
                x = x - turn * np.floor((x - (across[0] + across[-1]) / 2) / turn + 0.5)
        return y, x

    def to_steps(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Convert latitudes and longitudes to fractional `j` and `i`."""
        (y, x), (up, across) = self.to_plane(lat, lon), self.plane_axes()
        return (y - up.centres[0]) / up.step, (x - across.centres[0]) / across.step

    def from_steps(self, j: Floats | Indices, i: Floats | Indices) -> tuple[Floats, Floats]:
        """Convert `j` and `i` to latitudes and longitudes."""
        up, across = self.plane_axes()
        y, x = up.centres[0] + j * up.step, across.centres[0] + i * across.step
        projection = self.plane.projection
        return projection.to_globe(y.clip(-90, 90) if projection.is_rotated else y, x)

    def tangents(self, j: Indices, i: Indices) -> tuple[Floats, Floats]:
        """Return one step along `j` and one along `i` at each cell, as vectors on a unit sphere."""

        def derivative(dj: float, di: float) -> Floats:
            steps = ((np.add(j, side * dj), np.add(i, side * di)) for side in (1, -1))
            ends = (_vectors(*self.from_steps(*each)) for each in steps)
            change: Floats = np.subtract(*ends) / (2 * (dj + di))
            return change

        return derivative(0.01, 0), derivative(0, 0.01)

    def latlons(self) -> tuple[Floats, Floats]:
        self.check_places()
        return _latlons(self)

    def y_bearings(self) -> Floats:
        self.check_places()
        return _y_bearings(self)

    def bounds(self) -> tuple[float, float, float, float]:
        """Return the bounds of the grid's outline. Across the date line, east exceeds 180."""
        j, i = (np.arange(2 * count + 1) / 2 - 0.5 for count in self.counts)
        sides = (j[0], i), (j, i[-1]), (j[-1], i[::-1]), (j[::-1], i[0])
        ring = np.concatenate([np.broadcast_arrays(*side) for side in sides], axis=1)
        lat, lon = self.from_steps(ring[0], ring[1])
        lon = np.unwrap(lon, period=360)
        west, south, east, north = lon.min(), lat.min(), lon.max(), lat.max()
        pole_j, pole_i = self.to_steps(np.array([-90.0, 90.0]), np.zeros(2))
        poles = (j[0] <= pole_j) & (pole_j <= j[-1]) & (i[0] <= pole_i) & (pole_i <= i[-1])
        south, north = -90 if poles[0] else south, 90 if poles[1] else north
        if poles.any() or east - west >= 360:
            west, east = -180, 180
        shift = 360 * ((west + 180) // 360)
        return float(west - shift), float(south), float(east - shift), float(north)

    def _window(self, bbox: BBox) -> Window:
        box = checked_bbox(bbox)
        self.check_places()
        if (window := _window(self, box)) is None:
            raise self._empty_box(bbox)
        return window

    def _crop(self, bbox: BBox) -> Geometry:
        row, rows, column, columns = window = self._window(bbox)
        if window == self.whole:
            return self
        plane, mode = self.plane, self.scanning_mode
        j, i = self.steps_of(np.array(row), np.array(column))
        (dy, dx), (y, x) = plane.steps, plane.offset
        offset = float(y + j * dy), float(x + i * dx)
        if mode & ALTERNATE and row % 2:  # the cropped grid starts on a line that runs backwards
            dy, dx = (-dy, dx) if mode & COLUMN_MAJOR else (dy, -dx)
            mode ^= NORTHWARDS if mode & COLUMN_MAJOR else WESTWARDS
        counts = (columns, rows) if mode & COLUMN_MAJOR else (rows, columns)
        part = plane._replace(steps=(dy, dx), offset=offset)
        return Projected(self.kind, counts, mode, b"", part)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Projected) or self.definition or other.definition:
            return super().__eq__(other)
        mine, theirs = ((each.counts, each.scanning_mode, each.plane) for each in (self, other))
        return mine == theirs

    __hash__ = Geometry.__hash__


@lru_cache(maxsize=64)
def _axes(plane: Plane, counts: tuple[int, int]) -> tuple[Axis, Axis]:
    projection, anchor, steps, offset = plane
    projection.crs()  # this raises an error if PROJ cannot compute the projection
    first = anchor if projection.is_rotated else projection.to_plane(*anchor)
    # PROJ gives the far pole of a stereographic plane a huge distance, not an infinite one.
    if not np.abs(first).max() < 1e10:
        raise FormatError(f"section 3: the first point, {anchor}, is not on the projection's plane")
    y, x = (Axis(first[k] + offset[k] + steps[k] * np.arange(counts[k]), steps[k]) for k in (0, 1))
    return y, x


def _all_steps(grid: Projected) -> tuple[Indices, Indices]:
    return grid.steps_of(np.arange(grid.shape[0])[:, None], np.arange(grid.shape[1])[None, :])


@lru_cache(maxsize=2)
def _latlons(grid: Projected) -> tuple[Floats, Floats]:
    check_fits(32 * grid.size, "the coordinates of this grid", "use sample or extract")
    lat, lon = grid.from_steps(*_all_steps(grid))
    lat.flags.writeable = lon.flags.writeable = False
    return lat, lon


def _vectors(lat: Floats, lon: Floats) -> Floats:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@lru_cache(maxsize=2)
def _y_bearings(grid: Projected) -> Floats:
    """Return the bearing of the y axis at each cell.

    It is derived from a short step along x, which stays at a right angle to y on the globe. The
    step is a vector in three dimensions, so the method also works at a pole. There, north is taken
    along the meridian that `latlons` gives.
    """
    check_fits(128 * grid.size, "the bearings of this grid", "use wind_speed, or u_wind and v_wind")
    (j, i), (lat, lon) = _all_steps(grid), np.radians(_latlons(grid))
    half = np.copysign(0.01, grid.plane.steps[1])
    x, y, z = _vectors(*grid.from_steps(j, i + half)) - _vectors(*grid.from_steps(j, i - half))
    east = y * np.cos(lon) - x * np.sin(lon)
    north = z * np.cos(lat) - (x * np.cos(lon) + y * np.sin(lon)) * np.sin(lat)
    # On an ellipsoid, a degree of latitude is shorter than the sphere's by this ratio.
    earth = grid.crs().ellipsoid
    eccentricity2 = 1 - (earth.semi_minor_metre / earth.semi_major_metre) ** 2
    north *= (1 - eccentricity2) / (1 - eccentricity2 * np.sin(lat) ** 2)
    bearings: Floats = np.degrees(np.arctan2(-north, east))
    bearings.flags.writeable = False
    return bearings


@lru_cache(maxsize=64)
def _window(grid: Projected, box: tuple[float, float, float, float]) -> Window | None:
    (west, south, east, north), (lat, lon) = box, _latlons(grid)
    inside = (lat >= south - TOLERANCE) & (lat <= north + TOLERANCE)
    inside[inside] = (lon[inside] - west + TOLERANCE) % 360 <= east - west + 2 * TOLERANCE
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
    if not len(rows):
        return None
    top, bottom, left, right = map(int, (rows[0], rows[-1], columns[0], columns[-1]))
    if grid.scanning_mode & ALTERNATE and bottom > top:
        # Alternate lines run in opposite directions, so only a window that is symmetric about the
        # middle column covers the same stretch of every line.
        left = min(left, grid.shape[1] - 1 - right)
        right = grid.shape[1] - 1 - left
    return Window(top, bottom + 1 - top, left, right + 1 - left)
