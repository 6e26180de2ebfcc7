"""Coordinates, boxes and sampling."""

import numpy as np
import pytest
from builders import PACKINGS, example, meaning, only_field, pack, patch, sections
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast.testing import _packing
from jmafast.testing._octets import signed

nan = np.nan
MODES = range(0, 256, 16)


def field_of(integers, present=None, **grid):
    integers = np.asarray(integers)
    kept = integers if present is None else integers[np.asarray(present, bool)]
    return only_field(sections(_packing.simple(kept, 16), integers.shape, present, **grid))


def scan(mode, rows, columns):
    """(row, column) of each stored point, counted from the first, by flag table 3.4."""
    lines, places = (columns, rows) if mode & 0x20 else (rows, columns)
    for line in range(lines):
        for place in range(places)[:: -1 if mode & 0x10 and line % 2 else 1]:
            yield (place, line) if mode & 0x20 else (line, place)


@pytest.mark.parametrize("mode", MODES, ids=hex)
@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("bitmap", [False, True])
def test_scanning_modes(mode, packing, bitmap):
    parts, stored = example(
        packing, (4, 5), bitmap, first=(10, 20), step=(1, 2), scanning_mode=mode
    )
    field, expected = only_field(parts), np.empty((4, 5))
    for cell, value in zip(scan(mode, 4, 5), stored.ravel(), strict=True):
        expected[cell] = value
    lat = 10 + np.arange(4) * (1 if mode & 0x40 else -1)
    lon = 20 + np.arange(5) * (-2 if mode & 0x80 else 2)
    assert_array_equal(field.grid.latitudes, lat)
    assert_array_equal(field.grid.longitudes, lon)
    assert_array_equal(field.values(), expected)
    assert_array_equal(field.sample(lat[:, None] + 0.4, lon - 0.9), expected)
    assert_array_equal(field.sample(lat[:, None], lon, "bilinear"), expected)
    between = field.sample(lat[:2].mean(), (3 * lon[:-1] + lon[1:]) / 4, "bilinear")
    assert_array_equal(between, (3 * expected[:2, :-1] + expected[:2, 1:]).mean(0) / 4)

    bbox = (lon[1:4].min(), lat[1:3].min(), lon[1:4].max(), lat[1:3].max())
    assert_array_equal(field.values(bbox=bbox), expected[1:3, 1:4])
    assert_array_equal(field.grid.crop(bbox).latitudes, lat[1:3])
    assert_array_equal(field.grid.crop(bbox).longitudes, lon[1:4])


@pytest.mark.parametrize(("mode", "shape"), [(0x40, (4, 5)), (0x50, (4, 5)), (0x20, (5, 4))])
def test_other_grids_stay_in_stored_order(mode, shape):
    parts, stored = example(shape=(4, 5))
    parts[3] = patch(patch(parts[3], 13, 30, 2), 65, mode)
    field = only_field(parts)
    assert (field.grid.kind, field.grid.has_coordinates) == ("lambert_conformal", False)
    assert_array_equal(field.values(), stored.reshape(shape))


@pytest.mark.parametrize(
    ("first", "last", "mode", "expected"),
    [
        (350, 10, 0, [-10, 0, 10]),
        (-10, 10, 0, [-10, 0, 10]),
        (170, -170, 0, [170, 180, 190]),
        (170, 190, 0, [170, 180, 190]),
        (10, 350, 0x80, [10, 0, -10]),
    ],
)
def test_longitudes_have_no_jump(first, last, mode, expected):
    grid = {"first": (-5, first), "last": (-5, last), "step": (1, 10), "scanning_mode": mode}
    field = field_of([[1, 2, 3]], **grid)
    assert_array_equal(field.grid.latitudes, [-5])
    assert_array_equal(field.grid.longitudes, expected)
    for turn in (-360, 0, 360):
        assert_array_equal(field.sample(-5, np.add(expected, turn)), [1, 2, 3])


def test_angles_in_other_units_and_without_increments():
    parts, _ = example(shape=(2, 3))
    corners = signed(-3, 4) + signed(30, 4) + b"\0" + signed(-4, 4) + signed(34, 4)
    parts[3] = patch(parts[3], 39, signed(1, 4) + signed(3, 4) + corners + b"\xff" * 8)
    grid = only_field(parts).grid
    assert_array_equal(grid.latitudes, [-1, -4 / 3])
    assert_array_equal(grid.longitudes, [10, 32 / 3, 34 / 3])


def gaussian_latitudes(parallels):
    return np.degrees(np.arcsin(np.polynomial.legendre.leggauss(2 * parallels)[0]))


@pytest.mark.parametrize("parallels", [1, 2, 16, 47, 240])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[::-1], np.s_[1:6], np.s_[-2:-7:-1]])
def test_gaussian(parallels, part):
    lat = gaussian_latitudes(parallels)[part]
    mode = 0 if part.step else 0x40
    grid = {"first": (lat[0], 0), "last": (lat[-1], 270), "step": (1, 90), "scanning_mode": mode}
    parts, values = example(shape=(len(lat), 4), **grid)
    parts[3] = patch(patch(parts[3], 13, 40, 2), 68, parallels, 4)
    field = only_field(parts)
    assert field.grid.kind == "gaussian"
    assert_allclose(field.grid.latitudes, lat, rtol=0, atol=1e-10)
    assert_array_equal(field.sample(lat[:, None], [0, 90, 180, 270]), values)


def test_real_gaussian(corpus):
    grid = jmafast.open(corpus("*sflux*"))[0].grid
    # leggauss takes seconds at this degree; a change of sign round each row proves the same.
    polynomial = np.polynomial.Legendre.basis(1536)
    below, above = (polynomial(np.sin(np.radians(grid.latitudes + d))) for d in (-1e-9, 1e-9))
    assert grid.shape == (1536, 3072)
    assert (np.diff(grid.latitudes) < -0.1).all()
    assert (below * above < 0).all()
    # The file gives the last longitude to a millionth of a degree.
    assert_allclose(grid.longitudes, np.arange(3072) * 360 / 3072, rtol=0, atol=1e-6)


def check_mesh(grid, rows_a_degree, columns_a_degree):
    """A mesh that begins at 48 N, 118 E. One division of integers gives the nearest double."""
    rows, columns = (2 * np.arange(count) + 1 for count in grid.shape)
    assert_array_equal(grid.latitudes, (96 * rows_a_degree - rows) / (2 * rows_a_degree))
    assert_array_equal(grid.longitudes, (236 * columns_a_degree + columns) / (2 * columns_a_degree))


@pytest.mark.parametrize("last_latitude", [20.004167, 20.005285])
def test_mesh_centres_are_exact_whatever_the_last_latitude(last_latitude):
    grid = {"first": (47.995833, 118.00625), "last": (last_latitude, 118.01875)}
    check_mesh(field_of(np.zeros((3360, 2), int), step=(1 / 120, 1 / 80), **grid).grid, 120, 80)


@pytest.mark.parametrize(
    ("pattern", "mesh"),
    [
        ("swi6f.bin", (120, 80)),
        ("*Jdosha*", (120, 80)),
        ("*20210326*Pds60*", (120, 80)),
        ("*060000*Psdlv*", (20, 16)),
        ("*Ggis10km*", (12, 8)),
    ],
)
def test_real_meshes(corpus, pattern, mesh):
    grid = jmafast.open(corpus(pattern))[0].grid
    check_mesh(grid, *mesh)
    assert grid.bounds == (118, 20, 150, 48)


def test_radar_tiles_have_exact_centres(corpus):
    grib = jmafast.open(corpus("*Ggis0p25km*"))
    assert len(grib) == 1773
    for field in grib:
        grid = field.grid
        fine = {(40, 40): 1, (160, 160): 4}[grid.shape]
        for centres, halves in ((grid.latitudes[::-1], 240 * fine), (grid.longitudes, 160 * fine)):
            first = round(centres[0] * halves)
            assert first % 2 == 1
            assert np.array_equal(centres, (first + 2 * np.arange(len(centres))) / halves)


def test_model_grid_has_the_nearest_doubles():
    grid = field_of(np.zeros((505, 3), int), first=(47.6, 120), step=(0.05, 0.0625)).grid
    assert_array_equal(grid.latitudes, (4760 - 5 * np.arange(505)) / 100)
    with pytest.raises(ValueError, match="read-only"):
        grid.latitudes[0] = 0


def test_grids_compare_by_coordinates():
    small, large = (
        field_of(np.zeros((n, n), int), first=(10, 20), step=(1, 1)).grid for n in (2, 3)
    )
    assert len({small, large.crop((20, 9, 21, 10))}) == 1
    assert small != large.crop((21, 9, 22, 10))
    assert small != large


@pytest.fixture
def square():
    """Rows at 12, 11 and 10 N; columns at 20, 22 and 24 E."""
    integers = [[0, 10, 20], [100, 150, 200], [1000, 2000, 0]]
    return field_of(integers, [[1, 1, 1], [1, 1, 1], [1, 1, 0]], first=(12, 20), step=(1, 2))


@pytest.mark.parametrize(
    ("bbox", "expected"),
    [
        ((20, 11, 22, 12), [[0, 10], [100, 150]]),
        ((20.001, 10.001, 23.999, 11.999), [[150]]),
        ((22, 11, 22, 11), [[150]]),
        ((23, -90, 180, 90), [[20], [200], [nan]]),
        ((-340, 12, -338, 12), [[0, 10]]),
        ((-180, 12, 180, 12), [[0, 10, 20]]),
    ],
)
def test_bbox_keeps_the_centres_inside(square, bbox, expected):
    assert square.grid.crop(bbox).shape == np.shape(expected)
    assert_array_equal(square.values(bbox=bbox), expected)


@pytest.mark.parametrize("bbox", [(20.1, 10, 21.9, 12), (20, 13, 24, 14), (10, 20, 12, 24)])
def test_bbox_without_a_cell(square, bbox):
    with pytest.raises(jmafast.SelectionError, match="no cell"):
        square.values(bbox=bbox)


@pytest.mark.parametrize("bbox", [(24, 10, 20, 12), (20, 12, 24, 10), (20, nan, 24, 12), (1, 2), 5])
def test_malformed_bbox(square, bbox):
    with pytest.raises(ValueError, match=r"\(west, south, east, north\)"):
        square.values(bbox=bbox)


@pytest.mark.parametrize(
    ("lat", "lon", "nearest", "bilinear"),
    [
        (11, 22, 150, 150),
        (11.75, 20.5, 0, 0.75 * 2.5 + 0.25 * 112.5),
        (11.5, 21, 10, 65),  # a corner belongs to the cell to its north-east
        (10, 21.5, 2000, 1750),
        (10.75, 22, 150, 612.5),  # the missing cell has no weight
        (10.75, 22.5, 150, nan),
        (10, 24, nan, nan),
        (12.4, 21.5, 10, 7.5),  # within the outer cells, but beyond their centres
        (9.5, 19, 1000, 1000),
        (12.5, 22, nan, nan),
        (11, 25, nan, nan),
        (11, 18.99, nan, nan),
        (nan, 22, nan, nan),
        (11, np.inf, nan, nan),
    ],
)
def test_sampling(square, lat, lon, nearest, bilinear):
    found = [square.sample(lat, lon), square.sample(lat, lon, "bilinear")]
    assert [type(value) for value in found] == [float, float]
    assert_array_equal(found, [nearest, bilinear])


def test_mesh_lines_belong_to_the_cell_north_and_east():
    integers = np.arange(120 * 80).reshape(120, 80)
    field = field_of(integers, first=(36 - 1 / 240, 139 + 1 / 160), step=(1 / 120, 1 / 80))
    south, west = 35 + np.arange(120)[::-1] / 120, 139 + np.arange(80) / 80
    assert_array_equal(field.sample(south[:, None], west), integers)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("westward", [False, True])
def test_seam_of_a_global_grid(packing, westward):
    integers = np.arange(24).reshape(3, 8)
    values, way = meaning(integers), -1 if westward else 1
    grid = {"first": (90, 315 * westward), "step": (90, 45), "scanning_mode": 0x80 * westward}
    field = only_field(sections(pack(packing, integers[:, ::way]), (3, 8), **grid))
    for west, expected in ((-50, [-45, 0, 45]), (310, [315, 360, 405])):
        bbox = (west, -10, west + 100, 90)
        assert_array_equal(field.values(bbox=bbox), values[:2, [7, 0, 1][::way]])
        assert_array_equal(field.grid.crop(bbox).longitudes, expected[::way])
    assert_array_equal(field.sample(0, [337, 337.5, -1, 360, -23]), values[1, [7, 0, 0, 0, 7]])
    assert_array_equal(field.sample([90, -90, 90.1], 0), [values[0, 0], values[2, 0], nan])
    across = 0.25 * values[1, 7] + 0.75 * values[1, 0]
    assert_array_equal(field.sample(0, [348.75, -11.25], "bilinear"), [across, across])


def test_a_mesh_that_runs_against_its_scanning_mode_is_damaged():
    parts, _ = example(shape=(100, 4), first=(40.025, 130.03125))
    parts[3] = patch(parts[3], 72, 0x40)
    with pytest.raises(jmafast.FormatError, match="do not agree with the scanning mode"):
        only_field(parts).grid.latitudes  # noqa: B018


def test_alternating_rows_may_end_where_they_began():
    grid = {"first": (10, 20), "last": (7, 20), "step": (1, 1), "scanning_mode": 0x10}
    parts, _ = example(shape=(4, 3), **grid)
    assert only_field(parts).grid.longitudes.tolist() == [20, 21, 22]


def test_a_repeated_seam_column_is_not_a_second_part():
    parts, values = example(shape=(3, 37), first=(10, 0), step=(10, 10))
    assert_array_equal(only_field(parts).values(bbox=(0, -10, 50, 10)), values[:, :6])
