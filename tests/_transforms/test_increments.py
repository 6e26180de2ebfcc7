"""Totals and means from a run's start."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from forecasts import FIRST, SHAPE, at, field, first_rows, reduced, running, series, write
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import JmafastWarning, testing
from jmafast.cli import main

RAIN, SUN = "precipitation", "shortwave_radiation"
STEPS = [(0, 1), (1, 2), (2, 3), (3, 6), (6, 9), (9, 12)]
AMOUNTS = {RAIN: [1, 2, 3, 3, 4, 5], SUN: [360, 0, 360, 120, 240, 120]}


@pytest.fixture
def run0(cases):
    return cases / "running/run0.bin"


@pytest.mark.parametrize("name", AMOUNTS)
def test_increments(run0, name):
    right = AMOUNTS[name]
    rows = [(*step, value) for step, value in zip(STEPS, right, strict=True)]
    assert series(run0, name, increments=True) == rows
    stack = jmafast.stack(run0, name, increments=True)
    assert (stack.values[:, 0, 0].tolist(), len(stack.missing)) == (right, 0)
    assert [each.values[0, 0] for each in jmafast.stream(run0, name, increments=True)] == right


def test_fields_come_as_stored_unless_asked(run0):
    assert series(run0, RAIN)[-2:] == [(0, 9, 13), (0, 12, 18)]


def test_increments_leave_other_series_alone(cases):
    assert series(cases / "uneven_means.bin", SUN, increments=True) == [(0, 1, 400), (1, 4, 200)]
    assert series(cases / "running/run0.bin", "temperature", increments=True)[-1] == (12, 12, 292)


@pytest.mark.parametrize(
    ("options", "right"),
    [
        ({}, 18),
        ({"increments": True}, 18),
        ({"start": at(3)}, 12),
        ({"end": at(6)}, 9),
        ({"start": at(2), "end": at(9)}, 10),
        ({"start": "2024-07-01T12:00+09:00"}, 12),
    ],
)
def test_sums_use_increments(run0, options, right):
    assert reduced(run0, RAIN, **options) == [right]


def test_a_sum_by_period(tmp_path):
    # The run starts at 21 JST, so the day ends after its third hour.
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3, 6, 9), (1, 3, 6, 9, 13), run=12))
    assert reduced(path, RAIN, period="day", tz="JST") == [6, 7]


def test_other_reductions_warn_and_keep_the_totals(run0):
    with pytest.warns(JmafastWarning, match="increments=True"):
        assert reduced(run0, RAIN, how="max") == [18]
    assert reduced(run0, RAIN, how="max", increments=True) == [5]
    assert reduced(run0, SUN, how="mean", increments=True) == [180]


def test_a_step_is_chosen_after_the_difference(run0):
    assert series(run0, RAIN, step=[6, 12], increments=True) == [(3, 6, 3), (9, 12, 5)]
    assert series(run0, RAIN, duration=1, increments=True) == [(0, 1, 1), (1, 2, 2), (2, 3, 3)]


def test_convert_and_the_commands(built, tmp_path, capsys):
    xr = pytest.importorskip("xarray")
    path = built / "running/run0.bin"
    jmafast.convert(path, tmp_path / "out.nc", increments=True)
    with xr.open_dataset(tmp_path / "out.nc") as ds:
        for name, right in AMOUNTS.items():
            values = ds[name].values[..., 0, 0]
            assert values[~np.isnan(values)].tolist() == right
    argv = [str(path), "-n", RAIN]
    assert main(["extract", *argv, "--at", *map(str, FIRST), "--increments"]) == 0
    out, err = capsys.readouterr()
    assert ([float(row[RAIN]) for row in first_rows(out)], err) == (AMOUNTS[RAIN], "")
    assert main(["aggregate", *argv, "--start", "2024-07-01T12:00", "--tz", "JST"]) == 0
    assert first_rows(capsys.readouterr().out)[0][RAIN] == "12"
    assert main(["aggregate", *argv, "--how", "max"]) == 0
    assert "--increments" in capsys.readouterr().err


def test_only_a_fall_within_the_packings_precision_becomes_zero(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3), (5, 4.875, 2.875), precision=0.25))
    assert [value for *_, value in series(path, RAIN, increments=True)] == [5, 0, -2]


def test_buckets_that_restart(tmp_path):
    """As NOAA's GFS gives rain: from the last multiple of six hours."""
    buckets = {(0, 3): 1, (0, 6): 3, (6, 9): 4, (6, 12): 9, (12, 15): 2}
    path = write(tmp_path / "a.bin", *(field(RAIN, mm, step) for step, mm in buckets.items()))
    right = [(0, 3, 1), (3, 6, 2), (6, 9, 4), (9, 12, 5), (12, 15, 2)]
    assert series(path, RAIN, increments=True) == right
    assert reduced(path, RAIN) == [14]


def test_an_absent_step_makes_a_longer_interval(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 4, 5), (1, 3, 10, 15)))
    assert series(path, RAIN, increments=True) == [(0, 1, 1), (1, 2, 2), (2, 4, 7), (4, 5, 5)]


def test_a_missing_cell_spoils_the_steps_on_both_sides(tmp_path):
    holed = np.full(SHAPE, 3.0)
    holed[0, 0] = np.nan
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3, 4), (1, holed, 6, 10)))
    values = jmafast.stack(path, RAIN, increments=True).values
    assert_array_equal(values[:, 0, :2].T, [[1, np.nan, np.nan, 4], [1, 2, 3, 4]])


def test_members_are_differenced_apart(tmp_path):
    members = [running(RAIN, (1, 2), (n, 3 * n), member=n) for n in (1, 2)]
    path = write(tmp_path / "a.bin", *members)
    assert series(path, RAIN, member=2, increments=True) == [(0, 1, 2), (1, 2, 4)]
    jmafast.convert(path, tmp_path / "out.csv", increments=True)
    rows = first_rows((tmp_path / "out.csv").read_text("utf-8"))
    found = sorted((row["member"], row.get("value") or row[RAIN]) for row in rows)
    assert found == [("1", "1"), ("1", "2"), ("2", "2"), ("2", "4")]


def test_a_file_delivered_twice_counts_once(tmp_path):
    for name in "ab":
        write(tmp_path / f"{name}.bin", running(RAIN, (1, 2, 3), (1, 3, 6)))
    assert reduced(tmp_path, RAIN) == [6]


def test_gsm_in_two_files(tmp_path):
    totals = []
    for first, last in ((0, 5), (6, 8)):
        file = testing.gsm(window=(0, 0, 60, 120), first=first, leads=last)
        file.write(tmp_path)
        totals += file.values[10 if first else 20 :: 12]
    assert totals[-1].max() > 1
    amounts = jmafast.stack(tmp_path, RAIN, increments=True, dtype=np.float64).values
    assert_allclose(amounts, np.diff(totals, axis=0, prepend=0).clip(0), atol=1e-12)
    # Each step can gain at most the precision of its two fields, which have 12 bits.
    slack = len(totals) * totals[-1].max() / 2047
    assert_allclose(jmafast.aggregate(tmp_path, RAIN).values[0], totals[-1], atol=slack)


def test_lfm_in_a_file_a_step(tmp_path):
    files = [testing.lfm(window=(0, 200, 120, 200), minutes=m) for m in range(0, 121, 30)]
    for file in files:
        file.write(tmp_path)
    first, second = files[2].values[-1], files[4].values[-1]
    assert np.isnan(first).any()
    hourly = jmafast.aggregate(tmp_path, RAIN, period="hour").values
    assert_allclose(hourly, [first, second - first], atol=2 * np.nanmax(second) / 2047)


@pytest.mark.parametrize("processes", [False, True])
def test_executors(built, processes):
    pool = ProcessPoolExecutor(1, get_context("spawn")) if processes else ThreadPoolExecutor(2)
    with pool:
        options = {"runs": "latest", "executor": pool}
        assert reduced(built / "running", RAIN, **options) == [39]
        assert series(built / "running", RAIN, increments=True, **options)[-1] == (15, 18, 8)


def test_chances_are_not_differenced(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (24, 48), (30, 50), threshold=(1.0, None)))
    (name,) = jmafast.open(path).names
    assert series(path, name, increments=True) == [(0, 24, 30), (0, 48, 50)]
