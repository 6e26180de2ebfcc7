from datetime import UTC, date, datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from twins import climate as twin

from jmafast import FormatError, _kernels, climate
from jmafast.climate.formats.csv import csv_chunks
from jmafast.climate.inputs.table import read_columns
from jmafast.climate.physics.formulas import MODELS
from jmafast.errors import SelectionError

close = partial(assert_allclose, rtol=1e-12, atol=1e-10)
LENGTHS = [0, 1, 3, 255, 256, 257, 2051]
T, P, MR = (-45, 45), (60_000, 105_000), (0, 30)
RANGES = {
    "saturation_pressure": [T],
    "correct_height": [T, P, MR, (-1500, 2500)],
    "humidity": [T, P, MR],
    "dew_point": [(-1, 130)],
    "nocturnal_radiation": [T, (0.4, 1.8)],
    "wind16": [(-30, 30), (-30, 30)],
}


def draw(rng, limits, count):
    return np.where(rng.random(count) < 0.05, np.nan, rng.uniform(*limits, count))


def hours(start, stop):
    return np.arange(start, stop, dtype="M8[h]")


def sky(rng, count):
    """G, h, I0 and dew points, with many hours of darkness and of a very low sun."""
    h = rng.uniform(-20, 90, count) * rng.choice([1, 1, 0.05, 0.001], count)
    g = draw(rng, (0, 1), count) * (4.5 * np.abs(twin.sin(h)) + 0.05) * (rng.random(count) > 0.1)
    return g, h, rng.uniform(4.75, 5.09, count), draw(rng, (-20, 28), count)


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
    close(found := ours(*scalars), theirs(*scalars), strict=False)
    assert all(type(x) is np.float64 for x in (found if isinstance(found, tuple) else [found]))
    shapes = [(3, 1, 10), (7, 2), (), (1, 1, 2)]
    inputs = [rng.uniform(*r, shape) for r, shape in zip(RANGES[name], shapes, strict=False)]
    inputs = [x[..., ::2].astype(">f4") if np.ndim(x) else x for x in inputs]
    expected = theirs(*(np.float64(x) for x in np.broadcast_arrays(*inputs)))
    close(np.array(ours(*inputs)), np.array(expected), strict=True)


def test_edges_of_the_fits_and_the_compass(simd):
    pw = np.array([0, 0.0389, 0.039, 6.112, 6.1121, 123.5, 123.51, np.inf])
    close(climate.dew_point(pw), twin.dew_point(pw))
    u, v = np.meshgrid(*[[-1, -0.0, 0.0, 1]] * 2)
    close(climate.wind16(u, v), twin.wind16(u, v))
    assert climate.wind16(0, 0) == (0, 180)


def test_dew_point_over_water_inverts_the_saturation_pressure(simd):
    t = draw(np.random.default_rng(3), (-70, 60), 1001)
    close(climate.dew_point(twin.saturation_pressure(t), over_water=True), t)


@pytest.mark.parametrize("year", [1900, 1947, 1964, 1967, 1969, 2000, 2020, 2023, 2100])
def test_sun_round_leap_days_and_new_years(year, simd):
    rng = np.random.default_rng(year)
    spans = (f"{year}-02-27", f"{year}-03-03"), (f"{year}-12-30", f"{year + 1}-01-03")
    scattered = np.datetime64(f"{year}", "h") + rng.integers(0, 8760, 301)
    times = np.concatenate([*(hours(*span) for span in spans), scattered])
    lat, lon = rng.uniform(24, 47, len(times)), rng.uniform(120, 150, len(times))
    found = *climate.sun_position(times, lat, lon), climate.extraterrestrial_normal(times)
    close(found, twin.sun(times, lat, lon), atol=1e-9)


def test_forms_of_time():
    expected = np.ravel(twin.sun(hours("2020-03-01T00", "2020-03-01T01"), 36, 140)[:2])
    zoned = pd.DatetimeIndex(["2020-02-29 15:00"], tz="UTC")
    forms = ["2020-03-01 00:00", "2020-02-29T15:00Z", date(2020, 3, 1), np.datetime64("2020-03")]
    forms += [datetime(2020, 2, 29, 15, tzinfo=UTC), zoned, zoned[0], pd.Series(zoned)]
    for form in [*forms, np.datetime64("2020-03-01", "ns")]:
        close(np.ravel(climate.sun_position(form, 36, 140)), expected)
    for missing in (np.datetime64("NaT"), pd.DatetimeIndex([None], tz="UTC"), [None], "NaT"):
        assert np.isnan(climate.sun_position(missing, 36, 140)).all()
    assert climate.extraterrestrial_normal([]).shape == (0,)
    with pytest.raises(TypeError, match="not numbers"):
        climate.sun_position(12, 36, 140)


def test_sun_broadcasts_times_against_places():
    times, lats = hours("2020-06-01", "2020-06-02"), np.array([26.0, 35, 44])
    found = climate.sun_position(times[:, None], lats, 140)
    close(found, np.stack([twin.sun(times, lat, 140)[:2] for lat in lats], axis=-1))


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_separation_equals_its_twin(model, legacy, simd):
    rng = np.random.default_rng(4)
    for count in [*LENGTHS, 20_001]:
        (g, h, i0, dew), z = sky(rng, count), rng.uniform(0, 3000)
        found = climate.separate(g, h, i0, model, dew_point=dew, elevation=z, legacy=legacy)
        # Dividing by the sine of a thousandth of a degree magnifies the last digit.
        close(found, twin.separate(g, h, i0, model, dew, z, legacy), rtol=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_separation_of_scalars(model):
    g, h, i0, dew = np.array([[2.0], [40], [4.9], [np.nan]])
    found = climate.separate(2, 40, 4.9, model.lower())
    close(found, np.ravel(twin.separate(g, h, i0, model, dew, 0)))
    assert np.shape(found) == (2,)


def test_separation_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="one of Nagata"):
        climate.separate(2, 40, 4.9, "Reindl")
    with pytest.raises(ValueError, match="consecutive hours"):
        climate.separate(np.ones((2, 2)), 40, 4.9)


@pytest.mark.skipif(not _kernels.WIDEST, reason="this CPU has no AVX2")
def test_all_code_paths_give_the_same_bits(monkeypatch):
    def everything(simd):
        monkeypatch.setattr(_kernels, "SIMD", simd)
        rng, times = np.random.default_rng(5), hours("1969-09-01T00", "1970-03-01T03")
        found = [
            getattr(climate, name)(*(draw(rng, limits, len(times)) for limits in ranges))
            for name, ranges in RANGES.items()
        ]
        found += [climate.sun_position(times, 36, 140), climate.extraterrestrial_normal(times)]
        found.append(climate.dew_point(draw(rng, (0, 60), len(times)), over_water=True))
        g, h, i0, dew = sky(rng, len(times))
        for legacy in (False, True):
            found += [climate.separate(g, h, i0, m, dew_point=dew, legacy=legacy) for m in MODELS]
        table = np.vstack(found)
        return np.where(np.isnan(table), np.nan, table).view(np.uint64)  # NaN's sign means nothing

    for simd in range(1, _kernels.WIDEST + 1):
        assert_array_equal(everything(simd), everything(0))


def test_distance():
    rng = np.random.default_rng(6)
    lat1, lat2 = draw(rng, (-70, 70), 301), draw(rng, (-70, 70), 301)
    lon = rng.uniform(20, 170, (2, 1))
    close(climate.distance(lat1, 140, lat2, lon), twin.distance(lat1, 140, lat2, lon), atol=1e-7)
    assert climate.distance(36, 140, 36, 140) == 0
    assert climate.distance(0, 0, 0, 1) == pytest.approx(6378137 * np.pi / 180, abs=1e-4)
    assert climate.distance(0, 0, 90, 0) == pytest.approx(10_001_965.7293, abs=1e-3)  # GRS80's Q
    assert np.isnan(climate.distance(0, 0, 0.1, 179.8))


def test_surrounding_nodes_on_every_grid_latitude():
    rng = np.random.default_rng(7)
    for lat in [*np.arange(449, 952) / 20, *rng.uniform(22.5, 47.5, 100)]:
        lon = rng.uniform(120, 150)
        around, (names, weights) = climate.surrounding_nodes(lat, lon), twin.surrounding(lat, lon)
        assert list(map(str, around.nodes)) == names
        close(around.weights, weights)


@pytest.mark.parametrize("count", [1, 3, 8])
def test_standard_years(count):
    rng, times = np.random.default_rng(count), hours("1966", f"{1966 + count}")
    elements = rng.normal(size=(5, len(times) // 24)).repeat(24, axis=1)
    elements += rng.normal(size=elements.shape)
    elements[3] = np.maximum(elements[3] - 2.5, 0)  # dry days, which tie
    assert climate.standard_years(times, *elements) == twin.standard_years(times, *elements)


def test_standard_years_ties_and_refusals():
    times = hours("2011", "2016")
    elements = np.zeros((5, len(times)))
    assert climate.standard_years(times, *elements) == twin.standard_years(times, *elements)
    for part in (slice(1, None), slice(0)):
        with pytest.raises(ValueError, match="every hour"):
            climate.standard_years(times[part], *elements[:, part])
    with pytest.raises(ValueError, match="a value for each time"):
        climate.standard_years(times, *elements[:, 1:])
    elements[1, 5000] = np.nan
    with pytest.raises(SelectionError, match="missing values"):
        climate.standard_years(times, *elements)


def doubles(count):
    rng = np.random.default_rng(8)
    usual = rng.normal(size=count) * 10.0 ** rng.integers(-12, 25, count)
    anything = rng.integers(0, 0x7FF0 << 48, count // 10).view(np.float64)
    return np.concatenate([usual, usual.astype("f4"), anything, [0.0, -0.0, 5e-324, 315]])


def parsed(cells):
    return read_columns("".join(f"{x},0\n" for x in ["a", *cells]).encode(), "f", ["a"])[0]


@pytest.mark.parametrize("form", ["%r", "%.17g", "%.18e", "%.3f", "%+.25f", "%.6E"])
def test_numbers_are_read_as_python_reads_them(form):
    cells = [form % x for x in doubles(20_000).tolist()]
    cells += ["9007199254740993", "9007199254740993.0001", "4503599627370497.5", ".5", "5.", "007"]
    assert_array_equal(parsed(cells).view("u8"), np.array(list(map(float, cells))).view("u8"))


@pytest.mark.parametrize("cell", ["-", ".", "1e", "1e+", "1.2.3", "1e999", "inf", "0x10", "1 2"])
def test_what_is_not_a_number(cell):
    with pytest.raises(FormatError, match=r"line 3: a is .*not a number"):
        parsed(["1", cell])


def test_csv_reads_back_exactly():
    a = doubles(10_000)
    b = np.where(np.arange(len(a)) % 3, -a, np.nan)
    times = (np.datetime64("1968-01-01T00") + np.arange(len(a))).astype("M8[s]")
    text = b"".join(csv_chunks(times, {"a": a, "b": b}))
    header, *rows = (line.split(",") for line in text.decode().splitlines())
    assert header == ["date", "a", "b"]
    assert [row[0] for row in rows] == [str(time) for time in times.tolist()]
    assert_array_equal([[float(row[k] or "nan") for row in rows] for k in (1, 2)], [a, b])
    assert_array_equal(read_columns(text, "f", ["date", "a", "b"]), [times.view("i8") / 3600, a, b])
    assert b",315.0," in text
    assert not text.endswith(b"\n\n")
