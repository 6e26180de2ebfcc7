"""Names, units, products, times and selection. Expected values are those of the format sheets."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from builders import example, message, only_field, patch, sections
from numpy.testing import assert_array_equal

import jmafast
from jmafast.testing import _packing
from jmafast.testing._octets import signed
from jmafast.testing._sections import HOUR, section1, section4, time_interval, time_range

PARTS, VALUES = example()
NEW_YEAR, ONE_HOUR = datetime(2024, 1, 1, tzinfo=UTC), timedelta(hours=1)

WIND = {"u_wind": "m s-1", "v_wind": "m s-1"}
AIR = {"temperature": "K", "relative_humidity": "%", **WIND}
SURFACE = {"sea_level_pressure": "Pa", **AIR}
CLOUD = {f"{layer}_cloud_cover": "%" for layer in ("low", "medium", "high", "total")}
MSM = {**SURFACE, **CLOUD, "pressure": "Pa", "precipitation": "mm", "shortwave_radiation": "W m-2"}
SOIL = {"soil_water_index": None, "soil_water_tank": None}
FILES = [
    ("*260200_grib2.bin", "sunshine", {"sunshine_duration": "s", "sunshine_quality": None}),
    ("*060000*Psdlv*", "snow_depth", {"snow_depth": "m"}),
    ("*070000*Psflv*", "snowfall", {"snowfall": "m"}),
    ("*PStac*", "satellite_cloud", {"total_cloud_cover": "%"}),
    ("*PSahc*", "satellite_cloud", {"high_cloud_cover": "%"}),
    ("*PScvc*", "satellite_cloud", {"convective_cloud_cover": "%"}),
    ("*PSclc*", "satellite_cloud", {"cloud_type": None}),
    ("*PShtc*", "satellite_cloud", {"cloud_top_height": "m"}),
    ("anl_surf*.2020*", "jra3q", SURFACE),
    ("anl_surf*.clim*", "jra3q", SURFACE),
    ("anl_snow*", "jra3q", {"snow_depth": "m"}),
    ("anl_p*", "jra3q", {**AIR, "vertical_velocity": "Pa s-1", "geopotential_height": "m"}),
    ("fcst_surf*", "jra3q", {**SURFACE, "total_cloud_cover": "%"}),
    ("fcst_phy*", "jra3q", {"precipitation_rate": "kg m-2 s-1", "shortwave_radiation": "W m-2"}),
    ("bnd_ocean*", "jra3q", {"sea_ice_cover": "1", "sea_surface_temperature": "K"}),
    ("J05625_surf*", "jra3q", {"geopotential": "m2 s-2"}),
    ("J05625_land*", "jra3q", {"land_cover": "1"}),
    ("*01000000_MSM_GPV*", "msm_surface", MSM),
    ("*20161121000000*", "precipitation_analysis", {"precipitation": "mm"}),
    ("*Fper10min*", "precipitation_forecast", {"precipitation": "mm"}),
    ("*JMAGPV__grib2.tar", "radar", {"precipitation_intensity": "mm h-1", "echo_top": "km"}),
    ("*Ggis0p25km*", "radar", {"precipitation_intensity": "mm h-1"}),
    ("*Phhlv*", "radar", {"echo_top": "km"}),
    ("swi6f.bin", "soil_water", SOIL),
    ("*Jdosha*", "landslide", {"landslide_risk": None}),
    ("*Pphw10*", "tornado_nowcast", {"tornado_likelihood": None}),
    ("*MEPS*", "meps", {**AIR, "geopotential_height": "m"}),
]


def described(definition, discipline=0, **identification):
    return only_field(PARTS | {1: section1(**identification), 4: definition}, discipline)


@pytest.mark.parametrize(("pattern", "product", "units"), FILES, ids=[row[0] for row in FILES])
def test_corpus_is_named_from_content(corpus, pattern, product, units):
    grib = jmafast.open(corpus(pattern).read_bytes())
    assert [found.name for found in grib.products] == [product]
    assert {field.name: field.units for field in grib} == units
    for field in grib:
        assert field.long_name.isascii()
        assert not field.long_name_ja.isascii()
        if product in ("jra3q", "msm_surface"):
            assert field.standard_name


def test_corpus_codes(corpus):
    quality = jmafast.open(corpus("*260200_grib2.bin"))["sunshine_quality"]
    classes = ["normal"] + ["slightly_suspect"] * 14 + ["insufficient"] * 16 + ["suspect"] * 96
    assert dict(quality.codes) == dict(enumerate([*classes, "no_value"], 1))
    (cloud,) = jmafast.open(corpus("*PSclc*"))
    assert [cloud.codes[code] for code in (0, 1, 201, 202, 4, 3, 204, 200)] == [
        *("clear", "cumulonimbus", "high", "middle"),
        *("cumulus", "stratocumulus", "fog_or_stratus", "dense"),
    ]
    with pytest.raises(ValueError, match="classes"):
        cloud.sample(35, 135, "bilinear")
    assert {-2, -1} <= jmafast.open(corpus("*Jdosha*"))[0].codes.keys()


def test_corpus_levels(corpus):
    found = jmafast.open(corpus("anl_p*")).select(name="temperature")
    assert sorted(field.level for field in found) == [100, 200, 300, 500, 700, 850, 925]
    assert {(field.level_type, field.level_units) for field in found} == {("isobaric", "hPa")}
    surface = jmafast.open(corpus("anl_surf*.2020*"))
    assert [field.level for field in surface] == [None, 2, 2, 10, 10]


@pytest.mark.parametrize(
    ("category", "number", "units"),
    [(1, n, "mm") for n in (200, 202, 204)]
    + [(1, n, "mm h-1") for n in (201, 203)]
    + [(1, n, None) for n in (206, 208, 215, 216, 217, 218)]
    + [(15, 192, "km"), (191, 192, None), (193, 0, None), (193, 1, None), (6, 194, None)],
)
def test_local_numbers_are_named_for_jma_only(category, number, units):
    field = described(section4(category, number))
    assert (field.units, field.name.startswith("parameter")) == (units, False)
    foreign = described(section4(category, number), centre=7)
    assert (foreign.name, foreign.product) == (f"parameter_0_{category}_{number}", None)


@pytest.mark.parametrize(("process", "hours"), [(205, 1), (31, 0)])
def test_only_estimated_sunshine_covers_the_hour_before(process, hours):
    field = described(section4(6, 33, background=process))
    assert (field.start_time, field.valid_time) == (NEW_YEAR - hours * ONE_HOUR, NEW_YEAR)


@pytest.mark.parametrize(
    ("centre", "data_type", "value"), [(34, 6, np.nan), (34, 1, 255), (7, 6, 255)]
)
def test_255_is_missing_in_satellite_cloud_only(centre, data_type, value):
    parts = sections(_packing.simple([7, 255], 8), (1, 2), first=(0, 0), step=(1, 1))
    field = only_field(parts | {1: section1(centre=centre, data_type=data_type), 4: section4(6, 1)})
    assert_array_equal(field.values(), [[7, value]])
    assert_array_equal(field.values(bbox=(1, 0, 1, 0)), [[value]])
    assert_array_equal(field.sample(0, 1), value)


INTERVAL = time_interval(NEW_YEAR, time_range(60))
PROBABILITY = bytes([0, 1, 1]) + b"\xff" * 5 + b"\x01" + signed(15, 4)
# The octets after the 34th, and the length of the whole section.
TEMPLATES = {
    0: (b"", 34),
    1: (bytes([3, 5, 21]), 37),
    8: (INTERVAL, 58),
    9: (PROBABILITY + INTERVAL, 71),
    11: (bytes([2, 5, 21]) + INTERVAL, 61),
    12: (bytes([0, 21]) + INTERVAL, 60),
    50000: (bytes(8), 42),
    50008: (INTERVAL + bytes(24), 82),
    50009: (INTERVAL + bytes(24) + b"\0\2\0" + bytes(4), 89),
    50011: (INTERVAL + bytes(24), 82),
    50012: (INTERVAL + bytes(8), 66),
}


@pytest.mark.parametrize("template", TEMPLATES)
def test_product_templates(template):
    extra, length = TEMPLATES[template]
    definition = section4(
        1, 8, forecast_time=-60, surface=(100, -2, 850), template=template, extra=extra
    )
    assert len(definition) == length
    field, instant = described(definition), INTERVAL not in extra
    suffix = {9: "_probability", 12: "_ensemble_mean"}.get(template, "")
    assert (field.name, field.parameter) == ("precipitation" + suffix, (0, 1, 8))
    assert (field.product_template, field.level) == (template, 850)
    assert (field.reference_time, field.start_time) == (NEW_YEAR, NEW_YEAR - ONE_HOUR)
    assert field.valid_time == (field.start_time if instant else NEW_YEAR)
    assert field.statistic == (None if instant else "accumulation")
    assert field.member == {1: 5, 11: -5}.get(template)
    assert field.threshold == ((1.5, None) if template == 9 else None)
    assert_array_equal(field.values(), VALUES)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (0, "2024-01-01T00:02"),
        (1, "2024-01-01T02:00"),
        (2, "2024-01-03"),
        (3, "2024-03-01"),
        (4, "2026-01-01"),
        (10, "2024-01-01T06:00"),
        (11, "2024-01-01T12:00"),
        (12, "2024-01-02"),
        (13, "2024-01-01T00:00:02"),
    ],
)
def test_time_units(unit, expected):
    field = described(section4(time_unit=unit, forecast_time=2))
    assert field.valid_time == datetime.fromisoformat(expected).replace(tzinfo=UTC)


def test_several_time_ranges_local_statistic_and_missing_increment_unit():
    ranges = time_range(3, HOUR, statistic=197, increment_unit=255), time_range(60)
    field = described(section4(interval=time_interval("2024-01-01T03:00", *ranges)))
    assert (field.step, field.statistic) == (3 * ONE_HOUR, "accumulation")
    assert field.ranges.startswith("statistic_197/")


@pytest.mark.parametrize(("template", "centre"), [(47, 34), (65000, 34), (50008, 7)])
def test_unknown_template(template, centre):
    field = described(section4(template=template, extra=bytes(48)), centre=centre)
    assert field.name == f"temperature_template_{template}"
    assert field.name in repr(field)
    assert field.reference_time == NEW_YEAR
    assert_array_equal(field.values(), VALUES)
    for attribute in ("start_time", "valid_time", "level", "member", "statistic"):
        with pytest.raises(jmafast.UnsupportedError, match=rf"field 0, section 4.*4\.{template}"):
            getattr(field, attribute)


def test_unknown_parameter():
    field = described(section4(250, 7), discipline=3)
    assert (field.name, field.units, field.standard_name) == ("parameter_3_250_7", None, None)
    assert_array_equal(field.values(), VALUES)


def test_unknown_grid():
    field = only_field(PARTS | {3: patch(PARTS[3], 13, 32768, 2)})
    assert_array_equal(field.values(), VALUES.reshape(1, -1))
    assert field.name in repr(field)
    for use in (
        lambda: field.grid.latitudes,
        lambda: field.sample(40, 130),
        lambda: field.values(bbox=(0, 0, 180, 90)),
    ):
        with pytest.raises(jmafast.UnsupportedError, match=r"section 3.*32768"):
            use()


@pytest.fixture(scope="module")
def mixed():
    definitions = [
        section4(surface=(100, -2, 850)),
        section4(surface=(100, 0, 50000)),
        section4(surface=(103, 1, 15), forecast_time=60),
        section4(2, 2, template=1, extra=bytes([0, 0, 21])),
        section4(2, 2, template=1, extra=bytes([3, 1, 21])),
        section4(1, 1),
        section4(template=999),
    ]
    return jmafast.open(b"".join(message(PARTS | {4: part}) for part in definitions))


@pytest.mark.parametrize(
    ("query", "indices"),
    [
        ({}, list(range(7))),
        ({"name": "temperature"}, [0, 1, 2]),
        ({"name": "absent"}, []),
        ({"parameter": (0, 0, 0)}, [0, 1, 2, 6]),
        ({"level": 500}, [1]),
        ({"level": 1.5}, [2]),
        ({"level_type": "isobaric"}, [0, 1]),
        ({"member": 0}, [3]),
        ({"name": "temperature", "step": 0}, [0, 1]),
        ({"step": ONE_HOUR}, [2]),
        ({"time": "2024-01-01T01:00"}, [2]),
        ({"time": np.datetime64("2024-01-01T01", "ns")}, [2]),
        ({"time": datetime(2024, 1, 1, 10, tzinfo=timezone(9 * ONE_HOUR))}, [2]),
    ],
)
def test_select(mixed, query, indices):
    assert [field.index for field in mixed.select(**query)] == indices


def test_indexing(mixed):
    assert mixed["relative_humidity"] is mixed[5] is mixed[-2]
    assert "u_wind" in mixed
    with pytest.raises(IndexError, match="7 fields"):
        mixed[7]


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("rain", "temperature, u_wind, relative_humidity"),
        ("temperature", r"3 fields.*level \(850, 500, 1.5\)"),
        ("u_wind", r"2 fields.*member \(0, 1\)"),
    ],
)
def test_a_name_that_is_not_one_field_lists_the_choices(mixed, name, choices):
    with pytest.raises(jmafast.SelectionError, match=choices):
        mixed[name]
