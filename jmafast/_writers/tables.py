"""Results as long tables, a block of rows at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jmafast import mesh
from jmafast._geometry.cells import Geometry
from jmafast._model.cells import Cells, read_window
from jmafast._model.run_lengths import Stretches
from jmafast._util.arrays import Array, Times
from jmafast._util.extras import require
from jmafast._writers.columns import Block, MeshCodes, Spans, constant, expanded, rows_in

if TYPE_CHECKING:
    import pandas

_ROWS = 2**17
# Rows and columns to a degree, for each level of JIS X 0410.
_MESH_LEVELS = {(12, 8): 2, (120, 80): 3, (240, 160): 4, (480, 320): 5}


def point_blocks(
    times: Times, points: Mapping[str, Array], columns: Mapping[str, Array]
) -> Iterator[Block]:
    """A row for each time and point, missing values included. `columns` are (time, point)."""
    count = len(points["name"])
    step = max(1, _ROWS // max(1, count))
    for top in range(0, len(times), step):
        part = slice(top, top + step)
        order = np.arange(len(times[part]), dtype=np.int64)
        firsts, lengths = np.zeros_like(order), np.full_like(order, count)
        block: Block = {"time": Spans(times[part], order, lengths)}
        block |= {key: Spans(each, firsts, lengths, advances=True) for key, each in points.items()}
        yield block | {key: each[part].ravel() for key, each in columns.items()}


def cell_blocks(
    grid: Geometry,
    valid: NDArray[np.bool_],
    constants: Mapping[str, Any],
    layers: Mapping[str, Array],
    with_mesh: bool = True,
) -> Iterator[Block]:
    """A row for each valid cell, with its mesh code if the cells are those of the JIS mesh."""
    edges = np.flatnonzero(np.diff(valid, axis=1, prepend=False, append=False))
    rows, columns = np.divmod(edges[::2], grid.shape[1] + 1)
    stretches = Stretches(rows, columns, edges[1::2] - edges[::2])
    values = {key: layer[valid] for key, layer in layers.items()}
    for block, _, cells in _placed(grid, stretches, constants, with_mesh):
        yield block | {key: each[cells] for key, each in values.items()}


def layer_blocks(
    cells: Cells, dtype: np.dtype[Any], constants: Mapping[str, Any], name: str, with_mesh: bool
) -> Iterator[Block]:
    """As `cell_blocks`, for one layer that is yet to be read. Its runs are not expanded."""
    if (runs := cells.runs()) is None:
        values = read_window(cells, dtype)
        yield from cell_blocks(
            cells.geometry, values == values, constants, {name: values}, with_mesh
        )
        return
    with np.errstate(over="ignore"):
        table = runs.table.astype(dtype)
    stretches, levels = runs.valid_stretches()
    for block, part, _ in _placed(cells.geometry, stretches, constants, with_mesh):
        yield block | {name: Spans(table, levels[part], stretches.lengths[part])}


def _placed(
    grid: Geometry, stretches: Stretches, constants: Mapping[str, Any], with_mesh: bool
) -> Iterator[tuple[Block, slice, slice]]:
    """Blocks that lack only the values, each with the stretches and the valid cells that it has."""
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
    """The columns that say where the cells of this geometry are."""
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
        def spread(by_row: Array, by_column: Array) -> tuple[Spans, Spans]:
            top, bottom = (cells.rows[0], cells.rows[-1] + 1) if len(cells.rows) else (0, 0)
            return (
                Spans(by_row[top:bottom], cells.rows - top, cells.lengths),
                Spans(by_column, cells.columns, cells.lengths, advances=True),
            )

        block: Block = dict(zip(names, spread(down, across), strict=True))
        return block | {"mesh": MeshCodes(*spread(*codes))} if codes else block

    return columns


def with_latlons(blocks: Iterable[Block], grid: Geometry) -> Iterator[Block]:
    """Cells that have a row and a column get their place too, if it is known, at the end."""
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


def with_units(blocks: Iterable[Block], columns: Mapping[str, str | None]) -> Iterator[Block]:
    """A file has no attributes, so a unit that is not the stored one gets a column, at the end."""
    labels = {name: np.array(units, object) for name, units in columns.items() if units}
    for block in blocks:
        yield block | {name: constant(label, rows_in(block)) for name, label in labels.items()}


def frame_of(
    blocks: Iterable[Block], units: Mapping[str, str | None], zone: tzinfo = UTC
) -> "pandas.DataFrame":
    library, listed = require("pandas", "pandas"), list(blocks)
    columns = {key: np.concatenate([expanded(block[key]) for block in listed]) for key in listed[0]}
    for key, column in columns.items():
        if column.dtype.kind == "M":
            columns[key] = library.DatetimeIndex(column, tz="UTC").tz_convert(zone)
    frame: pandas.DataFrame = library.DataFrame(columns, copy=False)
    frame.attrs["units"] = dict(units)
    return frame


def needs_starts(lengths: Iterable[int]) -> bool:
    """Whether a table must give the start of intervals of these lengths in seconds.

    The end alone will do for intervals of one length up to a day. A longer one would be misread:
    January's mean ends on 1 February.
    """
    distinct = set(lengths) - {0}
    return len(distinct) > 1 or max(distinct, default=0) > 86400


def with_starts(
    blocks: Iterable[Block], times: Times, starts: Mapping[str, Times]
) -> Iterator[Block]:
    """Add a column for each of `starts`, which are in step with the ascending valid `times`."""
    for block in blocks:
        own = block["time"]
        assert isinstance(own, Spans)
        places = times.searchsorted(own.values)
        yield block | {name: replace(own, values=each[places]) for name, each in starts.items()}
