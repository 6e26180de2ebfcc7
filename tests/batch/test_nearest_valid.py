"""`method="nearest_valid"`, on cells of half a degree from 36 N, 139 E, against pyproj."""

import csv
import pickle

import numpy as np
import pyproj
import pytest
from forecasts import field, write
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast.cli import main

NAN = np.nan
COAST = np.array([[NAN, NAN, 3, 4], [NAN, 6, 7, 8], [NAN, NAN, NAN, 12]])
NEAR = {"method": "nearest_valid", "max_distance_km": 60}
SPHERE = pyproj.Geod(a=6371008.8, b=6371008.8)


@pytest.fixture
def path(tmp_path):
    later = field("snow_depth", np.where(COAST == 6, NAN, COAST), 1)
    return write(tmp_path / "a.bin", field("snow_depth", COAST), later, field("temperature", 280))


@pytest.mark.parametrize("is_held", [False, True])
def test_the_nearest_cell_with_a_value_is_taken_at_each_time(path, is_held):
    source = jmafast.stack(path, "snow_depth") if is_held else path
    # The points are at sea, on land, too far out, and just outside the grid.
    lat, lon = [35.5, 36.1, 35.0, 35.5], [139.1, 140.1, 139.0, 140.9]
    found = pickle.loads(pickle.dumps(jmafast.extract(source, "snow_depth", lat, lon, **NEAR)))
    assert_array_equal(found.values, [[6, 3, NAN, 8], [NAN, 3, NAN, 8]])
    assert_array_equal(found.cell_latitudes[0], [35.5, 36, NAN, 35.5])
    assert_array_equal(found.cell_longitudes, [[139.5, 140, NAN, 140.5], [NAN, 140, NAN, 140.5]])
    metres = SPHERE.inv(lon, lat, found.cell_longitudes[0], found.cell_latitudes[0])[2]
    assert_allclose(found.cell_distances_km[0], np.divide(metres, 1000))


def test_the_own_cell_counts_however_short_the_distance(path):
    options = NEAR | {"max_distance_km": 0.1}
    found = jmafast.extract(path, "snow_depth", [36.2, 10], [140.2, 100], **options)
    assert_array_equal(found.values[0], [3, NAN])


def test_each_variable_of_a_table_says_which_cell_it_took(path):
    found = jmafast.table(path, ["snow_depth", "temperature"], 35.5, 139.1, **NEAR)
    for output in found.to_pandas(), found.to_xarray():
        assert_array_equal(np.ravel(output["snow_depth_cell_longitude"]), [139.5, NAN])
        assert_array_equal(np.ravel(output["temperature_cell_longitude"]), [139, NAN])


def test_the_command(path, capsys):
    words = ["extract", str(path), "-n", "snow_depth", "--at", "35.5", "139.1"]
    assert main([*words, "--method", "nearest_valid", "--max-distance-km", "60"]) == 0
    row = next(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert (float(row["snow_depth"]), float(row["cell_longitude"])) == (6, 139.5)
    assert main([*words, "--method", "nearest_valid"]) == 2
    assert "--max-distance-km 5" in capsys.readouterr().err


@pytest.mark.parametrize("distance", [None, 0, -1, NAN, np.inf, "5km", True])
def test_a_bad_distance_is_refused(path, distance):
    with pytest.raises(ValueError, match="max_distance_km"):
        jmafast.extract(path, "snow_depth", 36, 139, **NEAR | {"max_distance_km": distance})


def test_a_distance_needs_the_method(path):
    with pytest.raises(ValueError, match="only with method='nearest_valid'"):
        jmafast.extract(path, "snow_depth", 36, 139, max_distance_km=5)


def test_each_member_says_which_cell_it_took(tmp_path):
    fields = field("snow_depth", COAST, member=1), field("snow_depth", 2, member=2)
    path = write(tmp_path / "members.bin", *fields)
    found = jmafast.table(path, "snow_depth", 35.5, 139.1, member="all", **NEAR)
    assert found["snow_depth"].ravel().tolist() == [6, 2]
    for output in found.to_pandas(), found.to_xarray():
        assert_array_equal(np.ravel(output["snow_depth_cell_longitude"]), [139.5, 139])
    assert found.sel(member=2).series["snow_depth"].cell_longitudes.tolist() == [[139]]
