"""Results as long tables, a block of rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast.batch.results import Aggregate, Series, Stack
from jmafast.grib.grids.grid import Grid

Block = dict[str, NDArray[Any]]
_ROWS = 2**17
# Rows and columns to a degree, for each level of JIS X 0410.
_MESH_LEVELS = {(12, 8): 2, (120, 80): 3, (240, 160): 4, (480, 320): 5}


def result_blocks(result: Series | Stack | Aggregate) -> Iterator[Block]:
    if isinstance(result, Series):
        yield from _series_blocks(result)
        return
    for k, values in enumerate(result.values):
        valid, layers = values == values, {result.name: values}
        constants = {"time": result.times[k]}
        if isinstance(result, Aggregate):
            constants = dict(zip(("start", "end"), result.bounds[k], strict=True))
            valid &= result.count[k] > 0
            layers["count"] = result.count[k]
        yield from cell_blocks(result.grid, valid, constants, layers)


def _series_blocks(series: Series) -> Iterator[Block]:
    """A row for each time and point, missing values included."""
    points, classes = len(series.names), series.quality_classes
    step = max(1, _ROWS // max(1, points))
    for top in range(0, len(series.times), step):
        part = slice(top, top + step)
        times = series.times[part]
        block: Block = {
            "time": np.repeat(times, points),
            "name": np.tile(np.array(series.names, object), len(times)),
            "latitude": np.tile(series.latitudes, len(times)),
            "longitude": np.tile(series.longitudes, len(times)),
            series.name: series.values[part].ravel(),
        }
        yield block if classes is None else block | {"quality": classes[part].ravel()}


def cell_blocks(
    grid: Grid,
    valid: NDArray[np.bool_],
    constants: dict[str, Any],
    layers: Block,
    with_mesh: bool = True,
) -> Iterator[Block]:
    """A row for each valid cell, with its mesh code if the cells are those of the JIS mesh."""
    cells, level = np.flatnonzero(valid), with_mesh and mesh_level(grid)
    for top in range(0, max(1, len(cells)), _ROWS):  # an empty block still gives the columns
        rows, columns = np.divmod(cells[top : top + _ROWS], grid.shape[1])
        block: Block = {key: np.full(len(rows), value) for key, value in constants.items()}
        if not grid.has_coordinates:
            block |= {"row": rows, "column": columns}
        else:
            block |= {"latitude": grid.latitudes[rows], "longitude": grid.longitudes[columns]}
            if level:
                block["mesh"] = np.asarray(
                    mesh.encode(block["latitude"], block["longitude"], level)
                )
        yield block | {key: layer[rows, columns] for key, layer in layers.items()}


def mesh_level(grid: Grid) -> int | None:
    if grid.kind != "latitude_longitude":
        return None
    west, south, east, north = grid.bounds
    per_degree = np.divide(grid.shape, (north - south, east - west))
    edges = per_degree * (south, west)
    whole = np.abs(np.r_[per_degree, edges] - np.rint(np.r_[per_degree, edges])).max() < 1e-3
    inside = south >= 7 and north <= 66 and west >= 100 and east <= 180
    return _MESH_LEVELS.get(tuple(np.rint(per_degree).tolist())) if whole and inside else None
