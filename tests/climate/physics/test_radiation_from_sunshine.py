"""The model against JMA's pyranometers, and its rules for times and shapes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from twins.climate import sunshine as twin

from jmafast._kernels.climate.sunshine import COEFFICIENTS
from jmafast.climate import radiation_from_sunshine

TOKYO = 35.69, 139.75
NOON = np.datetime64("2024-06-21T12")


@pytest.mark.parametrize(("number", "most"), [(0, 0.173), (7, 0.157)])
def test_the_error_at_stations(shared, number, most):
    folder, stations = shared / "sunshine-radiation", []
    for _, lat, lon, _, file in pd.read_csv(folder / "stations.csv").to_numpy():
        frame = pd.read_csv(folder / file)
        times = np.array(frame["time"].str[:16], "M8[s]")
        seconds, seen = 3600 * frame["sunshine_hours"].to_numpy(), frame["radiation_mj"].to_numpy()
        columns = "precipitation_mm", "temperature_c", "humidity_pct"
        weather = [frame[each].to_numpy() if number else None for each in columns]
        found = radiation_from_sunshine(times, seconds, lat, lon, *weather)
        before, after = twin.neighbours(times, seconds)
        terms = np.transpose(twin.terms(times, lat, lon, before, seconds, after, *weather))
        stations.append(np.column_stack([seen, found, terms])[(seen > 0) & ~np.isnan(found)])

    def fit(rows):
        return np.linalg.lstsq(rows[:, 2:], rows[:, 0], rcond=None)[0]

    rows = np.vstack(stations)
    assert len(rows) > 20_880
    assert np.sqrt(np.mean((rows[:, 1] - rows[:, 0]) ** 2)) < most
    assert_allclose(COEFFICIENTS[number], fit(rows), atol=5.1e-5)
    left_out = [
        own[:, 2:] @ fit(np.vstack(stations[:k] + stations[k + 1 :])) - own[:, 0]
        for k, own in enumerate(stations)
    ]
    assert np.sqrt(np.mean(np.concatenate(left_out) ** 2)) < most


def test_night_is_zero_unless_it_is_missing():
    found = radiation_from_sunshine(NOON + np.arange(10, 13), [0, np.nan, 600], *TOKYO)
    assert_array_equal(found, [0, np.nan, 0])


def test_only_the_very_next_hour_is_a_neighbour():
    alone = radiation_from_sunshine(NOON, 0, *TOKYO)
    assert radiation_from_sunshine([NOON, NOON + 1], [0, 3600], *TOKYO)[0] > 1.5 * alone
    assert radiation_from_sunshine([NOON, NOON + 2], [0, 3600], *TOKYO)[0] == alone
    assert radiation_from_sunshine([NOON, NOON + 1], [0, np.nan], *TOKYO)[0] == alone
    found = radiation_from_sunshine([NOON, np.datetime64("NaT", "h")], [0, 3600], *TOKYO)
    assert_array_equal(found, [alone, np.nan])


def test_zones_and_shapes():
    one = radiation_from_sunshine(NOON, 1800, *TOKYO)
    assert radiation_from_sunshine("2024-06-21T03:00Z", np.timedelta64(30, "m"), *TOKYO) == one
    found = radiation_from_sunshine([NOON, NOON + 1], [[1800], [0]], [26, 35.69, 44], 139.75)
    assert (found.shape, found[0, 1]) == ((2, 3), one)
    assert radiation_from_sunshine(NOON + np.arange(3), 1800, *TOKYO)[0] == one
    assert radiation_from_sunshine(NOON + np.arange(0), [], *TOKYO).shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seconds": [0, -999]}, "seconds must be from 0 to 3600"),
        ({"temperature": 288}, "temperature must be"),
        ({"lat": 139.75}, "lat must be"),
        ({"seconds": [0, 0, 0]}, "first axis"),
        ({"times": [NOON, NOON]}, "twice"),
    ],
)
def test_bad_input(change, message):
    good = {"times": [NOON, NOON + 1], "seconds": [0, 0], "lat": 35, "lon": 139}
    with pytest.raises(ValueError, match=message):
        radiation_from_sunshine(**good | change)
