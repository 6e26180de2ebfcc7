"""Turning a scale and a style into matplotlib's colours, a colour bar and a legend."""

import math
from typing import Any

import numpy as np

from jmafast._plot.figures import library
from jmafast._plot.scales import CLASSES, NO_DATA, NUMBERED, Scale
from jmafast._plot.style import Style
from jmafast._plot.subjects import Subject
from jmafast._util.arrays import Array
from jmafast._util.extras import require


def colouring(
    pictures: list[Array], subject: Subject, scale: Scale, style: Style
) -> tuple[list[Array], dict[str, Any], str | None, dict[str, Any]]:
    """Return what to draw, its colour arguments, the colour bar's open ends, and the legend."""
    if subject.quantity.categorical:
        pictures, colours, keys = _classes(pictures, subject, style)
        return pictures, colours, None, keys
    return pictures, *_colours(pictures, scale, style), {}


def add_keys(
    axes: list[Any], image: Any, scale: Scale, extend: str | None, keys: dict[str, Any]
) -> None:
    """Draw the colour bar and the legend."""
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


def _colours(pictures: list[Array], scale: Scale, style: Style) -> tuple[dict[str, Any], str]:
    """Return the arguments of `imshow`, and the ends at which the colour bar is open."""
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
    """Return the pictures as positions in the legend, `imshow`'s arguments, and the legend."""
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
