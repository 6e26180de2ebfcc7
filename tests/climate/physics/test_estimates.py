"""The builder's formulas, against the official builder's numbers and the NumPy twin."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from twins import builder as twin

from jmafast import _kernels, climate


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.fixture
def golden(shared, simd):
    folder = shared / "arcclimate/golden/builder"
    return lambda name: pd.read_csv(folder / f"{name}.csv")


def test_mixing_ratio(golden):
    t = golden("mixing_ratio")
    close(climate.mixing_ratio(t.TMP, t.RH, t.PRES), t.MR)
    close(climate.saturation_pressure(t.TMP) * t.RH / 100, t.e)


@pytest.mark.parametrize("name", ["solar_geometry", "solar_estimate"])
def test_solar_geometry(golden, name):
    t = golden(name)
    close(climate.solar_geometry(t.date, t.lat, t.lon), [t.J0h, t.AM])


def test_solar_estimate(golden):
    t = golden("solar_estimate")
    found = climate.solar_estimate(t.C_high, t.C_mid, t.C_low, t.C_total, t.TMP, t.RH, t.J0h, t.AM)
    close(found, t.DSWRF_est)
    assert np.isnan(climate.solar_estimate(0, 0, 0, [-0.02, 1.01, np.nan], 10, 50, 1, 2)).all()


def test_longwave(golden):
    t = golden("longwave")
    *inputs, rain = (t[key] for key in t.columns[:-1])
    close(climate.longwave_estimate(*inputs, rain, legacy=True), t.Ld)
    found, negative = climate.longwave_estimate(*inputs, rain), rain < 0
    close(found[~negative], t.Ld[~negative])
    assert negative.sum() == 1
    assert_array_equal(found[negative], climate.longwave_estimate(*inputs, 0)[negative])


def test_view_factors(golden):
    for height, t in golden("view_factors").groupby("height_km"):
        close(climate.view_factors(height)[t.d_row + 2, t.d_col + 2], t.weight)


@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (5, 5), (6, 261), (9, 600)])
@pytest.mark.parametrize("height", [None, 0.5, 2.0])
def test_cloud_mean(shape, height, simd):
    cloud = np.random.default_rng(0).uniform(0, 100, shape)
    close(climate.cloud_mean(cloud, height), twin.cloud_mean(cloud, height))
    close(climate.cloud_mean(np.full(shape, 50.0), height), 50)  # no clear sky beyond the edge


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
