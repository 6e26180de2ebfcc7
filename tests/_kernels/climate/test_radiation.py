"""The radiation estimates of a grid against their twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from twins.climate import radiation as twin

from jmafast import _kernels, climate


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "time", ["2020-06-21T12", "2020-03-01T06", "2019-12-31T17", "2020-01-01T00"]
)
@pytest.mark.parametrize("columns", [1, 7, 481])
def test_a_grid_hour(time, columns, simd, monkeypatch):
    lat, lon = np.linspace(47.6, 22.4, 29), 120 + np.arange(columns) / 16
    inputs = np.datetime64(time), lat, lon, *twin.random_hours((29, columns))
    found = climate.estimate_radiation(*inputs)
    close(found, twin.estimate_radiation(*inputs))
    close(climate.solar_geometry(time, lat[:, None], lon), twin.solar_geometry(*inputs[:3]))
    monkeypatch.setattr(_kernels, "SIMD", False)
    assert_array_equal(found, climate.estimate_radiation(*inputs))


def test_another_grid_is_refused():
    with pytest.raises(ValueError, match="1/16 degree"):
        climate.estimate_radiation("2020-01-01", [36], [139, 140], *twin.random_hours((1, 2)))
