"""EnergyPlus weather files."""

from collections.abc import Mapping
from datetime import date, datetime

import numpy as np

from jmafast._util.names import one_line
from jmafast.climate.formats.days import Following, Times, solar_keys, whole_days
from jmafast.climate.formats.epw_climate import EMPTY, Record, design_line, ground_line, weeks_line
from jmafast.climate.formats.site_table import SiteTable
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.formulas import dew_point
from jmafast.climate.physics.sky import extraterrestrial, sky_cover

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# The fields that ArcClimate lacks hold the format's missing codes.
_ROW = (
    "%d,%d,%d,%d,60,-,%.1f,%.1f,{humidity},%d,{top},%d,%d,%d,%d,999999,999999,999999,9999,"
    "%d,%.1f,{cover},9999,99999,9,999999999,999,0.999,999,99,999,%.1f,{rain_hours}"
)


def epw_text(
    weather: SiteTable, radiation: str, following: Following, record: Record | None
) -> str:
    """Return the text of an EPW file.

    The design conditions are calculated from `record`. For a standard year, it holds all the years
    that the months were chosen from.
    """
    if weather.legacy:
        return _legacy_text(weather, radiation)
    starts, hourly = weather.times, whole_days(weather.times, weather.columns, following, "EPW")
    energies = _watt_hours(starts, hourly, radiation)
    first, last = starts[0].item().date(), starts[-1].item().date()
    days = np.unique(starts.astype("datetime64[D]")).astype(str)
    leap = "Yes" if np.char.endswith(days, "02-29").any() else "No"
    # EnergyPlus treats weather as actual only if the period has years.
    period = ",".join(_day(day, not weather.years) for day in (first, last))
    source = "months from " + " ".join(map(str, weather.years)) if weather.years else "actual years"
    name = one_line(weather.name).replace(",", " ") or "-"
    header = [
        f"LOCATION,{name},-,JPN,ArcClimate,-,{weather.latitude:.4f},{weather.longitude:.4f},9.0,"
        f"{weather.elevation:.1f}",
        design_line(record, weather.elevation),
        weeks_line(starts, hourly["TMP"]),
        ground_line(starts, hourly["TMP"]),
        f"HOLIDAYS/DAYLIGHT SAVINGS,{leap},0,0,0",
        "COMMENTS 1,Made by jmafast with the ArcClimate method from JMA's MSM; "
        "sky cover and ground temperatures are estimates",
        f"COMMENTS 2,DSWRF_{radiation} split by {weather.model}; {source}",
        f"DATA PERIODS,1,1,Data,{_WEEKDAYS[first.weekday()]},{period}",
    ]
    dew = np.minimum(dew_point(hourly["Pw"], over_water=True), hourly["TMP"])
    # Adding 0.0 turns -0.0 into 0.0.
    tenths = [np.round(x, 1) + 0.0 for x in (hourly["TMP"], np.nan_to_num(dew, nan=99.9))]
    direction = np.where(np.round(hourly["w_spd"], 1) > 0, hourly["w_dir"], 0)
    top_of_atmosphere = extraterrestrial(
        starts + np.timedelta64(1, "h"), weather.latitude, weather.longitude
    )
    cover = np.nan_to_num(sky_cover(hourly["TMP"], dew, energies[0]), nan=99)
    integers = [
        np.minimum(hourly["RH"], 100),
        hourly["PRES"],
        *(x / 0.0036 for x in top_of_atmosphere),
    ]
    integers += [*energies, direction]
    fields = [
        *tenths,
        *(np.floor(x + 0.5) for x in integers),
        hourly["w_spd"],
        cover,
        cover,
        hourly["APCP01"],
    ]
    row = _ROW.format(humidity="%d", top="%d,%d", cover="%d,%d", rain_hours=1)
    return _lines(header, row, starts, fields)


def _legacy_text(weather: SiteTable, radiation: str) -> str:
    """Return the official Go program's file, faults included.

    That file is an hour late, and its values are truncated instead of rounded.
    """
    hourly = weather.columns
    header = [
        f"LOCATION,-,-,JPN,-,-,{weather.latitude:.2f},{weather.longitude:.2f},9.0,0.0",
        *EMPTY,
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        "COMMENTS 1",
        "COMMENTS 2",
        "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
    ]
    fields = [
        hourly["TMP"],
        hourly["DT"],
        hourly["RH"],
        hourly["PRES"],
        *_watt_hours(weather.times, hourly, radiation),
    ]
    fields += [hourly["w_dir"], hourly["w_spd"], hourly["APCP01"]]
    row = _ROW.format(humidity="%.1f", top="999,9999", cover="99,99", rain_hours=99)
    return _lines(header, row, weather.times, fields)


def _day(day: date, with_year: bool) -> str:
    return f"{day.month}/{day.day}" + (f"/{day.year}" if with_year else "")


def _watt_hours(times: Times, columns: Mapping[str, Floats], radiation: str) -> list[Floats]:
    keys = "Ld", *solar_keys(times, columns, radiation, "EPW")
    return [columns[key] * 1000 / 3.6 for key in keys]


def _lines(header: list[str], row: str, starts: Times, fields: list[Floats]) -> str:
    """Join the header and a row for each hour. EPW's hour n begins at n - 1 o'clock."""
    times: list[datetime] = starts.tolist()
    rows = zip(times, np.stack(fields, axis=1).tolist(), strict=True)
    lines = [row % (t.year, t.month, t.day, t.hour + 1, *values) for t, values in rows]
    return "\n".join([*header, *lines, ""])
