"""The sun's position."""

import numpy as np

from .angles import cos, sin


def orbit(times):
    """The sine of the declination, the equation of time, and I0."""
    days, years = times.astype("M8[D]"), times.astype("M8[Y]")
    n, day = years.astype(np.int64) + 2, (days - years).astype(np.int64) + 1
    m = 360 * (day - (3.71 + 0.2596 * n - (n + 3) // 4)) / 365.2596
    eps = 12.3901 + 0.0172 * (n + m / 360)
    v = m + 1.914 * sin(m) + 0.02 * sin(2 * m)
    twice = 2 * (v + eps)
    et = m - v - np.degrees(np.arctan(0.043 * sin(twice) / (1 - 0.043 * cos(twice))))
    return cos(v + eps) * sin(-23.4393), et, 4.921 * (1 + 0.033 * cos(v))


def sun(times, lat, lon):
    """h, A and I0."""
    sin_d, et, i0 = orbit(times)
    cos_d = np.sqrt(1 - sin_d**2)
    hour = (times - times.astype("M8[D]")) / np.timedelta64(1, "h")
    t = np.radians(np.add.outer(1.5 * np.arange(-10, 0), 15 * (hour - 12) + (lon - 135) + et))
    sin_h = sin(lat) * sin_d + cos(lat) * cos_d * np.cos(t)
    # Both arguments of the method's atan2 are divided by cos h, which is positive and cancels.
    azimuth = np.arctan2(cos_d * np.sin(t), (sin_h * sin(lat) - sin_d) / cos(lat))
    return np.degrees(np.arcsin(sin_h).mean(axis=0)), 180 + np.degrees(azimuth.mean(axis=0)), i0
