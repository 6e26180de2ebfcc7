"""Forecast runs that overlap."""

import pytest
from forecasts import at, field, first_rows, reduced, running, series, write

import jmafast
from jmafast import SelectionError
from jmafast.cli import main

RAIN = "precipitation"


@pytest.mark.parametrize("name", [RAIN, "temperature"])
def test_the_default_refuses_and_names_the_way_out(cases, name, capsys):
    with pytest.raises(SelectionError, match=r"runs=.latest."):
        reduced(cases / "running", name, how="sum" if name == RAIN else "max")
    assert main(["extract", str(cases / "running"), "-n", name, "--at", "36", "139"]) == 1
    assert "--runs latest" in capsys.readouterr().err


def test_instants_come_from_the_newest_run_that_has_them(cases):
    found = {
        end: kelvin for _, end, kelvin in series(cases / "running", "temperature", runs="latest")
    }
    assert list(found) == [0, 1, 2, 3, 6, 7, 8, 9, 12, 15, 18]
    assert [found[3], found[6], found[18]] == [283, 290, 302]


def test_rain(cases, capsys):
    folder = cases / "running"
    assert reduced(folder, RAIN, runs="latest") == [39]
    assert reduced(folder, RAIN, runs="latest", start=at(3), end=at(9)) == [3 + 9]
    found = series(folder, RAIN, runs="latest", increments=True)
    assert [value for *_, value in found] == [1, 2, 3, 3, 2, 3, 4, 6, 7, 8]
    assert main(["aggregate", str(folder), "-n", RAIN, "--runs", "latest"]) == 0
    assert first_rows(capsys.readouterr().out)[0][RAIN] == "39"


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_convert(built, tmp_path, suffix):
    xr = pytest.importorskip("xarray")
    output = tmp_path / f"out{suffix}"
    jmafast.convert(built / "running", output, RAIN, runs="latest", increments=True)
    if suffix == ".csv":
        rows = first_rows(output.read_text("utf-8"))
        assert sum(float(row.get("value") or row[RAIN]) for row in rows) == 39
    else:
        with xr.open_dataset(output) as ds:
            assert ds[RAIN][..., 0, 0].sum() == 39


def test_runs_that_do_not_overlap_need_no_keyword(cases):
    assert series(cases / "steps", "temperature") == [(h, h, 270 + h) for h in range(1, 13)]


def test_an_older_run_fills_the_gaps_and_the_tail(tmp_path):
    write(tmp_path / "old.bin", *(field(RAIN, 1, (h, h + 1)) for h in range(6)))
    write(tmp_path / "new.bin", *(field(RAIN, 10, (h, h + 1), run=1) for h in (0, 2)))
    found = series(tmp_path, RAIN, runs="latest")
    assert found == [(0, 1, 1), (1, 2, 10), (2, 3, 1), (3, 4, 10), (4, 5, 1), (5, 6, 1)]


def test_no_moment_is_covered_twice_where_layouts_differ(tmp_path):
    write(tmp_path / "old.bin", running(RAIN, (3, 6, 9, 12), (3, 6, 9, 12)))
    write(tmp_path / "new.bin", running(RAIN, (1, 2, 3), (10, 20, 30), run=4))
    found = jmafast.extract(tmp_path, RAIN, 36, 139, runs="latest", increments=True)
    assert found.values[:, 0].tolist() == [3, 10, 10, 10, 3]
    assert len(found.missing)  # nothing covers 03 to 04, nor 07 to 09


def test_per_step_fields_whose_runs_widen_at_different_times(tmp_path):
    steps = [(0, 1), (1, 2), (2, 3), (3, 6), (6, 9)]
    for run, rate in ((0, 1), (3, 10)):
        fields = [field(RAIN, rate * (b - a), (a, b), run=run) for a, b in steps]
        write(tmp_path / f"{run}.bin", *fields)
    assert reduced(tmp_path, RAIN, runs="latest") == [3 + 90]


def test_a_later_file_of_the_newer_run_does_not_hide_the_older_one(tmp_path):
    write(tmp_path / "old.bin", running(RAIN, (3, 6, 9, 12), (3, 6, 9, 12)))
    write(tmp_path / "new.bin", running(RAIN, (6, 9), (60, 90), run=3))
    assert reduced(tmp_path, RAIN, runs="latest") == [3 + 90]


def test_two_fields_of_one_run_are_still_refused(tmp_path):
    for kelvin in (280, 281):
        write(tmp_path / f"{kelvin}.bin", field("temperature", kelvin, 3))
    with pytest.raises(SelectionError, match=r"28[01]\.bin"):
        series(tmp_path, "temperature", runs="latest")


def test_an_unknown_rule_is_refused(built):
    with pytest.raises(ValueError, match="latest"):
        series(built / "running", "temperature", runs="newest")


def test_a_total_of_no_time_displaces_nothing(tmp_path):
    write(tmp_path / "old.bin", running(RAIN, (0, 1, 2, 3), (0, 1, 3, 6)))
    write(tmp_path / "new.bin", field(RAIN, 0, (0, 0), run=2))
    assert reduced(tmp_path, RAIN, runs="latest") == [6]


def test_sliding_windows_of_one_run_name_steps_that_can_be_summed(tmp_path):
    path = write(tmp_path / "a.bin", *(field(RAIN, 24, (h, h + 24)) for h in range(0, 25, 3)))
    with pytest.raises(SelectionError, match=r"step=\[24, 48\]"):
        reduced(path, RAIN)
    assert reduced(path, RAIN, step=[24, 48]) == [48]
