"""Statistics in two steps, against pandas."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from forecasts import at, field, first_rows, running, write
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jmafast
from jmafast.cli import main

AIR, RAIN = "temperature", "precipitation"
SECOND_STEPS = {
    "mean": np.nanmean,
    "max": np.nanmax,
    "p50": np.nanmedian,
    "count_at_least_30": lambda days: (days >= 30).sum(),
    "excess_over_10": lambda days: np.nansum(np.maximum(days - 10, 0)),
}


def air(path, by_hour):
    return write(path, *(field(AIR, kelvins, run=hour) for hour, kelvins in by_hour.items()))


@settings(max_examples=30, deadline=None)
@given(
    st.dictionaries(st.integers(0, 30).map(lambda k: 4 * k), st.integers(275, 310), min_size=4),
    st.sampled_from(["max", "mean", "min"]),
    st.sampled_from([("UTC", 0), ("JST", 9)]),
    st.sampled_from([0, 9]),
    st.sampled_from(["left", "right"]),
)
def test_against_pandas(tmp_path_factory, by_hour, daily, zone, day_start, closed):
    path = air(tmp_path_factory.mktemp("air") / "a.bin", by_hour)
    days = (np.array(list(by_hour)) + zone[1] - day_start - (closed == "right")) // 24
    by_day = (pd.Series(by_hour.values()) - 273.15).groupby(days).agg(daily).to_numpy()
    calendar = {"tz": zone[0], "day_start": day_start, "closed": closed}
    found = jmafast.aggregate(
        path, AIR, [*SECOND_STEPS], daily=daily, units="customary", **calendar
    )
    for how, function in SECOND_STEPS.items():
        assert_allclose(found[how].values[0, 0, 0], function(by_day), atol=1e-9)
        assert found[how].count[0, 0, 0] == len(by_day)


def test_days_with_snow_on_runs_and_in_other_processes(tmp_path):
    for hour in range(1, 73):  # 0.1 m on the first day, as ten times 0.01 m, and then 0.09 m a day
        depth = 0.01 * (hour % 24 in range(1, 10) or hour == 10)
        jmafast.testing.snowfall(at(hour), values=depth, window=(200, 300, 3, 4)).write(tmp_path)
    with ProcessPoolExecutor(2) as pool:
        days = jmafast.aggregate(
            tmp_path, "snowfall", "count_at_least_10", daily="sum", units="customary", executor=pool
        )
    assert (days.values == 1).all()
    assert (days.count == 3).all()


def test_a_daily_sum_takes_the_increments_of_running_totals(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (12, 24, 36, 48), (1, 3, 7, 15)))
    assert jmafast.aggregate(path, RAIN, "min", daily="sum").values[0, 0, 0] == 3
    assert jmafast.aggregate(path, RAIN, "max_48h", daily="sum").values[0, 0, 0] == 15


@pytest.mark.parametrize(
    ("min_share", "maximum", "hours"), [(None, 310, 97), (0.8, 280, 92), (0.9, np.nan, 72)]
)
def test_incomplete_days(tmp_path, min_share, maximum, hours):
    """Of a pentad's days, the fourth has 20 hours, and the last, which is the hottest, has 5."""
    by_hour = dict.fromkeys(range(92), 280) | dict.fromkeys(range(96, 101), 310)
    path = air(tmp_path / "a.bin", by_hour)
    found = jmafast.aggregate(path, AIR, "max", "pentad", daily="max", min_share=min_share)
    assert_allclose(found.values[0, 0, 0], maximum)
    assert_allclose(found.completeness[0, 0, 0], hours / 120)


def test_the_command_and_the_labels(tmp_path, capsys):
    path = air(tmp_path / "a.bin", {0: 300, 12: 304, 24: 300, 36: 302})
    flags = ["--name=temperature", "--how=count_at_least_30", "--daily=max", "--units=customary"]
    assert main(["aggregate", str(path), *flags]) == 0
    assert float(first_rows(capsys.readouterr().out)[0][AIR]) == 1
    dataset = jmafast.aggregate(path, AIR, "mean", daily="max").to_xarray()
    assert dataset[AIR].long_name.startswith("Daily maximum of temperature")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"daily": "p90"}, "daily must be one of"),
        ({"daily": "max", "period": "3h"}, "a day or more"),
    ],
)
def test_refusals(tmp_path, options, words):
    with pytest.raises(ValueError, match=words):
        jmafast.aggregate(air(tmp_path / "a.bin", {0: 300}), AIR, "max", **options)


@pytest.mark.parametrize("first_day", ["2024-03-09", "2024-11-02"])
def test_a_day_on_which_the_clocks_change_counts_as_one_day(tmp_path, first_day):
    zone = "America/New_York"
    noons = pd.date_range(f"{first_day} 12:00", periods=4, tz=zone).tz_convert(None)
    paths = [
        jmafast.testing.snowfall(noon.isoformat(), values=cm / 100, window=(0, 0, 2, 2)).write(
            tmp_path
        )
        for noon, cm in zip(noons, [1, 9, 4, 2], strict=True)
    ]
    expected = {"mean": 4, "max_24h": 9, "max_48h": 13, "min_72h": 14}
    found = jmafast.aggregate(
        paths, "snowfall", [*expected], daily="sum", tz=zone, units="customary"
    )
    for how, value in expected.items():
        assert_allclose(np.nanmax(found[how].values), value)


def test_fields_longer_than_a_day_have_no_daily_values(tmp_path):
    path = write(tmp_path / "rain.bin", running(RAIN, (48, 96), (1, 3)))
    with pytest.raises(jmafast.SelectionError, match=r"covers .* leave daily out"):
        jmafast.aggregate(path, RAIN, "mean", daily="max", increments=True)
    assert jmafast.aggregate(path, RAIN, "mean", increments=True).values[0, 0, 0] == 1.5


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"daily": "sum"}, 17), ({"daily": "max"}, 6), ({"rolling": "2h"}, 11)],
)
def test_only_the_damaged_file_is_blamed(tmp_path, options, expected):
    paths = [
        jmafast.testing.snowfall(at(hour), values=hour / 100).write(tmp_path)
        for hour in range(1, 7)
    ]
    octets = paths[3].read_bytes()
    paths[3].write_bytes(octets[:-7] + b"\xff" * 3 + octets[-4:])  # runs that are too long
    options = {"bbox": (139, 36, 139.125, 36.05), "units": "customary", **options}
    with pytest.raises(jmafast.FormatError, match=paths[3].name):
        jmafast.aggregate(paths, "snowfall", "max", **options)
    with pytest.warns(jmafast.JmafastWarning, match=paths[3].name):
        found = jmafast.aggregate(paths, "snowfall", "max", errors="skip", **options)
    assert [item.source for item in found.skipped] == [str(paths[3])]
    assert_allclose(found.values, expected)
