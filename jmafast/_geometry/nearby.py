"""Finds the cells within a distance of points, for `method="nearest_valid"`."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._geometry.sampling import Stencil, stencil
from jmafast._util.arrays import Floats, Indices
from jmafast._util.memory import check_fits

PointMethod = Literal["nearest", "bilinear", "nearest_valid"]

_EARTH_RADIUS_KM = 6371.0088  # the mean radius of GRS 80
_OCTETS_A_CANDIDATE = 120  # while the candidates are gathered and sorted


def read_distance(method: str, max_distance_km: float | None) -> float:
    """Check a method and its distance. Return the distance, or 0 if the method takes none."""
    if method not in get_args(PointMethod):
        raise ValueError(
            f"method must be 'nearest' or 'bilinear', or 'nearest_valid' with a distance, "
            f"not {method!r}"
        )
    if method != "nearest_valid":
        if max_distance_km is not None:
            raise ValueError("a greatest distance is used only with method='nearest_valid'")
        return 0.0
    if max_distance_km is None:
        raise ValueError("say how far nearest_valid may look, as with max_distance_km=5")
    is_number = isinstance(max_distance_km, Real) and not isinstance(max_distance_km, bool)
    if not is_number or not 0 < max_distance_km < math.inf:
        raise ValueError(f"max_distance_km must be a positive number, not {max_distance_km!r}")
    return float(max_distance_km)


class Nearby(NamedTuple):
    """The candidate cells of each point in turn: its own cell, and then the others by distance."""

    #: Each candidate's position in the grid's stored order.
    cells: Indices
    #: The latitude and longitude of each candidate's centre, and its distance in km, as three rows.
    places: Floats
    #: The candidates of point k are those from `edges[k]` up to `edges[k + 1]`.
    edges: Indices

    def stencil(self, elevations: Floats | None) -> Stencil:
        """Return a stencil that gives a value for each candidate, at the height of its point."""
        indices, picks = np.unique(self.cells, return_inverse=True)
        heights = None if elevations is None else np.repeat(elevations, np.diff(self.edges))
        return Stencil(indices, picks[None], None, np.ones(len(picks), bool), heights)

    def first_valid(self, values: Floats) -> Indices:
        """Return for each point its first candidate that has a value, or -1 if none has."""
        valid = np.append(np.flatnonzero(~np.isnan(values)), len(values))
        first = valid[np.searchsorted(valid, self.edges[:-1])]
        return np.where(first < self.edges[1:], first, -1)


def picked(values: Floats, chosen: Indices) -> Floats:
    """Return the chosen candidates' values along the last axis, with NaN where none was chosen."""
    found = np.full((*values.shape[:-1], len(chosen)), np.nan)
    found[..., chosen >= 0] = values[..., chosen[chosen >= 0]]
    return found


def nearby_cells(grid: Geometry, lat: Floats, lon: Floats, max_distance_km: float) -> Nearby:
    """Find each point's own cell, however large, and the cells whose centres are near enough."""
    own = stencil(grid, lat, lon, "nearest")
    own_cells = own.combine(own.indices.astype(np.float64))  # NaN outside the grid
    latitudes, longitudes = grid.latlons()
    search = _box_search(grid, latitudes, longitudes, max_distance_km / _EARTH_RADIUS_KM)
    cells, places, edges = [np.empty(0, np.int64)], [np.empty((3, 0))], [0]
    for y, x, own_cell in zip(lat.tolist(), lon.tolist(), own_cells.tolist(), strict=True):
        found = search(y, x)
        if not math.isnan(own_cell):
            found = np.append(int(own_cell), found[found != own_cell])
        at = grid.place_of(found)
        km = _great_circle_km(y, x, latitudes[at], longitudes[at])
        ranks = np.where(found == own_cell, -1, km)
        order = np.argsort(ranks, kind="stable")[: np.count_nonzero(ranks <= max_distance_km)]
        cells.append(found[order])
        places.append(np.stack([latitudes[at], longitudes[at], km])[:, order])
        edges.append(edges[-1] + len(order))
        advice = "take fewer points at a time, or a shorter distance"
        check_fits(_OCTETS_A_CANDIDATE * edges[-1], "the cells near the points", advice)
    return Nearby(np.concatenate(cells), np.concatenate(places, axis=1), np.array(edges))


def _box_search(
    grid: Geometry, latitudes: Floats, longitudes: Floats, radians: float
) -> Callable[[float, float], Indices]:
    """Return a function that gives the cells in a box that holds the circle round a point."""
    reach = math.degrees(radians)

    def within_longitudes(centres: Floats, lat: float, lon: float) -> Indices:
        half_width = 180.0  # for a circle that holds a pole
        if abs(lat) + reach < 90:
            half_width = math.degrees(math.asin(math.sin(radians) / math.cos(math.radians(lat))))
        return np.flatnonzero(np.abs((centres - lon + 180) % 360 - 180) <= half_width)

    def on_axes(lat: float, lon: float) -> Indices:
        rows = np.flatnonzero(np.abs(latitudes[:, 0] - lat) <= reach)
        return grid.stored_index(rows[:, None], within_longitudes(longitudes[0], lat, lon)).ravel()

    if grid.has_coordinates:
        return on_axes
    by_latitude = np.argsort(latitudes, axis=None)
    ascending, their_longitudes = latitudes.ravel()[by_latitude], longitudes.ravel()[by_latitude]

    def anywhere(lat: float, lon: float) -> Indices:
        band = slice(*np.searchsorted(ascending, [lat - reach, lat + reach]))
        found = by_latitude[band][within_longitudes(their_longitudes[band], lat, lon)]
        return grid.stored_index(*np.divmod(found, grid.shape[1]))

    return anywhere


def _great_circle_km(lat: float, lon: float, latitudes: Floats, longitudes: Floats) -> Floats:
    north, east = np.radians(latitudes - lat), np.radians(longitudes - lon)
    narrowing = math.cos(math.radians(lat)) * np.cos(np.radians(latitudes))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    km: Floats = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return km
