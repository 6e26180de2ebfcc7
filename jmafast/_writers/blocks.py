"""Arrays and cells as blocks of table rows, with the columns that say where each row is."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._geometry.cells import Geometry
from jmafast._model.cells import Cells, read_window
from jmafast._model.run_lengths import Stretches
from jmafast._util.arrays import Array, Times
from jmafast._writers.columns import Block, CompactColumn, MeshCodes, constant, expanded, rows_in

_ROWS = 2**17
# Rows and columns to a degree, for each level of JIS X 0410.
_MESH_LEVELS = {(12, 8): 2, (24, 16): 5000, (120, 80): 3, (240, 160): 4, (480, 320): 5}


def point_blocks(
    times: Times, points: Mapping[str, Array], columns: Mapping[str, Array]
) -> Iterator[Block]:
    """Yield a row for each time and point, missing values included. `columns` are (time, point)."""
    count = len(points["name"])
    step = max(1, _ROWS // max(1, count))
    for top in range(0, len(times), step):
        part = slice(top, top + step)
        order = np.arange(len(times[part]), dtype=np.int64)
        firsts, lengths = np.zeros_like(order), np.full_like(order, count)
        block: Block = {"time": CompactColumn(times[part], order, lengths)}
        block |= {
            key: CompactColumn(each, firsts, lengths, advances=True) for key, each in points.items()
        }
        yield block | {key: each[part].ravel() for key, each in columns.items()}


def cell_blocks(
    grid: Geometry,
    valid: NDArray[np.bool_],
    constants: Mapping[str, Any],
    layers: Mapping[str, Array],
    with_mesh: bool = True,
) -> Iterator[Block]:
    """Yield a row for each valid cell, with its mesh code if the grid is the JIS mesh."""
    edges = np.flatnonzero(np.diff(valid, axis=1, prepend=False, append=False))
    rows, columns = np.divmod(edges[::2], grid.shape[1] + 1)
    stretches = Stretches(rows, columns, edges[1::2] - edges[::2])
    values = {key: layer[valid] for key, layer in layers.items()}
    for block, _, cells in _blocks_without_values(grid, stretches, constants, with_mesh):
        yield block | {key: each[cells] for key, each in values.items()}


def layer_blocks(
    cells: Cells, dtype: np.dtype[Any], constants: Mapping[str, Any], name: str, with_mesh: bool
) -> Iterator[Block]:
    """Read one layer and yield its rows, as `cell_blocks` does. Runs are not expanded."""
    if (runs := cells.runs()) is None:
        values = read_window(cells, dtype)
        yield from cell_blocks(
            cells.geometry, ~np.isnan(values), constants, {name: values}, with_mesh
        )
        return
    with np.errstate(over="ignore"):
        table = runs.table.astype(dtype)
    stretches, levels = runs.valid_stretches()
    for block, part, _ in _blocks_without_values(cells.geometry, stretches, constants, with_mesh):
        yield block | {name: CompactColumn(table, levels[part], stretches.lengths[part])}


def _blocks_without_values(
    grid: Geometry, stretches: Stretches, constants: Mapping[str, Any], with_mesh: bool
) -> Iterator[tuple[Block, slice, slice]]:
    """Yield each block without its values, with the slices of its stretches and its valid cells."""
    coordinates, before = _coordinates(grid, with_mesh), np.append(0, stretches.lengths.cumsum())
    cuts = np.unique(before[:-1].searchsorted(np.arange(_ROWS, before[-1], _ROWS))).tolist()
    count = len(stretches.rows)
    # An empty block still gives the columns.
    for first, stop in pairwise([0, *(cut for cut in cuts if cut < count), count]):
        part, rows = slice(first, stop), before[stop] - before[first]
        block: Block = {key: constant(value, rows) for key, value in constants.items()}
        block |= coordinates(Stretches(*(each[part] for each in stretches)))
        yield block, part, slice(before[first], before[stop])


def _coordinates(grid: Geometry, with_mesh: bool) -> Callable[[Stretches], Block]:
    """Return a function that gives the columns of coordinates for stretches of this grid."""
    down: Array
    across: Array
    if grid.has_coordinates:
        names, (down, across) = ("latitude", "longitude"), (axis.centres for axis in grid.axes())
    else:
        names = "row", "column"
        down, across = (np.arange(size, dtype=np.int64) for size in grid.shape)
    codes = None
    if with_mesh and (level := mesh_level(grid)):
        of_rows = mesh.encode(down, across[0], level)
        codes = of_rows, mesh.encode(down[0], across, level) - of_rows[0]

    def columns(cells: Stretches) -> Block:
        def spread(by_row: Array, by_column: Array) -> tuple[CompactColumn, CompactColumn]:
            top, bottom = (cells.rows[0], cells.rows[-1] + 1) if len(cells.rows) else (0, 0)
            return (
                CompactColumn(by_row[top:bottom], cells.rows - top, cells.lengths),
                CompactColumn(by_column, cells.columns, cells.lengths, advances=True),
            )

        block: Block = dict(zip(names, spread(down, across), strict=True))
        return block | {"mesh": MeshCodes(*spread(*codes))} if codes else block

    return columns


def with_latlons(blocks: Iterable[Block], grid: Geometry) -> Iterator[Block]:
    """Add latitude and longitude, where they are known, to cells given by row and column."""
    if grid.has_coordinates or not grid.has_latlons:
        yield from blocks
        return
    lat, lon = grid.latlons()
    for block in blocks:
        cells = expanded(block["row"]), expanded(block["column"])
        yield block | {"latitude": lat[cells], "longitude": lon[cells]}


def mesh_level(grid: Geometry) -> int | None:
    if grid.kind != "latitude_longitude" or not grid.has_coordinates:
        return None
    west, south, east, north = grid.bounds()
    per_degree = np.divide(grid.shape, (north - south, east - west))
    edges = per_degree * (south, west)
    whole = np.abs(np.r_[per_degree, edges] - np.rint(np.r_[per_degree, edges])).max() < 1e-3
    inside = south >= 7 and north <= 66 and west >= 100 and east <= 180
    return _MESH_LEVELS.get(tuple(np.rint(per_degree).tolist())) if whole and inside else None


def with_constants(blocks: Iterable[Block], constants: Mapping[str, Any]) -> Iterator[Block]:
    """Add, at the end, columns that have one value in every row."""
    for block in blocks:
        yield block | {name: constant(value, rows_in(block)) for name, value in constants.items()}


def with_starts(
    blocks: Iterable[Block], times: Times, starts: Mapping[str, Times]
) -> Iterator[Block]:
    """Add a column for each of `starts`, which are in step with the ascending valid `times`."""
    for block in blocks:
        own = block["time"]
        assert isinstance(own, CompactColumn)
        places = times.searchsorted(own.values)
        yield block | {name: replace(own, values=each[places]) for name, each in starts.items()}
