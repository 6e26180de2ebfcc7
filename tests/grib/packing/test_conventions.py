"""Fields whose encoders mean something other than the formulas of section 5."""

import io
import pickle

import numpy as np
import pytest
from builders import message, only_field, patch, resized, sections
from forecasts import FIRST, SHAPE, at, write
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast.testing import _packing, _sections

GRID = {"first": FIRST, "step": (0.5, 0.5)}
LAT, LON = np.meshgrid(36 - np.arange(3) / 2, 139 + np.arange(4) / 2, indexing="ij")
TANK = "soil_water_tank"
STORED = np.array([np.nan, 0, 5, 10, 255, -5, -10, -195])
LEVELS = np.random.default_rng(0).integers(1, 8, (4, *SHAPE))
MAGNITUDES = np.array([np.nan, 0, 5, 10, 255, 5, 10, 195])[LEVELS]


def tank(hour, number=206, centre=34, table=STORED[1:]):
    packed = _packing.run_length(LEVELS[hour].ravel(), table.astype(int))
    parts = sections(packed, SHAPE, **GRID)
    parts[1] = _sections.section1(at(hour + 1), centre=centre)
    parts[4] = _sections.section4(1, number, surface=(201, 0, 2))
    return parts


@pytest.fixture
def tanks(tmp_path):
    return write(tmp_path / "tanks.bin", *(message(tank(hour)) for hour in range(4)))


def test_a_tank_gives_magnitudes_and_keeps_its_stored_levels():
    field = only_field(tank(0))
    assert (STORED[LEVELS[0]] < 0).any()
    for each in (field, pickle.loads(pickle.dumps(field))):
        assert_array_equal(each.values(), MAGNITUDES[0])
        assert_array_equal(each.values(bbox=(139.4, 34, 141, 35.6)), MAGNITUDES[0, 1:, 1:])
        assert_array_equal(each.sample(LAT, LON), MAGNITUDES[0])
        assert each.sample(35.75, 139.25, "bilinear") == MAGNITUDES[0, :2, :2].mean()
        assert_array_equal(each.level_values, STORED)
        assert_array_equal(each.levels(), LEVELS[0])


@pytest.mark.parametrize("headers", [{"number": 208}, {"centre": 7}])
def test_other_level_tables_keep_their_signs(headers):
    assert_array_equal(only_field(tank(0, **headers)).values(), STORED[LEVELS[0]])


def test_a_level_of_all_ones_stays_missing_in_a_tank():
    field = only_field(tank(0, table=np.full(7, -0x7FFF)))
    assert np.isnan(field.values()).all()


@pytest.mark.parametrize("how", ["mean", "min", "max"])
def test_reductions_of_a_tank(tanks, how):
    expected = getattr(MAGNITUDES, how)(axis=0)
    assert_allclose(jmafast.aggregate(tanks, TANK, how).values[0], expected, rtol=1e-15)


@pytest.mark.filterwarnings("ignore:.*its sum is not an amount:jmafast.JmafastWarning")
def test_totals_and_moving_totals_of_a_tank(tanks):
    assert_array_equal(jmafast.aggregate(tanks, TANK, "sum").values[0], MAGNITUDES.sum(axis=0))
    moving = jmafast.aggregate(tanks, TANK, "max", window="2h").values[0]
    assert_array_equal(moving, (MAGNITUDES[1:] + MAGNITUDES[:-1]).max(axis=0))


def test_points_stacks_and_areas_of_a_tank(tanks):
    assert_array_equal(jmafast.stack(tanks, TANK).values, MAGNITUDES)
    points = jmafast.extract(tanks, TANK, LAT.ravel(), LON.ravel())
    assert_array_equal(points.values, MAGNITUDES.reshape(4, -1))
    ring = [(138.75, 35.75), (140.75, 35.75), (140.75, 36.25), (138.75, 36.25), (138.75, 35.75)]
    areas = {"first row": {"type": "Polygon", "coordinates": [ring]}}
    first_row = jmafast.zonal(tanks, TANK, areas, "mean")
    assert_allclose(first_row.values.ravel(), MAGNITUDES[:, 0].mean(axis=1), rtol=1e-12)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_converted_tanks(tanks, tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    reader = pytest.importorskip("rasterio" if suffix == ".tif" else "xarray")
    jmafast.convert(tanks, path)
    if suffix == ".tif":
        with reader.open(path) as image:
            assert_array_equal(image.read(), MAGNITUDES)
    else:
        with reader.open_dataset(path) as dataset:
            assert_array_equal(dataset[TANK].values.squeeze(), MAGNITUDES)


def constant(template, centre, reference=273.25, scale=2, present=None):
    """A field as g2c writes a constant: no bits, or no groups, and an empty section 7."""
    zeros = np.zeros(12 if present is None else present.sum(), int)
    if template in (2, 3):
        packed = _packing.complex_(
            zeros, order=2 * (template - 2), reference=reference, decimal_scale=scale
        )
        section5 = patch(packed.section5, 32, 0, 4)
    else:
        packed = _packing.simple(zeros, 0, reference, 0, scale)
        section5 = patch(
            resized(packed.section5, {40: 23, 42: 25}.get(template, 21)), 10, template, 2
        )
    parts = sections(packed._replace(section5=section5, data=b""), SHAPE, present, **GRID)
    return parts | {1: _sections.section1(centre=centre)}


TEMPLATES = [0, 2, 3, 40, 41, 42]


@pytest.mark.parametrize("scale", [2, -1])
@pytest.mark.parametrize("template", TEMPLATES)
def test_a_constant_of_another_centre_ignores_the_decimal_scale(template, scale):
    parts = constant(template, 7, scale=scale)
    field = only_field(parts)
    assert_array_equal(field.values(), np.full(SHAPE, 273.25))
    assert_array_equal(field.values(bbox=(139, 36, 139.6, 37)), [[273.25, 273.25]])
    assert field.sample(*FIRST) == 273.25
    assert_array_equal(jmafast.stack(io.BytesIO(message(parts)), "temperature").values, 273.25)
    present = np.arange(12) % 2 == 0
    masked = only_field(constant(template, 7, scale=scale, present=present))
    assert_array_equal(masked.values().ravel(), np.where(present, 273.25, np.nan))


@pytest.mark.parametrize("template", [0, 2, 3, 40, 42])
def test_eccodes_reads_those_constants_alike(template):
    eccodes = pytest.importorskip("eccodes")
    handle = eccodes.codes_new_from_message(message(constant(template, 7)))
    values = eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)
    assert_array_equal(values, np.full(12, 273.25))


@pytest.mark.parametrize("order", [0, 2])
def test_one_group_of_equal_values_follows_the_formula(order):
    packed = _packing.complex_(np.zeros(12, int), order=order, reference=27325.0, decimal_scale=2)
    parts = sections(packed, SHAPE) | {1: _sections.section1(centre=7)}
    parts[5] = patch(parts[5], 20, 0)
    assert_array_equal(only_field(parts).values(), 273.25)


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_constant_of_jma_follows_the_formula_and_warns(template):
    field = only_field(constant(template, 34))
    both_readings = r"field 0: .* read as 2\.7325 .* read 273\.25"
    with pytest.warns(jmafast.JmafastWarning, match=both_readings):
        assert_array_equal(field.values(np.float64), 2.7325)
    with pytest.warns(jmafast.JmafastWarning, match=both_readings):
        assert field.sample(*FIRST) == 2.7325


@pytest.mark.parametrize(("reference", "scale"), [(0.0, 2), (273.25, 0)])
def test_a_constant_of_jma_does_not_warn_where_the_readings_agree(reference, scale):
    assert_array_equal(only_field(constant(0, 34, reference, scale)).values(), reference)
