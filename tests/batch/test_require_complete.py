"""`every` states the time step, and `require_complete` refuses a series that lacks a time."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import jmafast
from jmafast.cli import main

DAY, BOX = "2024-01-24T", (139, 36, 139.25, 36.1)
SQUARE = {
    "type": "Polygon",
    "coordinates": [[[139, 36], [139.2, 36], [139.2, 36.1], [139, 36.1], [139, 36]]],
}
CALLS = {
    "stack": lambda src, **k: jmafast.stack(src, "snow_depth", BOX, **k),
    "stream": lambda src, **k: jmafast.stream(src, "snow_depth", BOX, **k),
    "extract": lambda src, **k: jmafast.extract(src, "snow_depth", 36.05, 139.1, **k),
    "table": lambda src, **k: jmafast.table(src, ["snow_depth"], 36.05, 139.1, **k),
    "zonal": lambda src, **k: jmafast.zonal(src, "snow_depth", {"a": SQUARE}, **k),
    "aggregate": lambda src, **k: jmafast.aggregate(src, "snow_depth", "max", bbox=BOX, **k),
    "convert": lambda src, **k: jmafast.convert(src, "out.csv", bbox=BOX, **k),
    "open_dataset": lambda src, **k: jmafast.open_dataset(src, bbox=BOX, **k),
}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def depths(*clocks):
    return [jmafast.testing.snow_depth(DAY + clock).write("in") for clock in clocks]


def clocks(times):
    return [str(time)[11:16] for time in times]


@pytest.mark.parametrize("call", CALLS)
def test_every_call_refuses_a_gap_that_only_the_stated_step_shows(call):
    files = depths("00:00", "02:00", "04:00")
    with pytest.raises(jmafast.IncompleteError, match="01:00") as caught:
        CALLS[call](files, every="1h", require_complete=True)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (clocks(copy.missing), copy.code) == (["01:00", "03:00"], "incomplete")
    assert str(copy) == str(caught.value)
    assert [path.name for path in Path().iterdir()] == ["in"]
    assert CALLS[call](files, every="2h", require_complete=True) is not None


@pytest.mark.parametrize("call", CALLS)
def test_a_span_without_any_field_is_incomplete(call):
    span = {"start": DAY + "05:00", "end": DAY + "07:00"}
    with pytest.raises(jmafast.IncompleteError) as caught:
        CALLS[call](depths("00:00"), every="1h", require_complete=True, **span)
    assert clocks(caught.value.missing) == ["05:00", "06:00"]


@pytest.mark.parametrize("call", CALLS)
def test_a_skipped_file_leaves_its_time_missing(call):
    files = depths("00:00", "01:00", "02:00")
    Path(files[1]).write_bytes(Path(files[1]).read_bytes()[:-20])
    with pytest.raises(jmafast.IncompleteError, match="skipped") as caught:
        CALLS[call](files, every="1h", require_complete=True, errors="skip")
    assert clocks(caught.value.missing) == ["01:00"]


def test_intervals_are_expected_only_within_the_span():
    file = jmafast.testing.snowfall(DAY + "01:00").write("in")
    span = {"start": DAY + "05:00", "end": DAY + "07:00"}
    with pytest.raises(jmafast.IncompleteError) as caught:
        jmafast.stack(file, "snowfall", BOX, every="1h", require_complete=True, **span)
    assert clocks(caught.value.missing) == ["06:00", "07:00"]


def test_steps_follow_fields_that_are_not_on_the_hour():
    assert clocks(CALLS["stack"](depths("00:30", "02:30"), every="1h").missing) == ["01:30"]


def test_completeness_counts_the_stated_step():
    files = depths("00:00", "02:00")
    assert np.nanmax(CALLS["aggregate"](files, period="4h").completeness) == 1
    assert np.nanmax(CALLS["aggregate"](files, period="4h", every="1h").completeness) == 0.5
    series = CALLS["extract"](files, every="1h")
    assert series.aggregate("max", period="4h").completeness.tolist() == [[0.5]]


def test_an_aggregate_needs_its_whole_periods():
    with pytest.raises(jmafast.IncompleteError) as caught:
        CALLS["aggregate"](
            depths("00:00", "01:00"), period="3h", require_complete=True, output="out.csv"
        )
    assert clocks(caught.value.missing) == ["02:00"]
    assert not Path("out.csv").exists()


def test_convert_warns_of_gaps_in_the_stated_step():
    with pytest.warns(jmafast.JmafastWarning, match="no field for 2024-01-24T01:00"):
        CALLS["convert"](depths("00:00", "02:00"), every="1h")


@pytest.mark.parametrize("every", [0, "-1h", "often", True])
def test_a_bad_step_is_refused(every):
    with pytest.raises(ValueError, match="every must be"):
        CALLS["stack"]("in", every=every)


@pytest.mark.parametrize(
    "command",
    [
        "convert",
        "aggregate --how max",
        "extract --at 36.05 139.1",
        "extract --at 36.05 139.1 --over-time max --closed right",
    ],
)
def test_commands_exit_with_3_and_write_nothing(command, capsys):
    depths("00:00", "02:00")
    name, *more = command.split()
    flags = ["in", "-n", "snow_depth", "-o", "out.csv", "--every", "1h", "--require-complete"]
    assert main([name, *flags, *more]) == 3
    assert "leave out --require-complete" in capsys.readouterr().err
    assert not Path("out.csv").exists()
