"""Rectangles of the JIS mesh, of any cell sizes, placed on one grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jmafast.batch.layout import overlap
from jmafast.grib.field import Field, Quality
from jmafast.grib.grids.axes import MESH_COLUMNS, MESH_ROWS, Axis
from jmafast.grib.grids.grid import Grid, Window, from_axes
from jmafast.grib.packing.packed import Array, allocate


class Tile(NamedTuple):
    """A rectangle's first cell and extent on the common grid, and its cell size there."""

    row: int
    column: int
    shape: tuple[int, int]
    zoom: tuple[int, int] = (1, 1)


def mesh_box(grid: Grid) -> list[int] | None:
    """In cells of the 125 m mesh: the north and west edges, and a cell's height and width."""
    if grid.kind != "latitude_longitude":
        return None
    rows, columns = grid._read_axes()
    box = [
        (rows.centres[0] - rows.step / 2) * MESH_ROWS,
        (columns.centres[0] - columns.step / 2) * MESH_COLUMNS,
        -rows.step * MESH_ROWS,
        columns.step * MESH_COLUMNS,
    ]
    whole = [round(x) for x in box]
    on_mesh = max(abs(x - n) for x, n in zip(box, whole, strict=True)) < 1e-6
    aligned = on_mesh and min(whole[2:]) > 0 and not (whole[0] % whole[2] or whole[1] % whole[3])
    return whole if aligned else None


def fit(grids: Sequence[Grid]) -> tuple[Grid, list[Tile]] | None:
    """The smallest grid that holds them all at the finest size; None if one is off the mesh."""
    found = [mesh_box(grid) for grid in grids]
    if None in found:
        return None
    boxes = np.array(found)
    height, width = np.gcd.reduce(boxes[:, 2:]).tolist()
    north, west = boxes[:, 0].max(), boxes[:, 1].min()
    corners = (boxes[:, :2] - (north, west)) // (-height, width)
    zooms = boxes[:, 2:] // (height, width)
    shapes = zooms * [grid.shape for grid in grids]
    rows, columns = (corners + shapes).max(axis=0).tolist()
    latitudes = (2 * north - height * (2 * np.arange(rows) + 1)) / (2 * MESH_ROWS)
    longitudes = (2 * west + width * (2 * np.arange(columns) + 1)) / (2 * MESH_COLUMNS)
    whole = from_axes(Axis(latitudes, -height / MESH_ROWS), Axis(longitudes, width / MESH_COLUMNS))
    places = zip(corners.tolist(), shapes.tolist(), zooms.tolist(), strict=True)
    return whole, [Tile(row, column, (n, m), (a, b)) for (row, column), (n, m), (a, b) in places]


def any_overlap(tiles: Sequence[Tile]) -> bool:
    first = np.array([tile[:2] for tile in tiles])
    end = first + [tile.shape for tile in tiles]
    return any(
        ((first[:k] < end[k]) & (first[k] < end[:k])).all(axis=1).any() for k in range(len(tiles))
    )


def paint(out: Array, view: Window, tile: Tile, field: Field, quality: Quality = "any") -> None:
    """Put a field's valid values into the array of a view, repeating its cells if coarser."""
    placement = overlap(tile.shape, tile.row, tile.column, view)
    if placement is None:
        return
    row, rows, column, columns = placement.window
    down = np.arange(row, row + rows) // tile.zoom[0]
    across = np.arange(column, column + columns) // tile.zoom[1]
    top, left = int(down[0]), int(across[0])
    window = Window(top, int(down[-1]) + 1 - top, left, int(across[-1]) + 1 - left)
    part = field._read(allocate((window.rows, window.columns), out.dtype), window, quality)
    if tile.zoom != (1, 1):
        part = part[down - top][:, across - left]
    np.copyto(out[placement.cells], part, where=part == part)
