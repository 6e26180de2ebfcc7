"""The formulas of the air against their twins."""

import numpy as np
import pytest
from samples import LENGTHS, RANGES, close, draw
from twins.climate import air as twin

from jmafast import climate


@pytest.mark.parametrize("name", RANGES)
def test_formula_equals_its_twin(name, simd):
    rng, ours, theirs = np.random.default_rng(1), getattr(climate, name), getattr(twin, name)
    for count in LENGTHS:
        inputs = [draw(rng, limits, count) for limits in RANGES[name]]
        close(ours(*inputs), theirs(*inputs))


@pytest.mark.parametrize("name", RANGES)
def test_scalars_and_broadcasting(name, simd):
    rng, ours, theirs = np.random.default_rng(2), getattr(climate, name), getattr(twin, name)
    scalars = [(2 * high + low) // 3 for low, high in RANGES[name]]
    close(found := ours(*scalars), theirs(*scalars))
    assert all(type(x) is np.float64 for x in (found if isinstance(found, tuple) else [found]))
    shapes = [(3, 1, 10), (7, 2), (), (1, 1, 2)]
    inputs = [rng.uniform(*r, shape) for r, shape in zip(RANGES[name], shapes, strict=False)]
    inputs = [x[..., ::2].astype(">f4") if np.ndim(x) else x for x in inputs]
    expected = theirs(*(np.float64(x) for x in np.broadcast_arrays(*inputs)))
    found, expected = np.array(ours(*inputs)), np.array(expected)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    close(found, expected)


def test_edges_of_the_fits_and_the_compass(simd):
    pw = np.array([0, 0.0389, 0.039, 6.112, 6.1121, 123.5, 123.51, np.inf])
    close(climate.dew_point(pw), twin.dew_point(pw))
    u, v = np.meshgrid(*[[-1, -0.0, 0.0, 1]] * 2)
    close(climate.wind16(u, v), twin.wind16(u, v))
    assert climate.wind16(0, 0) == (0, 180)


def test_dew_point_over_water_inverts_the_saturation_pressure(simd):
    t = draw(np.random.default_rng(3), (-70, 60), 1001)
    close(climate.dew_point(twin.saturation_pressure(t), over_water=True), t)


@pytest.mark.parametrize("share", [0.99, 0.9999999, 1.0000001])
def test_air_is_limited_just_above_saturation_at_every_temperature(share, simd):
    t = np.linspace(-90, 70, 16_001)
    mr = share * 62279 * twin.saturation_pressure(t) / 9e4
    found = climate.correct_height(t, 9e4, mr, 0)[2]
    np.testing.assert_allclose(found, twin.correct_height(t, 9e4, mr, 0)[2], rtol=1e-12)


@pytest.mark.parametrize("count", [1, 15, 16, 17, 256, 275])
def test_one_saturated_hour_is_found_wherever_it_lies(count, simd):
    for mr in 1 + 50 * np.eye(count):
        close(climate.correct_height(10, 1e5, mr, 5)[2], twin.correct_height(10, 1e5, mr, 5)[2])


def test_pressure_is_exact_on_both_sides_of_the_series_limit(simd):
    rise = np.linspace(-9000, 9000, 2001)
    found = climate.correct_height(15, 1e5, 0, rise)[1]
    np.testing.assert_allclose(found, twin.correct_height(15, 1e5, 0, rise)[1], rtol=3e-15)
