"""Customary units and pictures of what is not a plain value: spreads, errors and totals."""

import numpy as np
import pytest
from forecasts import FIRST, field, write
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jmafast


def reworded(message, template=0, own=b"", process=2):
    """A message of template 4.0 as another, whose `own` octets follow octet 34."""
    data, at = bytearray(message), 16
    while data[at + 4] != 4:
        at += int.from_bytes(data[at : at + 4], "big")
    data[at + 34 : at + 34] = own
    data[at + 3], data[at + 8], data[at + 11] = 34 + len(own), template, process
    data[8:16] = len(data).to_bytes(8, "big")
    return bytes(data)


TWO = field("temperature", 2)
SPREADS = {
    "ensemble spread": reworded(TWO, 2, bytes([4, 21])),
    "cluster deviation": reworded(TWO, 2, bytes([2, 21])),
    "spatial deviation": reworded(TWO, 15, bytes([6, 0, 4])),
    "analysis error": reworded(TWO, process=7),
    **{f"statistic {k}": field("temperature", 2, (0, 3), statistic=k) for k in (4, 6, 8)},
}


def customary(path):
    name = jmafast.open(path)[0].short_name
    found = jmafast.extract(path, name, *FIRST, units="customary")
    return found.values[0, 0], found.units


@pytest.mark.parametrize("kind", SPREADS)
def test_a_spread_of_kelvins_has_no_offset(tmp_path, kind):
    path = write(tmp_path / "a.bin", SPREADS[kind])
    assert customary(path) == (2, "K")
    axes = jmafast.open(path)[0].plot(ax=Figure().add_subplot())
    assert_allclose(axes.images[0].get_array(), 2)


@pytest.mark.parametrize("statistic", [1, 11])
def test_a_total_of_kelvins_has_no_offset(tmp_path, statistic):
    path = write(tmp_path / "a.bin", field("temperature", 840, (0, 3), statistic=statistic))
    assert customary(path) == (840, "K")


def test_means_have_the_offset_and_spreads_the_factor(tmp_path):
    mean = reworded(field("temperature", 283), 2, bytes([0, 21]))
    assert customary(write(tmp_path / "a.bin", mean)) == (9.85, "degC")
    spread = reworded(field("pressure", 150), 2, bytes([4, 21]))
    assert customary(write(tmp_path / "b.bin", spread)) == (1.5, "hPa")


def test_the_mean_of_totals_of_different_lengths_warns(tmp_path):
    steps = (400, (0, 1)), (200, (1, 4))
    path = write(tmp_path / "a.bin", *(field("shortwave", *s, statistic="average") for s in steps))
    with pytest.warns(jmafast.JmafastWarning, match="different lengths"):
        jmafast.aggregate(path, "shortwave_radiation", "mean", units="customary")
    chosen = jmafast.aggregate(
        path, "shortwave_radiation", "mean", units="customary", duration="3h"
    )
    assert chosen.values[0, 0, 0] == 2.16


def test_overviews_do_not_average_angles(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    path = jmafast.testing.lfm(window=(300, 500, 600, 8), minutes=0).write(tmp_path)
    jmafast.convert(path, tmp_path / "a.tif", "wind_direction")
    jmafast.stack(path, "wind_direction").write(tmp_path / "b.tif")
    for name in ("a.tif", "b.tif"):
        with (
            rasterio.open(tmp_path / name) as full,
            rasterio.open(tmp_path / name, overview_level=0) as small,
        ):
            coarse = small.read(1)
            assert np.isin(coarse[~np.isnan(coarse)], full.read(1)).all()
            assert np.isfinite(coarse).any()
