"""Grids that no file defines: the JIS meshes over Japan, and even steps within a box."""

import math
from functools import cache
from numbers import Real

import numpy as np

from jmafast._geometry.cells import Axis, BBox, Geometry, checked_bbox
from jmafast._geometry.rectilinear import from_axes
from jmafast.errors import LimitError

#: The height and width of each named mesh's cells, in 1 km cells.
MESH_SIDES = {"mesh1km": 1, "mesh5km": 5}
#: The box of JMA's national 1 km products.
_JAPAN = 118, 20, 150, 48


@cache
def mesh_grid(name: str) -> Geometry:
    """Return a JIS mesh over Japan. The 1 km mesh equals the grid of the analysed rainfall."""
    west, south, east, north = _JAPAN
    rows, columns = 120 // MESH_SIDES[name], 80 // MESH_SIDES[name]  # cells in one degree
    # Whole numbers are divided once, which gives the same doubles as reading a file's grid does.
    latitudes = np.arange(2 * rows * north - 1, 2 * rows * south, -2) / (2 * rows)
    longitudes = np.arange(2 * columns * west + 1, 2 * columns * east, 2) / (2 * columns)
    return from_axes(Axis(latitudes, -1 / rows), Axis(longitudes, 1 / columns))


def regular_grid(bbox: BBox, dlon: float, dlat: float) -> Geometry:
    """Return cells that cover a box from its south-west corner, in rows from north to south."""
    west, south, east, north = checked_bbox(bbox)
    for name, step in (("dlon", dlon), ("dlat", dlat)):
        if isinstance(step, bool) or not isinstance(step, Real) or not 1e-5 <= float(step) <= 360:
            raise ValueError(f"{name} must be from 0.00001 to 360 degrees, not {step!r}")
    if not (-90 <= south < north <= 90 and 0 < east - west <= 360):
        raise ValueError(
            f"bbox {tuple(bbox)} must have an area, lie between the poles, and span at most 360 "
            "degrees; it is (west, south, east, north)"
        )
    rows, columns = _cell_count(north - south, dlat), _cell_count(east - west, dlon)
    if south + (rows - 0.5) * dlat > 90 or (columns - 0.01) * dlon > 360:
        raise ValueError(
            f"cells of {dlon} by {dlat} degrees would pass the pole or overlap round the globe; "
            "choose steps that divide the box"
        )
    if rows * columns >= 2**31:
        raise LimitError(
            f"a grid of {rows} x {columns} cells is too large; choose larger steps or a smaller box"
        )
    latitudes = (south + (np.arange(rows)[::-1] + 0.5) * dlat).round(12)
    longitudes = (west + (np.arange(columns) + 0.5) * dlon).round(12)
    return from_axes(Axis(latitudes, -float(dlat)), Axis(longitudes, float(dlon)))


def _cell_count(length: float, step: float) -> int:
    return max(1, math.ceil(length / step - 1e-6))
