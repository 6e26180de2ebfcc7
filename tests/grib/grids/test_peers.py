"""Coordinates of other readers' test files, against those that ecCodes and pyproj gave."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jmafast

SHARED = os.environ.get("JMAFAST_SHARED")
PEERS = Path(SHARED or Path(__file__).parents[4] / "shared") / "peers"


def rows():
    if not SHARED and not PEERS.exists():
        return []
    with (PEERS / "expected.tsv").open() as table:
        return list(csv.DictReader(table, delimiter="\t"))


@pytest.mark.parametrize("row", rows(), ids=lambda row: f"{row['file']}-{row['field']}")
def test_coordinates(row):
    grid = jmafast.open(PEERS / row["file"])[int(row["field"])].grid
    if not row["lat0"]:
        assert not grid.has_coordinates
        assert not grid.has_latlons
        assert "do not agree" in repr(grid)
        with pytest.raises(jmafast.FormatError, match="do not agree"):
            grid.latlons()
        return
    if row["grid_template"] not in ("0", "40"):
        pytest.importorskip("pyproj")
    assert grid.has_latlons
    n = grid.size
    for name, found in zip(("lat", "lon"), grid.latlons(), strict=True):
        assert found.shape == grid.shape
        if grid.has_coordinates:  # the table is in stored order, which these grids undo
            found = found.T if grid.scanning_mode & 0x20 else found
            if grid.scanning_mode & 0x10:
                found[1::2] = found[1::2, ::-1]
        found = found.flat[[0, n // 4, n // 2, 3 * n // 4, n - 1]]
        expected = np.array([float(row[f"{name}{k}"]) for k in range(5)])
        assert_allclose((found - expected + 180) % 360 - 180, 0, atol=1e-4)
