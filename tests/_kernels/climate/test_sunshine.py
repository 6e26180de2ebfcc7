"""Radiation from sunshine against its twin."""

import numpy as np
import pytest
from samples import close, hours
from twins.climate import sunshine as twin

from jmafast import climate
from jmafast._kernels.climate.sunshine import COEFFICIENTS


@pytest.mark.parametrize("number", range(8))
def test_each_choice_of_weather_with_gaps_and_missing_values(number, simd):
    rng = np.random.default_rng(number)
    times = hours("2024-01-01", "2025-01-01")[1000 * number :][:300]
    times = rng.permutation(times)[:270]
    shape = len(times), 3
    lat, lon = rng.uniform(20, 48, 3), rng.uniform(118, 150, 3)
    seconds = rng.uniform(-3000, 5000, shape).clip(0, 3600)
    weather = [rng.uniform(*limits, shape) for limits in ((0, 9), (-20, 38), (10, 100))]
    for each in (seconds, *weather):
        each[rng.random(shape) < 0.05] = np.nan
    weather = [each if number >> bit & 1 else None for bit, each in enumerate(weather)]
    before, after = twin.neighbours(times, seconds)
    inputs = times[:, None], lat, lon, before, seconds, after, *weather
    found = climate.radiation_from_sunshine(times, seconds, lat, lon, *weather)
    close(found, twin.radiation(COEFFICIENTS[number], *inputs), atol=1e-11)
    missing = np.isnan([seconds, *(each for each in weather if each is not None)]).any(axis=0)
    assert (np.isnan(found) == missing).all()
