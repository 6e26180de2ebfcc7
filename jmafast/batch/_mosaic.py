"""`mosaic`: the tiles of the 250 m radar as one grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jmafast._memory import check_fits
from jmafast.batch._layout import overlap
from jmafast.errors import SelectionError
from jmafast.grib._axes import MESH_COLUMNS, MESH_ROWS, Axis
from jmafast.grib._field import Field, float_type
from jmafast.grib._file import GribFile, open
from jmafast.grib._grid import BBox, Grid, Window, from_axes
from jmafast.grib._select import Time, choices
from jmafast.grib._sources import Source
from jmafast.grib._unpack import allocate


@dataclass(frozen=True, eq=False, kw_only=True)
class Mosaic:
    #: (row, column), north to south and west to east, at the finest tile's resolution.
    values: NDArray[np.floating[Any]]
    grid: Grid
    name: str
    units: str | None
    start_time: datetime
    valid_time: datetime

    def __repr__(self) -> str:
        return f"<Mosaic {self.name}, {self.valid_time:%Y-%m-%d %H:%M} UTC, {self.grid}>"


def mosaic(
    source: Source | Iterable[Field],
    name: str | None = None,
    bbox: BBox | None = None,
    *,
    time: Time | None = None,
    dtype: DTypeLike = np.float32,
) -> Mosaic:
    """Join tiles on the JIS mesh. `source` is what `open` takes, or fields.

    A coarser tile's cells are repeated. Where tiles overlap, the finer valid value wins. Cells
    outside every tile are NaN. `name` and `time` choose, if there are several.
    """
    item = float_type(dtype)
    if isinstance(source, GribFile):
        grib = source
    elif isinstance(source, list | tuple | Iterator) and not hasattr(source, "read"):
        grib = GribFile("the fields", list(source), [])
    else:
        grib = open(source)  # type: ignore[arg-type]
    tiles = grib.select(name, time=time)
    _check_one_picture(grib, tiles)

    # In cells of the 125 m mesh: north edge, west edge, and the height and width of a cell.
    boxes = np.array([_mesh_box(tile) for tile in tiles])
    height, width = np.gcd.reduce(boxes[:, 2:]).tolist()
    north, west = boxes[:, 0].max(), boxes[:, 1].min()
    corners = (boxes[:, :2] - (north, west)) // (-height, width)
    zooms = boxes[:, 2:] // (height, width)
    shapes = zooms * [tile._grid().shape for tile in tiles]
    rows, columns = (corners + shapes).max(axis=0).tolist()
    whole = from_axes(
        Axis(
            (2 * north - height * (2 * np.arange(rows) + 1)) / (2 * MESH_ROWS), -height / MESH_ROWS
        ),
        Axis(
            (2 * west + width * (2 * np.arange(columns) + 1)) / (2 * MESH_COLUMNS),
            width / MESH_COLUMNS,
        ),
    )
    view = Window(0, rows, 0, columns) if bbox is None else whole._window(bbox)
    check_fits(view.rows * view.columns * item.itemsize, "the mosaic", "use bbox=")
    values = allocate((view.rows, view.columns), item)
    values.fill(np.nan)
    for k in np.argsort(-zooms.prod(axis=1), kind="stable"):
        placement = overlap(tuple(shapes[k]), corners[k, 0], corners[k, 1], view)
        if placement is not None:
            row, rows, column, columns = placement.window
            down = np.arange(row, row + rows) // zooms[k, 0]
            across = np.arange(column, column + columns) // zooms[k, 1]
            part = tiles[k].values(item)[down][:, across]
            np.copyto(values[placement.cells], part, where=part == part)
    first = tiles[0]
    return Mosaic(
        values=values,
        grid=whole.crop(bbox),
        name=first.name,
        units=first.units,
        start_time=first.start_time,
        valid_time=first.valid_time,
    )


def _check_one_picture(grib: GribFile, tiles: list[Field]) -> None:
    if not tiles or len({tile.name for tile in tiles}) > 1:
        raise SelectionError(
            f"{grib.name}: a mosaic needs the tiles of one name and time; "
            f"the names are {', '.join(grib.names)}"
        )
    if len({(t._interval(), t.level_type, t.level, t.member) for t in tiles}) > 1:
        raise SelectionError(f"{grib.name} holds several pictures; select by {choices(tiles)}")


def _mesh_box(tile: Field) -> list[int]:
    rows, columns = tile.grid._read_axes()
    box = [
        (rows.centres[0] - rows.step / 2) * MESH_ROWS,
        (columns.centres[0] - columns.step / 2) * MESH_COLUMNS,
        -rows.step * MESH_ROWS,
        columns.step * MESH_COLUMNS,
    ]
    whole = [round(x) for x in box]
    on_mesh = max(abs(x - n) for x, n in zip(box, whole, strict=True)) < 1e-6
    if not on_mesh or min(whole[2:]) < 1 or whole[0] % whole[2] or whole[1] % whole[3]:
        raise tile._locate(SelectionError("this is not a north-first tile of the JIS mesh"))
    return whole
