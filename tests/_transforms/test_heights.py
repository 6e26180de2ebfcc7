"""`height_correction=True`, against ArcClimate's formulas in NumPy, on made-up height tables."""

import csv
import hashlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from forecasts import field, write
from numpy.testing import assert_allclose, assert_array_equal
from twins.climate import air

import jmafast
from jmafast._sources import height_tables
from jmafast.cli import main

NAMES = ["temperature", "pressure", "relative_humidity"]
#: The node in row 238 and column 315, and the height that the made-up terrain has there.
NODE, TERRAIN = (35.7, 139.6875), 238 + 2 * 315
MESHES = {53394525: 40.0, 53394526: 1500.0}
BOX = (139.68, 35.68, 139.73, 35.692)
CORRECTED = {"height_correction": True}


def terrain_at(lat, lon):
    return (47.6 - np.asarray(lat)) * 20 + 2 * (np.asarray(lon) - 120) * 16


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    heights = np.add.outer(np.arange(505), 2 * np.arange(481)).tolist()
    texts = {
        height_tables.TERRAIN: [",".join(map(str, row)) for row in heights],
        height_tables.MESH: ["meshcode,elevation", *(f"{c},{m}" for c, m in MESHES.items())],
    }
    for name, lines in texts.items():
        octets = "\n".join([*lines, ""]).encode()
        write(tmp_path / "tables" / name, octets)
        monkeypatch.setitem(height_tables.SHA256, name, hashlib.sha256(octets).hexdigest())
    monkeypatch.setenv("JMAFAST_DATA_DIR", str(tmp_path / "tables"))


@pytest.fixture
def run(tmp_path):
    return jmafast.testing.msm("2020-06-01", window=(237, 314, 4, 4), leads=1).write(tmp_path)


def expected(run, lat, lon, heights, method="nearest"):
    plain = jmafast.table(run, NAMES, lat, lon, method=method)
    t, p = plain["temperature"] - 273.15, plain["pressure"]
    ratio = 622.79 * air.saturation_pressure(t) * plain["relative_humidity"] / p
    t, p, ratio = air.correct_height(t, p, ratio, np.asarray(heights) - terrain_at(lat, lon))
    return dict(zip(NAMES, [t + 273.15, p, air.humidity(t, p, ratio)[0]], strict=True))


@pytest.mark.parametrize(
    ("place", "sampling"),
    [
        (NODE, {"method": "nearest"}),
        (NODE, {"method": "nearest_valid", "max_distance_km": 20}),
        ((35.68, 139.71), {"method": "bilinear"}),
    ],
)
def test_points(run, place, sampling):
    lat, heights = [place[0]] * 3, [0, 1000, 3776]
    found = jmafast.table(run, NAMES, lat, place[1], elevation=heights, **sampling, **CORRECTED)
    for name, values in expected(run, lat, place[1], heights, "bilinear").items():
        assert_allclose(found[name], values, rtol=1e-10)
    assert_allclose(found["temperature"][:, 0] - found["temperature"][:, 1], 6.5)
    assert_allclose(found["relative_humidity"][:, 2], 100)


@pytest.mark.parametrize("options", [{}, {"runs": "latest"}, {"level": 1.5}, {"step": [0, 1]}])
def test_derived_variables_and_units_follow_the_correction(run, options):
    right = expected(run, *NODE, 300)
    t, p, humidity = right["temperature"] - 273.15, right["pressure"], right["relative_humidity"]
    names = ["temperature", "dew_point", "potential_temperature"]
    found = jmafast.table(
        run, names, *NODE, elevation=300, units="customary", **options, **CORRECTED
    )
    assert_allclose(found["temperature"], t)
    vapour = air.saturation_pressure(t) * humidity / 100
    assert_allclose(air.saturation_pressure(found["dew_point"]), vapour, rtol=2e-3)
    assert_allclose(found["potential_temperature"], (t + 273.15) * (1e5 / p) ** (2 / 7))
    assert found.variant == "height_corrected"


def test_outputs_say_which_variables_were_corrected(run):
    with ThreadPoolExecutor(1) as executor:
        options = {"elevation": TERRAIN + 100, "executor": executor, **CORRECTED}
        found = jmafast.table(run, ["temperature", "wind_speed"], *NODE, **options)
    found = pickle.loads(pickle.dumps(found))
    assert_array_equal(found["wind_speed"], jmafast.extract(run, "wind_speed", *NODE).values)
    frame, dataset = found.to_pandas(), found.to_xarray()
    assert list(frame.columns[4:]) == [
        "temperature", "temperature_elevation", "wind_speed", "temperature_corrected_for",
    ]  # fmt: skip
    assert dataset["temperature"].attrs["variant"] == "height_corrected"
    assert "variant" not in dataset["wind_speed"].attrs
    assert "temperature_corrected_for" in found.aggregate("mean").to_pandas()


@pytest.mark.parametrize("name", NAMES)
def test_meshes_take_their_mean_heights(run, name):
    lat, lon = jmafast.mesh.centre(list(MESHES))
    right = expected(run, lat, lon, list(MESHES.values()), "bilinear")[name]
    options = {"to_grid": "mesh1km", **CORRECTED}
    found = jmafast.stack(run, name, bbox=BOX, **options)
    assert (found.values.shape, found.variant) == ((2, 1, 4), "height_corrected")
    assert_allclose(found.values[:, 0, 1:3], right, rtol=1e-6)
    assert np.isnan(found.values[:, 0, [0, 3]]).all()
    assert_allclose(jmafast.extract(run, name, lat, lon, **options).values, right, rtol=1e-6)


def test_other_calls_that_make_maps(run, tmp_path):
    import xarray

    options = {"bbox": BOX, "to_grid": "mesh1km", "units": "customary", **CORRECTED}
    right = jmafast.stack(run, "dew_point", **options).values
    assert np.isfinite(right[:, 0, 1:3]).all()
    assert_allclose(jmafast.aggregate(run, "dew_point", "max", **options).values[0], right.max(0))
    dataset = jmafast.open_dataset(run, ["dew_point", "u_wind"], **options)
    assert set(dataset.data_vars) == {"dew_point", "u_wind"}
    assert_allclose(dataset["dew_point"], right)
    jmafast.convert(run, tmp_path / "out.nc", "dew_point", **options)
    with xarray.open_dataset(tmp_path / "out.nc") as written:
        assert_allclose(written["dew_point"].values.reshape(right.shape), right)
        assert written["dew_point"].attrs["variant"] == "height_corrected"
    jmafast.convert(run, tmp_path / "out.csv", ["dew_point", "u_wind"], **options)
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    labels = {(row["name"], row["corrected_for"]) for row in rows}
    assert labels == {("dew_point", "height"), ("u_wind", "")}


def test_a_time_that_lacks_an_input_is_reported(run, monkeypatch):
    from jmafast._transforms import heights

    def without_the_first_temperature(series, query, index):
        series = [
            each._replace(entries=each.entries[1:])
            if each.entries[0].key.name == "temperature"
            else each
            for each in series
        ]
        return heights.HEIGHT_CORRECTION.prepare(series, query, index)

    lossy = heights.HEIGHT_CORRECTION._replace(prepare=without_the_first_temperature)
    monkeypatch.setattr("jmafast._transforms.chain.TRANSFORMS", (lossy,))
    with pytest.warns(jmafast.JmafastWarning, match="no temperature for the height correction"):
        found = jmafast.extract(run, "pressure", *NODE, elevation=0, **CORRECTED)
    assert [time.hour for time in found.times.tolist()] == [1]


def test_the_command_takes_a_flag_or_a_column(run, tmp_path, capsys):
    points = write(tmp_path / "p.csv", b"name,lat,lon,elevation\nhill,35.7,139.6875,1000\n")
    words = ["extract", str(run), "-n", "temperature", "--height-correction"]
    at = ["--at", *map(str, NODE)]
    for where in ["--points", str(points)], [*at, "--elevation", "1000"]:
        assert main([*words, *where]) == 0
        row = next(csv.DictReader(capsys.readouterr().out.splitlines()))
        assert_allclose(float(row["temperature"]), expected(run, *NODE, 1000)["temperature"][0, 0])
        assert (float(row["elevation"]), row["temperature_corrected_for"]) == (1000, "height")
    assert main([*words, *at]) == 2
    assert "--elevation 25" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"elevation": [1, np.nan]}, "needs the elevation of point 2"),
        ({"elevation": [1, 2, 3]}, "3 elevations for 2 points"),
        ({"elevation": -9999}, "not between -500 and 9000"),
        ({"elevation": 1, "height_correction": False}, "only with height_correction=True"),
        ({"elevation": 1, "to_grid": "mesh1km"}, "no grid to regrid to"),
        ({"to_grid": "mesh5km"}, "known only for the 1 km mesh"),
        ({"to_grid": "mesh1km", "regrid": "max"}, "no one height"),
    ],
)
def test_bad_options_are_refused(run, options, message):
    with pytest.raises(ValueError, match=message):
        jmafast.extract(run, "temperature", [35.7, 35.7], 139.7, **CORRECTED | options)


def test_a_map_needs_the_mesh(run):
    with pytest.raises(ValueError, match="give to_grid='mesh1km'"):
        jmafast.stack(run, "temperature", **CORRECTED)


@pytest.mark.parametrize(
    ("level", "message"), [(None, "terrain of MSM's"), ((100, 0, 85000), "a pressure level")]
)
def test_other_models_and_levels_are_refused(run, tmp_path, level, message):
    sources = [run, write(tmp_path / "other.bin", field("temperature", 280, level=level))]
    options = {"elevation": 0, **CORRECTED}
    with pytest.raises(jmafast.UnsupportedError, match=message):
        jmafast.extract(sources, "temperature", *NODE, **options)
    found = jmafast.extract(sources, "temperature", *NODE, product="msm_surface", **options)
    assert_allclose(found.values, expected(run, *NODE, 0)["temperature"])


def test_a_table_of_every_run_is_corrected_as_each_run_is(run, tmp_path):
    later = jmafast.testing.msm("2020-06-01T03:00", window=(237, 314, 4, 4), leads=1)
    runs, options = [run, later.write(tmp_path)], {"elevation": 1000, **CORRECTED}
    found = jmafast.table(runs, "temperature", *NODE, runs="all", **options)
    alone = [jmafast.extract(each, "temperature", *NODE, **options).values for each in runs]
    np.testing.assert_array_equal(found["temperature"], alone)
    assert found.to_pandas()["temperature_elevation"].tolist() == [1000] * 4


def test_a_table_of_every_run(run, tmp_path):
    later = jmafast.testing.msm("2020-06-01T03", window=(237, 314, 4, 4), leads=1).write(tmp_path)
    found = jmafast.table([run, later], "pressure", *NODE, runs="all", elevation=5, **CORRECTED)
    assert_allclose(found["pressure"], [expected(r, *NODE, 5)["pressure"] for r in (run, later)])
    row = found.to_pandas().iloc[0]
    assert (row["pressure_elevation"], row["pressure_corrected_for"]) == (5, "height")


def test_a_derived_map_says_that_it_was_regridded(run):
    found = jmafast.stack(run, "dew_point", bbox=BOX, to_grid="mesh1km", **CORRECTED)
    assert found.to_pandas().attrs["regridding"] == {"dew_point": "bilinear"}
