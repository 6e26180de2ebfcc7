"""Turns polygons into weights: the covered fraction of each cell times the cell's true area."""

import math
from typing import Any, NamedTuple

import numpy as np

from jmafast._geometry.cells import Axis, Geometry
from jmafast._geometry.projected import Projected
from jmafast._geometry.rectilinear import from_axes, is_cyclic
from jmafast._geometry.reduced import Reduced
from jmafast._geometry.spans import Spans, spans_of
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.extras import require
from jmafast.errors import UnsupportedError

# A coverage below this fraction of an area's best-covered cell is a rounding error, from an outline
# that runs along a cell's edge. It must not bring that cell into a minimum or maximum.
SLIVER = 1e-6
_PIECE_DEGREES = 0.01  # an edge this short stays practically straight when it is projected


class Weights(NamedTuple):
    spans: Spans
    #: The total size of each area, including any part outside the grid.
    km2: Floats


def weights_of(grid: Geometry, shapes: Array) -> Weights:
    """Return the weights of the grid's cells for `shapes`, which are valid polygons in degrees."""
    return _weights_of(grid, shapes, in_km2=True)


def covered_fractions(grid: Geometry, shapes: Array) -> Spans:
    """Return spans whose weights are the fraction of each cell that the shape covers."""
    return _weights_of(grid, shapes, in_km2=False).spans


def _weights_of(grid: Geometry, shapes: Array, in_km2: bool) -> Weights:
    grid.check_places()
    if isinstance(grid, Projected):
        return _on_plane(grid, shapes, in_km2)
    if isinstance(grid, Reduced):
        return _on_parallels(grid, shapes, in_km2)
    return _on_degrees(grid, shapes, in_km2)


def _equal_area() -> Any:
    return require("pyproj", "areas").Proj("+proj=cea +ellps=GRS80 +units=km +over")


def _with_total_areas(spans: Spans, shapes: Array, is_cut: Array) -> Weights:
    """Add each shape's total area. `is_cut` marks the shapes that may reach beyond the grid."""
    shapely, km2 = require("shapely", "areas"), np.zeros(len(shapes))
    np.add.at(km2, spans.area, spans.weight * (spans.stop - spans.start))
    fine = shapely.segmentize(shapes[is_cut], _PIECE_DEGREES)
    whole = shapely.area(shapely.transform(fine, _equal_area(), interleaved=False))
    km2[is_cut] = np.where(whole > km2[is_cut] * (1 + SLIVER), whole, km2[is_cut])
    return Weights(spans, km2)


def _on_parallels(grid: Reduced, shapes: Array, in_km2: bool) -> Weights:
    """Compute the weights on a reduced grid by treating each parallel as a grid of one row."""
    shapely, parallels = require("shapely", "areas"), grid.parallels()
    (latitudes, counts, firsts, steps), edges = parallels, parallels.edges()
    starts, (west, south, east, north) = parallels.starts, shapely.bounds(shapes).T
    none = np.empty(0, np.int64)
    found = [Spans(none, none, none, none, np.empty(0))]
    for k, row in enumerate(range(len(counts))[:: 1 if latitudes.step > 0 else -1]):
        low, high = edges[k : k + 2]
        near = np.flatnonzero((south < high) & (north > low))
        if not (counts[row] and len(near)):
            continue
        band = shapely.box(west[near] - 1, low, east[near] + 1, high)
        parts = np.array([polygons_of(each) for each in shapes[near] & band], object)
        across = Axis(firsts[row] + steps[row] * np.arange(counts[row]), steps[row])
        line = from_axes(Axis(np.array([(low + high) / 2]), high - low), across)
        rows, start, stop, area, weight = _on_degrees(line, parts, in_km2).spans
        found.append(Spans(rows, start + starts[row], stop + starts[row], near[area], weight))
    spans = Spans(*map(np.concatenate, zip(*found, strict=True))).ordered()
    is_global = parallels.cyclic.all() and counts.all() and edges[-1] - edges[0] == 180
    return _with_total_areas(spans, shapes, np.full(len(shapes), not is_global))


def _on_plane(grid: Projected, shapes: Array, in_km2: bool) -> Weights:
    shapely, (height, width) = require("shapely", "areas"), grid.counts
    (up, across), turn = grid.plane_axes(), grid.plane.projection.turn
    # Clip away what is far from the grid first, because a projection may tear it or lose it.
    west, south, east, north = grid.bounds()
    if east - west == 360 and turn and not grid.plane.projection.is_rotated:
        middle = grid.from_steps(np.zeros(1), np.array([(width - 1) / 2]))[1][0]
        west, east = middle - 180 + 1e-9, middle + 180 - 1e-9
    margin = min(0.1, (360 - east + west) / 4)
    box = west - margin, max(south - 0.1, -90), east + margin, min(north + 0.1, 90)
    near, owners, outside = _clipped(shapes, box)

    def to_cells(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        j, i = grid.to_steps(lat, lon)
        return i + 0.5, height - 0.5 - j  # as in `_in_cells`

    frame, parts = shapely.box(0, 0, width, height), []
    is_cut = np.isin(np.arange(len(shapes)), list(outside))
    for owner, part in zip(owners, near, strict=True):
        part = shapely.transform(
            shapely.segmentize(part, _PIECE_DEGREES), to_cells, interleaved=False
        )
        for ring in shapely.get_rings(shapely.get_parts(part)):
            steps = np.abs(np.diff(shapely.get_coordinates(ring), axis=0) * (across.step, up.step))
            if not np.isfinite(steps).all() or (turn and steps.max() > turn / 2):
                raise UnsupportedError(
                    f"area {owner + 1} crosses the line where this {grid.kind} grid is cut open; "
                    "divide it there, or take points with extract"
                )
        part = part if part.is_valid else polygons_of(shapely.make_valid(part))
        is_cut[owner] |= not frame.covers(part)
        parts.append(polygons_of(part & frame))
    used = np.flatnonzero([not part.is_empty for part in parts])
    j, i, which, covered = _covered(np.array(parts, object)[used], grid.counts)
    areas, fullest = owners[used][which], np.zeros(len(shapes))
    np.maximum.at(fullest, areas, covered)
    kept = covered > SLIVER * fullest[areas]
    j, i, areas, covered = j[kept], i[kept], areas[kept], covered[kept]
    # A cell's area is its area on a unit sphere times GRS80's two radii of curvature there.
    solid_angle = np.linalg.norm(np.cross(*grid.tangents(j, i), axis=0), axis=0)
    sine, eccentricity2 = np.sin(np.radians(grid.from_steps(j, i)[0])), 0.00669438002290
    km2 = solid_angle * 6378.137**2 * (1 - eccentricity2) / (1 - eccentricity2 * sine**2) ** 2
    weights = covered * km2 if in_km2 else covered
    return _with_total_areas(spans_of(*grid.cells_at(j, i), areas, weights), shapes, is_cut)


def _on_degrees(grid: Geometry, shapes: Array, in_km2: bool) -> Weights:
    row_axis, column_axis = grid.axes()
    y, x = row_axis.edges().clip(-90, 90), column_axis.edges()
    if is_cyclic(grid):  # leave no gap at the seam or the poles
        x[-1] = x[0] + 360
        polar = np.abs(y) > 90 - abs(row_axis.step) / 2
        y[polar] = np.copysign(90, y[polar])
    plane = _equal_area()
    heights, degree = np.diff(plane(np.zeros_like(y), y)[1]), plane(1, 0)[0]
    # All cells must get exactly the same width, or neighbours would not be joined into spans.
    width = degree * (x[-1] - x[0]) / grid.shape[1]

    parts, owners, outside = _clipped(shapes, (x[0], y[0], min(x[-1], x[0] + 360), y[-1]))
    rows, columns, part, covered = _covered(_in_cells(parts, grid, x, y), grid.shape)
    areas, fullest = owners[part], np.zeros(len(shapes))
    np.maximum.at(fullest, areas, covered)
    weights = covered * width * heights[:: 1 if row_axis.step > 0 else -1][rows]
    kept = covered > SLIVER * fullest[areas]
    spans = spans_of(rows[kept], columns[kept], areas[kept], (weights if in_km2 else covered)[kept])
    km2 = np.zeros(len(shapes))
    np.add.at(km2, spans.area, spans.weight * (spans.stop - spans.start))
    shapely = require("shapely", "areas")
    for k, rest in outside.items():
        fine = shapely.segmentize(rest, _PIECE_DEGREES)
        beyond = shapely.transform(fine, plane, interleaved=False).area
        km2[k] += beyond if beyond > SLIVER * km2[k] else 0
    return Weights(spans, km2)


def _clipped(shapes: Array, box: tuple[float, ...]) -> tuple[list[Any], Indices, dict[int, Any]]:
    """Clip the shapes to a box, shifting them by multiples of 360 degrees where needed.

    Return the parts inside the box, the index of the shape that each part came from, and the
    remainders outside the box by shape index.
    """
    shapely = require("shapely", "areas")
    west, south, east, north = box
    parts, owners, outside = [], [], {}
    for k, (left, bottom, right, top) in enumerate(shapely.bounds(shapes).tolist()):
        if west <= left and right <= east and south <= bottom and top <= north:
            parts.append(shapes[k])
            owners.append(k)
        elif not math.isnan(left):  # an empty shape has NaN bounds
            rest = shapes[k]
            for shift in 360 * np.arange((left - west) // 360, (right - west) // 360 + 1):
                frame = shapely.box(west + shift, south, east + shift, north)
                if not (part := polygons_of(shapes[k] & frame)).is_empty:
                    parts.append(shapely.affinity.translate(part, -shift))
                    owners.append(k)
                    rest -= frame
            if not rest.is_empty:
                outside[k] = rest
    return parts, np.array(owners, np.int64), outside


def _in_cells(parts: list[Any], grid: Geometry, x: Floats, y: Floats) -> Any:
    """Convert the parts to exactextract's raster coordinates: one unit per cell, row 0 on top."""
    shapely = require("shapely", "areas")
    row_axis, column_axis = grid.axes()
    if np.ptp(np.diff(y)) > SLIVER * abs(row_axis.step):  # uneven rows bend a straight edge
        parts = shapely.segmentize(parts, abs(row_axis.step) / 4)
    across = np.arange(len(x))[:: 1 if column_axis.step > 0 else -1]
    up = np.arange(len(y))[:: 1 if row_axis.step < 0 else -1]

    def to_cells(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return np.interp(lon, x, across), np.interp(lat, y, up)

    return shapely.transform(parts, to_cells, interleaved=False)


def _covered(parts: Array, shape: tuple[int, int]) -> tuple[Indices, Indices, Indices, Floats]:
    """Return the row, column, part index and covered fraction of each cell that a part touches."""
    library, shapely = require("exactextract", "areas"), require("shapely", "areas")

    # exactextract's own sources need GeoPandas, or pass each outline as JSON, which is slow.
    class Outline(library.feature.Feature):  # type: ignore[misc, name-defined]
        def __init__(self, wkb: bytes) -> None:
            super().__init__()
            self.wkb = wkb

        def geometry(self) -> bytes:
            return self.wkb

        def fields(self) -> list[str]:
            return []

    class Outlines(library.feature.FeatureSource):  # type: ignore[misc, name-defined]
        def count(self) -> int:
            return len(parts)

        def __iter__(self) -> Any:
            return map(Outline, shapely.to_wkb(parts))

        def srs_wkt(self) -> None:
            return None

    raster = library.raster.NumPyRasterSource(np.broadcast_to(np.int8(0), shape))
    found = library.exact_extract(raster, Outlines(), ["cell_id", "coverage"]) if len(parts) else []
    cells, covered = (
        np.concatenate([np.empty(0, kind), *(each["properties"][key] for each in found)])
        for key, kind in (("cell_id", np.int64), ("coverage", np.float64))
    )
    counts = np.array([len(each["properties"]["cell_id"]) for each in found], np.int64)
    rows, columns = np.divmod(cells, shape[1])
    return rows, columns, np.repeat(np.arange(len(found)), counts), covered


def polygons_of(shape: Any) -> Any:
    """Return the polygons of a shape, without any points and lines that a collection holds."""
    shapely = require("shapely", "areas")
    parts = shapely.get_parts(shapely.get_parts(shapely.union_all(shape)))
    return shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))
