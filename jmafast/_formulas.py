"""The formulas of derived variables, on float64 arrays, in SI units unless they say so."""

import numpy as np
from numpy.typing import ArrayLike

from jmafast._kernels.climate.arrays import apply
from jmafast._util.arrays import Floats

_ICE, _WATER = 258.15, 273.15  # K; the note to section 4.1 of JRA-3Q's format sheet
_MAGNUS, _MAGNUS_CELSIUS = 17.625, 243.04  # Alduchov and Eskridge (1996)


def wind_direction(eastward: Floats, northward: Floats) -> Floats:
    """Degrees clockwise from north, from which it blows: 0 up to 360, and NaN in a dead calm."""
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
    """MJ/m2, from the sunshine of an hour and its neighbours, and weather in mm, degC and %.

    `hours` are the ends, since 1970 on the JST clock. A neighbour that is not known is NaN.
    """
    from jmafast._kernels.climate import sun, sunshine  # which reading GRIB need not load

    weather = precipitation, temperature, humidity
    number = sum(1 << bit for bit, each in enumerate(weather) if each is not None)
    inputs = lat, lon, before, seconds, after, *(0 if each is None else each for each in weather)
    return apply(sunshine, f"weather_{number}", *apply(sun, "orbit", hours), *inputs)[0]


def is_dark(hours: float, lat: Floats, lon: Floats) -> bool:
    """Whether the sun surely stays down in an hour, over the box that holds these degrees."""
    from jmafast._kernels.climate import sun

    rows, columns = (np.arange(each.min(), each.max() + 1) for each in (lat, lon))
    altitude = apply(sun, "position", *apply(sun, "orbit", hours)[:2], rows[:, None], columns)[0]
    # The sun is never 9 degrees above its mean of the hour, and a place is within 1 of the lattice.
    return bool(altitude.max() < -10)


def dew_point(temperature: Floats, humidity: Floats) -> Floats:
    """Over water, from a relative humidity over water, in %. Dry air has none."""
    celsius = temperature - _WATER
    with np.errstate(all="ignore"):
        exponent = np.log(humidity / 100) + _MAGNUS * celsius / (_MAGNUS_CELSIUS + celsius)
        kelvin: Floats = _WATER + _MAGNUS_CELSIUS * exponent / (_MAGNUS - exponent)
    return kelvin


def dew_point_from_mixed(temperature: Floats, humidity: Floats) -> Floats:
    """From a relative humidity that refers to `mixed_saturation`."""
    return dew_point(
        temperature, humidity * mixed_saturation(temperature) / _over_water(temperature)
    )


def mixed_saturation(t: Floats) -> Floats:
    """Pa: over ice in the cold, over water above freezing, and a linear blend between."""
    share = np.clip((t - _ICE) / (_WATER - _ICE), 0, 1)
    blend: Floats = share * _over_water(t) + (1 - share) * _over_ice(t)
    return blend


# Both are Hyland and Wexler's (1983).
def _over_water(t: Floats) -> Floats:
    polynomial = np.polyval([-1.4452093e-8, 4.1764768e-5, -0.048640239, 1.3914993], t)
    return np.exp(-5800.2206 / t + polynomial + 6.5459673 * np.log(t))


def _over_ice(t: Floats) -> Floats:
    polynomial = np.polyval([-9.484024e-13, 2.0747825e-9, 6.2215701e-7, -9.677843e-3, 6.3925247], t)
    return np.exp(-5674.5359 / t + polynomial + 4.1635019 * np.log(t))
