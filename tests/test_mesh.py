import csv
from fractions import Fraction as F

import numpy as np
import pytest

from jmafast import mesh


def cell(code):
    """West, south, east and north, by the wording of JIS X 0410."""
    d = [int(digit) for digit in str(code)]
    south, west, height, width = F(2, 3) * (10 * d[0] + d[1]), 100 + 10 * d[2] + d[3], F(2, 3), F(1)
    steps = [(n, *d[i : i + 2]) for n, i in ((8, 4), (10, 6)) if len(d) > i]
    for parts, up, right in steps + [(2, *divmod(q - 1, 2)) for q in d[8:]]:
        height, width = height / parts, width / parts
        south, west = south + up * height, west + right * width
    return west, south, west + width, south + height


@pytest.mark.parametrize(("level", "digits"), [(1, 4), (2, 6), (3, 8), (4, 9), (5, 10)])
def test_against_fractions(level, digits):
    low, high = [1, 0, 0, 0, 0, 0, 0, 0, 1, 1], [10, 10, 8, 10, 8, 8, 10, 10, 5, 5]
    rows = np.random.default_rng(level).integers(low, high, (1000, 10))
    codes = [int("".join(map(str, row[:digits]))) for row in rows]
    exact = np.array([cell(code) for code in codes], object).T
    west, south, _, _ = edges = exact.astype(float)
    centres = np.array([(exact[1] + exact[3]) / 2, (exact[0] + exact[2]) / 2]).astype(float)
    assert np.array_equal(mesh.bounds(codes), edges)
    assert np.array_equal(mesh.centre(codes), centres)
    assert (mesh.level(codes) == level).all()
    for lat, lon in (centres, (south, west), (south - 1e-12, west - 1e-12), edges[[3, 2]] - 1e-8):
        assert mesh.encode(lat, lon, level).tolist() == codes


def test_arcclimate_points(shared):
    with (shared / "arcclimate/golden/points.csv").open() as file:
        rows = list(csv.DictReader(file))
    lat, lon = ([float(row[key]) for row in rows] for key in ("lat", "lon"))
    for row, code in zip(rows, mesh.encode(lat, lon).tolist(), strict=True):
        west, south, east, north = cell(code)
        assert south <= F(row["lat"]) < north
        assert west <= F(row["lon"]) < east
        # On an edge, ArcClimate's own rounding may choose the neighbour.
        assert code == int(row["meshcode"]) or F(row["lat"]) == south or F(row["lon"]) == west


def test_scalars_shapes_and_spellings():
    code = mesh.encode(35.675, 139.7125)
    assert (code, type(code)) == (53394517, int)
    assert mesh.encode(36.15, 140) == 54401080
    assert mesh.bounds("5439") == (139, 36, 140, 110 / 3)
    assert mesh.encode([[35], [36]], [139, 140], 1).tolist() == [[5239, 5240], [5439, 5440]]
    mixed = [5339, "5339-45", "５３３９-４５-９９", 533945991.0, " 5339-45-99-1-4 "]
    assert mesh.level(mixed).tolist() == [1, 2, 3, 4, 5]
    assert mesh.level(["53394599.0", "5.3394599E+07"]).tolist() == [3, 3]
    assert mesh.centre([])[0].shape == (0,)
    assert mesh.encode([], []).dtype == np.int64


@pytest.mark.parametrize(
    "code", [0, -5339, 53394, 5380, 533985, 533949, 533945990, 5339459915, 10**10, 10**30, 5339.5]
)
def test_bad_numbers(code):
    for codes in (code, [5339, code, 1], str(code)):
        with pytest.raises(ValueError, match=f"'{code}' is not a mesh code"):
            mesh.centre(codes)


@pytest.mark.parametrize("code", ["", "abcd", "0539", "5339-", "5.34E+07", None, True, np.nan])
def test_bad_values(code):
    with pytest.raises(ValueError, match="not a mesh code"):
        mesh.level(code)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((139.7, 35.6), "swapped"),
        (([35, np.nan], 139), "latitude nan"),
        ((35, 180), "longitude 180"),
        ((1e308, 139), "outside"),
        ((35, 139, 6), "level is 6"),
    ],
)
def test_bad_coordinates(arguments, message):
    with pytest.raises(ValueError, match=message):
        mesh.encode(*arguments)
