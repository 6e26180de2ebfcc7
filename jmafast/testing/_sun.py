"""Solar geometry that omits the equation of time, and so is accurate to about 15 minutes."""

import math
from datetime import datetime

import numpy as np

from ._synthetic import Floats


def season(time: datetime, peak_day: int) -> float:
    """Return a yearly wave that is 1 on the given day of the year."""
    day = time.timetuple().tm_yday + time.hour / 24
    return math.cos(2 * math.pi * (day - peak_day) / 365.25)


def hour_angle(time: datetime, longitudes: Floats) -> Floats:
    """Return the radians since local noon, from -pi to pi."""
    degrees = 15 * (time.hour + time.minute / 60) + longitudes
    return np.radians(degrees % 360 - 180)


def sine_of_elevation(time: datetime, latitudes: Floats, longitudes: Floats) -> Floats:
    """Return the sine of the sun's elevation, by (row, column)."""
    declination = _declination(time)
    latitude = np.radians(latitudes)[:, None]
    daily = math.cos(declination) * np.cos(hour_angle(time, longitudes))
    sine: Floats = math.sin(declination) * np.sin(latitude) + np.cos(latitude) * daily
    return sine


def half_day(time: datetime, latitudes: Floats) -> Floats:
    """Return the hour angle of sunset."""
    return np.arccos(-math.tan(_declination(time)) * np.tan(np.radians(latitudes)))


def _declination(time: datetime) -> float:
    return math.radians(23.44) * season(time, 172)
