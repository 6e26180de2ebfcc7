"""What a release stored still opens. The archives of synthetic data in `stored/` never change."""

import pickle
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jmafast import climate, testing
from jmafast.climate._manifest import Manifest


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(Path(__file__).parent / "stored" / "version1.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_pickles(stored):
    """The hour to 03 UTC at meshes 53394611 (600 s, normal) and 53394612 (1200 s, insufficient)."""
    found = {path.stem: pickle.loads(path.read_bytes()) for path in stored.glob("*.pickle")}
    assert_array_equal(found["field"].values(quality="normal"), [[600, np.nan]])
    assert found["field"].valid_time.hour == 3
    for name, values in (("stack", [600, np.nan]), ("aggregate", [600, 1200]), ("series", [600])):
        assert_array_equal(found[name].to_xarray()["sunshine_duration"].values.ravel(), values)
    assert found["stack"].grid == found["field"].grid
    assert found["stack"].grid.bounds[:2] == (139.7625, 35.675)
    assert found["weather"].to_text() == (stored / "weather.csv").read_text()
    assert found["weather"].to_text("EPW").count("\n") == 8 + 24


@pytest.mark.parametrize("format", ["csv", "parquet", "zarr"])
def test_a_built_folder_is_read_and_extended(stored, format):
    """It was built from the first two of these runs."""
    times = (datetime(2020, 6, 1, hour) for hour in (0, 3, 6))
    runs = [testing.msm(time, window=(237, 314, 4, 4), leads=3).write(stored) for time in times]
    node = climate.Node(239, 315)
    climate.build(runs, stored / "fresh", format=format, nodes=[node])
    assert climate.build(runs[2], stored / format).added == 3
    old, new = (Manifest.load(stored / name).read(node) for name in (format, "fresh"))
    assert old.first == new.first
    assert_allclose(old.values, new.values, rtol=1e-7)
