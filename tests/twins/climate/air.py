"""Temperature, pressure, humidity and wind."""

import numpy as np

from .angles import cos


def saturation_pressure(t):
    k = t + 273.15
    series = np.polyval([-1.4452093e-8, 4.1764768e-5, -0.048640239, 1.3914993], k)
    return np.exp(-5800.2206 / k + series + 6.5459673 * np.log(k)) / 100


def correct_height(t, p, mr, rise):
    t = t - 0.0065 * rise
    p = p * (1 - 0.0065 * rise / (t + 273.15)) ** 5.257
    return t, p, np.minimum(mr, 62279 * saturation_pressure(t) / p)


def humidity(t, p, mr):
    pw = mr * p / 62279
    return 100 * pw / saturation_pressure(t), pw


@np.errstate(all="ignore")
def dew_point(pw):
    y = np.log(100 * pw)
    cold = np.polyval([0.016321, 0.20594, 7.4624, -60.662], y)
    warm = np.polyval([0.071098, -0.63772, 13.198, -77.199], y)
    return np.where((pw >= 0.039) & (pw <= 123.5), np.where(pw <= 6.112, cold, warm), np.nan)


def nocturnal_radiation(t, longwave):
    return 0.0036 * 5.67e-8 * (t + 273.15) ** 4 - longwave


def wind16(u, v):
    theta = 180 + np.degrees(np.arctan2(u, v))
    direction = 22.5 * np.round(theta / 22.5)
    return np.sqrt(u**2 + v**2) * cos(direction - theta), direction
