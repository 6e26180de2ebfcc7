"""Global radiation from sunshine duration."""

import numpy as np

from .angles import cos, sin
from .sun import orbit

WEATHER = ("precipitation", "temperature", "humidity")


def terms(times, lat, lon, before, seconds, after, precipitation, temperature, humidity):
    """What each coefficient multiplies, in MJ/m2. Weather that is None gives terms of 0."""
    sin_d, et, i0 = orbit(times)
    level, swing = sin(lat) * sin_d, cos(lat) * np.sqrt(1 - sin_d**2)
    hour = (times - times.astype("M8[D]")) / np.timedelta64(1, "h")

    def sun(shift):
        """The sum of the sines of the altitude over the samples with the sun up, and how many."""
        total = count = 0
        for back in np.arange(0.05, 1, 0.1):
            sine = level + swing * cos(15 * (hour + shift - back - 12) + (lon - 135) + et)
            total, count = total + np.maximum(sine, 0), count + (sine > 0)
        return total, count

    def share(duration, count):
        return np.minimum(1, duration / (360 * np.maximum(count, 1)))

    total, count = sun(0)
    n, q = share(seconds, count), 0
    for shift, duration in ((-1, before), (1, after)):
        up = sun(shift)[1]
        q = q + np.where((up > 0) & ~np.isnan(duration), share(duration, up), n) / 2
    sunny, dull, height = 1.0 * (n > 0), 1.0 * (n == 0), np.sqrt(total / np.maximum(count, 1))
    factors = [sunny, n, sunny * height, n * height, dull, dull * np.sqrt(q), level + swing]
    factors.append(0 if precipitation is None else precipitation / (precipitation + 1))
    factors.append(0 if temperature is None else sunny * temperature / 10)
    factors += [0, 0] if humidity is None else [sunny * humidity / 100, dull * humidity / 100]
    return [i0 * total / 10 * factor for factor in factors]


def neighbours(times, seconds):
    """The sunshine of the hours before and after each of a series."""
    known = dict(zip(times.astype("M8[s]").astype(np.int64).tolist(), seconds, strict=True))
    lacking = np.full(np.shape(seconds)[1:], np.nan)
    return [np.array([known.get(t + step, lacking) for t in known]) for step in (-3600, 3600)]


def radiation(coefficients, *inputs):
    """`inputs` are those of `terms`."""
    return np.maximum(0, sum(c * t for c, t in zip(coefficients, terms(*inputs), strict=True)))
