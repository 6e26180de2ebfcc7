"""The coast and the graticule on a projected grid, which is drawn by row and column."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jmafast._geometry.projected import Projected
from jmafast._plot.coast import coastline, draw_coast
from jmafast._plot.figures import degrees_text, library
from jmafast._util.arrays import Floats

_SAMPLES = 400


def frame_plane(ax: Any, grid: Projected, extent: Sequence[float], is_full: bool) -> None:
    """Draw the coast and the graticule of an upright grid. `extent` is in columns and rows."""
    (left, right), (low, high) = sorted(extent[:2]), sorted(extent[2:])
    lat, lon = grid.from_steps(np.linspace(low, high, 101)[:, None], np.linspace(left, right, 101))
    middle = lon[50, 50]
    lon = (lon - middle + 180) % 360 - 180 + middle
    west, south, east, north = lon.min(), lat.min(), lon.max(), lat.max()
    if east - west > 300:
        west, east = middle - 180, middle + 180

    def line(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        j, i = grid.to_steps(lat, lon)
        with np.errstate(invalid="ignore"):  # break a line at the projection's cut
            jumps = ~(np.hypot(np.diff(j), np.diff(i)) < max(right - left, high - low) / 2)
        cuts = np.flatnonzero(jumps) + 1
        j, i = (np.where(np.isfinite(each), each, np.nan) for each in (j, i))
        return np.insert(i, cuts, np.nan), np.insert(j, cuts, np.nan)

    def seen(x: Floats, y: Floats) -> Any:
        return np.flatnonzero((x >= left) & (x <= right) & (y >= low) & (y <= high))

    shore = coastline(west, south, east, north)
    draw_coast(ax, *line(shore[:, 1], shore[:, 0]), is_full)
    ticks = library("ticker").MaxNLocator(6, steps=[1, 1.5, 2, 3, 5, 6, 10]).tick_values
    up, across = np.linspace(south, north, _SAMPLES), np.linspace(west, east, _SAMPLES)
    lines = [(at, "NS", line(np.full(_SAMPLES, at), across)) for at in ticks(south, north)]
    meridians = {at % 360: at for at in ticks(west, east)}.values()
    lines += [(at, "EW", line(up, np.full(_SAMPLES, at))) for at in meridians]
    look = {"fontsize": 7, "color": "0.15", "clip_on": True, "ha": "center", "va": "center"}
    backing = {"facecolor": "white", "alpha": 0.6, "lw": 0, "pad": 1}
    for at, sides, (x, y) in lines:
        if len(inside := seen(x, y)) > _SAMPLES // 10:
            ax.plot(x, y, color="0.3", alpha=0.4, lw=0.4, gid="graticule")
            k = inside[len(inside) // 16]
            ax.text(x[k], y[k], degrees_text(at, sides), bbox=backing, **look)
