"""Calculates a site's weather from the base data of four nodes. Nothing here touches a file."""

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
#: This internal column is 1 where the radiation comes from sunshine. A standard year blends it like
#: any other column.
_OBSERVED = "observed"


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


def hours_around(span: range) -> range:
    """Return the hours that the calculation reads: `span`, and eight more on each side.

    The blend at a month boundary reaches seven hours beyond the years, and the Perez model needs
    one more.
    """
    return range(span.start - 8, span.stop + 8)


def calculate(place: Place, nodes: Sequence[BaseData], settings: Settings) -> Weather:
    span = settings.span
    available = range(max(node.first for node in nodes), min(node.end for node in nodes))
    if span.start < available.start or span.stop > available.stop:
        raise SelectionError(_outside_period_message(place, span, available))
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
        columns, years, lacks_blend_hours = _standard_year(place, base, hours, settings)
        first, following = 0, 0  # in a standard year, the first hour follows the last
        count = len(columns["TMP"])
        if lacks_blend_hours:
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
    """Return the hours that EPW's design conditions need.

    The conditions are calculated only on demand, because they take longer than the site itself.
    """
    rows = slice(span.start - hours.start, span.stop - hours.start)
    return np.datetime64(span.start, "h"), {
        key: base[key][rows].astype(np.float32) for key in ELEMENTS
    }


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


def _interpolate(place: Place, nodes: Sequence[BaseData], hours: range) -> Columns:
    """Correct each node's data to the site's elevation, and return the weighted sum."""
    corners = []
    for node, height in zip(nodes, place.node_heights, strict=True):
        rows = node.values[:, hours.start - node.first : hours.stop - node.first]
        corner = dict(zip(COLUMNS, rows, strict=True))
        corner["TMP"], corner["PRES"], corner["MR"] = formulas.correct_height(
            corner["TMP"], corner["PRES"], corner["MR"], place.elevation - height
        )
        corners.append(corner)
    return {
        key: apply(air, "weighted", *(corner[key] for corner in corners), *place.around.weights)[0]
        for key in COLUMNS
    }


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
    place: Place, base: Columns, hours: range, settings: Settings
) -> tuple[Columns, tuple[int, ...], bool]:
    """Return the standard year's columns, each month's year, and whether the blend lacked hours."""
    used, unused = ("DSWRF_msm", "DSWRF_est")[:: 1 if settings.disable_est else -1]
    speed = formulas.wind16(base["UGRD"], base["VGRD"])[0]
    elements = base["TMP"], base[used], base["MR"], base["APCP01"], speed
    offset = settings.span.start - hours.start
    years = choose_years(
        [element[offset:] for element in elements],
        range(settings.start_year, settings.end_year + 1),
    )
    assembly, lacks_blend_hours = assemble(years, hours)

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
    return columns, years, lacks_blend_hours
