"""Profiles, time-height sections and plumes: the pictures of a table with more dimensions."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jmafast._model.dimensions import LEVEL, MEMBER, RUN, varying_labels
from jmafast._model.layers import AtPoints, LayerSeries, LayerSet
from jmafast._plot.colours import add_keys, colouring
from jmafast._plot.figures import interval_text, library, literal, new_figure
from jmafast._plot.scales import NO_DATA
from jmafast._plot.series import set_time_axis
from jmafast._plot.style import Style
from jmafast._plot.subjects import Subject, add_caption, subject_of
from jmafast._util.arrays import Array, Times
from jmafast._util.names import short_label
from jmafast.errors import SelectionError

_MOST_PANELS = 24
_MOST_NAMED_RUNS = 10


class _Panel(NamedTuple):
    kind: str
    series: list[LayerSeries]
    point: int


def draw_forecasts(layers: LayerSet, on_screen: bool) -> Any:
    """Return a Figure with panels for each variable and point."""
    panels = _panels(layers)
    if len(panels) > _MOST_PANELS:
        raise SelectionError(
            f"a picture holds at most {_MOST_PANELS} panels, and this table needs {len(panels)}; "
            "take fewer variables, points, levels or runs, or write another format such as .nc"
        )
    are_profiles = all(panel.kind == "profile" for panel in panels)
    columns = min(len(panels), 3) if are_profiles else 1 + (len(panels) > 6)
    rows, (width, height) = -(-len(panels) // columns), (4.6, 5) if are_profiles else (9, 3.2)
    figure = new_figure((width * columns, height * rows), on_screen)
    for number, panel in enumerate(panels, 1):
        ax, subject = figure.add_subplot(rows, columns, number), _subject(panel.series)
        _DRAW[panel.kind](ax, panel, subject)
        literal(ax.set_title(_title(panel, subject), loc="left", fontsize=10))
        add_caption(ax, subject.caption)
    return figure


def _panels(layers: LayerSet) -> list[_Panel]:
    """Choose each variable's kind of picture from the dimensions along which it varies."""
    place = layers.series[0].place
    assert isinstance(place, AtPoints)
    panels = []
    for series in _split(layers.series, "name"):
        if len(_split(series, LEVEL)) == 1:
            kind, groups = "plume", [series]
        elif len(_times(series)) == 1:
            kind, groups = "profile", [series]
        elif len(_split(series, MEMBER)) > 1:
            kind, groups = "plume", _split(series, LEVEL)
        else:
            kind, groups = "section", _split(series, RUN)
        panels += [_Panel(kind, own, point) for own in groups for point in range(len(place.names))]
    return panels


def _label(series: LayerSeries, name: str) -> Any:
    if name == RUN:
        return None if series.timing.references is None else series.timing.references[0]
    return series.name if name == "name" else series.labels[name]


def _split(all_series: Sequence[LayerSeries], *names: str) -> list[list[LayerSeries]]:
    groups = defaultdict(list)
    for series in all_series:
        groups[tuple(_label(series, name) for name in names)].append(series)
    return list(groups.values())


def _times(all_series: list[LayerSeries]) -> Times:
    """Return the valid times, and the missing ones, at which a line or a section breaks."""
    return np.unique(np.concatenate([t for s in all_series for t in (s.times, s.timing.missing)]))


def _subject(all_series: list[LayerSeries]) -> Subject:
    first = all_series[0]
    labels = {**first.labels, **dict.fromkeys(varying_labels(all_series))}
    shared = first._replace(origin=first.origin._replace(labels=labels))
    return subject_of(shared, int(first.timing.lengths.max()))


def _run_text(series: LayerSeries) -> str:
    return f"run of {interval_text(_label(series, RUN), _label(series, RUN))}"


def _title(panel: _Panel, subject: Subject) -> str:
    first, times = panel.series[0], _times(panel.series)
    assert isinstance(first.place, AtPoints)
    what = [subject.what]
    if not first.quantity.is_called([first.name]):
        what[0] += f" ({short_label(first.name)})"
    if (members := len(_split(panel.series, MEMBER))) > 1:
        what.append(f"{members} members")
    name = short_label(first.place.names[panel.point])
    what.append(f"point {name}" if name.isdigit() else name)
    when = interval_text(times[0], times[-1])
    if (runs := len(_split(panel.series, RUN))) > 1:
        when += f", {runs} runs"
    elif _label(first, RUN) is not None:
        when += ("\n" if panel.kind == "profile" else ", ") + _run_text(first)
    return f"{', '.join(what)}\n{when}"


def _shown(series: LayerSeries, point: int, subject: Subject, times: Times) -> Array:
    """Return a point's values at these times in the picture's unit, with NaN where it has none."""
    values: Array = np.full(len(times), np.nan)
    values[times.searchsorted(series.times)] = np.asarray(series.values)[:, point]
    return values * subject.scale.factor + subject.scale.offset


def _draw_lines(ax: Any, lines: list[tuple[LayerSeries, Array, Array]]) -> None:
    """Draw lines of (series, x, y). Each run has a colour, and the control member is bold."""
    runs = sorted({_label(series, RUN) for series, _, _ in lines})
    has_members = len({series.labels[MEMBER] for series, _, _ in lines}) > 1
    are_named, keys = 1 < len(runs) <= _MOST_NAMED_RUNS, {}
    line_2d = library("lines").Line2D
    for series, x, y in lines:
        colour = f"C{runs.index(_label(series, RUN))}" if are_named else "C0"
        is_control = has_members and series.labels[MEMBER] == 0
        is_faint = (has_members and not is_control) or len(runs) > _MOST_NAMED_RUNS
        look = {"lw": 0.8, "alpha": 0.5, "ms": 2} if is_faint else {"lw": 1.8, "ms": 3, "zorder": 3}
        # A line between angles would jump across the plot at north.
        style = "-" if series.quantity.has_mean else "none"
        ax.plot(x, y, color=colour, marker="o", ls=style, **look)
        if are_named:
            keys[_run_text(series)] = line_2d([], [], color=colour)
    if has_members and any(series.labels[MEMBER] == 0 for series, _, _ in lines):
        grey = "0.3" if are_named else "C0"
        keys["control"] = line_2d([], [], color=grey, lw=1.8)
        keys["other members"] = line_2d([], [], color=grey, lw=0.8, alpha=0.5)
    if keys:
        ax.legend(keys.values(), keys, fontsize=8, frameon=False)
    ax.grid(alpha=0.3)
    ax.spines[["top", "right"]].set_visible(False)


def _set_level_axis(ax: Any, all_series: list[LayerSeries]) -> None:
    labels, levels = all_series[0].labels, sorted({each.labels[LEVEL] for each in all_series})
    ax.set_ylabel(labels["level_units"] or labels["level_type"].replace("_", " "))
    if len(levels) <= 12:
        ax.set_yticks(levels, [f"{level:g}" for level in levels])
    if labels["level_type"] == "isobaric" or labels["level_type"].startswith("depth"):
        ax.invert_yaxis()


def _draw_plume(ax: Any, panel: _Panel, subject: Subject) -> None:
    lines = []
    for series in panel.series:
        times = _times([series])
        lines.append((series, times, _shown(series, panel.point, subject, times)))
    _draw_lines(ax, lines)
    set_time_axis(ax, _times(panel.series), panel.series[0].timing.lengths.any())
    ax.set_ylabel(subject.scale.units or "")


def _draw_profile(ax: Any, panel: _Panel, subject: Subject) -> None:
    lines, times = [], _times(panel.series)
    for group in _split(panel.series, RUN, MEMBER):
        group.sort(key=lambda series: series.labels[LEVEL])
        values = np.concatenate([_shown(each, panel.point, subject, times) for each in group])
        lines.append((group[0], values, np.array([each.labels[LEVEL] for each in group])))
    _draw_lines(ax, lines)
    _set_level_axis(ax, panel.series)
    ax.set_xlabel(subject.scale.units or "")


def _draw_section(ax: Any, panel: _Panel, subject: Subject) -> None:
    ordered = sorted(panel.series, key=lambda series: series.labels[LEVEL])
    times, levels = _times(ordered), [each.labels[LEVEL] for each in ordered]
    values = np.array([_shown(each, panel.point, subject, times) for each in ordered])
    (values,), colours, extend, keys = colouring([values], subject, subject.scale, Style())
    colours.pop("interpolation", None)
    image = ax.pcolormesh(times, levels, values, shading="nearest", **colours)
    limits = ax.get_xlim()
    set_time_axis(ax, times, ordered[0].timing.lengths.any())
    ax.set(xlim=limits, facecolor=NO_DATA)
    _set_level_axis(ax, ordered)
    add_keys([ax], image, subject.scale, extend, keys)


_DRAW = {"plume": _draw_plume, "profile": _draw_profile, "section": _draw_section}
