"""The sun's position against its twin."""

import numpy as np
import pytest
from samples import close, hours
from twins.climate import sun as twin

from jmafast import climate


@pytest.mark.parametrize("year", [1900, 1947, 1964, 1967, 1969, 2000, 2020, 2023, 2100])
def test_sun_round_leap_days_and_new_years(year, simd):
    rng = np.random.default_rng(year)
    spans = (f"{year}-02-27", f"{year}-03-03"), (f"{year}-12-30", f"{year + 1}-01-03")
    scattered = np.datetime64(f"{year}", "h") + rng.integers(0, 8760, 301)
    times = np.concatenate([*(hours(*span) for span in spans), scattered])
    lat, lon = rng.uniform(24, 47, len(times)), rng.uniform(120, 150, len(times))
    found = *climate.sun_position(times, lat, lon), climate.extraterrestrial_normal(times)
    close(found, twin.sun(times, lat, lon), atol=1e-9)


def test_sun_broadcasts_times_against_places():
    times, lats = hours("2020-06-01", "2020-06-02"), np.array([26.0, 35, 44])
    found = climate.sun_position(times[:, None], lats, 140)
    close(found, np.stack([twin.sun(times, lat, 140)[:2] for lat in lats], axis=-1))
