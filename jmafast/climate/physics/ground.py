"""The temperature of undisturbed ground, by Kusuda and Achenbach's (1965) formula."""

import numpy as np

from jmafast.climate.physics.arrays import Floats

#: The thermal diffusivity of an average soil, in m2 a day. It equals 0.025 square feet an hour.
DIFFUSIVITY = 0.0557


def ground_temperature(daily_air: Floats, depth: float) -> Floats:
    """Return each day's temperature at `depth` metres, from whole years of daily air means.

    The surface follows the air's mean and yearly wave, which fades and lags on its way down.
    """
    year = len(daily_air) / round(len(daily_air) / 365)
    turn = np.exp(2j * np.pi * np.arange(len(daily_air)) / year)
    mean = daily_air.mean()
    wave = 2 * np.mean((daily_air - mean) / turn)
    damping = depth * np.sqrt(np.pi / (year * DIFFUSIVITY))
    result: Floats = mean + (wave * np.exp(-(1 + 1j) * damping) * turn).real
    return result
