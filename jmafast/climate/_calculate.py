"""From four nodes' base data to a site's weather. Nothing here touches a file."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jmafast._kernels.climate import air
from jmafast.climate._options import Settings
from jmafast.climate._results import UNITS, Weather
from jmafast.climate.formats.epw_climate import Record
from jmafast.climate.inputs.base import COLUMNS, BaseData
from jmafast.climate.inputs.sunshine import Observed
from jmafast.climate.physics import formulas
from jmafast.climate.physics.arrays import Floats, apply
from jmafast.climate.physics.design import ELEMENTS
from jmafast.climate.physics.nodes import Surrounding
from jmafast.climate.physics.standard_year import assemble, choose_years
from jmafast.climate.physics.times import hour_of, span_text
from jmafast.errors import SelectionError

Columns = dict[str, Floats]
#: A working column: 1 where the radiation is from sunshine. A standard year blends it as any other.
_OBSERVED = "observed"


class Place(NamedTuple):
    name: str
    position: int
    latitude: float
    longitude: float
    elevation: float
    elevation_source: str
    around: Surrounding
    node_heights: tuple[float, ...]
    sunshine: Observed | None = None


def hours_around(span: range) -> range:
    """A month boundary's blend reaches seven hours past the years, and Perez one hour further."""
    return range(span.start - 8, span.stop + 8)


def calculate(place: Place, nodes: Sequence[BaseData], settings: Settings) -> Weather:
    span = settings.span
    available = range(max(node.first for node in nodes), min(node.end for node in nodes))
    if span.start < available.start or span.stop > available.stop:
        raise SelectionError(_outside(place, span, available))
    wanted = hours_around(span)
    hours = range(max(wanted.start, available.start), min(wanted.stop, available.stop))
    base = _interpolate(place, nodes, hours)
    if place.sunshine is not None:
        used = "DSWRF_msm" if settings.disable_est else "DSWRF_est"
        observed = place.sunshine.over(hours)
        base[used] = np.where(np.isnan(observed), base[used], observed)
        base[_OBSERVED] = 1.0 - np.isnan(observed)
    years, notes = None, []
    if settings.mode == "EA":
        columns, years, lacked = _standard_year(place, base, hours, settings)
        first, following = 0, 0  # the year wraps round
        count = len(columns["TMP"])
        if lacked:
            notes.append("the data lacks the hours round New Year; each month keeps its own")
    else:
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
        _record=_record(base, hours, span) if years else None,
    )


def _record(base: Columns, hours: range, span: range) -> Record:
    """Kept for EPW's design conditions, which take longer to work out than the site itself."""
    rows = slice(span.start - hours.start, span.stop - hours.start)
    return np.datetime64(span.start, "h"), {
        key: base[key][rows].astype(np.float32) for key in ELEMENTS
    }


def _outside(place: Place, span: range, available: range) -> str:
    names = ", ".join(map(str, place.around.nodes))
    covered = span_text(available) if available else "no time"
    advice = "choose years within it"
    if 0 <= available.stop - hour_of(2021) < 24 and span.stop > available.stop:
        advice += ", or the published Parquet set, to 2025, with --base-format parquet"
    return (
        f"{span_text(span)} is outside the base data: together, nodes {names} "
        f"cover {covered}; {advice}"
    )


def _interpolate(place: Place, nodes: Sequence[BaseData], hours: range) -> Columns:
    corners = []
    for node, height in zip(nodes, place.node_heights, strict=True):
        rows = node.values[:, hours.start - node.first : hours.stop - node.first]
        own = dict(zip(COLUMNS, rows, strict=True))
        own["TMP"], own["PRES"], own["MR"] = formulas.correct_height(
            own["TMP"], own["PRES"], own["MR"], place.elevation - height
        )
        corners.append(own)
    return {
        key: apply(air, "weighted", *(own[key] for own in corners), *place.around.weights)[0]
        for key in COLUMNS
    }


def _derive(place: Place, base: Columns, hours: Any, settings: Settings) -> Columns:
    c = base | {"Ld": 0.0036 * base["Ld"]}
    c["RH"], c["Pw"] = formulas.humidity(c["TMP"], c["PRES"], c["MR"])
    c["DT"] = formulas.dew_point(c["Pw"])
    c["h"], c["A"], extraterrestrial = formulas.sun_at(hours, place.latitude, place.longitude)
    for kind in ("est", "msm"):
        c[f"DN_{kind}"], c[f"SH_{kind}"] = formulas.separate(
            c[f"DSWRF_{kind}"],
            c["h"],
            extraterrestrial,
            settings.mode_separate,
            dew_point=c["DT"],
            elevation=place.elevation,
            legacy=settings.legacy,
        )
    c["NR"] = formulas.nocturnal_radiation(c["TMP"], c["Ld"])
    c["w_spd"], c["w_dir"] = formulas.wind16(c["UGRD"], c["VGRD"])
    return c


def _standard_year(
    place: Place, base: Columns, hours: range, settings: Settings
) -> tuple[Columns, tuple[int, ...], bool]:
    used, unused = ("DSWRF_msm", "DSWRF_est")[:: 1 if settings.disable_est else -1]
    speed = formulas.wind16(base["UGRD"], base["VGRD"])[0]
    elements = base["TMP"], base[used], base["MR"], base["APCP01"], speed
    offset = settings.span.start - hours.start
    years = choose_years(
        [element[offset:] for element in elements],
        range(settings.start_year, settings.end_year + 1),
    )
    assembly, lacked = assemble(years, hours)

    # Only the hours that are used get the derived columns, with a neighbour on each side.
    wanted = np.zeros(len(hours) + 2, bool)
    for side in (assembly.before, assembly.after):
        for shift in range(3):
            wanted[side - hours.start + shift] = True
    rows = np.flatnonzero(wanted[1:-1])
    needed = hours.start + rows
    derived = _derive(place, {key: column[rows] for key, column in base.items()}, needed, settings)
    assembly = assembly._replace(
        before=np.searchsorted(needed, assembly.before).astype(np.int64),
        after=np.searchsorted(needed, assembly.after).astype(np.int64),
    )
    columns = {key: assembly.join(column) for key, column in derived.items() if key != unused}
    columns["w_spd"], columns["w_dir"] = formulas.wind16(columns["UGRD"], columns["VGRD"])
    return columns, years, lacked
