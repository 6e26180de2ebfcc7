"""Design conditions, as chapter 14 of the 2009 ASHRAE Handbook (Fundamentals) defines them."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast.climate.physics import formulas
from jmafast.climate.physics.arrays import Floats

Times = NDArray[np.datetime64]
#: The columns that the conditions are worked out from.
#: The kernel `interpolation.summarise_sites` records these columns in this order.
ELEMENTS = ("TMP", "MR", "PRES", "UGRD", "VGRD")
_WATER_TO_AIR = 0.621945  # the ratio of their molar masses


class Conditions(NamedTuple):
    """The figures in the order of the Handbook's tables. Months, directions and hours are int."""

    heating: list[float]
    cooling: list[float]
    extremes: list[float]


def year_edges(times: Times) -> list[int]:
    """Return the rows at which whole years begin and end, counting from the first hour."""
    month = times[0].astype("datetime64[M]")
    anniversaries = month + 12 * np.arange(len(times) // 8760 + 1) + (times[0] - month)
    rows = (anniversaries - times[0]) // np.timedelta64(1, "h")
    return [row for row in rows.tolist() if row <= len(times)]


def months_of(times: Times) -> NDArray[np.int64]:
    """Return the month of each time, from 1 to 12."""
    return times.astype("datetime64[M]").astype(np.int64) % 12 + 1


def design_conditions(times: Times, columns: Mapping[str, Floats], elevation: float) -> Conditions:
    """Calculate the design conditions from whole years of hours that begin at 00:00.

    With a single year, the standard deviations and the figures that need them are NaN.
    """
    t, mixing, pressure, u, v = (columns[key] for key in ELEMENTS)
    vapour = formulas.humidity(t, pressure, mixing)[1]
    vapour = np.minimum(vapour, formulas.saturation_pressure(t))
    ratio = _humidity_ratio(vapour, pressure)
    dew = formulas.dew_point(vapour)
    # The wet-bulb temperature lies between the dew point and the dry-bulb temperature. So an hour
    # far colder than the 2 % dew point affects no wet-bulb figure, and we use its dry-bulb
    # temperature to save time.
    wet, warm = t.copy(), t >= formulas.dew_point(_exceeded(vapour, 2)[0]) - 2
    wet[warm] = wet_bulb(t[warm], ratio[warm], pressure[warm])
    enthalpy = 1.006 * t + ratio * (2501 + 1.86 * t)
    speed, direction = formulas.wind16(u, v)

    days, months = t.reshape(-1, 24), months_of(times[::24])
    means = [days[months == month].mean() for month in range(1, 13)]
    coldest, hottest = int(np.argmin(means)) + 1, int(np.argmax(means)) + 1
    standard_pressure = 101325 * (1 - 2.25577e-5 * elevation) ** 5.2559

    def with_mean(values: Floats, other: Floats, *percents: float) -> list[float]:
        """Return each exceeded level of `values`, followed by the coincident mean of `other`."""
        levels = _exceeded(values, *percents)
        return [x for level in levels for x in (level, other[_near(values, level)].mean())]

    def moisture(*percents: float) -> list[float]:
        """Return the dew point, humidity ratio and coincident temperature for each percentage."""
        figures = []
        for level in _exceeded(vapour, *percents):
            point = float(formulas.dew_point(level))
            grams = 1000 * float(_humidity_ratio(np.asarray(level), standard_pressure))
            figures += [point, grams, t[_near(dew, point)].mean()]
        return figures

    def wind_at(temperature: float) -> list[float]:
        """Return the mean speed and the commonest direction of the wind at this temperature."""
        hours = _near(t, temperature)
        commonest = np.bincount(np.rint(direction[hours] / 22.5).astype(int) % 16).argmax()
        return [speed[hours].mean(), int(22.5 * commonest + 0.5)]

    cold, winter = _exceeded(t, 99.6, 99), np.repeat(months == coldest, 24)
    heating = [coldest, *cold, *moisture(99.6, 99), *with_mean(speed[winter], t[winter], 0.4, 1)]
    heating += wind_at(cold[0])

    hot, years = with_mean(t, wet, 0.4, 1, 2), list(pairwise(year_edges(times)))
    cooling = [hottest, np.ptp(days[months == hottest], axis=1).mean(), *hot]
    cooling += [*with_mean(wet, t, 0.4, 1, 2), *wind_at(hot[0]), *moisture(0.4, 1, 2)]
    office = days[:, 9:17]  # the hours that end from 09:00 to 16:00
    mild = np.count_nonzero((office >= 12.8) & (office <= 20.6))
    cooling += [*with_mean(enthalpy, t, 0.4, 1, 2), round(int(mild) / len(years))]

    yearly = np.array([(t[start:end].min(), t[start:end].max()) for start, end in years])
    mean = yearly.mean(axis=0)
    spread = yearly.std(axis=0, ddof=1) if len(years) > 1 else np.full(2, np.nan)
    extremes = [*_exceeded(speed, 1, 2.5, 5), np.nanmax(wet), *mean, *spread]
    for period in (5, 10, 20, 50):  # Gumbel's distribution, fitted by its moments
        factor = -np.sqrt(6) / np.pi * (np.euler_gamma + np.log(np.log(period / (period - 1))))
        extremes += [mean[0] - factor * spread[0], mean[1] + factor * spread[1]]
    return Conditions(heating, cooling, extremes)


def wet_bulb(temperature: Floats, ratio: Floats, pressure: Floats) -> Floats:
    """Return the thermodynamic wet-bulb temperature over water. `ratio` is kg/kg of dry air."""
    wet = temperature
    # This is Newton's method on the Handbook's heat balance. The slope of the saturated ratio comes
    # from Magnus's formula, which affects only the speed of convergence. Four steps come within
    # 0.001 K at 45 degC and 5 %.
    for _ in range(4):
        saturated = _humidity_ratio(formulas.saturation_pressure(wet), pressure)
        latent, heat = 2501 - 2.326 * wet, 1.006 + 1.86 * ratio
        slope = saturated * (1 + saturated / _WATER_TO_AIR) * 4284 / (243.12 + wet) ** 2
        excess = latent * (saturated - ratio) - heat * (temperature - wet)
        wet = wet - excess / (latent * slope + heat - 2.326 * (saturated - ratio))
    return wet


def _humidity_ratio(vapour: Floats, pressure: Floats | float) -> Floats:
    """Return the mass of vapour per mass of dry air, which is not ArcClimate's mixing ratio."""
    return _WATER_TO_AIR * vapour / (pressure / 100 - vapour)


def _exceeded(values: Floats, *percents: float) -> list[float]:
    """Return the levels that are exceeded in these percentages of the hours."""
    return list(np.percentile(values, 100 - np.array(percents)))


def _near(values: Floats, level: float) -> NDArray[np.intp]:
    """Return the hours whose value is within half a unit of a level, or else the nearest hours."""
    distance = np.abs(values - level)
    return np.flatnonzero(distance <= max(0.5, np.nanmin(distance)))
