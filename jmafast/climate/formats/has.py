"""HASP weather files, in SI units: seven lines of 80 characters a day."""

import numpy as np

from jmafast.climate.formats.days import Following, solar_keys, whole_days
from jmafast.climate.formats.site_table import SiteTable
from jmafast.errors import SelectionError

_LINE = "%3d" * 24 + "%2d%2d%2d%d%d"


def check_header(format: str, has_header: bool) -> None:
    if has_header and format != "HAS":
        raise ValueError(f"the HAS header cannot go in {format}; choose HAS as the format")


def has_text(weather: SiteTable, radiation: str, following: Following, header: bool) -> str:
    starts, hourly = weather.times, whole_days(weather.times, weather.columns, following, "HAS")
    _, direct, diffuse = solar_keys(starts, hourly, radiation, "HAS")
    compass_point = np.rint(hourly["w_dir"] / 22.5)
    lines = {
        "TMP": 10 * hourly["TMP"] + 500,
        "MR": 10 * hourly["MR"],
        direct: 100 * hourly[direct],
        diffuse: 100 * hourly[diffuse],
        "NR": 100 * np.maximum(hourly["NR"], 0),  # the format has no net gain from the sky
        "w_dir": np.where(
            hourly["w_spd"] < 0.05, 0, np.where(compass_point == 0, 16, compass_point)
        ),
        "w_spd": 10 * hourly["w_spd"],
    }
    table = np.floor(np.array(list(lines.values())) + 0.5)
    if len(overflows := np.argwhere(~((table >= -99) & (table <= 999)))):
        key, hour = list(lines)[overflows[0, 0]], overflows[0, 1]
        raise SelectionError(
            f"{key} is {hourly[key][hour]:.4g} in the hour from {starts[hour]}, which does not fit "
            "HAS's three digits" + ("; leave out the legacy option" if weather.legacy else "")
        )
    days = table.astype(int).reshape(7, -1, 24).swapaxes(0, 1).tolist()
    first = _header(weather.latitude, weather.longitude) if header else ""
    return first + "".join(
        _LINE % (*hours, day.year % 100, day.month, day.day, day.isoweekday() % 7 + 1, number)
        + "\n"
        for day, day_rows in zip(starts[::24].tolist(), days, strict=True)
        for number, hours in enumerate(day_rows, 1)
    )


def _header(latitude: float, longitude: float) -> str:
    """Return the header line that NewHASP/ACLD's subroutine RHEAD reads.

    Columns 16-19 are the unit of radiation, 21-23 say that the fifth row is nocturnal radiation,
    and 25 is the width of a value. 61-66 and 68-74 are the place, in degrees and tenths of a
    minute, and 78-83 the hours ahead of UTC.
    """
    north, east = (divmod(round(600 * degrees), 600) for degrees in (latitude, longitude))
    place = "{:2d}{:03d}N {:3d}{:03d}E".format(*north, *east)
    return f"{'* ArcClimate':15}{'10kJ LNR 3':45}{place:17}{9:6.2f}\n"
