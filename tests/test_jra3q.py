from datetime import datetime, timedelta

import numpy as np
import pytest
from builders import message, sections
from numpy.testing import assert_allclose

import jmafast
from jmafast import jra3q
from jmafast.testing import _packing, _sections


def test_saturation_pressure():
    # ASHRAE Handbook, Fundamentals: over water at 20 and 0 degC, and over ice at -20 degC.
    assert_allclose(
        jra3q.saturation_pressure([293.15, 273.15, 253.15]), [2338.8, 611.2, 103.26], 2e-4
    )
    # At -10 degC, a third of the way from ice (259.90 Pa) to water (286.56 Pa).
    assert jra3q.saturation_pressure(263.15) == pytest.approx(259.90 + 26.66 / 3, rel=2e-4)


def test_terrain_height():
    assert jra3q.terrain_height(9806.65) == pytest.approx(1000, rel=1e-15)


def lanczos(series):
    """Duchon's weights written out, and applied by the Fourier transform."""
    k = np.arange(1, 61)
    side = np.sin(2 * np.pi * k / 60) / (np.pi * k) * np.sin(np.pi * k / 60) / (np.pi * k / 60)
    kernel = np.zeros(365)
    kernel[0], kernel[k], kernel[-k] = 2 / 60, side, side
    smooth = np.fft.irfft(np.fft.rfft(series) * np.fft.rfft(kernel / kernel.sum()), 365)
    return np.r_[smooth[:59], (smooth[58] + smooth[59]) / 2, smooth[59:]]


def test_smoothing():
    series = np.random.default_rng(0).normal(size=365)
    assert_allclose(jra3q.smooth_daily(series), lanczos(series), atol=1e-14)
    for waves, response in ((1, 1), (6, 0.5), (20, 0)):  # six waves a year are at the cut-off
        wave = np.cos(2 * np.pi * waves * np.arange(365) / 365)
        assert jra3q.smooth_daily(wave)[0] == pytest.approx(response, abs=0.02)


def test_daily_normals(tmp_path):
    rng, messages, days = np.random.default_rng(1), [], {}
    for step in range(731 * 8):  # three-hourly through 2019 and 2020
        time = datetime(2019, 1, 1) + timedelta(hours=3 * step)
        if time != datetime(2019, 7, 1, 6):
            value = int(rng.integers(0, 4000))
            parts = sections(_packing.simple([value], 12), (1, 1))
            messages.append(message(parts | {1: _sections.section1(time)}))
            if time.hour % 6 == 0 and time.date() != datetime(2019, 7, 1).date():
                days.setdefault(f"{time:%m-%d}", []).append(value)
    (tmp_path / "all").write_bytes(b"".join(messages))
    with pytest.warns(jmafast.JmafastWarning, match="2019-07-01: only 3 of the day's 4"):
        normals = jra3q.daily_normals(tmp_path, "temperature")
    expected = lanczos([np.mean(days[day]) for day in sorted(days) if day != "02-29"])
    assert_allclose(normals.values[:, 0, 0], expected, rtol=1e-13)
    assert normals.on(2, 29) == normals.to_xarray()["temperature"].sel(day="02-29").values
    assert normals.years == (2019, 2020)
    with pytest.raises(jmafast.SelectionError, match="the first being 02-01"):
        jra3q.daily_normals(tmp_path, "temperature", end="2019-02-01")
