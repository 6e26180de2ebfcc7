"""The source cells that make each target cell, as lists. These serve every kind of grid."""

import math
from typing import NamedTuple

import numpy as np

from jmafast._geometry.axis_weights import AxisWeights, RegridMethod
from jmafast._geometry.cells import Geometry
from jmafast._geometry.sampling import stencil
from jmafast._util.arrays import Floats, Indices

#: An area is averaged from at least this many points along each side of a source cell.
_POINTS_PER_SOURCE_CELL = 3


class Footprints(NamedTuple):
    #: The source cells to decode, ascending.
    indices: Indices
    #: Positions in `indices` and their weights, with a column for each target cell. A weight of 0
    #: marks an unused place.
    picks: Indices
    weights: Floats

    def combine(self, decoded: Floats, takes_max: bool, min_weight: float) -> Floats:
        """Return the target cells' values, by the same rules as the regridding kernel."""
        values = decoded[self.picks]
        is_valid = (self.weights > 0) & ~np.isnan(values)
        weight = self.weights.sum(0, where=is_valid)
        result: Floats = values.max(0, where=is_valid, initial=-np.inf)
        if not takes_max:
            with np.errstate(invalid="ignore"):
                mean = (values * self.weights).sum(0, where=is_valid) / weight
                result = np.where(result - mean <= 1e-13 * np.abs(result), result, mean)
        result[(weight == 0) | (weight < min_weight)] = np.nan
        return result


def separable_footprints(source: Geometry, rows: AxisWeights, columns: AxisWeights) -> Footprints:
    """Return the footprints of the cells where row k of `rows` meets column k of `columns`."""
    down, across = (
        (axis.firsts + np.arange(axis.weights.shape[1])[:, None]) % length
        for axis, length in zip((rows, columns), source.shape, strict=True)
    )
    weights = (rows.weights.T[:, None] * columns.weights.T).reshape(-1, len(rows.firsts))
    indices, picks = np.unique(source.stored_index(down[:, None], across), return_inverse=True)
    return Footprints(indices, picks.reshape(weights.shape), weights)


class PointSampler:
    """Finds footprints by sampling at points, where either grid is projected or reduced.

    "bilinear" and "nearest" sample each target cell's centre. "conservative" and "max" sample a
    lattice of points within the cell, so their weights are close to the true areas, and not exact.
    """

    def __init__(self, source: Geometry, target: Geometry, method: RegridMethod) -> None:
        self._source, self._target, self._method = source, target, method
        self._lat, self._lon = target.latlons()
        self._side = 1
        if method in ("conservative", "max"):
            ratio = _cell_sides(target).max() / _cell_sides(source).min()
            self._side = max(2, math.ceil(_POINTS_PER_SOURCE_CELL * ratio))
        self.points_per_cell = 4 if method == "bilinear" else self._side**2

    def may_overlap(self, rows: Indices, columns: Indices) -> np.typing.NDArray[np.bool_]:
        """Return which target cells lie near enough to the source to be worth sampling."""
        if not self._target.has_coordinates:
            return np.ones(len(rows), bool)
        west, south, east, north = self._source.bounds()
        dlat, dlon = (abs(axis.step) + 0.1 for axis in self._target.axes())
        lat, lon = self._lat[rows, columns], self._lon[rows, columns]
        is_between = (lon - west + dlon) % 360 <= east - west + 2 * dlon
        return is_between & (south - dlat <= lat) & (lat <= north + dlat)

    def footprints(self, rows: Indices, columns: Indices) -> Footprints | None:
        """Return the footprints of these target cells, or None if all lie outside the source."""
        lat, lon, areas = self._points(rows, columns)
        found = stencil(
            self._source, lat, lon, "bilinear" if self._method == "bilinear" else "nearest"
        )
        if not found.inside.any():
            return None
        shape = len(found.picks), *lat.shape
        picks, weights = np.zeros(shape, np.int64), np.zeros(shape)
        picks[:, found.inside] = found.picks
        weights[:, found.inside] = 1.0 if found.weights is None else found.weights
        weights *= areas / areas.sum(0)
        flat = -1, len(rows)
        return Footprints(found.indices, picks.reshape(flat), weights.reshape(flat))

    def _points(self, rows: Indices, columns: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the latitudes, longitudes and relative areas of the points, a column a cell."""
        lat, lon = self._lat[rows, columns][None], self._lon[rows, columns][None]
        if self._side == 1:
            return lat, lon, np.ones_like(lat)
        offsets = (np.arange(self._side) + 0.5) / self._side - 0.5
        down, across = (each.reshape(-1, 1) for each in np.meshgrid(offsets, offsets))
        if self._target.has_coordinates:
            dlat, dlon = (axis.step for axis in self._target.axes())
            lat = (lat + down * dlat).clip(-90, 90)
            return lat, lon + across * dlon, np.cos(np.radians(lat))
        # Positions in space have no seam, so a cell's sides follow from its neighbours' centres.
        row_step, column_step = _steps(self._lat, self._lon, rows, columns)
        x, y, z = _in_space(lat, lon) + down * row_step[:, None] + across * column_step[:, None]
        lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
        return lat, np.degrees(np.arctan2(y, x)), np.ones_like(lat)


def has_cell_areas(grid: Geometry) -> bool:
    """Whether the outlines of a target's cells are known. Those of a reduced grid are not."""
    return grid.has_coordinates or min(grid.shape) > 1


def _in_space(lat: Floats, lon: Floats) -> Floats:
    y, x = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def _steps(lat: Floats, lon: Floats, rows: Indices, columns: Indices) -> list[Floats]:
    """Return the vectors on the unit sphere from one row to the next, and from one column."""
    steps = []
    for down, across in ((1, 0), (0, 1)):
        before = (rows - down).clip(min=0), (columns - across).clip(min=0)
        after = (rows + down).clip(max=len(lat) - 1), (columns + across).clip(max=lat.shape[1] - 1)
        span = after[0] - before[0] + after[1] - before[1]
        change = _in_space(lat[after], lon[after]) - _in_space(lat[before], lon[before])
        steps.append(change / np.maximum(span, 1))
    return steps


def _cell_sides(grid: Geometry) -> Floats:
    """Return the height and width of a typical cell, in degrees of a great circle."""
    if grid.has_coordinates:
        rows, columns = grid.axes()
        return np.abs([rows.step, columns.step * np.cos(np.radians(np.abs(rows.centres).mean()))])
    if not has_cell_areas(grid):
        west, south, east, north = grid.bounds()
        area = (east - west) * np.degrees(np.ptp(np.sin(np.radians([south, north]))))
        return np.full(2, np.sqrt(area / grid.size))
    row, column = (np.array([length // 2]) for length in grid.shape)
    sides: Floats = np.degrees(np.linalg.norm(_steps(*grid.latlons(), row, column), axis=1)[:, 0])
    return sides
