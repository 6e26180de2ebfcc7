"""The backend's decoder keywords, against what xarray does with the same fields as NetCDF."""

from datetime import timedelta

import numpy as np
import pytest
import xarray
from constant_fields import RAIN, RUN, field, height, pressure, write
from numpy.testing import assert_array_equal
from xarray.coders import CFDatetimeCoder, CFTimedeltaCoder

import jmafast

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import


def rain(run=RUN):
    return b"".join(field(step, step, RAIN, since=step - 1, run=run) for step in (1, 2, 3))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    (grib,) = write(tmp_path_factory.mktemp("rain"), rain())
    jmafast.convert(grib, netcdf := grib.with_suffix(".nc"))
    return grib, netcdf


@pytest.mark.parametrize(
    "options",
    [
        {"decode_times": {"time": False}},
        {"decode_times": {"valid_time": False, "time": CFDatetimeCoder(time_unit="s")}},
        {"decode_times": {"time": CFDatetimeCoder(use_cftime=True)}},
        {"decode_timedelta": CFTimedeltaCoder(time_unit="s")},
        {"decode_timedelta": {"step": CFTimedeltaCoder(time_unit="ms")}, "decode_times": False},
        {"decode_times": {"time": False}, "decode_coords": "all"},
        {"mask_and_scale": False, "concat_characters": False},
    ],
)
def test_times_are_decoded_as_in_netcdf(files, options):
    found, expected = (
        xarray.load_dataset(each, **{"decode_timedelta": True} | options) for each in files
    )
    for name in ("time", "step", "valid_time", "valid_time_bounds", "precipitation"):
        assert_array_equal(found[name].values, expected[name].values, strict=True)


def test_mappings_for_steps_and_cftime(files):
    found = xarray.open_dataset(
        files[0], decode_timedelta={"step": False}, use_cftime={"time": True, "valid_time": False}
    )
    assert (found["step"].values.tolist(), found["step"].units) == ([1, 2, 3], "hours")
    assert isinstance(found.indexes["time"], xarray.CFTimeIndex)
    assert found["valid_time"].dtype == np.dtype("M8[ns]")


@pytest.mark.parametrize("choice", ["all", False])
@pytest.mark.parametrize("times", [True, False])
def test_coordinates_are_decoded_as_in_netcdf(files, choice, times):
    options = {"decode_coords": choice, "decode_times": times, "decode_timedelta": True}
    found, expected = (xarray.load_dataset(each, **options) for each in files)
    assert set(found.coords) == set(expected.coords)
    for name, key in [
        ("precipitation", "grid_mapping"),
        ("precipitation", "coordinates"),
        ("valid_time", "bounds"),
    ]:
        assert found[name].attrs.get(key) == expected[name].attrs.get(key)
        assert found[name].encoding.get(key) == expected[name].encoding.get(key)
    assert xarray.open_dataset(files[0])["precipitation"].grid_mapping == "crs"


@pytest.mark.parametrize(
    "options",
    [
        {"decode_coords": "bounds"},
        {"decode_times": "no"},
        {"decode_times": {"time": CFTimedeltaCoder()}},
        {"decode_timedelta": CFDatetimeCoder()},
        {"use_cftime": "yes"},
    ],
)
def test_other_values_are_refused(files, options):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(options))} must be"):
        xarray.open_dataset(files[0], **options)


def test_generators_select_in_every_file(tmp_path):
    paths = write(tmp_path, rain(), rain(RUN + timedelta(hours=6)))
    select = {"step": (hour for hour in (1, 3)), "name": iter(["precipitation"])}
    found = xarray.open_mfdataset(paths, select=select, data_vars="all")
    assert found["precipitation"][..., 0, 0].values.tolist() == [[1, 3], [1, 3]]
    with pytest.raises(ValueError, match="used up"):
        xarray.open_dataset(paths[0], select={"name": iter([])})


def test_a_generator_drops_variables_from_every_group(tmp_path):
    (path,) = write(tmp_path, field(1, 0, surface=height(2)) + field(2, 0, surface=pressure(500)))
    tree = xarray.open_datatree(path, drop_variables=iter(["valid_time"]))
    assert ["valid_time" in leaf.coords for leaf in tree.leaves] == [False, False]
