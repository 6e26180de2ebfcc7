"""The builder's formulas, against the official builder's numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jmafast import climate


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
