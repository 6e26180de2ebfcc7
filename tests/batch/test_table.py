"""`table`, derived variables and customary units."""

import gzip
import io
import pickle
from datetime import datetime

import numpy as np
import pandas
import pytest
import xarray
from builders import patch
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast._plot.pictures import figure_of
from jmafast.batch.results import layers_of
from jmafast.cli import main
from jmafast.grib.field import raw_of

WINDOW, NODE = (237, 314, 4, 4), (35.65, 139.6875)  # which is row 2, column 1
VARIABLES = ["temperature", "precipitation", "wind_speed", "wind_direction", "dew_point"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return testing.msm("2020-06-01", window=WINDOW, leads=3).write(tmp_path_factory.mktemp("msm"))


def stored(path, name, cell=np.s_[2, 1], **select):
    return np.array([f.values(np.float64)[cell] for f in jmafast.open(path).select(name, **select)])


def test_instants_and_intervals_share_rows(run):
    frame = jmafast.table(
        run, VARIABLES, [NODE[0], 10], NODE[1], point_names=["in", "out"]
    ).to_pandas()
    assert list(frame.columns) == ["time", "name", "latitude", "longitude", *VARIABLES]
    inside = frame[frame["name"] == "in"]
    assert list(inside["time"]) == list(
        pandas.date_range("2020-06-01", periods=4, freq="h", tz="UTC")
    )
    assert_array_equal(inside["temperature"], stored(run, "temperature"))
    assert_array_equal(inside["precipitation"], [np.nan, *stored(run, "precipitation")])
    assert frame[frame["name"] == "out"][VARIABLES].isna().all(axis=None)
    assert frame.attrs["units"]["wind_direction"] == "degree"

    u, v = stored(run, "u_wind"), stored(run, "v_wind")
    angle = np.radians(inside["wind_direction"])
    assert_allclose(
        [-inside["wind_speed"] * np.sin(angle), -inside["wind_speed"] * np.cos(angle)], [u, v]
    )
    # Air at its dew point is saturated by the same vapour; this is another formula's pressure.
    pressures = [
        jmafast.jra3q.saturation_pressure(inside[key]) for key in ("dew_point", "temperature")
    ]
    assert_allclose(100 * pressures[0] / pressures[1], stored(run, "relative_humidity"), atol=0.1)


def test_the_shared_case(shared):
    found = jmafast.table(
        shared / "cases/running/run0.bin", ["wind_speed", "wind_direction"], 36, 139
    )
    assert_allclose(
        [found["wind_speed"][0, 0], found["wind_direction"][0, 0]], [5, 36.87], atol=1e-3
    )


def test_one_pass_serves_a_stream_and_a_cluster(run, dask_client):
    expected = jmafast.table(run, VARIABLES, *NODE).to_pandas()
    stream = io.BytesIO(gzip.compress(run.read_bytes()))
    assert jmafast.table(stream, VARIABLES, *NODE).to_pandas().equals(expected)
    remote = jmafast.table(run, VARIABLES, *NODE, executor=dask_client)
    assert pickle.loads(pickle.dumps(remote)).to_pandas().equals(expected)


def test_each_variable_has_its_own_selection(tmp_path):
    path = testing.jra3q("2020-01-01", "anl_p").write(tmp_path)
    with pytest.raises(jmafast.SelectionError, match="choose by level"):
        jmafast.table(path, ["temperature", "wind_speed"], 50.0625, 120.09375)
    names = [("temperature", {"level": 850}), ("temperature", {"level": 500}), "wind_speed"]
    found = jmafast.table(path, names, 50.0625, 120.09375, level=925)
    assert list(found.units) == ["temperature_850", "temperature_500", "wind_speed"]
    named = jmafast.table(path, {"high": {"name": "temperature", "level": 500}}, 50.0625, 120.09375)
    expected = jmafast.open(path).select("temperature", level=500)[0].sample(50.0625, 120.09375)
    assert named["high"] == found["temperature_500"] == expected != found["temperature_850"]
    with pytest.raises(ValueError, match="two columns"):
        jmafast.table(path, ["temperature"] * 2, 50, 120, level=850)


def test_customary_units(run, tmp_path):
    names = ["temperature", "pressure", "shortwave_radiation", "precipitation"]
    found = jmafast.table(run, names, *NODE, units="customary")
    assert list(found.units.values()) == ["degC", "hPa", "MJ m-2", "mm"]
    assert_allclose(found["temperature"][:, 0], stored(run, "temperature") - 273.15, atol=1e-11)
    assert_allclose(found["pressure"][:, 0], stored(run, "pressure") / 100)
    assert_allclose(
        found["shortwave_radiation"][1:, 0], stored(run, "shortwave_radiation") * 0.0036
    )
    assert [ax.get_ylabel() for ax in figure_of(layers_of(found)).axes] == [
        "°C",
        "hPa",
        "MJ/m²",
        "mm",
    ]
    found.write(tmp_path / "a.csv")
    assert pandas.read_csv(tmp_path / "a.csv")["pressure_units"].tolist() == ["hPa"] * 4

    snow = testing.snow_depth(values=0.07, window=(200, 300, 2, 2)).write(tmp_path)
    sun = testing.sunshine(duration=900, quality=1, window=(0, 0, 2, 2)).write(tmp_path)
    for path, name, value, units in (
        (snow, "snow_depth", 7, "cm"),
        (sun, "sunshine_duration", 0.25, "h"),
    ):
        result = jmafast.stack(path, name, units="customary", dtype=np.float64)
        assert (result.values[0, 0, 0], result.units) == (value, units)
    axes = jmafast.stack(snow, "snow_depth", units="customary").plot(ax=Figure().add_subplot())
    assert_allclose(axes.images[0].get_array(), 7)


def test_derived_variables_in_the_other_calls(run, tmp_path):
    speeds = np.hypot(stored(run, "u_wind", ...), stored(run, "v_wind", ...))
    assert_array_equal(jmafast.stack(run, "wind_speed", dtype=np.float64).values, speeds)
    assert_array_equal(jmafast.aggregate(run, "風速", "max").values[0], speeds.max(axis=0))
    lazy = jmafast.open_dataset(run, ["wind_speed", "dew_point"], units="customary")
    assert_allclose(lazy["wind_speed"], speeds, rtol=1e-7)
    assert (lazy["dew_point"].attrs["units"], lazy["wind_speed"].attrs["standard_name"]) == (
        "degC",
        "wind_speed",
    )
    jmafast.convert(run, tmp_path / "a.nc", ["wind_speed", "wind_direction", "u_wind"])
    written = xarray.load_dataset(tmp_path / "a.nc")
    assert_allclose(written["wind_speed"][0], speeds, rtol=1e-7)
    assert {"wind_direction", "u_wind"} <= written.keys()
    assert "v_wind" not in written
    assert (
        main(["plot", str(run), "-n", "wind_speed", "--step", "1", "-o", str(tmp_path / "a.png")])
        == 0
    )


def test_a_direction_is_of_the_interpolated_wind(run):
    found = jmafast.table(
        run, ["wind_direction", "u_wind", "v_wind"], 35.67, 139.71, method="bilinear"
    )
    expected = np.degrees(np.arctan2(-found["u_wind"], -found["v_wind"])) % 360
    assert_allclose(found["wind_direction"], expected)


def test_what_an_input_lacks_is_told(run, tmp_path):
    fields = [f for f in jmafast.open(run) if f.name in ("u_wind", "v_wind")]
    (tmp_path / "a").write_bytes(b"".join(raw_of(field).message() for field in fields[:-1]))
    with pytest.warns(
        jmafast.JmafastWarning, match="no v_wind for the wind_speed of 2020-06-01T03"
    ):
        assert len(jmafast.stack(tmp_path, "wind_speed").times) == 3
    with pytest.raises(jmafast.SelectionError, match="made from temperature and relative_humidity"):
        jmafast.stack(tmp_path, "dew_point")


def test_a_file_that_fails_is_left_out_of_every_variable(tmp_path):
    paths = [
        testing.msm(datetime(2020, 6, 1, h), window=WINDOW, leads=1).write(tmp_path) for h in (0, 3)
    ]
    content, record = (
        paths[1].read_bytes(),
        raw_of(jmafast.open(paths[1]).select("v_wind")[0]).record,
    )
    paths[1].write_bytes(content.replace(record.section5, patch(record.section5, 20, 33)))
    with pytest.warns(jmafast.JmafastWarning, match="33"):
        found = jmafast.table(paths, ["temperature", "wind_speed"], *NODE, errors="skip")
    assert (len(found.times), len(found.skipped)) == (2, 1)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".parquet", ".png"])
def test_writing(run, tmp_path, suffix):
    found = jmafast.table(run, VARIABLES, *NODE, units="customary")
    found.write(path := tmp_path / f"a{suffix}")
    if suffix in (".nc", ".zarr"):
        dataset = xarray.load_dataset(path)
        assert_array_equal(dataset["precipitation"], found["precipitation"])
        assert_array_equal(dataset["precipitation_start"][1:], found.times[:-1])
        assert dataset["temperature"].attrs["units"] == "degC"
    elif suffix == ".parquet":
        assert_array_equal(pandas.read_parquet(path)["dew_point"], found["dew_point"][:, 0])
    else:
        assert path.read_bytes().startswith(b"\x89PNG")


def test_the_command(run, capsys):
    argv = [
        "extract",
        str(run),
        "--at",
        *map(str, NODE),
        "-n",
        "t=temperature:step=1",
        "-n",
        "wind_speed",
    ]
    assert main(argv) == 0
    printed = capsys.readouterr()
    frame = pandas.read_csv(io.StringIO(printed.out))
    assert list(frame.columns[4:]) == ["t", "wind_speed"]
    assert_allclose(frame["t"], [np.nan, stored(run, "temperature")[1], np.nan, np.nan])
    assert "t in K, wind_speed in m s-1" in printed.err


def test_released_results_as_frames(run):
    frame = jmafast.stack(run, "temperature", dtype=np.float64).to_pandas()
    assert_array_equal(frame["temperature"], stored(run, "temperature", ...).ravel())
    total = jmafast.aggregate(run, "precipitation").to_pandas()
    assert list(total.columns) == [
        "start",
        "end",
        "latitude",
        "longitude",
        "precipitation",
        "count",
    ]


def test_radar_tiles_are_one_field(corpus, monkeypatch):
    path, box = corpus("*Ggis0p25km*"), (130.1, 33.05, 131.3, 33.9)
    joined = jmafast.mosaic(path, bbox=box)
    assert_array_equal(jmafast.stack(path, joined.name, box).values[0], joined.values)
    rows, columns = np.argwhere(joined.values > 1)[::997].T
    decoded, original = [], jmafast.grib.raw.RawField.packed
    monkeypatch.setattr(
        "jmafast.grib.raw.RawField.packed", lambda *given: decoded.append(1) or original(*given)
    )
    found = jmafast.table(
        path, [joined.name], joined.grid.latitudes[rows], joined.grid.longitudes[columns]
    )
    assert_allclose(found[joined.name][0], joined.values[rows, columns], rtol=1e-7)
    assert 0 < len(decoded) <= len(rows) < 100


def test_totals_in_customary_units(run, tmp_path):
    for hour, seconds in ((1, 900), (2, 1800)):
        testing.sunshine(
            datetime(2024, 1, 1, hour), duration=seconds, quality=1, window=WINDOW
        ).write(tmp_path)
    for how, expected in (("sum", 0.75), ("max", 0.5), ("mean", 0.375), ("count", 2)):
        total = jmafast.aggregate(tmp_path, "sunshine_duration", how, units="customary")
        assert (total.values[0, 0, 0], total.units) == (expected, "1" if how == "count" else "h")
    energy = jmafast.aggregate(run, "shortwave_radiation", units="customary")
    assert_allclose(energy.values[0, 2, 1], 0.0036 * stored(run, "shortwave_radiation").sum())
    mean = jmafast.aggregate(run, "temperature", "mean", units="customary")
    assert_allclose(mean.values[0, 2, 1], stored(run, "temperature").mean() - 273.15)
    with pytest.raises(jmafast.SelectionError, match="angle"):
        jmafast.aggregate(run, "wind_direction", "mean")
