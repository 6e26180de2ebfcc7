"""Drawing maps: one, or several that share their extent and colours."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from jmafast._geometry.cells import ALTERNATE, NORTHWARDS, BBox, Geometry, Window
from jmafast._geometry.projected import Projected
from jmafast._model.cells import Cells, read_outer
from jmafast._model.layers import Layer, cells_at
from jmafast._model.views import as_picture
from jmafast._plot.coast import coastline, draw_coast
from jmafast._plot.colours import add_keys, colouring
from jmafast._plot.figures import degrees_text, library, literal, new_figure
from jmafast._plot.planes import frame_plane
from jmafast._plot.scales import DOUBTFUL, NO_DATA
from jmafast._plot.style import Style
from jmafast._plot.subjects import add_caption, subject_of_layer, when_text
from jmafast._util.arrays import Array, Indices, allocate
from jmafast.errors import UnsupportedError

# The most cells along a side that are searched for data, and drawn.
# The search for data sees every cell of the 1 km grid.
_SEARCHED, _DRAWN = 3400, 1700
#: The characters that fit above one of several maps.
_TITLE_WIDTH = 56


def draw_maps(
    layers: Sequence[Layer], style: Style, ax: Any = None, on_screen: bool = False
) -> list[Any]:
    """Draw layers of one grid and one quantity, and return the Axes of each."""
    library("figure")  # a missing extra is reported before any reading
    subjects, maps = [*map(subject_of_layer, layers)], [as_picture(each.cells) for each in layers]
    first, several, grid = subjects[0], len(layers) > 1, maps[0].geometry
    if not grid.has_coordinates and grid.shape[0] == 1:
        raise UnsupportedError(f"a {grid.kind} grid has no rows and columns to draw as a map")
    scale = max((each.scale for each in subjects), key=lambda scale: scale.steps)
    view = grid.view(style.bbox) if style.bbox is not None else _around_data(maps)
    cells = _thinned(grid, view, _DRAWN // math.isqrt(len(subjects)))
    pictures = [_read_drawn(each, *cells) * scale.factor + scale.offset for each in maps]
    pictures, colours, extend, keys = colouring(pictures, first, scale, style)
    extent = _extent(grid, view, style.bbox)
    width, height = abs(extent[1] - extent[0]), abs(extent[3] - extent[2])
    aspect = 1.0
    if grid.has_coordinates and height < 120:
        aspect /= math.cos(math.radians(min(abs(extent[2] + extent[3]) / 2, 75)))
    elif isinstance(grid, Projected) and grid.has_latlons:
        aspect = abs(grid.plane.steps[0] / grid.plane.steps[1])
    axes = [ax] if ax is not None else panels(len(subjects), aspect * height / width, on_screen)

    drawn = {"extent": extent, "origin": "upper", "interpolation": "nearest", "aspect": aspect}
    for each, layer, picture in zip(axes, layers, pictures, strict=True):
        image = each.imshow(picture, interpolation_stage="data", **colours, **drawn)
        if quality := layer.series.companion("quality"):
            numbers = cells_at(quality.values, layer.position, layer.series.grid)
            keys |= _mark_doubtful(each, _read_drawn(numbers, *cells), drawn)
        _frame(each, grid, extent, 5 if several else 7, np.isnan(picture).mean() < 0.1)
        if np.isnan(picture).all():
            box = {"facecolor": "white", "edgecolor": "0.6", "pad": 6}
            each.text(0.5, 0.5, "No valid data", ha="center", transform=each.transAxes, bbox=box)
        if several:
            each.set_title(when_text(layer), fontsize=8)
    figure, last = axes[0].figure, axes[-1]
    title = first.what if several else f"{first.what}\n{when_text(layers[0])}"
    title = title if style.title is None else style.title
    literal(figure.suptitle(title) if several else last.set_title(title, loc="left", fontsize=11))
    if style.title is None:
        add_caption(axes[-(1 + (len(axes) - 1) % _columns(len(axes)))], first.caption)
    add_keys(axes, image, scale, extend, keys)
    return axes


def draw_unlike_maps(layers: Sequence[Layer], style: Style, on_screen: bool) -> Any:
    """Return a Figure in which each layer has its own title and colour bar."""
    columns = min(_columns(len(layers)), 3)
    rows = -(-len(layers) // columns)
    figure = new_figure((5.6 * columns, 5 * rows), on_screen)
    for number, layer in enumerate(layers, 1):
        (ax,) = draw_maps([layer], style, figure.add_subplot(rows, columns, number))
        # A long title would run into that of the next map.
        lines = (textwrap.fill(line, _TITLE_WIDTH) for line in ax.get_title("left").splitlines())
        literal(ax.set_title("\n".join(lines), loc="left", fontsize=11))
    return figure


def _thinned(grid: Geometry, view: Window, most: int) -> tuple[Indices, Indices]:
    """Return the rows and columns under the centres of at most `most` equal parts of each side."""
    rows, columns = (
        start + ((np.arange(min(count, most)) + 0.5) * count / min(count, most)).astype(np.int64)
        for start, count in (view[:2], view[2:])
    )
    return rows, columns % grid.shape[1]


def _read_drawn(cells: Cells, rows: Indices, columns: Indices) -> Array:
    """Return the cells at these rows and columns of the picture."""
    grid, out = cells.geometry, allocate((len(rows), len(columns)), np.float32)
    read_outer(cells, rows, columns, out)
    if grid.scanning_mode & ALTERNATE and not grid.has_coordinates:  # odd rows run backwards
        odd = rows % 2 == 1
        out[odd] = read_outer(cells, rows[odd], grid.shape[1] - 1 - columns, out[odd])
    return out


def _around_data(maps: Sequence[Cells]) -> Window:
    """Return the window that holds every valid value, with a margin."""
    grid = maps[0].geometry
    cells = _thinned(grid, grid.whole, _SEARCHED)
    valid = np.zeros([len(each) for each in cells], bool)
    for each in maps:
        valid |= np.isfinite(_read_drawn(each, *cells))
    if not valid.any():
        return grid.whole
    spans = []
    for axis in (0, 1):
        first, last = map(int, cells[axis][valid.any(axis=1 - axis)][[0, -1]])
        margin = 2 + (last - first) // 40 + grid.shape[axis] // _SEARCHED
        first, last = max(first - margin, 0), min(last + margin, grid.shape[axis] - 1)
        spans += [first, last + 1 - first]
    return Window(*spans)


def _extent(grid: Geometry, view: Window, bbox: BBox | None) -> tuple[float, float, float, float]:
    """Return the outer edges of the first and last column, then of the last and first row."""
    if not grid.has_coordinates:
        left, top = view.column - 0.5, view.row - 0.5
        return left, left + view.columns, top + view.rows, top
    if bbox is not None:
        grid, view = grid.crop(bbox), view._replace(row=0, column=0)
    y, x = (axis.edges()[:: 1 if axis.step > 0 else -1] for axis in grid.axes())
    return x[view.column], x[view.column + view.columns], y[view.row + view.rows], y[view.row]


def _columns(count: int) -> int:
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def panels(count: int, tallness: float, on_screen: bool) -> list[Any]:
    """Return the Axes of a new figure for maps whose height is `tallness` times their width."""
    columns = _columns(count)
    rows, side = -(-count // columns), 6.5 if count == 1 else 3.4
    tallness = min(max(tallness, 0.3), 2)
    width = side * tallness ** (-1 if tallness > 1 else -0.4)
    figure = new_figure((columns * width + 2, rows * (width * tallness + 0.4) + 0.6), on_screen)
    figure.set_layout_engine("compressed")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _frame(ax: Any, grid: Geometry, extent: Sequence[float], ticks: int, is_full: bool) -> None:
    if grid.has_coordinates:
        frame_degrees(ax, extent, ticks, is_full)
        return
    _limit(ax, extent, ticks)
    ax.set(xlabel="column", ylabel="row")
    if not grid.scanning_mode & NORTHWARDS:  # the rows run southwards
        ax.invert_yaxis()
    if isinstance(grid, Projected) and grid.has_latlons:
        if grid.plane.steps[1] < 0:
            ax.invert_xaxis()
        frame_plane(ax, grid, extent, is_full)


def _limit(ax: Any, extent: Sequence[float], ticks: int) -> None:
    ax.set(facecolor=NO_DATA, xlim=sorted(extent[:2]), ylim=sorted(extent[2:]))
    ax.tick_params(labelsize=9 if ticks > 5 else 7)


def frame_degrees(ax: Any, extent: Sequence[float], ticks: int, is_full: bool) -> None:
    """Set the limits, and draw the coast and the graticule."""
    (west, east), (south, north) = sorted(extent[:2]), sorted(extent[2:])
    _limit(ax, extent, ticks)
    x, y = coastline(west, south, east, north).T
    draw_coast(ax, x, y, is_full)
    ax.grid(color="0.4", alpha=0.25, lw=0.4)
    for axis, sides, span in ((ax.xaxis, "EW", east - west), (ax.yaxis, "NS", north - south)):
        steps = [1, 3, 6, 10] if span > 100 else [1, 2, 5, 10]
        axis.set_major_locator(library("ticker").MaxNLocator(ticks, steps=steps))
        axis.set_major_formatter(lambda value, _, sides=sides: degrees_text(value, sides))


def _mark_doubtful(ax: Any, quality: Array, drawn: dict[str, Any]) -> dict[str, Any]:
    marks, keys = np.zeros((*quality.shape, 4), np.uint8), {}
    for (low, high), (name, colour) in DOUBTFUL.items():
        if (cells := (quality >= low) & (quality <= high)).any():
            keys[name] = library("colors").to_rgba(colour, 0.8)
            marks[cells] = np.multiply(keys[name], 255)
    if keys:
        ax.imshow(marks, **drawn)
    return keys
