"""The warning for mesh codes whose squares are larger than the cells of the sampled grid."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._geometry.cells import Geometry
from jmafast._geometry.rectilinear import Rectilinear
from jmafast._geometry.sampling import stencil
from jmafast._model.quantity import Quantity
from jmafast._places.places import MESH_SIZES
from jmafast._util.wording import first_few
from jmafast.batch.held_maps import Maps, grid_of
from jmafast.batch.plan import Plan
from jmafast.errors import JmafastWarning


def warn_of_coarse_codes(codes: NDArray[np.int64] | None, sources: Iterable[Plan | Maps]) -> None:
    """Warn once if the value at a square's centre could be mistaken for the square's mean."""
    if codes is None or not len(codes):
        return
    levels = mesh.level(codes)
    for source in sources:
        if isinstance(source, Plan):
            grids, quantity = list(source.entries.geometries().values()), source.entries[0].quantity
            name = source.query.selection.names[0]
        else:
            grids, quantity, name = [grid_of(source)], source._quantity, source.name
        coarse_levels = [
            level
            for level in np.unique(levels).tolist()
            if any(_is_coarser(codes[levels == level], grid) for grid in grids)
        ]
        if coarse_levels:
            coarse = codes[np.isin(levels, coarse_levels)].tolist()
            sizes = " or ".join(MESH_SIZES[level] for level in coarse_levels)
            warnings.warn(
                f"the {sizes} square of mesh code {first_few(map(str, coarse))} covers several "
                "cells of the grid, and gets only the value at its centre; "
                + _advice(quantity, name, coarse[0]),
                JmafastWarning,
                stacklevel=3,
            )
            return


def _is_coarser(codes: NDArray[np.int64], grid: Geometry) -> bool:
    """Whether the squares of these codes, which are all of one level, are larger than a cell."""
    west, south, east, north = mesh.bounds(codes)
    if isinstance(grid, Rectilinear):
        rows, columns = grid.axes()
        square = (east[0] - west[0]) * (north[0] - south[0])
        return bool(square > 1.01 * abs(rows.step * columns.step) > 0)
    # Other grids have no step in degrees. A square no larger than a cell meets at most four cells.
    inside = np.flatnonzero(stencil(grid, *mesh.centre(codes), "nearest").inside)
    if not len(inside):
        return False
    k = inside[0]
    lat, lon = np.meshgrid(np.linspace(south[k], north[k], 5), np.linspace(west[k], east[k], 5))
    return len(np.unique(stencil(grid, lat.ravel(), lon.ravel(), "nearest").indices)) > 4


def _advice(quantity: Quantity, name: str, code: int) -> str:
    """Name the call of `zonal` that suits the quantity: classes and directions have no mean."""
    wanted, how = "the mean", ""
    if quantity.categorical:
        wanted, how = "the highest class", ", 'max'"
    elif quantity.units == "degree":
        name, wanted = "u_wind", "the mean of each wind component, u_wind and v_wind,"
    areas = f"{{'{code}': shapely.box(*jmafast.mesh.bounds({code}))}}"
    return f"for {wanted} over a square, call jmafast.zonal(sources, {name!r}, {areas}{how})"
