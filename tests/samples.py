"""Random inputs for the climate formulas and the text kernels."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from twins.climate.angles import sin

close = partial(assert_allclose, rtol=1e-12, atol=1e-10)
LENGTHS = [0, 1, 3, 255, 256, 257, 2051]
T, P, MR = (-45, 45), (60_000, 105_000), (0, 30)
RANGES = {
    "saturation_pressure": [T],
    "correct_height": [T, P, MR, (-1500, 2500)],
    "humidity": [T, P, MR],
    "dew_point": [(-1, 130)],
    "nocturnal_radiation": [T, (0.4, 1.8)],
    "wind16": [(-30, 30), (-30, 30)],
}


def draw(rng, limits, count):
    """Return uniform random numbers within `limits`, of which about 5 % are NaN."""
    return np.where(rng.random(count) < 0.05, np.nan, rng.uniform(*limits, count))


def hours(start, stop):
    return np.arange(start, stop, dtype="M8[h]")


def sky(rng, count):
    """Return global radiation, sun altitude, extraterrestrial radiation and dew points.

    Many of the hours are dark or have a very low sun.
    """
    h = rng.uniform(-20, 90, count) * rng.choice([1, 1, 0.05, 0.001], count)
    g = draw(rng, (0, 1), count) * (4.5 * np.abs(sin(h)) + 0.05) * (rng.random(count) > 0.1)
    return g, h, rng.uniform(4.75, 5.09, count), draw(rng, (-20, 28), count)


def doubles(count):
    rng = np.random.default_rng(8)
    usual = rng.normal(size=count) * 10.0 ** rng.integers(-12, 25, count)
    anything = rng.integers(0, 0x7FF0 << 48, count // 10).view(np.float64)
    return np.concatenate([usual, usual.astype("f4"), anything, [0.0, -0.0, 5e-324, 315]])
