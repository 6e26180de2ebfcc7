"""Moving totals, periods written as they finish, and radar tiles."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray
from builders import message, sections
from numpy.testing import assert_allclose, assert_array_equal
from outputs import SUFFIXES, read_back, with_bad_runs, write_hours

import jmafast
from jmafast import testing
from jmafast.cli import main
from jmafast.testing import _packing, _sections

SHAPE, SUN = (5, 37), "sunshine_duration"
TIMES = pd.date_range("2024-01-01T01", periods=60, freq="h")


class Pickling(ThreadPoolExecutor):
    """Tasks and results travel as they would to another process."""

    def submit(self, function, *arguments):
        def travel(value):
            return pickle.loads(pickle.dumps(value))

        return super().submit(lambda: travel(function(*travel(arguments))))


def write_rain(folder, end, packed, present=None):
    parts = sections(packed, SHAPE, present)
    interval = _sections.time_interval(end, _sections.time_range())
    parts[1] = _sections.section1(end)
    parts[4] = _sections.section4(1, 200, forecast_time=-60, interval=interval)
    (folder / f"{end:%Y%m%d%H%M}.bin").write_bytes(message(parts))


@pytest.fixture(scope="module", params=["run_length", "simple"])
def rain(request, tmp_path_factory):
    """Sixty hours of which two have no file, and their values as (time, cell)."""
    folder, rng = tmp_path_factory.mktemp("rain"), np.random.default_rng(0)
    levels = rng.choice(5, (60, np.prod(SHAPE)), p=[0.05, 0.5, 0.15, 0.15, 0.15])
    levels[:, :20], levels[:, 20:45], levels[[23, 40]] = 0, levels[:, 20:21], 0
    for end, own in zip(TIMES.to_pydatetime(), levels, strict=True):
        if own.any() and request.param == "simple":
            write_rain(folder, end, _packing.simple(own[own > 0] - 1, 4), own > 0)
        elif own.any():
            write_rain(folder, end, _packing.run_length(own, [0, 1, 2, 3]))
    return folder, pd.DataFrame(np.where(levels, levels - 1, np.nan), TIMES)


@pytest.mark.parametrize("how", ["max", "min"])
@pytest.mark.parametrize(("hours", "least"), [(1, None), (6, None), (6, 1), (30, 27)])
@pytest.mark.parametrize("way", ["one", "threads", "executor"])
def test_against_pandas(rain, how, hours, least, way, monkeypatch):
    monkeypatch.setattr("jmafast.batch.plan._LIGHT_OCTETS", 0)
    folder, table = rain
    options = {"min_count": least} if least else {}
    with Pickling(7) as pool:
        options |= {"executor": pool} if way == "executor" else {"threads": 1 + 6 * (way != "one")}
        result = jmafast.aggregate(folder, "precipitation", how, "day", window=hours, **options)
    moving = table.rolling(hours, min_periods=least).sum()
    counts = table.notna().rolling(hours, min_periods=1).sum().to_numpy()
    for k, day in enumerate((np.s_[:24], np.s_[24:48], np.s_[48:])):
        best = getattr(moving.iloc[day], how)().to_numpy()
        at, found = (moving.iloc[day] == best).to_numpy().argmax(axis=0), best == best
        ended = np.where(found, TIMES.to_numpy()[day][at], np.datetime64("NaT", "s"))
        assert_array_equal(result.values[k].ravel(), best)
        assert_array_equal(result.ended[k].ravel(), ended)
        assert_array_equal(result.count[k].ravel(), counts[day][at, np.arange(at.size)] * found)


@pytest.mark.parametrize("how", ["sum", "max", "min"])
@pytest.mark.parametrize("distinct", [3, 400])
@pytest.mark.parametrize("shipped", [False, True])
def test_a_period_leaves_nothing_to_the_next(tmp_path, how, distinct, shipped):
    rng, fields = np.random.default_rng(distinct), []
    for end in TIMES[:48].to_pydatetime():
        table, levels = rng.integers(0, distinct, 20), rng.integers(0, 21, SHAPE)
        levels[:, :9] *= end.day == 1 and end.hour > 0
        write_rain(tmp_path, end, _packing.run_length(levels, table))
        fields.append(np.append(np.nan, table)[levels].ravel())
    with Pickling(6) as pool:
        options = {"executor": pool} if shipped else {"threads": 1}
        result = jmafast.aggregate(tmp_path, "precipitation", how, "day", **options)
    days = pd.DataFrame(fields).groupby(np.arange(48) // 24)
    assert_array_equal(result.values.reshape(2, -1), getattr(days, how)(min_count=1))
    assert_array_equal(result.count.reshape(2, -1), days.count())


def test_the_window_of_running_totals(tmp_path):
    path = testing.gsm(datetime(2024, 7, 1), window=(0, 0, 20, 30), leads=6).write(tmp_path)
    steps = jmafast.stack(path, "precipitation", dtype=np.float64, increments=True).values
    result = jmafast.aggregate(path, "precipitation", "max", window="3h")
    expected = np.lib.stride_tricks.sliding_window_view(steps, 3, axis=0).sum(-1).max(0)
    assert_allclose(result.values[0], expected, rtol=1e-14)


def test_pickle_xarray_and_pandas(rain):
    result = jmafast.aggregate(rain[0], "precipitation", "max", "day", window="3h")
    again = pickle.loads(pickle.dumps(result))
    assert again.window == timedelta(hours=3)
    assert_array_equal(again.to_xarray()["ended"], result.ended)
    ended = again.to_pandas()["ended"].dt.tz_localize(None)
    assert_array_equal(ended, result.ended[result.count > 0])
    assert "3h" in again.long_name


def test_windows_that_cannot_be(rain):
    for options in ({"how": "sum", "window": 3}, {"how": "max", "window": 0}):
        with pytest.raises(ValueError, match="window"):
            jmafast.aggregate(rain[0], "precipitation", **options)
    with pytest.raises(jmafast.SelectionError, match="try window='2h'"):
        jmafast.aggregate(rain[0], "precipitation", "max", window="90min")
    with pytest.warns(jmafast.JmafastWarning, match="no window of 24h"):
        result = jmafast.aggregate(rain[0], "precipitation", "max", window="1d")
    assert np.isnan(result.values).all()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("at_once", [False, True])
def test_written_windows(tmp_path, suffix, at_once):
    paths, values = write_hours(tmp_path)
    out, options = tmp_path / f"out{suffix}", {"window": "2h", "min_count": 1, "quality": "normal"}
    if at_once:
        jmafast.aggregate(paths, SUN, "max", "hour", **options).write(out)
    else:
        ticks = []
        options["progress"] = lambda *at: ticks.append(at)
        assert len(jmafast.aggregate(paths, SUN, "max", "hour", output=out, **options).times) == 4
        assert ticks[-1] == (7, 7)  # no period was computed twice
    expected = pd.DataFrame(values.reshape(4, -1)).rolling(2, min_periods=1).sum().to_numpy()
    assert_array_equal(read_back(out, SUN, "start").reshape(4, -1), expected)
    ended = read_back(out, "ended", "start")[:, 38, 41]
    ended = pd.to_datetime(ended, unit="s" if suffix == ".tif" else None, utc=True)
    assert list(ended) == list(pd.date_range("2024-03-26", periods=4, freq="h", tz="UTC"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_bad_file_is_in_no_output(tmp_path, suffix):
    (tmp_path / "in").mkdir()
    paths, values = write_hours(tmp_path / "in")
    bad, out = with_bad_runs(paths[3]), tmp_path / f"out{suffix}"
    with open(paths[0], "ab") as file:
        file.write(bad)
    arguments, options = (paths[:3], SUN, "sum", "hour"), {"output": out, "quality": "normal"}
    with pytest.raises(jmafast.FormatError):
        jmafast.aggregate(*arguments, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    with pytest.warns(jmafast.JmafastWarning, match="skipped"):
        done = jmafast.aggregate(*arguments, errors="skip", **options)
    assert [item.source for item in done.skipped] == paths[:1]
    assert_array_equal(read_back(out, SUN, "start"), values[1:3])
    with pytest.raises(FileExistsError):
        jmafast.aggregate(*arguments, **options)


def test_the_command_writes_what_does_not_fit(tmp_path, monkeypatch):
    for time in TIMES[:40].to_pydatetime():
        testing.snowfall(time, values=0.25, window=(100, 100, 300, 300)).write(tmp_path)
    whole = 40 * 300 * 300 * 20
    monkeypatch.setattr(jmafast.limits, "result_bytes", whole // 4)
    command = ["aggregate", str(tmp_path / "*.bin"), "-n", "snowfall", "--period", "hour"]
    command += ["--how", "max", "--window", "2h", "--overwrite", "-o", str(tmp_path / "out.nc")]
    assert main(command[:-2]) == 1
    assert main(command) == 0
    with xarray.open_dataset(tmp_path / "out.nc") as dataset:
        assert_array_equal(dataset["snowfall"][:, 7, 7], [np.nan, *[0.5] * 39])


@pytest.mark.parametrize("options", [{"how": "mean"}, {"how": "max"}])
def test_radar_tiles(corpus, options):
    path, box = corpus("*Ggis0p25km*"), (130.103, 33.053, 135.303, 34.903)
    picture = jmafast.mosaic(path, bbox=box, dtype=np.float64)
    result = jmafast.aggregate(path, jmafast.open(path)[0].name, bbox=box, **options)
    assert_array_equal(result.values[0], picture.values)
