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


def described(tmp_path, message):
    """The stored unit, the standard name, and the customary value with its unit."""
    path = write(tmp_path / "a.bin", message)
    (found,) = jmafast.open(path)
    return found.units, found.standard_name, *customary(path)


TEMPERATURE = "K", "air_temperature", -271.15, "degC"
KELVINS = "K", None, 2, "K"
NO_UNIT = None, None, 2, None


def cases(*rows):
    return [(code, expected) for codes, expected in rows for code in codes]


@pytest.mark.parametrize(
    ("process", "expected"),
    cases(
        ((0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 19, 22, 255), TEMPERATURE),
        ((6, 7, 18, 20, 21, 23, 192, 254), KELVINS),
        ((24, 191), NO_UNIT),
    ),
)
def test_every_generating_process(tmp_path, process, expected):
    assert described(tmp_path, reworded(TWO, process=process)) == expected


@pytest.mark.parametrize(
    ("derived", "expected"),
    cases(
        ((0, 1, 6), TEMPERATURE),
        ((8, 9), ("K", None, -271.15, "degC")),
        ((2, 4, 7), KELVINS),
        ((3, 5, 10, 11, 192, 255), NO_UNIT),
    ),
)
def test_every_derived_forecast(tmp_path, derived, expected):
    assert described(tmp_path, reworded(TWO, 2, bytes([derived, 21]))) == expected


@pytest.mark.parametrize(
    ("statistic", "expected"),
    cases(
        ((0, 2, 3, 13, 101, 195, 196, 255), TEMPERATURE),
        ((1, 4, 5, 6, 8, 11, 192), KELVINS),
        ((7, 9, 10, 12, 14, 100, 102), NO_UNIT),
    ),
)
def test_every_statistic_alone_nested_and_over_an_area(tmp_path, statistic, expected):
    assert described(tmp_path, field("temperature", 2, (0, 3), statistic=statistic)) == expected
    nested = field("temperature", 2, (0, 3), statistic="maximum", inner=[(statistic, 1)])
    assert described(tmp_path, nested) == expected
    spatial = reworded(TWO, 15, bytes([statistic, 0, 4]))
    assert described(tmp_path, spatial) == (expected[0], None, *expected[2:])


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (reworded(field("pressure", 150), process=23), (1.5, "hPa")),
        (reworded(field("snow_depth", 0.25), process=23), (25, "cm")),
        (reworded(TWO, 2, bytes([0, 21]), process=23), (2, "K")),
        (reworded(field("pressure", 150), process=200), (150, "Pa")),
        (field("pressure", 150, (0, 3), statistic=196, centre=7), (150, "Pa")),
        (field("pressure", 150, (0, 3), statistic=7), (150, None)),
        (field("snow_depth", 0.25, (0, 3), statistic=9), (0.25, None)),
    ],
    ids=range(7),
)
def test_a_factor_applies_only_where_the_unit_is_known_to_hold(tmp_path, message, expected):
    assert customary(write(tmp_path / "a.bin", message)) == expected


def test_an_anomaly_is_not_in_the_series_of_its_parameter(tmp_path):
    path = write(tmp_path / "a.bin", field("temperature", 283, 1), reworded(TWO, process=23))
    with pytest.raises(jmafast.SelectionError, match="anomaly"):
        jmafast.extract(path, "temperature", *FIRST)
    found = jmafast.extract(path, "temperature", *FIRST, variant="anomaly", units="customary")
    assert (found.values.tolist(), found.units) == ([[2]], "K")


def test_one_series_is_not_converted_by_the_codes_of_another_field(tmp_path):
    path = write(tmp_path / "a.bin", TWO, reworded(field("temperature", 283, 1), process=200))
    with pytest.raises(jmafast.SelectionError, match="cannot all be converted"):
        jmafast.extract(path, "temperature", *FIRST, units="customary")
    assert jmafast.extract(path, "temperature", *FIRST).values.tolist() == [[2], [283]]


def test_nothing_is_derived_from_anomalies(tmp_path):
    winds = (reworded(field(name, 3), process=23) for name in ("u_wind", "v_wind"))
    with pytest.raises(jmafast.SelectionError, match="wind_speed is made from"):
        jmafast.extract(write(tmp_path / "a.bin", *winds), "wind_speed", *FIRST)
