"""Drawing a map of areas, each in the colour of its value."""

import math
from typing import Any

import numpy as np

from jmafast._geometry.cells import checked_bbox
from jmafast._model.layers import Layer, OverAreas
from jmafast._plot.colours import add_keys, colouring
from jmafast._plot.figures import library, literal
from jmafast._plot.maps import frame_degrees, panels
from jmafast._plot.scales import NO_DATA
from jmafast._plot.style import Style
from jmafast._plot.subjects import add_caption, subject_of_layer, when_text
from jmafast._util.extras import require
from jmafast._util.names import short_label

_NAMED = 12  # the most areas whose names are drawn
_SEA = "#f6f8fa"


def draw_areas(layer: Layer, style: Style, ax: Any, on_screen: bool) -> Any:
    """Draw one time of a series over areas, and return the Axes."""
    shapely, path = require("shapely", "areas"), library("path").Path
    areas, subject = layer.series.place, subject_of_layer(layer)
    assert isinstance(areas, OverAreas)
    shapes, names, scale = shapely.from_wkb(areas.outlines), areas.names, subject.scale
    values = np.asarray(layer.series.values)[layer.position] * scale.factor + scale.offset
    (values,), colours, extend, keys = colouring([values], subject, subject.scale, style)
    # The largest first, so that an area inside another is not hidden.
    order = [k for k in np.argsort(-shapely.area(shapes), kind="stable") if not shapes[k].is_empty]
    west, south, east, north = shapely.total_bounds(shapes) if order else (122, 24, 146, 46)
    margin = max(east - west, north - south) / 20
    box = style.bbox or (west - margin, south - margin, east + margin, north + margin)
    west, south, east, north = checked_bbox(box)
    aspect = 1 / math.cos(math.radians(min(abs(south + north) / 2, 75)))
    if ax is None:
        (ax,) = panels(1, aspect * (north - south) / max(east - west, 1e-9), on_screen)

    outlines = []
    for shape in shapely.orient_polygons(shapes[order]):  # a hole must run against its shell
        rings = shapely.get_rings(shapely.get_parts(shape))
        outlines.append(path.make_compound_path(*(path(r.coords, closed=True) for r in rings)))
    limits = colours.pop("vmin", None), colours.pop("vmax", None)
    colours["cmap"] = colours["cmap"].with_extremes(bad=NO_DATA)
    look = {"edgecolors": "0.25", "linewidths": 0.7 if len(names) <= 100 else 0.15}
    drawn = library("collections").PathCollection(outlines, **look, **colours)
    drawn.set_array(np.ma.masked_invalid(values[order]))
    drawn.set_clim(*limits)
    ax.add_collection(drawn, autolim=False)
    frame_degrees(ax, (west, east, south, north), 6, False)
    ax.set(aspect=aspect, facecolor=_SEA)
    for k in order if len(names) <= _NAMED else ():
        look = {"ha": "center", "va": "center", "fontsize": 9, "clip_on": True}
        backing = {"facecolor": "white", "alpha": 0.75, "lw": 0, "pad": 1.5}
        place = shapes[k].point_on_surface().coords[0]
        literal(ax.text(*place, short_label(names[k]), bbox=backing, **look))
    title = f"{subject.what}\n{when_text(layer)}" if style.title is None else style.title
    literal(ax.set_title(title, loc="left", fontsize=11))
    if style.title is None:
        add_caption(ax, subject.caption)
    add_keys([ax], drawn, subject.scale, extend, keys)
    return ax
