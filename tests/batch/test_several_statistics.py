"""Lists of statistics, and the completeness of periods."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import numpy as np
import pytest
from forecasts import field, running, write
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast.cli import main
from jmafast.grib.raw import RawField

NAME, WINDOW = "sunshine_duration", (1400, 1700, 4, 70)
MIXED = ["max_3h", "mean", "sum", "min_2h", "count", "max", "count_at_least_1800"]
ABSENT = 30


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    """The 40 hours from midnight, of which one has no file. Most cells seldom change."""
    folder, rng = tmp_path_factory.mktemp("hours"), np.random.default_rng(3)
    seconds = np.full((40, *WINDOW[2:]), 600.0)
    for hour, values in enumerate(seconds):
        for row in values:
            left = rng.integers(70)
            row[left : left + rng.integers(1, 50)] = rng.choice([np.nan, 0, 1800, 3600])
        quality = np.where(np.arange(70) % 9 == hour % 9, 16, 1) * np.ones((4, 1))
        time = datetime(2024, 3, 26, 1) + timedelta(hours=hour)
        if hour != ABSENT:
            testing.sunshine(time, duration=values, quality=quality, window=WINDOW).write(folder)
    seconds[ABSENT] = np.nan
    return folder, seconds


def assert_same(member, alone):
    for name in ("values", "count", "ended", "completeness", "bounds", "missing"):
        assert_array_equal(getattr(member, name), getattr(alone, name), err_msg=name)
    assert (member.units, member.long_name) == (alone.units, alone.long_name)


@pytest.mark.parametrize("workers", ["one", "threads", "executor"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"period": "day", "units": "customary", "min_share": 0.8},
        {"quality": "any", "min_count": 2},
    ],
)
def test_each_member_equals_the_single_call(hours, options, workers, monkeypatch):
    monkeypatch.setattr("jmafast.batch.plan.Plan.is_light", lambda plan: False)
    with ThreadPoolExecutor(3) as pool:
        spread = {"one": {"threads": 1}, "threads": {"threads": 3}, "executor": {"executor": pool}}
        many = jmafast.aggregate(hours[0], NAME, MIXED, **options, **spread[workers])
    assert list(many) == MIXED
    for how, member in pickle.loads(pickle.dumps(many)).items():
        assert_same(member, jmafast.aggregate(hours[0], NAME, how, threads=1, **options))


def test_each_field_is_read_once(hours, monkeypatch):
    reads, packed = [], RawField.packed
    monkeypatch.setattr(
        RawField, "packed", lambda raw, *rest: reads.append(raw.source) or packed(raw, *rest)
    )
    jmafast.aggregate(hours[0], NAME, MIXED, quality="any", threads=1)
    assert len(reads) == len(set(reads)) == 39


def test_moving_extremes_of_rows_that_change_in_places(hours):
    folder, seconds = hours
    many = jmafast.aggregate(folder, NAME, ["max_1h", "max_5h", "min_5h"])
    for how, member in many.items():
        totals = sliding_window_view(seconds, int(how[4]), axis=0).sum(-1)
        extreme = np.fmax if how.startswith("max") else np.fmin
        assert_array_equal(member.values[0], extreme.reduce(totals))


def test_only_sums_take_increments(tmp_path):
    path = write(tmp_path / "a.bin", running("precipitation", [1, 2, 3], [1, 3, 7]))
    with pytest.warns(jmafast.JmafastWarning, match="running totals"):
        many = jmafast.aggregate(path, "precipitation", ["sum", "max", "max_1h"])
    assert [each.values.max() for each in many.values()] == [7, 7, 4]
    with pytest.warns(jmafast.JmafastWarning, match="running totals"):
        hourly = jmafast.aggregate(path, "precipitation", ["sum", "max"], "hour")
    with pytest.raises(jmafast.SelectionError, match="increments=True"):
        hourly.to_xarray()


@pytest.mark.parametrize("how", ["sum", "max_3h"])
def test_completeness_and_min_share(hours, how):
    folder, seconds = hours
    valid = ~np.isnan(seconds)
    expected = np.array([valid[:24].sum(0), valid[24:].sum(0)]) / 24
    result = jmafast.aggregate(folder, NAME, how, "day")
    assert_array_equal(result.completeness, expected)
    assert_array_equal(result.period_completeness, [1, 15 / 24])
    strict = jmafast.aggregate(folder, NAME, how, "day", min_share=0.875)
    assert_array_equal(strict.values, np.where(expected >= 0.875, result.values, np.nan))


@pytest.mark.parametrize(
    ("steps", "options", "expected"),
    [
        ([(0, 1), (1, 2), (2, 3), (3, 6), (6, 12), (12, 24)], {"period": "day"}, [1]),
        ([(0, 1), (1, 2), (2, 3), (3, 6)], {"period": "day"}, [0.25]),
        ([(0, 1), (1, 2), (2, 3), (6, 9), (9, 12)], {}, [0.75]),
        ([*range(12), 12, 15, 18, 21], {"period": "day"}, [1]),
        (range(1, 25), {"period": "day"}, [23 / 24, 1 / 24]),
        (range(1, 25), {"period": "day", "closed": "right"}, [1]),
        ([3], {"period": "day"}, [np.nan]),
        ([3], {}, [1]),
    ],
)
def test_uneven_series(tmp_path, steps, options, expected):
    path = write(tmp_path / "a.bin", *(field("temperature", 280, step) for step in steps))
    result = jmafast.aggregate(path, "temperature", "max", **options)
    assert_allclose(result.completeness[:, 0, 0], expected, rtol=1e-15)


def test_outputs(hours, tmp_path):
    xarray, rasterio = pytest.importorskip("xarray"), pytest.importorskip("rasterio")
    arguments = hours[0], NAME, ["max_3h", "sum"], "day"
    many = jmafast.aggregate(*arguments)
    for name in ("a.nc", "a.zarr", "a.tif", "a.csv"):
        jmafast.aggregate(*arguments, output=tmp_path / name, completeness=True)
    for name in ("a.nc", "a.zarr"):
        with xarray.open_dataset(tmp_path / name) as dataset:
            for how, member in many.items():
                assert_array_equal(dataset[how], member.values)
            assert_array_equal(dataset.max_3h_ended, many["max_3h"].ended)
            assert_array_equal(dataset.completeness, many["sum"].completeness)
            assert_array_equal(dataset.period_completeness, [1, 0.625])
    with rasterio.open(tmp_path / "a.tif") as raster:
        band = raster.descriptions.index("sum 2024-03-27T00:00:00Z") + 1
        assert_array_equal(raster.read(band), many["sum"].values[1])
        assert raster.tags(band)["period_completeness"] == "0.625"
    columns = ["max_3h", "max_3h_count", "max_3h_ended", "sum", "sum_count", "completeness"]
    assert list(many.to_pandas(completeness=True))[-6:] == columns
    many.write(tmp_path / "b.csv", completeness=True)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_command(hours, capfd):
    flags = "--how max_3h --how sum --min-share 0.8 --completeness --units customary --period day"
    assert main(["aggregate", str(hours[0]), "-n", NAME, *flags.split()]) == 0
    head, *rows = capfd.readouterr().out.splitlines()
    assert head.endswith(",sum,sum_count,max_3h_units,sum_units,completeness")
    assert min(float(row.rsplit(",", 1)[1]) for row in rows) >= 0.8


def test_picture_of_an_incomplete_period(hours):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    many = jmafast.aggregate(hours[0], NAME, ["max_3h", "sum"], "day")
    whole, short = ([ax.get_title("left") for ax in many.plot(k).axes] for k in (0, 1))
    pyplot.close("all")
    assert ["incomplete" in title for title in whole] == [False, False]
    assert [title.splitlines()[-1] for title in short] == [
        "incomplete: it has 62.5 % of its times"
    ] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [({"how": []}, "empty"), ({"min_share": 80}, "0 to 1"), ({"completeness": True}, "output=")],
)
def test_refusals(hours, options, message):
    with pytest.raises(ValueError, match=message):
        jmafast.aggregate(hours[0], NAME, **options)
