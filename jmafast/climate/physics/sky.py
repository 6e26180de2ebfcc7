"""Calculates the EPW fields about the sky that ArcClimate's columns do not have."""

import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.climate import sun
from jmafast.climate.physics.arrays import Floats, apply
from jmafast.climate.physics.formulas import SOLAR_CONSTANT
from jmafast.climate.physics.times import as_hours

_STEFAN_BOLTZMANN = 5.6697e-8  # EnergyPlus's value
#: Walton's factor on a clear sky's emissivity, for 0 to 10 tenths of opaque cloud.
_CLOUD_FACTORS = np.polyval([0.00028, -0.0035, 0.0224, 1], np.arange(11))


def sky_cover(temperature: Floats, dew_point: Floats, longwave: Floats) -> Floats:
    """Return the tenths of cloud that bring EnergyPlus's default sky nearest to `longwave` W/m2.

    That sky has Clark and Allen's emissivity when clear.
    """
    clear = 0.787 + 0.764 * np.log(1 + dew_point / 273.15)
    factor = longwave / (clear * _STEFAN_BOLTZMANN * (temperature + 273.15) ** 4)
    return np.rint(np.interp(factor, _CLOUD_FACTORS, np.arange(11)))


def extraterrestrial(ends: NDArray[np.datetime64], lat: float, lon: float) -> tuple[Floats, Floats]:
    """Return the extraterrestrial irradiation in MJ/m2, on level ground and facing the sun.

    The values are for the hours that end at `ends`.

    Both count only the part of the hour in which the sun is up, which a mean altitude cannot give.
    """
    sine, angle, factor = apply(sun, "orbit", as_hours(ends))
    # The sine of the altitude is steady + swing * cos(hour angle).
    steady = np.sin(np.radians(lat)) * sine
    swing = np.cos(np.radians(lat)) * np.sqrt(1 - sine**2)
    sunset = np.arccos(np.clip(-steady / swing, -1, 1))
    hour = np.pi / 12
    end = np.radians((angle + lon - 135 + 180) % 360 - 180)
    first, last = np.clip(end - hour, -sunset, sunset), np.clip(end, -sunset, sunset)
    level = steady * (last - first) + swing * (np.sin(last) - np.sin(first))
    normal = SOLAR_CONSTANT * factor / hour
    return normal * level, normal * (last - first)
