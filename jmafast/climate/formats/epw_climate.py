"""The three lines of an EPW header that sum up the climate. Each needs a whole year."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jmafast.climate.formats.days import Times
from jmafast.climate.physics.arrays import Floats
from jmafast.climate.physics.design import ELEMENTS, design_conditions, months_of, year_edges
from jmafast.climate.physics.ground import ground_temperature

#: The first hour, which is a midnight, and the hourly columns that design conditions need.
Record = tuple[np.datetime64, Mapping[str, NDArray[np.floating]]]
NO_DESIGN, NO_WEEKS, NO_GROUND = EMPTY = (
    "DESIGN CONDITIONS,0",
    "TYPICAL/EXTREME PERIODS,0",
    "GROUND TEMPERATURES,0",
)
_SEASONS = {"Winter": (12, 1, 2), "Spring": (3, 4, 5), "Summer": (6, 7, 8), "Autumn": (9, 10, 11)}
# EnergyPlus and ladybug recognise a week by these words.
_WEEKS = (
    ("Summer", "Max"),
    ("Summer", "Average"),
    ("Winter", "Min"),
    ("Winter", "Average"),
    ("Autumn", "Average"),
    ("Spring", "Average"),
)
_DEPTHS = 0.5, 2, 4


def design_line(record: Record | None, elevation: float) -> str:
    if record is None:
        return NO_DESIGN
    start, hourly = record
    times = start + np.arange(len(hourly["TMP"])).astype("timedelta64[h]")
    if not (end := year_edges(times)[-1]):
        return NO_DESIGN
    times, columns = times[:end], {key: hourly[key][:end].astype(np.float64) for key in ELEMENTS}
    first, last = times[[0, -1]].astype("datetime64[D]")
    # Programs that read EPW infer the order of the figures from the "2009" in the title.
    title = f"ArcClimate {first} to {last} by the definitions of the 2009 ASHRAE Handbook"
    cells = ["DESIGN CONDITIONS,1", title, ""]
    conditions = design_conditions(times, columns, elevation)
    for name, figures in zip(("Heating", "Cooling", "Extremes"), conditions, strict=True):
        cells += [name, *map(_format_number, figures)]
    return ",".join(cells)


def weeks_line(starts: Times, temperature: Floats) -> str:
    """Return the line of typical and extreme weeks.

    Its dates have no year, so the weeks come from the file's first year, where EnergyPlus looks.
    """
    if len(edges := year_edges(starts)) < 2:
        return NO_WEEKS
    days, daily = _daily_means(starts, temperature, edges[1])
    months, labels = months_of(days), [f"{day.month}/{day.day}" for day in days.tolist()]
    weekly = sliding_window_view(daily, 7).mean(axis=1)
    # Programs that read EPW put the dates in a non-leap year. So a week must not include 29
    # February or cross New Year.
    usable = ~sliding_window_view(np.equal(labels, "2/29"), 7).any(axis=1)
    usable &= months[:-6] <= months[6:]
    cells = [f"TYPICAL/EXTREME PERIODS,{len(_WEEKS)}"]
    for season, aim in _WEEKS:
        inside = np.isin(months, _SEASONS[season])
        firsts = np.flatnonzero(usable & inside[:-6] & inside[6:])
        means = daily[inside]
        target = {"Max": means.max(), "Min": means.min(), "Average": means.mean()}[aim]
        first = firsts[np.abs(weekly[firsts] - target).argmin()]
        cells.append(f"{season} - Week Nearest {aim} Temperature For Period")
        cells += ["Typical" if aim == "Average" else "Extreme", labels[first], labels[first + 6]]
    return ",".join(cells)


def ground_line(starts: Times, temperature: Floats) -> str:
    if not (end := year_edges(starts)[-1]):
        return NO_GROUND
    days, daily = _daily_means(starts, temperature, end)
    months = months_of(days) - 1
    cells = [f"GROUND TEMPERATURES,{len(_DEPTHS)}"]
    for depth in _DEPTHS:
        means = np.bincount(months, ground_temperature(daily, depth)) / np.bincount(months)
        # The soil's conductivity, density and specific heat are optional.
        cells += [f"{depth},,,", *(_format_number(mean, 2) for mean in means)]
    return ",".join(cells)


def _daily_means(starts: Times, hourly: Floats, end: int) -> tuple[Times, Floats]:
    return starts[:end:24], hourly[:end].reshape(-1, 24).mean(axis=1)


def _format_number(value: float, decimals: int = 1) -> str:
    if isinstance(value, int):
        return str(value)
    return "" if np.isnan(value) else f"{value:z.{decimals}f}"
