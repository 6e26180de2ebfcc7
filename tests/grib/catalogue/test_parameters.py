"""The tables against CF's, UDUNITS and ecCodes', and the two names of a field."""

from importlib.resources import files
from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import example, message, only_field, patch
from numpy.testing import assert_allclose

import jmafast
from jmafast.cli import main
from jmafast.grib.catalogue import local, wmo
from jmafast.grib.catalogue import parameters as catalogue
from jmafast.grib.catalogue.names import resolve_name
from jmafast.testing._sections import section1, section4, time_interval, time_range

PARTS, VALUES = example()
ROWS = [*catalogue.WMO.values(), *catalogue.LOCAL.values(), *catalogue.ACCUMULATED.values()]
HOUR = {"interval": time_interval("2024-01-01T01:00", time_range(60))}
# How table 4.2 writes what UDUNITS writes otherwise.
SPELLINGS = {"gpm": "m", "Numeric": "1", "Proportion": "1", "Fraction": "1", "dB": "dBZ"}
SPELLINGS |= {"/s": "s-1", "degree true": "degree", "deg": "degree", "Degree true": "degree"}


def field(category, number, centre=34, **more):
    return only_field(PARTS | {1: section1(centre=centre), 4: section4(category, number, **more)})


def stream(*parameters):
    return BytesIO(b"".join(message(PARTS | {4: section4(*each)}) for each in parameters))


def test_standard_names_are_cfs_and_fit_the_units():
    unit = pytest.importorskip("cf_units").Unit
    pytest.importorskip("compliance_checker")
    table = files("compliance_checker") / "data" / "cf-standard-name-table.xml"
    entries = ElementTree.fromstring(table.read_bytes()).iter("entry")
    canonical = {entry.get("id"): entry.findtext("canonical_units") for entry in entries}
    others = [each["standard_name"] for each in catalogue.ALONG_GRID.values()]
    others += [name for each in catalogue.ON_SURFACE.values() for name in each.values()]
    others += [*catalogue.AT_TOP.values(), *(row.standard_name for row in ROWS)]
    assert set(others) - canonical.keys() == {None}
    for row in ROWS:
        parsed = row.units and unit(row.units)
        assert not row.standard_name or parsed.is_convertible(canonical[row.standard_name]), row


def test_numbers_have_the_units_of_eccodes_tables():
    eccodes, unit = pytest.importorskip("eccodes"), pytest.importorskip("cf_units").Unit
    wrong = {}
    for parameter, row in wmo.SHORT_NAMED.items():
        parts = PARTS | {1: patch(section1(centre=7), 10, 30), 4: section4(*parameter[1:])}
        handle = eccodes.codes_new_from_message(message(parts, discipline=parameter[0]))
        units = eccodes.codes_get(handle, "parameterUnits")
        eccodes.codes_release(handle)
        if row.categorical:
            is_right = "table" in units.lower()
        else:
            is_right = unit(SPELLINGS.get(units, units)) == unit(row.units)
        if not is_right:
            wrong[parameter] = units
    assert not wrong


def test_a_new_name_never_widens_a_selection_by_an_old_one():
    old, new = (
        {row.name for table in tables for row in table.values()}
        for tables in ((wmo.NAMED, local.NAMED), (wmo.SHORT_NAMED, local.SHORT_NAMED))
    )
    assert not old & new
    for row in ROWS:
        assert resolve_name(row.long_name_ja or row.short_name) == row.short_name


@pytest.mark.parametrize(
    ("parameter", "surface", "centre", "expected"),
    [
        ((0, 0), 103, 7, "air_temperature"),
        ((0, 0), 106, 7, "soil_temperature"),
        ((0, 0), 1, 7, None),
        ((5, 4), 1, 34, "surface_upwelling_longwave_flux_in_air"),
        ((5, 4), 8, 34, "toa_outgoing_longwave_flux"),
        ((4, 7), 8, 34, "toa_incoming_shortwave_flux"),
        ((4, 7), 100, 34, None),
    ],
)
def test_standard_name_follows_the_surface(parameter, surface, centre, expected):
    assert field(*parameter, centre, surface=(surface, 0, 1)).standard_name == expected


def test_an_accumulated_rate_is_an_amount():
    rain, sun = field(1, 37, **HOUR), field(4, 7, **HOUR)
    assert (rain.name, rain.short_name) == ("parameter_0_1_37", "convective_precipitation")
    assert (rain.units, sun.name, sun.units) == ("kg m-2", "shortwave_radiation", "J m-2")


def test_both_names_take_a_templates_suffix():
    found = field(19, 0, template=12, extra=bytes([0, 21]) + HOUR["interval"])
    assert found.name == "parameter_0_19_0_ensemble_mean"
    assert found.short_name == "visibility_ensemble_mean"


@pytest.mark.parametrize("name", ["parameter_0_13_192", "dust_concentration", "ダスト下層濃度"])
def test_every_name_selects(name, tmp_path, capsys):
    (path := tmp_path / "dust.bin").write_bytes(stream((13, 192), (0, 0)).read())
    grib = jmafast.open(path)
    assert name in grib
    assert (grib[name].short_name, grib[name].units) == ("dust_concentration", "kg m-3")
    assert grib.names == ["parameter_0_13_192", "temperature"]
    assert jmafast.stack(path, name).name == "parameter_0_13_192"
    point = grib[0].grid.latitudes[1], grib[0].grid.longitudes[1]
    assert list(jmafast.table(path, [name], *point).series) == ["dust_concentration"]
    assert main(["info", str(path)]) == 0
    assert "dust_concentration" in capsys.readouterr().out
    xarray = pytest.importorskip("xarray")
    assert "dust_concentration" in jmafast.open_dataset(path, name)
    assert "parameter_0_13_192" in xarray.open_dataset(path, engine="jmafast")


def test_a_stored_wind_speed_comes_before_a_derived_one():
    stored, derived = stream((2, 2), (2, 3), (2, 1)), stream((2, 2), (2, 3))
    assert_allclose(jmafast.stack(stored, "wind_speed").values[0], VALUES)
    assert_allclose(jmafast.stack(derived, "wind_speed").values[0], np.hypot(VALUES, VALUES), 1e-6)


@pytest.mark.parametrize(("number", "units"), [(4, "degC"), (2, "K"), (7, "K"), (9, "K")])
def test_only_a_temperature_becomes_celsius(number, units):
    name = f"parameter_0_0_{number}"
    assert jmafast.stack(stream((0, number)), name, units="customary").units == units
