"""An increment of several steps, or a step that no window holds, is never passed in silence."""

import pytest
from forecasts import FIRST, at, running, write

import jmafast

RAIN = "precipitation"


@pytest.mark.parametrize(
    ("ends", "totals", "covers", "hourly"),
    [((3, 4, 5), (6, 10, 15), "3h", [4, 5]), ((1, 3, 4), (1, 6, 10), "2h", [1, 4])],
)
def test_an_increment_over_an_absent_step_warns(tmp_path, ends, totals, covers, hourly):
    path = write(tmp_path / "a.bin", running(RAIN, ends, totals))
    with pytest.warns(jmafast.JmafastWarning, match=f"03:00 UTC covers {covers}"):
        jmafast.aggregate(path, RAIN, "max", increments=True)
    chosen = jmafast.extract(path, RAIN, *FIRST, increments=True, duration="1h")
    assert chosen.values[:, 0].tolist() == hourly
    assert jmafast.aggregate(path, RAIN).values[0, 0, 0] == totals[-1]


def test_a_newer_run_that_has_come_in_part_warns(tmp_path):
    write(tmp_path / "a.bin", running(RAIN, (1, 2, 3, 4), (1, 3, 6, 10)))
    write(tmp_path / "b.bin", running(RAIN, [2], [30], run=1))
    with pytest.warns(jmafast.JmafastWarning, match="covers 2h"):
        found = jmafast.aggregate(tmp_path, RAIN, "max", increments=True, runs="latest")
    assert found.values[0, 0, 0] == 30


def test_steps_that_are_longer_than_the_window_warn(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, (1, 2, 3, 6), (1, 3, 6, 36)))
    with pytest.warns(jmafast.JmafastWarning, match="some fields cover 3h"):
        jmafast.aggregate(path, RAIN, "max", window="1h")
    assert jmafast.aggregate(path, RAIN, "max", window="1h", end=at(3)).values[0, 0, 0] == 3
    assert jmafast.aggregate(path, RAIN, "max", window="3h").values[0, 0, 0] == 30


def test_a_total_that_begins_before_the_start_is_named(tmp_path):
    path = write(tmp_path / "a.bin", running(RAIN, [3], [6]))
    with pytest.raises(jmafast.SelectionError, match=r"leaves out all.*3 h accumulation"):
        jmafast.aggregate(path, RAIN, start=at(1))
