"""Product templates, with ecCodes writing the WMO's, and the place of a field in its source."""

import gzip
import io
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from builders import example, message, only_field, patch

import jmafast
from jmafast._kernels.grib.scan import scan
from jmafast.grib.sections.layouts import LAYOUTS
from jmafast.testing import _sections

eccodes = pytest.importorskip("eccodes")

PARTS = example()[0]
NEW_YEAR = datetime(2024, 1, 1, tzinfo=UTC)
WMO = [number for number, layout in LAYOUTS.items() if not layout.local]


def hours(*numbers):
    return tuple(NEW_YEAR + timedelta(hours=number) for number in numbers)


def times(field):
    return field.reference_time, field.start_time, field.valid_time


def written(template, value=1.0, **keys):
    """At 850 hPa, at 6 h or from then to 9 h, with those of `keys` that the template has."""
    handle = eccodes.codes_new_from_message(message(PARTS))
    eccodes.codes_set(handle, "productDefinitionTemplateNumber", template)
    common = {
        "typeOfGeneratingProcess": 2,
        "indicatorOfUnitForForecastTime": 1,
        "forecastTime": 6,
        "typeOfFirstFixedSurface": 100,
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": 85000,
        "typeOfEnsembleForecast": 3,
        "perturbationNumber": 7,
        "typeOfStatisticalProcessing": 2,
        "indicatorOfUnitForTimeRange": 1,
        "lengthOfTimeRange": 3,
    }
    end = zip(
        ["year", "month", "day", "hour", "minute", "second"], [2024, 1, 1, 9, 0, 0], strict=True
    )
    common |= {f"{unit}OfEndOfOverallTimeInterval": number for unit, number in end}
    for key, number in (common | keys).items():
        if eccodes.codes_is_defined(handle, key):
            eccodes.codes_set(handle, key, number)
    has = [
        eccodes.codes_is_defined(handle, key)
        for key in ("typeOfEnsembleForecast", "hourOfEndOfOverallTimeInterval")
    ]
    eccodes.codes_set_values(handle, np.full(9 * 13, value))
    data = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return data, *has


def read(template, **keys):
    return jmafast.open(written(template, **keys)[0])[0]


@pytest.mark.parametrize("template", WMO)
def test_times_levels_and_members(template):
    data, has_member, has_interval = written(template)
    (field,) = jmafast.open(data)
    assert times(field) == hours(0, 6, 9 if has_interval else 6)
    assert (field.level, field.level_type, field.data_type) == (850, "isobaric", "forecast")
    assert field.member == (7 if has_member else None)
    assert field.statistic == ("maximum" if has_interval else None)
    if template not in (0, 1, 8, 9, 11, 12):
        assert field.name == f"temperature_template_{template}"


@pytest.mark.parametrize(
    ("template", "short_name", "units"),
    [
        (2, "temperature_ensemble_mean", "K"),
        (5, "temperature_probability", "%"),
        (10, "temperature_percentile", "K"),
        (15, "temperature_spatial", "K"),
        (48, "temperature_aerosol", "K"),
        (60, "temperature_reforecast", "K"),
    ],
)
def test_readable_names(template, short_name, units):
    data = written(template, derivedForecast=0)[0]
    (field,) = jmafast.open(data).select(short_name)
    assert (field.short_name, field.units) == (short_name, units)
    assert jmafast.stack(io.BytesIO(data), short_name).values.shape == (1, 9, 13)


def test_the_released_name_of_an_accumulation_stays():
    keys = {"parameterCategory": 1, "parameterNumber": 52, "typeOfStatisticalProcessing": 1}
    field = read(10, **keys)
    assert field.name == read(0, **keys).name + "_template_10"
    assert (field.short_name, field.units) == ("precipitation_percentile", "mm")


def limits(of, first, second):
    names = ("LowerLimit", "UpperLimit") if not of else (f"First{of}", f"Second{of}")
    keys = {f"scaleFactorOf{name}": 7 if of else 1 for name in names}
    return keys | {f"scaledValueOf{n}": x for n, x in zip(names, (first, second), strict=True)}


@pytest.mark.parametrize("template", [5, 9])
@pytest.mark.parametrize(
    ("kind", "threshold", "variant"),
    [
        (0, (None, 1.5), None),
        (1, (2.5, None), None),
        (2, (1.5, 2.5), None),
        (3, (1.5, None), None),
        (4, (None, 2.5), None),
        (5, (1.5, 1.5), "equal"),
        (6, None, "above_normal_1.5_2.5"),
        (7, None, "near_normal_1.5_2.5"),
        (8, None, "below_normal_1.5_2.5"),
        (9, None, "boolean_1.5_2.5"),
        (10, None, "quantile_1.5_2.5"),
        (200, None, "event_200_1.5_2.5"),
    ],
)
def test_probability_types(template, kind, threshold, variant):
    field = read(template, probabilityType=kind, **limits("", 15, 25))
    assert (field.threshold, field.variant) == (threshold, variant)


DUST = {"constituentType": 62001, "typeOfSizeInterval": 0, **limits("Size", 25, 0)}
DUST |= {"typeOfWavelengthInterval": 7, **limits("Wavelength", 5, 6)}
DUST |= {"sourceSinkChemicalPhysicalProcess": 4}
SIZE, LIGHT = "size_lt_2.5e-06", "wavelength_ge_5e-07_le_6e-07"
MODEL = {"YearOfModelVersion": 2023, "MonthOfModelVersion": 6, "DayOfModelVersion": 27}
MODEL |= {f"{unit}OfModelVersion": 0 for unit in ("Hour", "Minute", "Second")}
AREA = {"statisticalProcess": 2, "spatialProcessing": 0, "numberOfPointsUsed": 9}
CLUSTER = {"derivedForecast": 6, "clusterIdentifier": 3}


@pytest.mark.parametrize(
    ("templates", "keys", "variant", "changes"),
    [
        ([2], {"derivedForecast": 4}, "ensemble_spread", ["derivedForecast"]),
        ([3, 4, 13, 14], CLUSTER, "cluster_mean/cluster_3", list(CLUSTER)),
        ([6, 10], {"percentileValue": 90}, "percentile_90", ["percentileValue"]),
        ([5, 9], {"probabilityType": 6, **limits("", 0, 0)}, "above_normal", ["probabilityType"]),
        ([15], AREA, "spatial_maximum/method_0/points_9", list(AREA)),
        ([60, 61], MODEL, "model_20230627", ["DayOfModelVersion"]),
        ([40, 41, 42, 43], DUST, "chemical_62001", ["constituentType"]),
        ([76, 77, 78, 79], DUST, "chemical_62001/source_4", ["sourceSinkChemicalPhysicalProcess"]),
        ([44, 45, 46, 85], DUST, f"aerosol_62001/{SIZE}", ["scaledValueOfFirstSize"]),
        ([82, 84], DUST, f"aerosol_62001/source_4/{SIZE}", ["constituentType"]),
        ([48, 49], DUST, f"aerosol_62001/{SIZE}/{LIGHT}", ["scaledValueOfSecondWavelength"]),
        ([80, 81], DUST, f"aerosol_62001/source_4/{SIZE}/{LIGHT}", ["typeOfSizeInterval"]),
    ],
)
def test_variants_are_series_of_their_own(templates, keys, variant, changes):
    for template in templates:
        each = [keys, *(keys | {key: keys[key] + 1} for key in changes)]
        data = b"".join(written(template, k + 1.0, **own)[0] for k, own in enumerate(each))
        grib = jmafast.open(data)
        assert grib.select(variant=variant) == [grib[0]]
        with pytest.raises(jmafast.SelectionError, match="choose by variant") as refusal:
            jmafast.stack(io.BytesIO(data), grib[0].name)
        found = [
            jmafast.stack(io.BytesIO(data), grib[0].name, **own) for own in refusal.value.choices
        ]
        assert sorted(one.values[0, 0, 0] for one in found) == list(range(1, len(each) + 1))


def test_variants_are_variables_of_their_own(tmp_path):
    xr = pytest.importorskip("xarray")
    path = tmp_path / "two.bin"
    path.write_bytes(b"".join(written(6, x, percentileValue=x)[0] for x in (10, 90)))
    with xr.open_dataset(path, engine="jmafast") as ds:
        found = {each.attrs["variant"]: float(each.mean()) for each in ds.data_vars.values()}
    assert found == {"percentile_10": 10, "percentile_90": 90}


@pytest.mark.parametrize(
    ("template", "hour", "right"), [(0, 6, (0, 6, 6)), (8, 9, (0, 6, 9)), (8, 6, (0, 6, 9))]
)
def test_a_verifying_time(template, hour, right):
    parts = PARTS | {4: scan(written(template)[0], 1)[0][0].section4}
    days = []
    for day in (1, 2):
        parts[1] = _sections.section1(f"2024-01-0{day}T0{hour}:00", significance=2)
        parts[4] = patch(parts[4], 38, day) if template else parts[4]
        days.append(message(parts))
    assert times(jmafast.open(days[0])[0]) == hours(*right)
    found = jmafast.stack(io.BytesIO(b"".join(days)), "temperature", step=right[2], threads=1)
    assert found.times.tolist() == [x.replace(tzinfo=None) for x in hours(right[2], right[2] + 24)]


def jma(template, content):
    return only_field(PARTS | {4: _sections.section(4, bytes(2), template.to_bytes(2), content)})


@pytest.mark.parametrize(("start", "second", "end"), [(0, 24, 24), (3, 3, 6), (6, 3, 9), (6, 9, 9)])
def test_storm_area_probability(start, second, end):
    content = bytes([11, 192, 2, 170, 255]) + (12).to_bytes(2) + (2410).to_bytes(2)
    content += b"\1" + start.to_bytes(4) + b"\1" + second.to_bytes(4) + b"\1" + b"\xff" * 11
    field = jma(50031, content)
    assert times(field) == hours(0, start, end)
    assert (field.level_type, field.variant) == ("surface", "cyclone_12/typhoon_2410")


def test_other_templates_of_jma():
    field = jma(50020, bytes(20) + b"\0" + (120).to_bytes(4) + bytes(2))
    assert (times(field), field.level) == (hours(0, 2, 2), None)
    interval = _sections.time_interval("2024-01-01T01:00", _sections.time_range(60))
    field = jma(50010, _sections.section4(interval=interval, extra=bytes(24))[9:])
    assert (times(field), field.statistic) == (hours(0, 0, 1), "accumulation")
    with pytest.raises(jmafast.UnsupportedError, match=r"single radar.*wgrib2"):
        _ = jma(51022, bytes(60)).valid_time


def test_hybrid_coefficients(shared):
    data = (shared / "peers/mir/gridType-reduced_gg_gridName-O8_shortName-q.grib2").read_bytes()
    handle = eccodes.codes_new_from_message(data)
    expected = eccodes.codes_get_array(handle, "pv")
    eccodes.codes_release(handle)
    field = pickle.loads(pickle.dumps(jmafast.open(data)[0]))
    np.testing.assert_array_equal(field.hybrid_coefficients, expected)
    assert only_field(PARTS).hybrid_coefficients is None
    with pytest.raises(jmafast.FormatError, match="no room for 9"):
        _ = only_field(PARTS | {4: patch(PARTS[4], 6, 9, 2)}).hybrid_coefficients


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, io.BytesIO])
def test_offsets_and_lengths(wrap):
    later = {number: PARTS[number] for number in (4, 5, 6, 7)}
    one, two = message(PARTS), message(PARTS, later)
    grib = jmafast.open(wrap(bytes(10) + one + two))
    fields = [pickle.loads(pickle.dumps(field)) for field in grib]
    size = len(one)
    right = [(10, size), (10 + size, size - 4), (6 + 2 * size, len(two) - size + 4)]
    assert [(field.offset, field.length) for field in fields] == right


def test_offsets_in_a_stream_of_several_pieces(monkeypatch):
    monkeypatch.setattr(jmafast.limits, "decompressed_bytes", 2**20)
    one = message(example(shape=(300, 300))[0])
    grib = jmafast.open(gzip.compress(one * 30, 1))
    assert [field.offset for field in grib] == [k * len(one) for k in range(30)]
