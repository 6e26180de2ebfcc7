"""The synthetic products, against ecCodes and against files in the official layouts."""

import dataclasses
import pickle
from datetime import datetime, timedelta, timezone
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jmafast import testing
from jmafast.testing import _sections
from jmafast.testing._packing import complex_, pack_bits, run_length, simple

KANTO_1KM = (1400, 1700, 120, 80)
KANTO_MSM = (218, 309, 25, 25)
CLOUD_ELEMENTS = [
    "total_cloud_cover",
    "high_cloud_cover",
    "convective_cloud_cover",
    "cloud_type",
    "cloud_top_height",
]
JRA3Q_KINDS = ["anl_surf", "anl_snow", "anl_p", "bnd_ocean", "fcst_phy2m", "surf", "land"]
CITIES = {
    "Sapporo": (43.06, 141.35),
    "Sendai": (38.27, 140.87),
    "Tokyo": (35.68, 139.77),
    "Niigata": (37.92, 139.04),
    "Nagoya": (35.18, 136.91),
    "Osaka": (34.69, 135.50),
    "Hiroshima": (34.39, 132.46),
    "Takamatsu": (34.34, 134.05),
    "Fukuoka": (33.59, 130.40),
    "Kagoshima": (31.60, 130.56),
    "Naha": (26.21, 127.68),
}
# Each of these has a namesake in the built corpus.
PRODUCTS = {
    "sunshine": partial(testing.sunshine, "2024-03-26T01:00"),
    "sunshine-test": partial(testing.sunshine, "2024-03-26T17:00", test=True),
    "snow_depth": testing.snow_depth,
    "snowfall": testing.snowfall,
    "snowfall-window": partial(testing.snowfall, "2024-01-24T07:00", window=(40, 280, 240, 180)),
    **{name: partial(testing.cloud, element=name) for name in CLOUD_ELEMENTS},
    **{kind: partial(testing.jra3q, kind=kind) for kind in JRA3Q_KINDS},
    "fcst_surf": partial(testing.jra3q, "2020-01-01T01:00", "fcst_surf"),
    "normal": partial(testing.jra3q, normal=True),
    "msm": partial(testing.msm, window=KANTO_MSM),
}
WRITERS = {
    "sunshine": partial(testing.sunshine, window=KANTO_1KM),
    "snow_depth": testing.snow_depth,
    "snowfall": testing.snowfall,
    "cloud": testing.cloud,
    "jra3q": testing.jra3q,
    "msm": partial(testing.msm, window=KANTO_MSM, leads=1),
    "gsm": partial(testing.gsm, window=(130, 150, 25, 25), leads=1),
    "lfm": partial(testing.lfm, window=(570, 770, 25, 25)),
}


@pytest.fixture
def decode(tmp_path):
    eccodes = pytest.importorskip("eccodes")

    def fields(data):
        path = tmp_path / "file.grib2"
        path.write_bytes(data)
        found = []
        with path.open("rb") as file:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                eccodes.codes_set(handle, "missingValue", 1e30)
                values = eccodes.codes_get_values(handle)
                found.append(np.where(values == 1e30, np.nan, values))
                eccodes.codes_release(handle)
            eccodes.codes_grib_multi_support_reset_file(file)
        return found

    eccodes.codes_grib_multi_support_on()
    yield fields
    eccodes.codes_grib_multi_support_off()


def one_row(packed, points):
    return _sections.message(
        0,
        _sections.section1(),
        _sections.section3(1, points),
        _sections.section4(),
        packed.section5,
        _sections.section6(),
        _sections.section7(packed.data),
    )


def headers(data):
    """List the octets of each section that do not depend on the weather."""
    found, at = [], 0
    while at < len(data):
        if data[at : at + 4] == b"GRIB":
            length, kept = 16, data[at : at + 8]
        elif data[at : at + 4] == b"7777":
            length, kept = 4, b"7777"
        else:
            length = int.from_bytes(data[at : at + 4], "big")
            kept = data[at : at + length]
            if kept[4] == 5 and kept[10] == 200:
                kept = kept[:12] + kept[14:]
            elif kept[4] == 5 and kept[10] == 3:
                kept = kept[:5] + kept[9:11] + kept[17:19] + kept[20:31] + kept[37:42] + kept[46:48]
            elif kept[4] == 5:
                kept = kept[:11] + kept[17:]
            elif kept[4] == 6:
                kept = kept[:6]
            elif kept[4] == 7:
                kept = kept[4:5]
        found.append(kept.hex())
        at += length
    return found


@pytest.mark.parametrize("name", PRODUCTS)
def test_eccodes_reads_the_promised_values(name, decode):
    file = PRODUCTS[name]()
    for found, expected in zip(decode(file.data), file.values, strict=True):
        if name in CLOUD_ELEMENTS:
            # ecCodes does not know that packed 255 is missing.
            found[found == (25500 if name == "cloud_top_height" else 255)] = np.nan
            assert np.isnan(found).any()
        assert (expected.dtype, expected.ndim) == (np.float64, 2)
        present = ~np.isnan(found)
        assert np.array_equal(present, ~np.isnan(expected.ravel()))
        assert_allclose(found[present], expected.ravel()[present], rtol=1e-12)


@pytest.mark.parametrize("name", PRODUCTS)
def test_name_and_headers_are_the_official_ones(name, shared):
    file = PRODUCTS[name]()
    (official,) = (shared / "corpus" / "built").glob(f"*/{file.filename}")
    assert headers(file.data) == headers(official.read_bytes())


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_common_arguments(write):
    file = write("2024-01-24T03:00Z")
    assert file == write(datetime(2024, 1, 24, 3))
    assert file == write(datetime(2024, 1, 24, 12, tzinfo=timezone(timedelta(hours=9))))
    assert file.data != write("2024-01-24T03:00", seed=1).data
    assert write(test=True).data[16 + 19] == 1
    assert_array_equal(pickle.loads(pickle.dumps(file)).values, file.values)


def test_write(tmp_path):
    file = testing.jra3q()
    assert file.write(tmp_path) == tmp_path / file.filename
    assert file.write(str(tmp_path / "other")) == tmp_path / "other"
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [file.data] * 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        file.data = b""


def test_sunshine_by_day():
    file = testing.sunshine()
    duration, quality = file.values
    assert 300_000 < len(file.data) < 380_000
    assert 370_000 < np.isfinite(quality).sum() < 430_000
    for city, (lat, lon) in CITIES.items():
        assert quality[int((48 - lat) * 120), int((lon - 118) * 80)] == 1, city
    classes = np.unique(quality[np.isfinite(quality)])
    assert np.searchsorted([1, 15, 31, 127, 128], classes).tolist() == [0, 1, 2, 3, 4]
    assert np.array_equal(np.isfinite(duration), quality < 128)
    assert_array_equal(np.unique(duration[quality < 128]), np.arange(0, 3601, 150))
    part = testing.sunshine(window=(1401, 1503, 99, 250))
    assert_array_equal(part.values, [field[1401:1500, 1503:1753] for field in file.values])


def test_sunshine_follows_the_clock():
    noon, later, night = (
        testing.sunshine(f"2024-03-26T{hour}:00+09:00", window=KANTO_1KM).values[0]
        for hour in (12, 13, 23)
    )
    assert np.nanmean(abs(noon - later)) > 100
    assert np.nanmax(night) == 0


def test_sunshine_takes_the_callers_arrays():
    write = partial(testing.sunshine, window=(1470, 1730, 1, 3))
    assert_array_equal(
        write(duration=[[0, 1790, np.nan]]).values, [[[0, 1800, np.nan]], [[1, 1, np.nan]]]
    )
    duration, quality = write(quality=[[16, 128, np.nan]]).values
    assert np.isnan(duration).tolist() == [[False, True, True]]
    assert_array_equal(quality, [[16, 128, np.nan]])


def test_snow_takes_the_nearest_level(decode):
    values = [[0.001, 0.004, 9, np.nan]]
    file = testing.snow_depth(values=values, table=[0, 0.005, 0.5], window=(0, 0, 1, 4))
    assert_array_equal(file.values, [[[0, 0.005, 0.5, np.nan]]])
    assert_allclose(decode(file.data), file.values[0])


def test_msm_is_plausible_and_windows_agree():
    full = testing.msm(leads=1).values
    humidity, layers, total, rain, shortwave = full[15], full[16:19], *full[19:]
    assert total.shape == (505, 481)
    assert 1 <= humidity.min() < humidity.max() <= 100
    assert 0 <= np.min(layers) < total.max() <= 100
    assert (total >= layers).all()
    assert 0.7 < (rain == 0).mean() < 1
    assert 0 < shortwave.min() < shortwave.max() < 1100
    for part, whole in zip(testing.msm(leads=1, window=KANTO_MSM).values, full, strict=True):
        assert_allclose(part, whole[218:243, 309:334], rtol=0, atol=np.ptp(whole) / 2000)


def test_msm_follows_the_clock_and_the_run():
    write = partial(testing.msm, window=KANTO_MSM, leads=3)
    summer, winter, night = map(write, ["2020-08-01T03", "2020-02-01T03", "2020-08-01T15"])
    assert summer.values[4].mean() > winter.values[4].mean() + 10
    assert night.values[-1].max() == 0
    assert 0 < abs(summer.values[-8] - write("2020-08-01T06").values[4]).max() < 3


@pytest.mark.parametrize(
    ("time", "shortwave", "fields"),
    [
        ("2017-12-04T21", None, 175),
        ("2017-12-04T21", True, 190),
        ("2017-12-05T00", None, 190),
        ("2017-12-05T00", False, 175),
    ],
)
def test_msm_shortwave_begins_in_2017(time, shortwave, fields):
    assert len(testing.msm(time, window=(0, 0, 1, 1), shortwave=shortwave).values) == fields


@pytest.mark.parametrize("width", range(33))
def test_pack_bits(width):
    values = [2**width - 1, *np.random.default_rng(width).integers(2**width, size=10).tolist()]
    text = "".join(f"{value:032b}"[32 - width :] for value in values)
    expected = bytes(int(text[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(text), 8))
    assert pack_bits(values, width) == expected


def test_simple_scaling(decode):
    packed = simple([0, 1, 31], 5, reference=-2.5, binary_scale=-1, decimal_scale=1)
    assert_allclose(decode(one_row(packed, 3)), [[-0.25, -0.2, 1.3]])


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("management", [0, 1, 2])
@pytest.mark.parametrize("group_lengths", [7, 32, [10, 30, 50, 10, 100]])
def test_complex(order, management, group_lengths, decode):
    random = np.random.default_rng(0)
    integers = random.integers(2**20, size=200)
    missing = random.integers(management + 1, size=200)
    integers[30:100], missing[30:100] = 7, 0
    missing[120:160], missing[160:] = min(management, 1), management
    packed = complex_(
        integers, order=order, group_lengths=group_lengths, missing=missing, management=management
    )
    assert_array_equal(decode(one_row(packed, 200)), [np.where(missing, np.nan, integers)])


def test_complex_group_widths_from_0_to_32():
    packed = complex_([0, 0, 0, 2**32 - 1], order=0, group_lengths=2)
    assert (packed.section5[19], *packed.section5[35:37]) == (0, 0, 6)
    assert packed.data == pack_bits([0, 32], 6) + bytes(1) + bytes(4) + b"\xff" * 4


def test_run_length_worked_example():
    packed = run_length([3, 9, 9, 6, 4, 4, 4, 4, 4, 2], range(-1, 9), nbit=4, highest=10)
    assert packed.data == pack_bits([3, 9, 12, 6, 4, 15, 2], 4)
    assert packed.section5[11:21].hex() == "04000a000a0080010000"


@pytest.mark.parametrize("highest", [2, 3])
def test_run_length_without_digits_repeats_levels(highest):
    packed = run_length([2, 2, 2, 0], [1, 2, 3], nbit=2, highest=highest)
    assert packed.data == bytes([0b10101000])


@pytest.mark.parametrize("nbit", [8, 16, 24])
def test_run_length_long_runs(nbit, decode):
    levels = np.repeat([1, 0, 2, 1, 2], [1, 253, 254, 253**2 + 1, 2])
    packed = run_length(levels, [5, 25], nbit=nbit, decimal_scale=1)
    assert_allclose(decode(one_row(packed, levels.size)), [np.array([np.nan, 0.5, 2.5])[levels]])


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (partial(testing.sunshine, "noon"), "ISO 8601"),
        (partial(testing.sunshine, 2024), "datetime"),
        (partial(testing.sunshine, seed=-1), "seed"),
        (partial(testing.sunshine, window=(1, 2)), "window"),
        (partial(testing.sunshine, window=(3359, 0, 2, 1)), "rows"),
        (partial(testing.sunshine, duration=[[1]]), "shape"),
        (partial(testing.sunshine, duration=3601), "3601"),
        (partial(testing.snowfall, values=-1), "values"),
        (partial(testing.snowfall, table=[1, 0]), "rising"),
        (partial(testing.snowfall, table=[0, 1e-5]), "table must fit"),
        (partial(testing.cloud, element="fog"), "cloud_type"),
        (partial(testing.jra3q, kind="fog"), "anl_surf"),
        (partial(testing.msm, "2020-06-01T00:30"), "whole hour"),
        (partial(testing.msm, leads=-1), "leads"),
        (partial(pack_bits, [4], 2), "0 to 3"),
        (partial(simple, [0.5], 8), "integers"),
        (partial(complex_, [1, 2], missing=[0, 1]), "management 0"),
        (partial(complex_, [1, 2], group_lengths=[3]), "add up"),
        (partial(complex_, [0, 2**32], order=0), "33 bits"),
        (partial(run_length, [3], [1, 2]), "table of 2"),
        (partial(run_length, [2], [1, 2], nbit=1), "highest level"),
    ],
)
def test_bad_arguments(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()
