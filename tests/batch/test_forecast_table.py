"""Tables over several levels, members and runs."""

import itertools
import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from executors import PicklingExecutor
from forecasts import FIRST, at, field, first_rows, running, stamps, write

import jmafast
from jmafast.cli import main

RUNS, STEPS, MEMBERS, LEVELS = (0, 6), (0, 3, 6), (0, 1, 2), (850, 500)
EVERY = list(itertools.product(RUNS, STEPS, MEMBERS, LEVELS))
ALL = {"level": "all", "member": "all", "runs": "all"}
AT = ["--at", *map(str, FIRST)]


def value(run, step, member, level):
    return level / 4 + run + step / 4 + member * 16


def aloft(run, step, member, level, name="temperature"):
    number = value(run, step, member, level)
    return field(name, number, step, run=run, member=member, level=(100, -2, level))


@pytest.fixture
def ensemble(tmp_path):
    return write(tmp_path / "ensemble.bin", *(aloft(*each) for each in reversed(EVERY)))


def test_rows_carry_their_labels(ensemble):
    with PicklingExecutor(2) as executor:
        found = jmafast.table(ensemble, "temperature", [36, 10], 139, executor=executor, **ALL)
    frame = pickle.loads(pickle.dumps(found)).to_pandas()
    assert list(frame)[4:] == ["level", "member", "reference_time", "step", "temperature"]
    assert frame["temperature"][1::2].isna().all()
    rows = frame[::2].drop(columns=["name", "latitude", "longitude"]).to_numpy().tolist()
    assert rows == [
        [at(r + s), z, m, at(r), timedelta(hours=s), value(r, s, m, z)] for r, s, m, z in EVERY
    ]
    assert found["temperature"][..., 0].ravel().tolist() == [value(*each) for each in EVERY]
    assert found.absent == ()


def test_files_hold_the_same_values(ensemble, tmp_path):
    found = jmafast.table(ensemble, "temperature", *FIRST, units="customary", **ALL)
    for suffix in ("csv", "parquet", "nc", "zarr"):
        found.write(tmp_path / f"out.{suffix}")
    expected = [value(*each) - 273.15 for each in EVERY]
    text, parquet = pd.read_csv(tmp_path / "out.csv"), pd.read_parquet(tmp_path / "out.parquet")
    assert text["step"].tolist() == [each[1] for each in EVERY]
    assert parquet["step"].tolist() == [timedelta(hours=each[1]) for each in EVERY]
    for frame in (text, parquet):
        np.testing.assert_allclose(frame["temperature"], expected)
        assert set(frame["temperature_units"]) == {"degC"}
    for name in ("out.nc", "out.zarr"):
        with xr.open_dataset(tmp_path / name, decode_timedelta=True) as stored:
            assert stored["temperature"].dims == (*found.coordinates, "point")
            np.testing.assert_allclose(stored["temperature"].values.ravel(), expected)
            assert stored["time"][1, 2] == stamps(12)[0]


def test_only_what_was_asked_for_is_a_column(ensemble):
    found = jmafast.table(ensemble, "temperature", *FIRST, level=LEVELS, member=1, runs="latest")
    assert list(found.to_pandas())[4:] == ["level", "temperature"]
    assert found["temperature"][2, :, 0].tolist() == [value(6, 0, 1, z) for z in LEVELS]
    assert found.sel(level=500).aggregate("max")["temperature"].item() == value(6, 6, 1, 500)
    with pytest.raises(jmafast.SelectionError, match="sel"):
        found.aggregate("max")
    with pytest.raises(jmafast.SelectionError, match="choose by member"):
        jmafast.table(ensemble, "temperature", *FIRST, level="all", runs="all")
    with pytest.raises(jmafast.SelectionError, match="runs='latest'"):
        jmafast.table(ensemble, "temperature", *FIRST, level="all", member=0)


def test_a_list_that_only_selects_adds_no_column(tmp_path):
    path = write(tmp_path / "a.bin", field("temperature", 280), field("u_wind", 3))
    names = ["temperature", "u_wind"]
    assert list(jmafast.table(path, names, *FIRST, level=[2, 10]).to_pandas())[4:] == names
    with pytest.warns(jmafast.JmafastWarning, match="temperature has no field for level 10"):
        assert jmafast.table(path, "temperature", *FIRST, level=[2, 10])["temperature"].ndim == 2


def test_different_kinds_of_level_do_not_share_a_column(tmp_path):
    path = write(tmp_path / "a.bin", aloft(0, 0, 0, 850), aloft(0, 0, 0, 500), field("u_wind", 3))
    with pytest.raises(jmafast.SelectionError, match="its own level"):
        jmafast.table(path, ["temperature", "u_wind"], *FIRST, level="all")
    found = jmafast.table(path, ["temperature", ("u_wind", {"level": 10})], *FIRST, level="all")
    assert found.to_pandas()["u_wind"].tolist() == [3, 3]


def test_increments_and_rolling_totals_stay_within_a_run_and_member(tmp_path):
    totals = (
        running("precipitation", (1, 2, 3), np.array([1, 3, 7]) * (m + 1), run=r, member=m)
        for r in (0, 3)
        for m in (0, 1)
    )
    path, every = write(tmp_path / "a.bin", *totals), {"member": "all", "runs": "all"}
    hourly = jmafast.table(path, "precipitation", *FIRST, increments=True, **every)
    assert hourly["precipitation"][..., 0].tolist() == [[[1, 2], [2, 4], [4, 8]]] * 2
    rolled = jmafast.table(path, "precipitation", *FIRST, rolling="2h", step=[1, 3], **every)
    np.testing.assert_equal(rolled["precipitation"][..., 0], [[[np.nan] * 2, [6, 12]]] * 2)
    stored = jmafast.table(path, "precipitation", *FIRST, **every).to_pandas()
    assert (stored["precipitation_start"] == stored["reference_time"]).all()


def test_derived_variables_and_a_variable_matched_by_valid_time(tmp_path):
    path = write(tmp_path / "a.bin", *(aloft(*e, n) for e in EVERY for n in ("u_wind", "v_wind")))
    names = {"speed": "wind_speed", "newest": {"name": "u_wind", "runs": "latest"}}
    found = jmafast.table(path, names, *FIRST, **ALL)
    np.testing.assert_allclose(found["speed"].ravel(), [2**0.5 * value(*e) for e in EVERY])
    assert found["newest"][0, :, 0, 0, 0].tolist() == [
        value(run, step, 0, 850) for run, step in ((0, 0), (0, 3), (6, 0))
    ]


def test_absent_fields_and_runs_are_reported(tmp_path):
    kept = [(r, s, m, 850) for r in (0, 6, 18) for s in STEPS for m in (0, 1)]
    kept.remove((6, 6, 1, 850))
    path, bad = write(tmp_path / "a.bin", *(aloft(*e) for e in kept)), tmp_path / "b.bin"
    bad.write_bytes(aloft(12, 0, 0, 850)[:-20])
    with pytest.warns(jmafast.JmafastWarning) as caught:
        found = jmafast.table(
            [path, bad],
            "temperature",
            *FIRST,
            level=850,
            member=[0, 1, 7],
            runs="all",
            errors="skip",
        )
    assert any("no field for member 7" in str(each.message) for each in caught)
    assert len(found.skipped) == 1
    absent = [(e["reference_time"], e["member"], list(e["times"])) for e in found.absent]
    six, twelve = stamps(6, 12)
    whole = list(stamps(12, 15, 18))
    assert absent == [(six, 1, [twelve]), (twelve, 0, whole), (twelve, 1, whole)]
    assert np.isnan(found["temperature"]).sum() == 1


def test_each_member_says_which_cell_it_took(tmp_path):
    coast = np.array([[np.nan, 5, 6, 7]] * 3)
    members = field("temperature", 1, member=0), field("temperature", coast, member=1)
    search = {"method": "nearest_valid", "max_distance_km": 50}
    path = write(tmp_path / "a.bin", *members)
    found = jmafast.table(path, "temperature", *FIRST, member="all", **search)
    for held in (found.to_pandas(), found.to_xarray()):
        assert held["temperature"].values.ravel().tolist() == [1, 5]
        assert held["temperature_cell_longitude"].values.ravel().tolist() == [139, 139.5]
    assert found.sel(member=1).series["temperature"].cell_longitudes.tolist() == [[139.5]]


def test_statistics_across_members_replace_that_dimension(ensemble):
    found = jmafast.table(
        ensemble, "temperature", *FIRST, members="max", **ALL | {"member": MEMBERS}
    )
    assert found.dimensions == ("level", "reference_time")
    assert found["temperature"].ravel().tolist() == [value(*e) for e in EVERY if e[2] == 2]


def test_pictures(ensemble):
    def axes(**options):
        figure = jmafast.table(ensemble, "temperature", *FIRST, **options).plot()
        pytest.importorskip("matplotlib.pyplot").close(figure)
        return figure.axes

    (profile,) = axes(level="all", member=0, step=0, end=at(1))
    expected = [[value(0, 0, 0, z) - 273.15, z] for z in (500, 850)]
    np.testing.assert_allclose(profile.lines[0].get_xydata(), expected)
    assert profile.yaxis_inverted()
    (section,) = axes(level="all", member=0, runs="latest")
    assert section.collections[0].get_array().shape == (2, 5)
    assert [len(plume.lines) for plume in axes(**ALL)] == [6, 6]


def test_commands_take_repeated_flags(ensemble, tmp_path, capsys):
    flags = [str(ensemble), "-n", "temperature", "--member", "0", "--member", "2", "--level"]
    assert main(["extract", *flags, "all", "--runs", "all", *AT]) == 0
    expected = [value(*each) for each in EVERY if each[2] != 1]
    assert [float(row["temperature"]) for row in first_rows(capsys.readouterr().out)] == expected
    assert main(["convert", *flags, "850", "--level", "500", "-o", str(tmp_path / "a.csv")]) == 0
    rows = first_rows((tmp_path / "a.csv").read_text("utf-8"))
    assert sorted(float(row["temperature"]) for row in rows) == sorted(expected)


@pytest.mark.parametrize("name", ["wave_height", "parameter_10_0_3"])
def test_a_column_is_headed_by_the_name_that_was_asked_for(tmp_path, capsys, name):
    path = write(tmp_path / "a.bin", field((10, 0, 3, (1, 0, 0)), 2))
    assert main(["extract", str(path), "-n", name, *AT]) == 0
    assert first_rows(capsys.readouterr().out)[0][name] == "2"


def test_layers_show_both_limits(tmp_path, capsys):
    limits = (0, 10), (10, 40)
    layers = (
        field("temperature", top, level=(106, 2, top), second_level=(106, 2, bottom))
        for top, bottom in limits
    )
    path = write(tmp_path / "a.bin", *layers)
    assert main(["info", str(path)]) == 0
    assert "0.1 to 0.4 m" in capsys.readouterr().out
    frame = jmafast.table(path, "temperature", *FIRST, level="all").to_pandas()
    assert frame.iloc[:, 4:].to_numpy().tolist() == [[0, 0.1, 0], [0.1, 0.4, 10]]


def test_a_dataset_can_share_one_axis_of_levels(tmp_path):
    held = {"u_wind": (850, 500, 300), "temperature": (850, 500), "v_wind": (500,)}
    path = write(tmp_path / "a.bin", *(aloft(0, 0, 0, z, n) for n in held for z in held[n]))
    assert "isobaricInhPa_2" in jmafast.open_dataset(path).dims
    found = jmafast.open_dataset(path, shared_levels=True).sel(isobaricInhPa=850)
    corners = [found[name][0, 0, 0].item() for name in held]
    np.testing.assert_equal(corners, [212.5, 212.5, np.nan])
