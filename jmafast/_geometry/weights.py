"""From polygons to weights: the covered part of each cell, times the cell's true area."""

from typing import Any, NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._geometry.rectilinear import is_cyclic
from jmafast._geometry.spans import Spans, spans_of
from jmafast._util.areas import polygons_of
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.extras import require

# Less than this part of an area's fullest cell is the rounding of an outline that runs along a
# cell's edge. It must not bring the neighbour's value into a minimum or maximum.
_SLIVER = 1e-6
_PIECE_DEGREES = 0.01  # an edge this short is as good as straight on the equal-area plane


class Weights(NamedTuple):
    spans: Spans
    #: The whole of each area, with what lies outside the grid.
    km2: Floats


def weights_of(grid: Geometry, shapes: Array) -> Weights:
    """`shapes` are valid polygons in degrees. Only this function knows how a grid lies on Earth."""
    row_axis, column_axis = grid.axes()
    y, x = row_axis.edges().clip(-90, 90), column_axis.edges()
    if is_cyclic(grid):  # leave no gap at the seam or the poles
        x[-1] = x[0] + 360
        polar = np.abs(y) > 90 - abs(row_axis.step) / 2
        y[polar] = np.copysign(90, y[polar])
    plane = require("pyproj", "areas").Proj("+proj=cea +ellps=GRS80 +units=km +over")
    heights, degree = np.diff(plane(np.zeros_like(y), y)[1]), plane(1, 0)[0]
    # Equal widths must be equal to the bit, or no two cells would join into a span.
    width = degree * (x[-1] - x[0]) / grid.shape[1]

    parts, owners, outside = _clipped(shapes, (x[0], y[0], min(x[-1], x[0] + 360), y[-1]))
    rows, columns, part, covered = _covered(_in_cells(parts, grid, x, y), grid.shape)
    areas, fullest = owners[part], np.zeros(len(shapes))
    np.maximum.at(fullest, areas, covered)
    weights = covered * width * heights[:: 1 if row_axis.step > 0 else -1][rows]
    kept = covered > _SLIVER * fullest[areas]
    spans = spans_of(rows[kept], columns[kept], areas[kept], weights[kept])
    km2 = np.zeros(len(shapes))
    np.add.at(km2, spans.area, spans.weight * (spans.stop - spans.start))
    shapely = require("shapely", "areas")
    for k, rest in outside.items():
        fine = shapely.segmentize(rest, _PIECE_DEGREES)
        beyond = shapely.transform(fine, plane, interleaved=False).area
        km2[k] += beyond if beyond > _SLIVER * km2[k] else 0
    return Weights(spans, km2)


def _clipped(shapes: Array, box: tuple[float, ...]) -> tuple[list[Any], Indices, dict[int, Any]]:
    """The parts in a box, moved by whole turns to its longitudes; whose each is; and the rest."""
    shapely = require("shapely", "areas")
    west, south, east, north = box
    parts, owners, outside = [], [], {}
    for k, (left, bottom, right, top) in enumerate(shapely.bounds(shapes).tolist()):
        if west <= left and right <= east and south <= bottom and top <= north:
            parts.append(shapes[k])
            owners.append(k)
        elif left == left:  # not empty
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
    """As exactextract sees a raster: a unit a cell, with the first row at the top."""
    shapely = require("shapely", "areas")
    row_axis, column_axis = grid.axes()
    if np.ptp(np.diff(y)) > _SLIVER * abs(row_axis.step):  # uneven rows bend a straight edge
        parts = shapely.segmentize(parts, abs(row_axis.step) / 4)
    across = np.arange(len(x))[:: 1 if column_axis.step > 0 else -1]
    up = np.arange(len(y))[:: 1 if row_axis.step < 0 else -1]

    def moved(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return np.interp(lon, x, across), np.interp(lat, y, up)

    return shapely.transform(parts, moved, interleaved=False)


def _covered(parts: Array, shape: tuple[int, int]) -> tuple[Indices, Indices, Indices, Floats]:
    """The row, column, part and covered fraction of each cell that a part touches."""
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
