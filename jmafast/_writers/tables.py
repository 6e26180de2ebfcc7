"""Results as long tables, a block of rows at a time."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._geometry.cells import Geometry
from jmafast._util.arrays import Times
from jmafast._util.extras import require
from jmafast._writers.formats import Block

if TYPE_CHECKING:
    import pandas

_ROWS = 2**17
# Rows and columns to a degree, for each level of JIS X 0410.
_MESH_LEVELS = {(12, 8): 2, (120, 80): 3, (240, 160): 4, (480, 320): 5}


def point_blocks(times: Times, points: Block, columns: Block) -> Iterator[Block]:
    """A row for each time and point, missing values included. `columns` are (time, point)."""
    count = len(points["name"])
    step = max(1, _ROWS // max(1, count))
    for top in range(0, len(times), step):
        part = slice(top, top + step)
        block = {"time": np.repeat(times[part], count)}
        block |= {key: np.tile(each, len(times[part])) for key, each in points.items()}
        yield block | {key: each[part].ravel() for key, each in columns.items()}


def cell_blocks(
    grid: Geometry,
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
            down, across = grid.axes()
            block |= {"latitude": down.centres[rows], "longitude": across.centres[columns]}
            if level:
                block["mesh"] = np.asarray(
                    mesh.encode(block["latitude"], block["longitude"], level)
                )
        yield block | {key: layer[rows, columns] for key, layer in layers.items()}


def mesh_level(grid: Geometry) -> int | None:
    if grid.kind != "latitude_longitude":
        return None
    west, south, east, north = grid.bounds()
    per_degree = np.divide(grid.shape, (north - south, east - west))
    edges = per_degree * (south, west)
    whole = np.abs(np.r_[per_degree, edges] - np.rint(np.r_[per_degree, edges])).max() < 1e-3
    inside = south >= 7 and north <= 66 and west >= 100 and east <= 180
    return _MESH_LEVELS.get(tuple(np.rint(per_degree).tolist())) if whole and inside else None


def with_units(blocks: Iterable[Block], columns: Mapping[str, str | None]) -> Iterator[Block]:
    """A file has no attributes, so a unit that is not the stored one gets a column, at the end."""
    for block in blocks:
        rows = len(next(iter(block.values())))
        yield block | {
            name: np.full(rows, units, object) for name, units in columns.items() if units
        }


def frame_of(
    blocks: Iterable[Block], units: Mapping[str, str | None], zone: tzinfo = UTC
) -> "pandas.DataFrame":
    library, listed = require("pandas", "pandas"), list(blocks)
    columns = {key: np.concatenate([block[key] for block in listed]) for key in listed[0]}
    for key, column in columns.items():
        if column.dtype.kind == "M":
            columns[key] = library.DatetimeIndex(column, tz="UTC").tz_convert(zone)
    frame: pandas.DataFrame = library.DataFrame(columns, copy=False)
    frame.attrs["units"] = dict(units)
    return frame
