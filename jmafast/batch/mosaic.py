"""`mosaic`: the tiles of the 250 m radar as one grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jmafast._file import GribFile, open
from jmafast._index.selection import Time, choices
from jmafast._util.memory import check_fits
from jmafast.batch.tiling import fit, paint
from jmafast.errors import SelectionError
from jmafast.grib.field import Field, float_type
from jmafast.grib.grids.grid import BBox, Grid
from jmafast.grib.io.sources import Source
from jmafast.grib.packing.packed import allocate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


@dataclass(frozen=True, eq=False, kw_only=True)
class Mosaic:
    #: (row, column), north to south and west to east, at the finest tile's resolution.
    values: NDArray[np.floating[Any]]
    grid: Grid
    name: str
    units: str | None
    start_time: datetime
    valid_time: datetime

    def plot(
        self,
        ax: Axes | None = None,
        *,
        bbox: BBox | None = None,
        cmap: str | Colormap | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        title: str | None = None,
    ) -> Axes:
        """Draw a map, as `Field.plot` does."""
        from jmafast._plot.maps import Style, plot_map

        axes: Axes = plot_map(self, ax, Style(bbox, cmap, vmin, vmax, title))
        return axes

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

    fitted = fit([tile.grid for tile in tiles])
    if fitted is None:
        raise SelectionError(f"{grib.name}: these are not north-first tiles of the JIS mesh")
    whole, places = fitted
    view = whole._view(bbox)
    check_fits(view.rows * view.columns * item.itemsize, "the mosaic", "use bbox=")
    values = allocate((view.rows, view.columns), item)
    values.fill(np.nan)
    for k in sorted(range(len(tiles)), key=lambda k: places[k].zoom, reverse=True):
        paint(values, view, places[k], tiles[k])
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
