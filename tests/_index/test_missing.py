"""`missing` lists every time that was asked for and has no field, and no other."""

import csv
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
import xarray
from builders import traced
from forecasts import FIRST, at, field, running, stamps, write
from numpy.testing import assert_array_equal

import jmafast
from jmafast.cli import main

RAIN, AIR = "precipitation", "temperature"
CALLS = {
    "extract": lambda *given, **options: jmafast.extract(*given, *FIRST, **options),
    "table": lambda *given, **options: jmafast.table(*given, *FIRST, **options),
    "aggregate": lambda *given, **options: jmafast.aggregate(*given, "max", **options),
    "stack": jmafast.stack,
    "stream": jmafast.stream,
}


@pytest.fixture
def day(tmp_path):
    """Hourly analyses of 1 July: rain that ends at hours 1 to 24, and temperature at 0 to 23."""
    rain = (field(RAIN, 1, (0, 1), run=hour) for hour in range(24))
    return write(tmp_path / "day.bin", *rain, *(field(AIR, 280, run=hour) for hour in range(24)))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize(("name", "lag"), [(RAIN, 1), (AIR, 0)])
@pytest.mark.parametrize(("start", "end"), [(0, 192), (-48, 24), (-5, None), (None, 30), (3, 9)])
def test_the_whole_span_is_covered(day, call, name, lag, start, end):
    span = {"start": start, "end": end}
    found = call(day, name, **{key: at(hour) for key, hour in span.items() if hour is not None})
    asked = range(start or 0, end or 24)
    assert_array_equal(found.missing, stamps(*(h + lag for h in asked if not 0 <= h < 24)))


def test_a_forecast_that_ends_early(tmp_path):
    path = write(tmp_path / "a.bin", *(field(AIR, 280, step) for step in (0, 1, 2, 3, 6, 9)))
    assert_array_equal(jmafast.stack(path, AIR, end=at(18)).missing, stamps(12, 15))


def test_decades_are_cheap(day, capsys, tmp_path):
    span = {"start": "1990-01-01T00:00", "end": "2030-01-01T00:00"}
    found, most = traced(lambda: jmafast.extract(day, RAIN, *FIRST, **span))
    assert len(found.missing) == 14610 * 24 - 24
    assert most < 4 * found.missing.nbytes
    found.write(tmp_path / "a.png")
    flags = [f"--{key}={value}" for key, value in span.items()]
    assert main(["extract", str(day), "-n", RAIN, "--at", "36", "139", *flags]) == 0
    assert f"and {len(found.missing) - 5} more" in capsys.readouterr().err


def test_a_span_too_long_to_list_warns(tmp_path):
    path = write(tmp_path / "a.bin", *(field(AIR, 280, run=hour) for hour in (0, 1, 3)))
    with pytest.warns(jmafast.JmafastWarning, match="only those between the fields"):
        found = jmafast.stack(path, AIR, start="0001-01-02T00:00")
    assert_array_equal(found.missing, stamps(2))


def monthly(path, hours_ahead=0, absent=(6,), instants=False):
    """The months of 2020, on a clock that is so many hours ahead of UTC."""
    edges = [datetime(2020 + n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in range(13)]
    edges = [edge - timedelta(hours=hours_ahead) for edge in edges]
    months = [pair for n, pair in enumerate(pairwise(edges), 1) if n not in absent]
    steps = [0 if instants else (0, (end - start) / timedelta(hours=1)) for start, end in months]
    pairs = zip(months, steps, strict=True)
    return write(path, *(field(AIR, 280, s, run=m[0], statistic=0) for m, s in pairs))


@pytest.mark.parametrize("ahead", [0, 9])
@pytest.mark.parametrize("instants", [False, True])
def test_an_absent_month(tmp_path, ahead, instants):
    path, offset = monthly(tmp_path / "a.bin", ahead, instants=instants), np.timedelta64(ahead, "h")

    def stamped(*months):  # an interval by its end
        return (np.array(months, "M8[M]") + (not instants)).astype("M8[s]") - offset

    assert_array_equal(jmafast.stack(path, AIR).missing, stamped("2020-06"))
    span = {"start": f"2019-11-02T00:00+0{ahead}:00", "end": f"2021-02-01T00:00+0{ahead}:00"}
    assert_array_equal(
        jmafast.stack(path, AIR, **span).missing, stamped("2019-12", "2020-06", "2021-01")
    )
    whole = monthly(tmp_path / "b.bin", ahead, absent=(), instants=instants)
    assert not len(jmafast.stack(whole, AIR).missing)


def test_the_monthly_means_case(shared):
    found = jmafast.extract(shared / "cases" / "monthly_means.bin", AIR, *FIRST)
    assert found.missing.astype(str).tolist() == ["2020-07-01T00:00:00"]
    assert found.to_pandas()["start"][0].isoformat() == "2020-01-01T00:00:00+00:00"


@pytest.mark.parametrize("name", [RAIN, AIR])
@pytest.mark.parametrize("steps", [[3], [1, 2], [1, 5], [2, 3, 40]])
@pytest.mark.parametrize("absent", [None, 12])
def test_chosen_steps_are_missing_only_for_an_absent_run(tmp_path, name, steps, absent):
    runs = [run for run in (0, 6, 12, 18) if run != absent]
    leads = [(step - 1, step) if name == RAIN else step for step in range(1, 7)]
    path = write(tmp_path / "a.bin", *(field(name, 1, s, run=r) for r in runs for s in leads))
    expected = [] if absent is None else [absent + step for step in steps if step <= 6]
    found = jmafast.stack(path, name, step=steps, end=at(24))
    assert_array_equal(found.missing, stamps(*expected))


def test_steps_longer_than_the_archive_expect_no_other_runs(tmp_path):
    fields = (field(AIR, 1, step, run=run) for run in (0, 6, 12, 18) for step in (3, 25))
    assert not len(jmafast.stack(write(tmp_path / "a.bin", *fields), AIR, step=[3, 25]).missing)


def test_a_chosen_step_that_is_absent(tmp_path):
    path = write(tmp_path / "a.bin", *(field(AIR, 280, step) for step in (0, 1, 3, 4, 5, 6, 9)))
    assert_array_equal(jmafast.stack(path, AIR, step=range(10)).missing, stamps(2))


def test_times_that_minute_leaves_out_are_not_missing(tmp_path):
    tenths = [n for n in range(24) if n != 11]
    fields = (field(RAIN, 1, (0, 1 / 6), run=at(0) + timedelta(minutes=10 * n)) for n in tenths)
    found = jmafast.stack(write(tmp_path / "a.bin", *fields), RAIN, minute=0)
    assert_array_equal(found.missing, stamps(2))


@pytest.mark.parametrize("ends", [(1, 2, 3, 5), (1, 2, 4, 6), (3, 6, 12), (0.5, 1, 2)])
def test_an_absent_step_before_the_last_warns(tmp_path, ends):
    path = write(tmp_path / "a.bin", running(RAIN, ends, ends))
    with pytest.warns(jmafast.JmafastWarning, match="is compared with shorter steps"):
        jmafast.aggregate(path, RAIN, "max", increments=True)


def last_column(path):
    header, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    return header[-1], list(dict.fromkeys(row[-1] for row in rows))


@pytest.mark.parametrize("units", ["stored", "customary"])
@pytest.mark.parametrize("call", ["extract", "stack", "table", "convert"])
def test_tables_give_the_starts_of_uneven_intervals(tmp_path, call, units):
    name, output = "shortwave_radiation", tmp_path / "out.csv"
    for steps, has_start in (([(0, 1), (1, 4)], True), ([(0, 1), (1, 2)], False)):
        path = write(tmp_path / "a.bin", *(field("shortwave", 1, s, statistic=0) for s in steps))
        if call == "convert":
            jmafast.convert(path, output, units=units, tz="JST", overwrite=True)
        else:
            CALLS[call](path, name, units=units).write(output, tz="JST", overwrite=True)
        column, values = last_column(output)
        assert column.endswith("start") == has_start
        if has_start:
            assert column == (f"{name}_start" if call == "table" else "start")
            assert values == ["2024-07-01T09:00:00+09:00", "2024-07-01T10:00:00+09:00"]


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("suffix", ["nc", "zarr", "tif"])
def test_periods_say_their_local_time(day, tmp_path, suffix, lazily):
    path, options = tmp_path / f"out.{suffix}", {"period": "month", "tz": "JST"}
    if lazily:
        jmafast.aggregate(day, RAIN, output=path, **options)
    else:
        jmafast.aggregate(day, RAIN, **options).write(path)
    if suffix == "tif":
        with pytest.importorskip("rasterio").open(path) as opened:
            assert opened.descriptions[0] == "precipitation 2024-07-01T00:00:00+09:00"
        return
    dataset = xarray.load_dataset(path)
    assert_array_equal(dataset["time"], stamps(-9))
    assert dataset[RAIN].groupby("local_time.month").sum()["month"].values.tolist() == [7]
    assert dataset["local_time"].attrs["time_zone"] == "JST"


def test_local_times_follow_daylight_saving(tmp_path):
    runs = [datetime(2024, 3, day, 12, tzinfo=UTC) for day in (30, 31)]
    path = write(tmp_path / "a.bin", *(field(AIR, 1, run=r + timedelta(days=1)) for r in runs))
    found = jmafast.aggregate(path, AIR, "max", "day", "Europe/Berlin")
    assert_array_equal(found.local_times, np.array(["2024-03-31", "2024-04-01"], "M8[s]"))


@pytest.mark.parametrize("keyword", ["step", "duration"])
def test_a_generator_selects_in_a_table(tmp_path, keyword):
    path = write(tmp_path / "a.bin", field(RAIN, 2, (0, 1)), field(RAIN, 5, (1, 3)))
    found = jmafast.table(path, [RAIN], *FIRST, **{keyword: (each for each in [1])})
    assert found[RAIN].tolist() == [[2]]


def test_advice_on_a_sum_speaks_of_rates_only_for_a_rate(day, tmp_path):
    with pytest.warns(jmafast.JmafastWarning, match="gives its mean$"):
        jmafast.aggregate(day, AIR)
    path = write(tmp_path / "a.bin", field("shortwave", 1, (0, 1), statistic=0))
    with pytest.warns(jmafast.JmafastWarning, match="amounts=True turns each rate"):
        jmafast.aggregate(path, "shortwave_radiation")
