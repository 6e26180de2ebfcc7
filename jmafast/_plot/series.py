"""Drawing series against time in JST."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jmafast._model.quantity import Quantity
from jmafast._plot.figures import interval_text, library, literal, new_figure
from jmafast._plot.scales import scale_for
from jmafast._util.arrays import Array, Times
from jmafast._util.names import short_label
from jmafast._util.times import JST

_NAMED = 12


class Lines(NamedTuple):
    #: (time, line).
    values: Array
    names: tuple[str, ...]
    quantity: Quantity
    #: (time, 2): the start and end of what each value covers.
    bounds: Times
    missing: Times
    #: The sunshine quality number of each value.
    quality: Array | None = None
    #: What the lines stand for.
    noun: str = "points"

    @property
    def times(self) -> Times:
        return self.bounds[:, 1]


def draw_series(series: Lines, ax: Any = None, on_screen: bool = False) -> Any:
    dates, hour = library("dates"), np.timedelta64(1, "h")
    ax = new_figure((9, 4.2), on_screen).add_subplot() if ax is None else ax
    scale = scale_for(series.quantity, float(np.diff(series.bounds).max() / hour))
    # A NaN at both ends of each gap breaks the line there, however many times the gap lacks.
    gaps, firsts = np.unique(series.times.searchsorted(series.missing), return_index=True)
    lasts = np.append(firsts[1:], len(series.missing))[: len(gaps)] - 1
    times = np.union1d(series.times, series.missing[np.union1d(firsts, lasts)])
    values = np.full((len(times), len(series.names)), np.nan)
    rows = np.searchsorted(times, series.times)
    values[rows] = series.values * scale.factor + scale.offset
    valid = np.pad(np.isfinite(values), ((1, 1), (0, 0)))
    marked = valid[1:-1] & (len(times) <= 100 or ~(valid[:-2] | valid[2:]))
    is_angle = series.quantity.units == "degree"  # a line would cross the dial at north
    marked |= is_angle
    is_class, named = series.quantity.categorical, len(series.names) <= _NAMED
    handles = []
    for k in range(len(series.names)):
        look = {"color": f"C{k % 10}", "ls": "-" if k < 10 else "--", "lw": 1.3}
        look = look if named else {"color": "C0", "alpha": 0.35, "lw": 0.7}
        look |= {"ls": "none"} if is_angle else {}
        look["drawstyle"] = "steps-mid" if is_class else "default"
        handles += ax.plot(times, values[:, k], marker="o", ms=3, markevery=marked[:, k], **look)
    handles, labels = (handles, list(series.names)) if named else ([], [])
    if series.quality is not None:
        at, point = np.nonzero((series.quality >= 16) & np.isfinite(series.values))
        if len(at):
            handles += ax.plot(series.times[at], values[rows[at], point], "kx", ms=7)
            labels.append("doubtful")
    if handles:
        # Labels are set afterwards, as matplotlib would hide those that start with "_".
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
        legend = ax.legend(handles, ["-"] * len(handles), fontsize=9, **place)
        for text, name in zip(legend.get_texts(), labels, strict=True):
            text.set_text(short_label(name))
            literal(text)

    margin = (times[-1] - times[0]) // 40 or hour
    ax.set_xlim(times[0] - margin, times[-1] + margin)
    locator = dates.AutoDateLocator(tz=JST, minticks=4, maxticks=10)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=JST, show_offset=False))
    ends = "" if (series.bounds[:, 0] == series.bounds[:, 1]).all() else ", at each interval's end"
    ax.set(xlabel=f"JST{ends}", ylabel=scale.units or "")
    codes = series.quantity.codes or {}
    if 0 < len(codes) <= _NAMED:
        ax.set_yticks(list(codes), [meaning.replace("_", " ") for meaning in codes.values()])
    if is_angle:
        ax.set_yticks(range(0, 361, 90), list("NESWN"))
    if not valid.any():
        ax.text(0.5, 0.5, "No valid data", ha="center", transform=ax.transAxes)
    what = series.quantity.long_name + ("" if named else f", {len(series.names)} {series.noun}")
    when = interval_text(series.bounds[0, 0], series.bounds[-1, 1])
    ax.set_title(f"{what}\n{when}", loc="left", fontsize=11)
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def draw_panels(panels: Mapping[str, Lines], on_screen: bool = False) -> Any:
    """One above another, against the same times, with one legend."""
    figure = new_figure((9, 1 + 1.9 * len(panels)), on_screen)
    axes = figure.subplots(len(panels), squeeze=False)[:, 0]
    for ax, (column, lines) in zip(axes, panels.items(), strict=True):
        draw_series(lines, ax)
        what = lines.quantity.long_name + (
            "" if lines.quantity.is_called([column]) else f" ({short_label(column)})"
        )
        literal(ax.set_title(what, loc="left", fontsize=10))
        if ax is not axes[0] and ax.get_legend():
            ax.get_legend().remove()
    limits = np.array([ax.get_xlim() for ax in axes])
    for ax in axes:
        ax.set(xlim=(limits.min(), limits.max()), xlabel="")
        ax.tick_params(labelbottom=ax is axes[-1])
    bounds = np.concatenate([lines.bounds for lines in panels.values()])
    ends = "; intervals are drawn at their ends" if (bounds[:, 0] != bounds[:, 1]).any() else ""
    axes[-1].set_xlabel(interval_text(bounds.min(), bounds.max()) + ends)
    return figure
