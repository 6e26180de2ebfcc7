import gzip
import pickle
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import pytest
from builders import message, pack, sections, tar
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast.testing import _packing, _sections

WINDOW = (1400, 1700, 90, 111)
WORST = {"normal": 1, "slightly_suspect": 15, "insufficient": 31, "suspect": 127}


def patchy(rng, choices, longest, shape=WINDOW[2:]):
    size = shape[0] * shape[1]
    runs = np.repeat(rng.choice(choices, size), rng.integers(1, longest, size))
    return runs[:size].reshape(shape)


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    """Twenty hours from 05 UTC, with thousands of runs in both layers."""
    folder, rng = tmp_path_factory.mktemp("hours"), np.random.default_rng(1)
    seconds, classes = [], []
    for hour in range(20):
        seconds.append(patchy(rng, [np.nan, *range(0, 3601, 150)], 5))
        classes.append(
            patchy(rng, [np.nan, 1, 1, 2, 15, 16, 31, 32, 127, 128], [6, 3000][hour % 2])
        )
        seconds[-1][3] = np.nan
        time = datetime(2024, 3, 26, 5) + timedelta(hours=hour)
        testing.sunshine(time, duration=seconds[-1], quality=classes[-1], window=WINDOW).write(
            folder
        )
    return folder, np.array(seconds), np.array(classes)


def reference(values, how, least=1):
    count = (~np.isnan(values)).sum(0)
    if how == "count":
        return count, count
    total = np.nansum(values, 0)
    result = {
        "sum": total,
        "mean": total / np.maximum(count, 1),
        "min": np.fmin.reduce(values),
        "max": np.fmax.reduce(values),
    }[how]
    return np.where(count >= least, result, np.nan), count


@pytest.mark.parametrize("how", ["sum", "mean", "count", "min", "max"])
@pytest.mark.parametrize("quality", [None, "normal", "suspect", "any"])
@pytest.mark.parametrize("threads", [1, 3])
def test_against_numpy(hours, how, quality, threads, simd, monkeypatch):
    monkeypatch.setattr("jmafast.batch.plan._LIGHT_OCTETS", 0)
    folder, seconds, classes = hours
    worst = WORST.get(quality or ("insufficient" if how == "sum" else "slightly_suspect"))
    values, count = reference(
        np.where(classes <= worst, seconds, np.nan) if worst else seconds, how
    )
    result = jmafast.aggregate(folder, "sunshine_duration", how, quality=quality, threads=threads)
    assert_array_equal(result.values, values[None])
    assert_array_equal(result.count, count[None])


@pytest.mark.parametrize("how", ["sum", "max"])
@pytest.mark.parametrize("part", [np.s_[5:40, 7:50], np.s_[80:90, 100:111], np.s_[0:1, 0:1]])
def test_bbox_and_min_count(hours, how, part):
    folder, seconds, _ = hours
    north, south = (48 - (WINDOW[0] + r) / 120 for r in (part[0].start, part[0].stop))
    west, east = (118 + (WINDOW[1] + c) / 80 for c in (part[1].start, part[1].stop))
    result = jmafast.aggregate(
        folder,
        "sunshine_duration",
        how,
        bbox=(west, south, east, north),
        quality="any",
        min_count=19,
    )
    assert_array_equal(result.values[0], reference(seconds, how, 19)[0][part])
    assert result.grid.bounds == pytest.approx((west, south, east, north))


@pytest.mark.parametrize("tz", ["JST", "Asia/Tokyo", "+09:00"])
def test_the_hour_stamped_midnight_is_the_day_before(hours, tz):
    folder, seconds, _ = hours
    result = jmafast.aggregate(folder, "sunshine_duration", period="day", tz=tz, quality="any")
    assert result.bounds.astype(str).tolist() == [
        ["2024-03-25T15:00:00", "2024-03-26T15:00:00"],
        ["2024-03-26T15:00:00", "2024-03-27T15:00:00"],
    ]
    assert_array_equal(result.times, result.bounds[:, 0])
    assert_array_equal(result.values[0], reference(seconds[:11], "sum")[0])  # to 15 UTC
    assert_array_equal(result.values[1], reference(seconds[11:], "sum")[0])
    assert len(result.missing) == 48 - 20
    assert str(result.missing[0]) == "2024-03-25T16:00:00"


@pytest.mark.parametrize(
    ("period", "first", "last", "periods"),
    [
        (None, "2024-03-26T04", "2024-03-27T00", 1),
        ("hour", "2024-03-26T04", "2024-03-27T00", 20),
        ("day", "2024-03-26T00", "2024-03-27T00", 1),
        ("month", "2024-03-01T00", "2024-04-01T00", 1),
        ("year", "2024-01-01T00", "2025-01-01T00", 1),
    ],
)
def test_periods(hours, period, first, last, periods):
    result = jmafast.aggregate(hours[0], "sunshine_duration", period=period)
    first, last = np.datetime64(first), np.datetime64(last)
    assert (result.bounds[0, 0], result.bounds[-1, 1], len(result.times)) == (first, last, periods)
    assert len(result.missing) == (last - first).astype(int) - 20


def rain(folder, end, packed, shape=(2, 3), present=None):
    parts = sections(packed, shape, present)
    interval = _sections.time_interval(end, _sections.time_range())
    parts[1] = _sections.section1(end)
    parts[4] = _sections.section4(1, 200, forecast_time=-60, interval=interval)
    path = folder / f"{end:%Y%m%d%H%M}.bin"
    path.write_bytes(message(parts))
    return path


def hourly(count, minutes=60):
    return [datetime(2024, 1, 1, 1) + timedelta(minutes=minutes * k) for k in range(count)]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_sums_are_exact_when_tables_change(tmp_path, threads, monkeypatch):
    monkeypatch.setattr("jmafast.batch.plan._LIGHT_OCTETS", 0)
    rng, exact = np.random.default_rng(2), np.zeros(6, object)
    for end in hourly(60):
        table, scale = rng.integers(-3000, 30000, 9), int(rng.integers(-1, 4))
        levels = rng.integers(1, 10, 6)
        rain(tmp_path, end, _packing.run_length(levels, table, decimal_scale=scale))
        exact += [int(table[level - 1]) / Fraction(10) ** scale for level in levels]
    result = jmafast.aggregate(tmp_path, "precipitation", threads=threads)
    assert result.values.ravel().tolist() == [float(total) for total in exact]


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_sums_of_other_packings_are_exact(tmp_path, threads, monkeypatch):
    monkeypatch.setattr("jmafast.batch.plan._LIGHT_OCTETS", 0)
    rng, exact = np.random.default_rng(3), np.zeros(6, object)
    for end in hourly(60):
        integers, scale = rng.integers(0, 4096, 6), int(rng.integers(0, 5))
        rain(tmp_path, end, _packing.simple(integers, 12, decimal_scale=scale))
        exact += [Fraction(int(integer) / 10**scale) for integer in integers]
    result = jmafast.aggregate(tmp_path, "precipitation", threads=threads)
    assert result.values.ravel().tolist() == [float(total) for total in exact]


@pytest.mark.parametrize("how", ["sum", "mean", "count", "min", "max"])
def test_every_packing_in_one_series(tmp_path, how):
    rng, fields = np.random.default_rng(4), []
    for end, packing in zip(
        hourly(4), ["simple", "complex", "differenced", "run_length"], strict=True
    ):
        present = (rng.random(35) < 0.6) & (np.arange(35) != 7)
        integers = rng.integers(0, 41, 35)
        rain(tmp_path, end, pack(packing, integers[present]), (5, 7), present)
        fields.append(np.where(present, integers / 2 - 3, np.nan).reshape(5, 7))
    result = jmafast.aggregate(tmp_path, "precipitation", how)
    values, count = reference(np.array(fields), how)
    assert_array_equal(result.values[0], values)
    assert_array_equal(result.count[0], count)


def ones():
    return _packing.run_length([1] * 6, [1])


def test_overlapping_intervals(tmp_path):
    for end in hourly(13, minutes=10):
        rain(tmp_path, end, ones())
    with pytest.raises(jmafast.SelectionError, match=r"overlap.*minute=0"):
        jmafast.aggregate(tmp_path, "precipitation")
    assert jmafast.aggregate(tmp_path, "precipitation", minute=0).values.max() == 3
    assert jmafast.aggregate(tmp_path, "precipitation", "count").values.max() == 13
    with pytest.raises(jmafast.SelectionError, match="more than one hour"):
        jmafast.aggregate(tmp_path, "precipitation", period="hour", minute=30)


def test_one_time_twice(tmp_path):
    first, _ = (rain(tmp_path, end, ones()) for end in hourly(2))
    (tmp_path / "again.gz").write_bytes(gzip.compress(first.read_bytes()))
    result = jmafast.aggregate(tmp_path, "precipitation")
    assert (result.values == 2).all()
    assert ["the same field" in item.reason for item in result.skipped] == [True]
    rain(tmp_path, hourly(1)[0], _packing.run_length([1] * 6, [2]))
    with pytest.raises(jmafast.SelectionError, match=r"different.*2024-01-01T01:00 UTC; leave one"):
        jmafast.aggregate(tmp_path, "precipitation", "max", errors="skip")


@pytest.mark.parametrize("how", ["sum", "max"])
def test_a_file_that_fails_halfway_leaves_nothing(tmp_path, how):
    shape, levels = (100, 100), np.arange(10_000) % 2 + 1
    paths = [
        rain(tmp_path, end, _packing.run_length(levels, [value, value]), shape)
        for end, value in zip(hourly(4), [1, 2, 50, 60], strict=True)
    ]
    good = _packing.run_length(levels, [60, 60])
    rain(tmp_path, hourly(4)[3], good._replace(data=good.data[:-10]), shape)
    paths[2].write_bytes(paths[2].read_bytes() + paths[3].read_bytes())  # a good field, then a bad
    paths[3].write_bytes(b"")
    with pytest.raises(jmafast.FormatError):
        jmafast.aggregate(tmp_path, "precipitation", how)
    with pytest.warns(jmafast.JmafastWarning, match="runs cover 9990"):
        result = jmafast.aggregate(tmp_path, "precipitation", how, errors="skip")
    assert (result.values == {"sum": 3, "max": 2}[how]).all()
    assert (result.count == 2).all()
    assert sorted(item.source for item in result.skipped) == [str(path) for path in paths[2:]]


@pytest.mark.parametrize("kept", [0, 2**20])
def test_archives(hours, tmp_path, monkeypatch, kept):
    monkeypatch.setattr("jmafast._index.reading.KEPT_BYTES", kept)
    folder, seconds, classes = hours
    members = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    names = list(members)
    (tmp_path / "a.tar").write_bytes(tar({name: members[name] for name in names[::2]}))
    (tmp_path / "b").write_bytes(gzip.compress(tar({name: members[name] for name in names[1::2]})))
    result = jmafast.aggregate(tmp_path, "sunshine_duration")
    assert_array_equal(
        result.values[0], reference(np.where(classes <= 31, seconds, np.nan), "sum")[0]
    )


@pytest.mark.parametrize("how", ["sum", "min"])
def test_snow_rectangles_line_up(tmp_path, how):
    expected = np.full((2, 7, 9), np.nan)
    expected[0, :4, :5], expected[1, 2:, 3:] = 0.25, 0.5
    testing.snowfall("2024-01-24T06:00", values=0.25, window=(200, 300, 4, 5)).write(tmp_path)
    testing.snowfall("2024-01-24T07:00", values=0.5, window=(202, 303, 5, 6)).write(tmp_path)
    result = jmafast.aggregate(tmp_path, "snowfall", how)
    assert_array_equal(result.values[0], reference(expected, how)[0])
    assert_array_equal(result.grid.latitudes, (1920 - 401 - 2 * np.arange(7)) / 40)
    assert_array_equal(jmafast.stack(tmp_path, "snowfall").values, expected)
    box = (137.05, 37.6, 137.4, 37.9)  # none of the first rectangle
    assert_array_equal(jmafast.stack(tmp_path, "snowfall", box).values, expected[:, 2:, 5:])
    assert_array_equal(
        jmafast.aggregate(tmp_path, "snowfall", how, bbox=box).count, [[[1] * 4] * 5]
    )


def test_the_built_sunshine_day(shared):
    files = shared / "corpus/built/sunshine/*_20240326*"
    with pytest.warns(jmafast.TestTransmissionWarning, match="A202403261700"):
        result = jmafast.aggregate(files, "sunshine_duration", quality="any")
    assert np.nansum(result.values) == 900259050 + 795506550 + 838877100  # wgrib2's sums
    assert len(result.skipped) == 1
    assert len(result.missing) == 12
    assert jmafast.aggregate(files, "sunshine_duration", include_test=True).count.max() == 5


def test_real_rain(shared):
    result = jmafast.aggregate(shared / "corpus/jma/*_20161121*", "precipitation")
    assert_allclose(np.nansum(result.values), 1014299.602 + 1078816.602, rtol=1e-6)


def test_a_result_that_cannot_fit_is_refused_before_work(hours, monkeypatch):
    monkeypatch.setattr(jmafast.limits, "result_bytes", 500_000)
    stages = set()
    with pytest.raises(jmafast.LimitError, match="a longer period"):
        jmafast.aggregate(
            hours[0], "sunshine_duration", period="hour", progress=lambda *at: stages.add(at)
        )
    assert len(stages) == 20  # the headers were read, and nothing else
    with pytest.raises(jmafast.LimitError, match="bbox"):
        jmafast.stack(hours[0], "sunshine_duration")


def test_pickle_and_xarray(hours):
    result = jmafast.aggregate(hours[0], "sunshine_duration", period="day", tz="JST")
    again = pickle.loads(pickle.dumps(result))
    assert again.grid == result.grid
    dataset = again.to_xarray()
    assert_array_equal(dataset["sunshine_duration"], result.values)
    assert_array_equal(dataset["count"], result.count)
    assert_array_equal(dataset["time_bounds"], result.bounds)
    assert dataset["sunshine_duration"].attrs["cell_methods"] == "time: sum"


@pytest.mark.parametrize(
    ("error", "arguments"),
    [
        (ValueError, {"how": "mode"}),
        (ValueError, {"period": "week"}),
        (ValueError, {"tz": "Mars/Olympus"}),
        (ValueError, {"quality": "good"}),
        (ValueError, {"min_count": 0}),
        (ValueError, {"threads": 0}),
        (ValueError, {"errors": "ignore"}),
        (TypeError, {"thread": 1}),
        (jmafast.SelectionError, {"name": "sunshine_quality"}),
    ],
)
def test_bad_arguments(hours, error, arguments):
    with pytest.raises(error):
        jmafast.aggregate(hours[0], **{"name": "sunshine_duration"} | arguments)


def test_one_field_is_masked_the_same_way(hours, simd):
    folder, seconds, classes = hours
    for path, values, numbers in zip(sorted(folder.iterdir())[:2], seconds, classes, strict=False):
        field = pickle.loads(pickle.dumps(jmafast.open(path)[0]))
        assert_array_equal(field.values(), values)
        assert_array_equal(field.quality.values(), numbers)
        lat, lon = field.grid.latitudes[:, None], field.grid.longitudes
        for name, worst in WORST.items():
            expected = np.where(numbers <= worst, values, np.nan)
            assert_array_equal(field.values(quality=name), expected)
            assert_array_equal(field.sample(lat, lon, quality=name), expected)
            box = lon[3], lat[50, 0], lon[70], lat[9, 0]
            assert_array_equal(field.values(bbox=box, quality=name), expected[9:51, 3:71])
