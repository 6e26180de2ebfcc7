"""Drawing maps: one, or several that share their extent and colours."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jmafast._geometry.cells import NORTHWARDS, BBox, Geometry, Window
from jmafast._geometry.projected import Projected
from jmafast._model.layers import Layer
from jmafast._model.views import as_picture
from jmafast._plot.coast import coastline, draw_coast
from jmafast._plot.figures import degrees_text, library, literal, new_figure
from jmafast._plot.planes import frame_plane
from jmafast._plot.scales import CLASSES, DOUBTFUL, NO_DATA, NUMBERED, Scale
from jmafast._plot.subjects import Subject, read_drawn, subject_of
from jmafast._util.arrays import Array, Indices
from jmafast._util.extras import require
from jmafast.errors import SelectionError, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = 12
# Cells along a side. The search for data sees every cell of the 1 km grid.
_SEARCHED, _DRAWN = 3400, 1700


class Style(NamedTuple):
    bbox: BBox | None = None
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    title: str | None = None


def plot_map(layer: Layer, ax: Any, style: Style) -> "Axes":
    axes: Axes = draw_maps([subject_of(layer)], style, ax, on_screen=True)[0]
    return axes


def figure_of(layers: Sequence[Layer], style: Style | None = None) -> Any:
    """A panel for each. pyplot is never imported."""
    if len(layers) > _PANELS:
        raise SelectionError(
            f"a picture holds at most {_PANELS} maps, and this result has {len(layers)} times; "
            "choose a longer period, a start and an end, or another format such as .nc"
        )
    return draw_maps([subject_of(layer) for layer in layers], style or Style())[0].figure


def draw_maps(
    subjects: Sequence[Subject], style: Style, ax: Any = None, on_screen: bool = False
) -> list[Any]:
    """The Axes of each subject. They have one grid and one quantity."""
    library("figure")  # fail before the reading
    subjects = [each._replace(cells=as_picture(each.cells)) for each in subjects]
    first, several = subjects[0], len(subjects) > 1
    grid = first.cells.geometry
    if not grid.has_coordinates and grid.shape[0] == 1:
        raise UnsupportedError(f"a {grid.kind} grid has no rows and columns to draw as a map")
    scale = max((each.scale for each in subjects), key=lambda scale: scale.steps)
    view = grid.view(style.bbox) if style.bbox is not None else _around_data(subjects)
    cells = _thinned(grid, view, _DRAWN // math.isqrt(len(subjects)))
    pictures = [read_drawn(each.cells, *cells) * scale.factor + scale.offset for each in subjects]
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
    for each, subject, picture in zip(axes, subjects, pictures, strict=True):
        image = each.imshow(picture, interpolation_stage="data", **colours, **drawn)
        if subject.quality is not None:
            keys |= _mark_doubtful(each, read_drawn(subject.quality, *cells), drawn)
        _frame(each, grid, extent, 5 if several else 7, np.isnan(picture).mean() < 0.1)
        if np.isnan(picture).all():
            box = {"facecolor": "white", "edgecolor": "0.6", "pad": 6}
            each.text(0.5, 0.5, "No valid data", ha="center", transform=each.transAxes, bbox=box)
        if several:
            each.set_title(subject.when, fontsize=8)
    figure, last = axes[0].figure, axes[-1]
    title = first.what if several else f"{first.what}\n{first.when}"
    title = title if style.title is None else style.title
    literal(figure.suptitle(title) if several else last.set_title(title, loc="left", fontsize=11))
    add_keys(axes, image, scale, extend, keys)
    return axes


def colouring(
    pictures: list[Array], subject: Subject, scale: Scale, style: Style
) -> tuple[list[Array], dict[str, Any], str | None, dict[str, Any]]:
    """What to draw, its colour arguments, the colour bar's open ends if any, and the legend."""
    if subject.quantity.categorical:
        pictures, colours, keys = _classes(pictures, subject, style)
        return pictures, colours, None, keys
    return pictures, *_colours(pictures, scale, style), {}


def add_keys(
    axes: list[Any], image: Any, scale: Scale, extend: str | None, keys: dict[str, Any]
) -> None:
    """The colour bar and the legend."""
    figure, last = axes[0].figure, axes[-1]
    if extend is not None:
        place = {"ax": axes, "shrink": 0.6, "aspect": 30}
        if len(axes) == 1:  # an inset keeps the map's height, whatever its aspect
            place = {"cax": last.inset_axes([1.025, 0, 0.03, 1])}
        bar = figure.colorbar(image, extend=extend, label=scale.units or "", **place)
        bar.ax.tick_params(labelsize=9)
        if hasattr(image.norm, "boundaries"):
            bar.set_ticks(image.norm.boundaries, labels=[f"{step:g}" for step in scale.steps])
    if keys:
        patch = library("patches").Patch
        handles = [patch(fc=colour, ec="0.4", lw=0.5, label=key) for key, colour in keys.items()]
        if extend is None:
            beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
            last.legend(handles=handles, fontsize=9, **beside)
        else:
            last.legend(handles=handles, fontsize=9, loc="upper left", title="Doubtful values")


def _thinned(grid: Geometry, view: Window, most: int) -> tuple[Indices, Indices]:
    """The rows and columns under the centres of at most `most` equal parts of each side."""
    rows, columns = (
        start + ((np.arange(min(count, most)) + 0.5) * count / min(count, most)).astype(np.int64)
        for start, count in (view[:2], view[2:])
    )
    return rows, columns % grid.shape[1]


def _around_data(subjects: Sequence[Subject]) -> Window:
    grid = subjects[0].cells.geometry
    cells = _thinned(grid, grid.whole, _SEARCHED)
    valid = np.zeros([len(each) for each in cells], bool)
    for subject in subjects:
        valid |= np.isfinite(read_drawn(subject.cells, *cells))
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
    """The outer edges of the first and last column, then of the last and first row."""
    if not grid.has_coordinates:
        left, top = view.column - 0.5, view.row - 0.5
        return left, left + view.columns, top + view.rows, top
    if bbox is not None:
        grid, view = grid.crop(bbox), view._replace(row=0, column=0)
    y, x = (axis.edges()[:: 1 if axis.step > 0 else -1] for axis in grid.axes())
    return x[view.column], x[view.column + view.columns], y[view.row + view.rows], y[view.row]


def panels(count: int, tallness: float, on_screen: bool) -> list[Any]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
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
    """The limits, the coast and the graticule."""
    (west, east), (south, north) = sorted(extent[:2]), sorted(extent[2:])
    _limit(ax, extent, ticks)
    x, y = coastline(west, south, east, north).T
    draw_coast(ax, x, y, is_full)
    ax.grid(color="0.4", alpha=0.25, lw=0.4)
    for axis, sides, span in ((ax.xaxis, "EW", east - west), (ax.yaxis, "NS", north - south)):
        steps = [1, 3, 6, 10] if span > 100 else [1, 2, 5, 10]
        axis.set_major_locator(library("ticker").MaxNLocator(ticks, steps=steps))
        axis.set_major_formatter(lambda value, _, sides=sides: degrees_text(value, sides))


def _colours(pictures: list[Array], scale: Scale, style: Style) -> tuple[dict[str, Any], str]:
    """The arguments of `imshow`, and the ends at which the colour bar is open."""
    colors = library("colors")
    cmap = scale.colours if style.cmap is None else style.cmap
    if isinstance(cmap, tuple):
        cmap = colors.LinearSegmentedColormap.from_list("", cmap, len(cmap) if scale.steps else 256)
    cmap = _named(cmap)
    if scale.steps and style.vmin is None and style.vmax is None:
        # Rounding in float32 must not drop a value that lies on a limit into the step below.
        limits = np.array(scale.steps) * (1 - 1e-4)
        return {"cmap": cmap, "norm": colors.BoundaryNorm(limits, cmap.N, extend="both")}, "both"
    if scale.steps and style.cmap is None:
        cmap = colors.LinearSegmentedColormap.from_list("", scale.colours)
    valid = [values for each in pictures if (values := each[np.isfinite(each)]).size]
    least = min((float(each.min()) for each in valid), default=0.0)
    most = max((float(each.max()) for each in valid), default=0.0)
    reach = max(-least, most) or 1.0
    ends = (-reach, reach) if scale.diverging else (least, most)
    low = next(end for end in (style.vmin, scale.low, ends[0]) if end is not None)
    high = next(end for end in (style.vmax, scale.high, ends[1]) if end is not None)
    if high <= low and style.vmax is None:
        high = low + 1
    elif high <= low and style.vmin is None:
        low = high - 1
    if not (low < high and math.isfinite(high - low)):
        raise ValueError(f"vmin must be below vmax, and both finite, not {low:g} and {high:g}")
    slack = 1e-5 * (high - low)
    beyond = (least < low - slack) + 2 * (most > high + slack) if valid else 0
    extend = ("neither", "min", "max", "both")[beyond]
    return {"cmap": cmap, "norm": colors.Normalize(low, high)}, extend


def _named(cmap: Any) -> Any:
    registry = require("matplotlib", "plot").colormaps
    if isinstance(cmap, str) and cmap not in registry:
        raise ValueError(f"matplotlib has no colour map {cmap!r}; try viridis, Blues or RdBu_r")
    return registry.get_cmap(cmap)


def _classes(
    pictures: list[Array], subject: Subject, style: Style
) -> tuple[list[Array], dict[str, Any], dict[str, Any]]:
    """The pictures as positions in the legend, the arguments of `imshow`, and the legend."""
    if style.vmin is not None or style.vmax is not None:
        raise ValueError(f"{subject.quantity.name} holds classes, which take no vmin or vmax")
    codes = subject.quantity.codes or {}
    present = {float(value) for each in pictures for value in np.unique(each[np.isfinite(each)])}
    numbers = sorted(present | set(codes)) or [0]
    meanings = [codes.get(int(number), f"{number:g}") for number in numbers]
    keys: dict[str, Any] = {
        meaning: CLASSES.get(meaning, NUMBERED[int(number) % len(NUMBERED)])
        for number, meaning in zip(numbers, meanings, strict=True)
    }
    if style.cmap is not None:
        keys = dict(zip(keys, _named(style.cmap)(np.linspace(0, 1, len(keys))), strict=True))
    places = np.array([*map(list(keys).index, meanings), np.nan], np.float32)  # NaN sorts last
    cmap = library("colors").ListedColormap(list(keys.values()))
    legend = {key.replace("_minus_", " −").replace("_", " "): keys[key] for key in keys}
    if any(np.isnan(each).any() for each in pictures):
        legend["no data"] = NO_DATA
    colours = {"cmap": cmap, "vmin": -0.5, "vmax": len(keys) - 0.5}
    return [places[np.searchsorted(numbers, each)] for each in pictures], colours, legend


def _mark_doubtful(ax: Any, quality: Array, drawn: dict[str, Any]) -> dict[str, Any]:
    marks, keys = np.zeros((*quality.shape, 4), np.uint8), {}
    for (low, high), (name, colour) in DOUBTFUL.items():
        if (cells := (quality >= low) & (quality <= high)).any():
            keys[name] = library("colors").to_rgba(colour, 0.8)
            marks[cells] = np.multiply(keys[name], 255)
    if keys:
        ax.imshow(marks, **drawn)
    return keys
