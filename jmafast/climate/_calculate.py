"""Calculates a site's weather from the base data of four nodes. Nothing here touches a file."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast import _kernels
from jmafast._kernels.climate import interpolation
from jmafast.climate._options import Settings
from jmafast.climate._results import UNITS, Weather
from jmafast.climate.inputs.base import COLUMNS, BaseData
from jmafast.climate.inputs.sunshine import Observed
from jmafast.climate.physics import formulas
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.design import ELEMENTS
from jmafast.climate.physics.nodes import Surrounding
from jmafast.climate.physics.standard_year import assemble, choose_years
from jmafast.climate.physics.times import hour_of, span_text
from jmafast.errors import SelectionError

Columns = dict[str, Floats]
#: This internal column is 1 where the radiation comes from sunshine. A standard year blends it like
#: any other column.
_OBSERVED = "observed"
#: The columns that change with height, in the order that the kernel takes them.
_CORRECTED = ("TMP", "PRES", "MR")


class Place(NamedTuple):
    """A site, with all that the calculation needs to know apart from the base data."""

    name: str
    position: int
    latitude: float
    longitude: float
    elevation: float
    elevation_source: str
    around: Surrounding
    node_heights: tuple[float, ...]
    sunshine: Observed | None = None

    @property
    def rises(self) -> list[float]:
        """The site's height above each node, in metres."""
        return [self.elevation - height for height in self.node_heights]


def hours_around(span: range) -> range:
    """Return the hours that the calculation reads: `span`, and eight more on each side.

    The blend at a month boundary reaches seven hours beyond the years, and the Perez model needs
    one more.
    """
    return range(span.start - 8, span.stop + 8)


class Summary(NamedTuple):
    """All that a standard year keeps of a site's whole period."""

    days: Floats  # the daily sums that choose the years
    #: The hourly ELEMENTS, for EPW's design conditions. The conditions are calculated only on
    #: demand, because they take longer than the site itself.
    record: NDArray[np.float32]


def calculate(place: Place, nodes: Sequence[BaseData], settings: Settings) -> Weather:
    (finish,) = prepare([place], nodes, settings)
    return finish()


def prepare(
    places: Sequence[Place], nodes: Sequence[BaseData], settings: Settings
) -> list[Callable[[], Weather]]:
    """Do the work that the sites of one cell share, and return a call that finishes each site."""
    span = settings.span
    available = range(max(node.first for node in nodes), min(node.end for node in nodes))
    if span.start < available.start or span.stop > available.stop:
        raise SelectionError(_outside_period_message(places[0], span, available))
    wanted = hours_around(span)
    hours = range(max(wanted.start, available.start), min(wanted.stop, available.stop))
    summaries = (
        _summarise(places, nodes, settings) if settings.mode == "EA" else [None] * len(places)
    )
    return [
        partial(_weather, place, nodes, hours, summary, settings)
        for place, summary in zip(places, summaries, strict=True)
    ]


def _summarise(
    places: Sequence[Place], nodes: Sequence[BaseData], settings: Settings
) -> Sequence[Summary | None]:
    span = settings.span
    keys = (*_CORRECTED, _radiation_keys(settings)[0], "APCP01", "UGRD", "VGRD")
    summaries = [
        Summary(np.empty((5, len(span) // 24, 2)), np.empty((len(ELEMENTS), len(span)), np.float32))
        for _ in places
    ]
    sites = [
        (
            place.rises,
            place.around.weights,
            None if place.sunshine is None else place.sunshine.over(span),
            summary.days,
            summary.record,
        )
        for place, summary in zip(places, summaries, strict=True)
    ]
    interpolation.summarise_sites(_node_columns(nodes, keys, span), sites, _kernels.SIMD)
    return summaries


def _radiation_keys(settings: Settings) -> tuple[str, ...]:
    """Return the column of global radiation that is used, and then the other one."""
    return ("DSWRF_msm", "DSWRF_est")[:: 1 if settings.disable_est else -1]


def _weather(
    place: Place,
    nodes: Sequence[BaseData],
    hours: range,
    summary: Summary | None,
    settings: Settings,
) -> Weather:
    """Return the standard year if there is a summary, and otherwise every hour of the period."""
    span = settings.span
    years, record, notes = None, None, []
    if summary is not None:
        years = choose_years(summary.days, range(settings.start_year, settings.end_year + 1))
        columns, lacks_blend_hours = _standard_year(place, nodes, years, hours, settings)
        record = np.datetime64(span.start, "h"), dict(zip(ELEMENTS, summary.record, strict=True))
        first, following = 0, 0  # in a standard year, the first hour follows the last
        count = len(columns["TMP"])
        if lacks_blend_hours:
            notes.append("the data lacks the hours round New Year; each month keeps its own")
    else:
        base = _interpolate(place, nodes, hours, np.array([[0, len(hours)]], np.int64), settings)
        columns = _derive(place, base, np.arange(hours.start, hours.stop), settings)
        first, count = span.start - hours.start, len(span)
        following = first + count if span.stop < hours.stop else -1
    sources = None
    if place.sunshine is not None:
        sunny = int((columns[_OBSERVED][first : first + count] >= 0.5).sum())
        sources = {"sunshine": sunny, "msm" if settings.disable_est else "estimate": count - sunny}
        if not sunny:
            notes.append(
                f"no hour at {place.latitude:g} N, {place.longitude:g} E has its radiation from "
                "sunshine: the files have no usable value for its cell in the hours that are used"
            )
    start = 0 if years else span.start
    keys = [key for key in UNITS if key in columns]
    return Weather(
        times=(3600 * np.arange(start, start + count, dtype=np.int64)).view("datetime64[s]"),
        columns={key: columns[key][first : first + count] for key in keys},
        name=place.name,
        index=place.position,
        latitude=place.latitude,
        longitude=place.longitude,
        elevation=place.elevation,
        elevation_source=place.elevation_source,
        nodes=place.around.nodes,
        weights=place.around.weights,
        years=years,
        model=formulas.model_named(settings.mode_separate),
        legacy=settings.legacy,
        notes=tuple(notes),
        radiation_hours=sources,
        _radiation="msm" if settings.disable_est else "est",
        _following={key: float(columns[key][following]) for key in keys}
        if following >= 0
        else None,
        _record=record,
    )


def _outside_period_message(place: Place, span: range, available: range) -> str:
    names = ", ".join(map(str, place.around.nodes))
    covered = span_text(available) if available else "no time"
    advice = "choose years within it"
    if 0 <= available.stop - hour_of(2021) < 24 and span.stop > available.stop:
        advice += ", or the published Parquet set, to 2025, with --base-format parquet"
    return (
        f"{span_text(span)} is outside the base data: together, nodes {names} "
        f"cover {covered}; {advice}"
    )


def _node_columns(
    nodes: Sequence[BaseData], keys: Sequence[str], hours: range
) -> list[list[Floats]]:
    tables = [node.values[:, hours.start - node.first : hours.stop - node.first] for node in nodes]
    return [[table[COLUMNS.index(key)] for key in keys] for table in tables]


def _interpolate(
    place: Place,
    nodes: Sequence[BaseData],
    hours: range,
    periods: NDArray[np.int64],
    settings: Settings,
) -> Columns:
    """Correct each node's data to the site's elevation, and return the weighted sum.

    Only the `periods` are calculated, which are rows of (position in `hours`, length). Radiation
    from sunshine takes the place of the nodes' radiation where there is any.
    """
    keys = [*_CORRECTED, *(key for key in COLUMNS if key not in _CORRECTED)]
    sums = np.empty((len(keys), periods[:, 1].sum()))
    interpolation.interpolate(
        _node_columns(nodes, keys, hours),
        place.rises,
        place.around.weights,
        periods,
        sums,
        _kernels.SIMD,
    )
    base = dict(zip(keys, sums, strict=True))
    if place.sunshine is not None:
        used = _radiation_keys(settings)[0]
        every_hour = place.sunshine.over(hours)
        observed = np.concatenate([every_hour[first : first + count] for first, count in periods])
        base[used] = np.where(np.isnan(observed), base[used], observed)
        base[_OBSERVED] = 1.0 - np.isnan(observed)
    return base


def _derive(place: Place, base: Columns, hours: Any, settings: Settings) -> Columns:
    """Return the base columns together with the columns that are derived from them."""
    columns = base | {"Ld": 0.0036 * base["Ld"]}
    columns["RH"], columns["Pw"] = formulas.humidity(columns["TMP"], columns["PRES"], columns["MR"])
    columns["DT"] = formulas.dew_point(columns["Pw"])
    columns["h"], columns["A"], extraterrestrial = formulas.sun_at(
        hours, place.latitude, place.longitude
    )
    for kind in ("est", "msm"):
        columns[f"DN_{kind}"], columns[f"SH_{kind}"] = formulas.separate(
            columns[f"DSWRF_{kind}"],
            columns["h"],
            extraterrestrial,
            settings.mode_separate,
            dew_point=columns["DT"],
            elevation=place.elevation,
            legacy=settings.legacy,
        )
    columns["NR"] = formulas.nocturnal_radiation(columns["TMP"], columns["Ld"])
    columns["w_spd"], columns["w_dir"] = formulas.wind16(columns["UGRD"], columns["VGRD"])
    return columns


def _standard_year(
    place: Place, nodes: Sequence[BaseData], years: Sequence[int], hours: range, settings: Settings
) -> tuple[Columns, bool]:
    """Return the standard year's columns, and whether the blend lacked hours."""
    assembly, lacks_blend_hours = assemble(years, hours)

    # Only the hours that are used are calculated, with a neighbour on each side.
    before, after = assembly.before - hours.start, assembly.after - hours.start
    is_used = np.zeros(len(hours) + 2, bool)
    is_used[before + 1] = is_used[after + 1] = True
    is_needed = is_used[:-2] | is_used[1:-1] | is_used[2:]
    rows = np.flatnonzero(is_needed)
    edges = np.flatnonzero(np.diff(is_needed, prepend=False, append=False)).astype(np.int64)
    periods = np.stack([edges[::2], edges[1::2] - edges[::2]], axis=1)
    base = _interpolate(place, nodes, hours, periods, settings)
    derived = _derive(place, base, hours.start + rows, settings)
    position = np.empty(len(hours), np.int64)  # of each needed hour in the derived columns
    position[rows] = np.arange(len(rows))
    assembly = assembly._replace(before=position[before], after=position[after])
    unused = _radiation_keys(settings)[1]
    columns = {key: assembly.join(column) for key, column in derived.items() if key != unused}
    columns["w_spd"], columns["w_dir"] = formulas.wind16(columns["UGRD"], columns["VGRD"])
    return columns, lacks_blend_hours
