"""Weighs the cells of areas by an amount, such as population, in place of their size.

An amount is spread evenly over its cell or square. A cell's weight in an area is the amount that
lies in both.
"""

from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._geometry.sampling import stencil
from jmafast._geometry.spans import Spans, spans_of
from jmafast._geometry.weights import SLIVER, covered_fractions, polygons_of, weights_of
from jmafast._util.arrays import Array, Floats, Indices
from jmafast._util.extras import require


class Squares(NamedTuple):
    """Rectangles in degrees that do not overlap, each with an amount above zero."""

    #: Its shape is (square, 4). The last axis is west, south, east and north.
    bounds: Floats
    amounts: Floats


class Amounts(NamedTuple):
    spans: Spans
    #: The whole amount of each area, including any that lies outside the grid.
    totals: Floats


def amounts_in_cells(grid: Geometry, shapes: Array, amounts: Array) -> Amounts:
    """Weigh by an array that has an amount, or NaN for none, for each cell of the grid."""
    rows, columns, areas, covered = covered_fractions(grid, shapes).cells()
    weights = covered * np.nan_to_num(amounts[rows, columns])
    spans = _merged(grid, rows, columns, areas, weights)
    return Amounts(spans, np.bincount(areas, weights, len(shapes)).astype(np.float64))


def amounts_in_squares(grid: Geometry, shapes: Array, squares: Squares) -> Amounts:
    """Weigh by squares, which may be finer or coarser than the cells and need not line up."""
    shapely = require("shapely", "areas")
    pieces, areas, amounts = _pieces(shapes, squares)
    # Most squares lie within one cell, which then takes the whole amount.
    cells = _only_cells(grid, shapely.bounds(pieces))
    whole, divided = np.flatnonzero(cells >= 0), np.flatnonzero(cells < 0)
    found = [(*grid.place_of(cells[whole]), areas[whole], amounts[whole])]
    if len(divided):
        spans, km2 = weights_of(grid, pieces[divided])
        rows, columns, piece, size = spans.cells()
        owners = divided[piece]
        found.append((rows, columns, areas[owners], amounts[owners] * size / km2[piece]))
    spans = _merged(grid, *map(np.concatenate, zip(*found, strict=True)))
    return Amounts(spans, np.bincount(areas, amounts, len(shapes)).astype(np.float64))


def _pieces(shapes: Array, squares: Squares) -> tuple[Array, Indices, Floats]:
    """Cut the squares by the areas. Return each piece, the number of its area and its amount."""
    shapely = require("shapely", "areas")
    outer, (west, south, east, north) = shapely.total_bounds(shapes), squares.bounds.T
    is_near = (east > outer[0]) & (north > outer[1]) & (west < outer[2]) & (south < outer[3])
    bounds, amounts = squares.bounds[is_near], squares.amounts[is_near]
    boxes = shapely.box(*bounds.T)
    tree = shapely.STRtree(boxes)
    areas, which = tree.query(shapes, "intersects")
    inner_areas, inner = tree.query(shapes, "contains")
    is_cut = ~np.isin(areas * len(boxes) + which, inner_areas * len(boxes) + inner)
    pieces, cut = boxes[which], np.flatnonzero(is_cut)
    # A long outline is first cut to a row of squares, because every cut walks the whole outline.
    keys = np.column_stack([areas[cut], bounds[which[cut]][:, 1::2]])
    rows, row_of = np.unique(keys, axis=0, return_inverse=True)
    bands = shapely.box(outer[0] - 1, rows[:, 1], outer[2] + 1, rows[:, 2])
    strips = _polygons(shapely.intersection(shapes[rows[:, 0].astype(np.int64)], bands))
    pieces[cut] = _polygons(shapely.intersection(strips[row_of.ravel()], pieces[cut]))

    fractions, fullest = shapely.area(pieces) / shapely.area(boxes)[which], np.zeros(len(shapes))
    np.maximum.at(fullest, areas, shapely.area(shapes)[areas] / shapely.area(boxes)[which])
    kept = fractions > SLIVER * np.minimum(fullest, 1)[areas]
    return pieces[kept], areas[kept], (amounts[which] * fractions)[kept]


def _polygons(shapes: Array) -> Array:
    """Remove the points and lines that a cut leaves where two outlines touch."""
    shapely = require("shapely", "areas")
    kinds = shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON
    for k in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), kinds)):
        shapes[k] = polygons_of(shapes[k])
    return shapes


def _only_cells(grid: Geometry, bounds: Floats) -> Indices:
    """Return the stored index of the cell that holds each whole rectangle, or -1 if none does."""
    west, south, east, north = bounds.T
    across, up = SLIVER * (east - west), SLIVER * (north - south)
    corners = []
    for lat in (south + up, north - up):
        for lon in (west + across, east - across):
            found = stencil(grid, lat, lon, "nearest")
            corners.append(found.combine(found.indices.astype(np.float64)))
    is_one = (np.array(corners) == corners[0]).all(axis=0)  # a corner outside the grid is NaN
    return np.where(is_one, corners[0], -1).astype(np.int64)


def _merged(
    grid: Geometry, rows: Indices, columns: Indices, areas: Indices, weights: Floats
) -> Spans:
    """Add up the weights that an area has in each cell, and leave out the cells that have none."""
    keys = (areas * grid.shape[0] + rows) * grid.shape[1] + columns
    kept = weights > 0
    keys, positions = np.unique(keys[kept], return_inverse=True)
    areas, cells = np.divmod(keys, grid.shape[0] * grid.shape[1])
    sums = np.bincount(positions, weights[kept]).astype(np.float64)
    return spans_of(*np.divmod(cells, grid.shape[1]), areas, sums)
