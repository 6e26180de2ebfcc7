"""`.aggregate()` at points and over areas, against pandas and against `jmafast.aggregate`."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast.cli import main

shapely, pandas = pytest.importorskip("shapely"), pytest.importorskip("pandas")
pytest.importorskip("exactextract")

WINDOW = (220, 300, 2, 3)  # of the snow grid: 36.9 to 37 N, 136.75 to 136.9375 E
LAT, LON = [36.975] * 3, [136.78, 136.84, 136.9]
BASIN = shapely.box(136.76, 36.91, 136.9, 36.99)
HOURS = pandas.date_range("2023-12-30T03:00", periods=75, freq="h")
#: Each takes a frame of every hour, and a function that groups such a frame by period.
PANDAS = {
    "sum": lambda hours, by: by(hours).sum(min_count=1),
    "mean": lambda hours, by: by(hours).mean(),
    "max": lambda hours, by: by(hours).max(),
    "count_at_least_0.25": lambda hours, by: by(hours >= 0.25).sum(),
    "max_3h": lambda hours, by: by(hours.rolling(3).sum()).max(),
    "min_6h": lambda hours, by: by(hours.rolling(6).sum()).min(),
}


@pytest.fixture(scope="module")
def snow(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("snow"), np.random.default_rng(0)
    for time in HOURS.delete([20, 50]):
        values = random.choice([np.nan, 0, 0.25, 0.5], WINDOW[2:], p=[0.04, 0.46, 0.3, 0.2])
        testing.snowfall(time.isoformat(), values=values, window=WINDOW).write(folder)
    return folder


def by_pandas(series, how, frequency, offset=None):
    hours = pandas.DataFrame(series.values, series.times.astype("M8[ns]")).reindex(HOURS)
    hours.index += pandas.Timedelta(hours=9 - 1)  # each hour's start in JST
    return PANDAS[how](hours, lambda frame: frame.resample(frequency, offset=offset))


@pytest.mark.parametrize(
    ("calendar", "resampling"),
    [
        ({"period": "day"}, ["24h"]),
        ({"period": "day", "day_start": "09:00"}, ["24h", "9h"]),
        ({"period": "year"}, ["YS"]),
    ],
)
def test_against_pandas(snow, calendar, resampling):
    points = jmafast.extract(snow, "snowfall", LAT, LON)
    for series in (points, jmafast.zonal(snow, "snowfall", {"basin": BASIN})):
        many = series.aggregate(list(PANDAS), tz="JST", **calendar)
        for how, found in many.items():
            right = by_pandas(series, how, *resampling)
            assert_allclose(found.values, right, atol=1e-12, err_msg=how)
            assert_array_equal(found.local_times, right.index)


@pytest.mark.parametrize(
    "options",
    [
        {"how": "sum", "period": "day", "min_share": 0.8},
        {"how": "max", "window": "4h", "min_count": 2, "period": "6h"},
        {"how": "max_3h", "period": "day", "min_share": 0.9},
        {"how": "share_below_0.25"},
        {"how": "count_at_least_3", "daily": "sum", "period": "year", "day_start": "09:00"},
        {"how": "max", "daily": "mean", "min_share": 0.5, "when": True},
    ],
)
def test_points_agree_with_their_cells(snow, options):
    found = jmafast.extract(snow, "snowfall", LAT, LON).aggregate(tz="JST", **options)
    cells = jmafast.aggregate(snow, "snowfall", tz="JST", **options)
    for name in ("values", "count", "completeness", "ended"):
        if (right := getattr(cells, name)) is not None:
            assert_array_equal(getattr(found, name), right[:, 0], err_msg=name)
    assert_array_equal(found.bounds, cells.bounds)
    assert_array_equal(found.period_completeness, cells.period_completeness)
    assert_array_equal(found.missing, cells.missing)


@pytest.mark.parametrize("how", ["max_3h", ["max_3h", "sum"]])
def test_outputs(snow, tmp_path, how):
    for series, column in [
        (jmafast.extract(snow, "snowfall", LAT, LON), "max_3h"),
        (jmafast.zonal(snow, "snowfall", {"basin": BASIN}), "max_3h"),
        (jmafast.table(snow, ["snowfall"], LAT, LON), "snowfall_max_3h"),
    ]:
        found = pickle.loads(pickle.dumps(series.aggregate(how, "day", "JST")))
        column = "snowfall" if isinstance(how, str) else column
        right = by_pandas(
            getattr(series, "series", {"snowfall": series})["snowfall"], "max_3h", "D"
        )
        frame = found.to_pandas("JST", completeness=True)
        assert list(frame.columns[:3]) == ["start", "end", "name"]
        assert frame.columns[-1].endswith("completeness")
        assert_allclose(frame[column], right.to_numpy().ravel())
        assert_allclose(found.to_xarray()[column], right)
        for suffix in ("csv", "nc"):
            found.write(tmp_path / f"out.{suffix}", overwrite=True)
    found.write(tmp_path / "out.png")


def test_the_variables_of_a_table_share_their_periods(tmp_path):
    run = testing.msm("2020-06-01", window=(237, 314, 4, 4), leads=4).write(tmp_path)
    table = jmafast.table(run, ["temperature", "precipitation"], 35.65, 139.7)
    found = table.aggregate("max", "hour")
    assert_array_equal(found["temperature"], table["temperature"])
    assert_array_equal(found["precipitation"], np.roll(table["precipitation"], -1, 0))
    assert found.completeness["precipitation"][-1] == 0
    assert table.aggregate("max")["temperature"] == table["temperature"].max()


def output_of(capfd, *arguments):
    assert main(list(map(str, arguments))) == 0
    return pandas.read_csv(io.StringIO(capfd.readouterr().out.lstrip("\ufeff")))


def test_annual_maxima_of_a_basin_in_one_command(snow, tmp_path, capfd):
    (areas := tmp_path / "basin.geojson").write_text(shapely.to_geojson(BASIN))
    flags = [
        "--over-time",
        "max_3h",
        "--over-time",
        "sum",
        "--period",
        "year",
        "--tz",
        "JST",
        "--completeness",
    ]
    frame = output_of(capfd, "zonal", snow, "-n", "snowfall", "--areas", areas, *flags)
    series = jmafast.zonal(snow, "snowfall", {"basin": BASIN})
    for how in ("max_3h", "sum"):
        assert_allclose(frame[how], by_pandas(series, how, "YS")[0], rtol=1e-6)
    assert_allclose(frame["completeness"], [36 / 8760, 37 / 8784], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*running totals")
def test_only_the_command_takes_increments_unasked(tmp_path, capfd):
    run = testing.gsm("2024-07-01", window=(140, 150, 2, 2), leads=6).write(tmp_path)
    cells = jmafast.aggregate(run, "precipitation", ["sum", "mean"])
    at = cells["sum"].grid.latitudes[0], cells["sum"].grid.longitudes[0]
    flags = "-n", "precipitation", "--at", *at, "--over-time", "sum", "--over-time", "mean"
    frame = output_of(capfd, "extract", run, *flags)
    for how, right in cells.items():
        assert_allclose(frame[how], right.values[:, 0, 0], rtol=1e-6)
    with pytest.raises(jmafast.SelectionError, match="increments=True"):
        jmafast.extract(run, "precipitation", *at).aggregate("sum")


def test_closed_right_moves_the_start_and_the_end(tmp_path, capfd):
    for hour in range(5):
        testing.snow_depth(f"2024-01-24T0{hour}:00", values=hour / 4, window=WINDOW).write(tmp_path)
    flags = "--over-time mean --closed right --start 2024-01-24T01:00 --end 2024-01-24T03:00"
    at = "--at", LAT[0], LON[0]
    frame = output_of(capfd, "extract", tmp_path, "-n", "snow_depth", *at, *flags.split())
    assert frame["snow_depth"].tolist() == [0.625]


def test_days_of_a_basin(snow, tmp_path, capfd):
    (areas := tmp_path / "basin.geojson").write_text(shapely.to_geojson(BASIN))
    flags = "--areas", areas, "--over-time", "max", "--daily", "sum", "--tz", "JST"
    frame = output_of(capfd, "zonal", snow, "-n", "snowfall", *flags)
    days = by_pandas(jmafast.zonal(snow, "snowfall", {"basin": BASIN}), "sum", "D")
    assert_allclose(frame["snowfall"], days.max(), rtol=1e-6)


def test_a_period_needs_a_statistic(snow, capfd):
    assert main(["extract", str(snow), "-n", "snowfall", "--at", "36", "137", "--period", "day"])
    assert "--period needs --over-time" in capfd.readouterr().err
