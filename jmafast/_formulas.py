"""The formulas of derived variables, on float64 arrays, in SI units unless they say so."""

import numpy as np
from numpy.typing import ArrayLike

from jmafast._kernels.climate.arrays import apply
from jmafast._util.arrays import Floats

# In kelvin, from the note to section 4.1 of JRA-3Q's format sheet.
_ICE, _WATER = 258.15, 273.15
_MAGNUS, _MAGNUS_CELSIUS, _MAGNUS_PASCALS = 17.625, 243.04, 610.94  # Alduchov and Eskridge (1996)
_KAPPA = 2 / 7  # the gas constant of dry air over its specific heat at constant pressure
_EPSILON = 0.621957  # the molar mass of water over that of dry air


def wind_direction(eastward: Floats, northward: Floats) -> Floats:
    """Return where the wind comes from, in degrees clockwise from north.

    The result is at least 0 and below 360. It is NaN where both components are zero.
    """
    degrees = (np.degrees(np.arctan2(eastward, northward)) + 180) % 360
    return np.where((eastward == 0) & (northward == 0), np.nan, degrees)


def radiation(
    hours: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    before: ArrayLike,
    seconds: ArrayLike,
    after: ArrayLike,
    precipitation: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    humidity: ArrayLike | None = None,
) -> Floats:
    """Return an hour's global radiation in MJ/m2, from its sunshine and its neighbours'.

    `hours` are the ends of the hours, counted from 1970 on the JST clock. An unknown neighbour is
    NaN. Precipitation is in mm, temperature in degC and humidity in %.
    """
    from jmafast._kernels.climate import sun, sunshine  # which reading GRIB need not load

    weather = precipitation, temperature, humidity
    number = sum(1 << bit for bit, each in enumerate(weather) if each is not None)
    inputs = lat, lon, before, seconds, after, *(0 if each is None else each for each in weather)
    return apply(sunshine, f"weather_{number}", *apply(sun, "orbit", hours), *inputs)[0]


def is_dark(hours: float, lat: Floats, lon: Floats) -> bool:
    """Tell whether the sun is certainly down for a whole hour, in the box around the points."""
    from jmafast._kernels.climate import sun

    rows, columns = (np.arange(each.min(), each.max() + 1) for each in (lat, lon))
    altitude = apply(sun, "position", *apply(sun, "orbit", hours)[:2], rows[:, None], columns)[0]
    # The sun is never 9 degrees above its mean altitude of the hour, and every point is within 1
    # degree of a sampled point.
    return bool(altitude.max() < -10)


def dew_point(temperature: Floats, humidity: Floats) -> Floats:
    """Return the dew point over water from a relative humidity over water, in %.

    Completely dry air has no dew point, and gives NaN.
    """
    with np.errstate(all="ignore"):
        exponent = np.log(humidity / 100) + _magnus(temperature)
        kelvin: Floats = _WATER + _MAGNUS_CELSIUS * exponent / (_MAGNUS - exponent)
    return kelvin


def _magnus(temperature: Floats) -> Floats:
    """Return the logarithm of the saturation vapour pressure over that at 0 degC."""
    celsius = temperature - _WATER
    return _MAGNUS * celsius / (_MAGNUS_CELSIUS + celsius)


def dew_point_from_mixed(temperature: Floats, humidity: Floats) -> Floats:
    """Return the dew point from a relative humidity that refers to `mixed_saturation`."""
    return dew_point(temperature, _humidity_over_water(temperature, humidity))


def potential_temperature(temperature: Floats, pressure: Floats | float) -> Floats:
    """Return the temperature that the air would have if it were brought dry to 1000 hPa."""
    with np.errstate(all="ignore"):
        kelvin: Floats = temperature * np.divide(100_000, pressure) ** _KAPPA
    return kelvin


def equivalent_potential_temperature(
    temperature: Floats, humidity: Floats, pressure: Floats | float
) -> Floats:
    """Return equation 39 of Bolton (1980), from a relative humidity over water, in %.

    Completely dry air gives its potential temperature.
    """
    with np.errstate(all="ignore"):
        vapour = np.maximum(humidity, 0) / 100 * _MAGNUS_PASCALS * np.exp(_magnus(temperature))
        ratio = _EPSILON * vapour / (pressure - vapour)
        # Equation 15 is the temperature at the condensation level. It has no weight in dry air.
        dew = np.where(vapour == 0, temperature, dew_point(temperature, humidity))
        condensation = 56 + 1 / (1 / (dew - 56) + np.log(temperature / dew) / 800)
        dry = potential_temperature(temperature, pressure - vapour)
        dry *= (temperature / condensation) ** (0.28 * ratio)
        kelvin: Floats = dry * np.exp((3036 / condensation - 1.78) * ratio * (1 + 0.448 * ratio))
    return kelvin


def equivalent_potential_temperature_from_mixed(
    temperature: Floats, humidity: Floats, pressure: Floats | float
) -> Floats:
    """Return the same from a relative humidity that refers to `mixed_saturation`."""
    over_water = _humidity_over_water(temperature, humidity)
    return equivalent_potential_temperature(temperature, over_water, pressure)


def _humidity_over_water(temperature: Floats, mixed_humidity: Floats) -> Floats:
    return mixed_humidity * mixed_saturation(temperature) / _over_water(temperature)


def mixed_saturation(t: Floats) -> Floats:
    """Return the saturation vapour pressure in Pa for a temperature in kelvin.

    It is over ice in the cold, over water above freezing, and a linear blend in between.
    """
    share = np.clip((t - _ICE) / (_WATER - _ICE), 0, 1)
    blend: Floats = share * _over_water(t) + (1 - share) * _over_ice(t)
    return blend


# Both saturation pressures are from Hyland and Wexler (1983).
def _over_water(t: Floats) -> Floats:
    polynomial = np.polyval([-1.4452093e-8, 4.1764768e-5, -0.048640239, 1.3914993], t)
    return np.exp(-5800.2206 / t + polynomial + 6.5459673 * np.log(t))


def _over_ice(t: Floats) -> Floats:
    polynomial = np.polyval([-9.484024e-13, 2.0747825e-9, 6.2215701e-7, -9.677843e-3, 6.3925247], t)
    return np.exp(-5674.5359 / t + polynomial + 4.1635019 * np.log(t))
