from datetime import timedelta

import numpy as np
import pytest
import xarray
from constant_fields import RUN, corner, field, height, hours, pressure, surface, write
from numpy.testing import assert_array_equal

import jmafast

# What xarray announces as its future defaults is not this backend's business.
pytestmark = pytest.mark.filterwarnings("ignore:In a future version of xarray:FutureWarning")
WAYS_OUT = r"squeeze=False and bounds=False; jmafast\.open_dataset"
RUNS = RUN, RUN + timedelta(hours=6)


@pytest.fixture
def steps(tmp_path):
    fields = [field(270 + 6 * n + s, s, run=RUNS[n]) for n in (0, 1) for s in range(1, 7)]
    return write(tmp_path, *fields)


@pytest.mark.parametrize("parallel", [False, True])
def test_a_file_a_step_warns_once(steps, parallel):
    with pytest.warns(jmafast.JmafastWarning, match=WAYS_OUT) as caught:
        xarray.open_mfdataset(steps, parallel=parallel, chunks={})
    (warning,) = (each for each in caught if each.category is jmafast.JmafastWarning)
    assert parallel or warning.filename == __file__


def test_unsqueezed_steps_are_all_kept(steps):
    dataset = xarray.open_mfdataset(steps[::-1], squeeze=False)
    assert_array_equal(corner(dataset["temperature"]), np.arange(271, 283).reshape(2, 6))
    assert_array_equal(hours(dataset["valid_time"]), np.arange(1, 13).reshape(2, 6))


def test_calls_that_lose_nothing_do_not_warn(steps):
    singly = [xarray.open_dataset(path) for path in steps]
    assert [corner(each["temperature"]) for each in singly] == [[k] for k in range(271, 283)]
    for step in (0, 1):
        dataset = xarray.open_mfdataset(steps[step::6])
        assert corner(dataset["temperature"]) == [271 + step, 277 + step]
    nested = xarray.open_mfdataset(steps[:6], combine="nested", concat_dim="step")
    assert_array_equal(np.ravel(corner(nested["temperature"])), range(271, 277))


@pytest.mark.parametrize(
    ("dimension", "labels"),
    [
        ("isobaricInhPa", [{"surface": pressure(850)}, {"surface": pressure(500)}]),
        ("heightAboveGround", [{"surface": height(2)}, {"surface": height(10)}]),
        ("hybrid", [{"surface": (105, 0, 1)}, {"surface": (105, 0, 2)}]),
        ("number", [{"member": 1}, {"member": 2}]),
    ],
)
def test_a_file_a_level_or_member(tmp_path, dimension, labels):
    fields = [field(2 * n + k, 0, run=RUNS[n], **labels[k]) for n in (0, 1) for k in (0, 1)]
    paths = write(tmp_path, *fields)
    with pytest.warns(jmafast.JmafastWarning, match=WAYS_OUT):
        xarray.open_mfdataset(paths)
    found = xarray.open_mfdataset(paths, squeeze=False)["temperature"]
    assert found.sizes[dimension] == 2
    assert sorted(np.ravel(corner(found))) == [0, 1, 2, 3]


@pytest.mark.parametrize("bounds", [True, False])
@pytest.mark.parametrize(
    "files", [[(0, 1, 2), (3, 6), (9,)], [(0,), (0.5,), (1,), (1.5,)]], ids=["GSM", "LFM"]
)
def test_running_totals(tmp_path, files, bounds):
    contents = [b"".join(surface(step, run) for step in own) for run in RUNS for own in files]
    paths, steps = write(tmp_path, *contents), np.concatenate(files)
    dataset = xarray.open_mfdataset(paths, squeeze=False, bounds=bounds)
    assert_array_equal(corner(dataset["temperature"].sel(heightAboveGround=2)), [280 + steps] * 2)
    assert_array_equal(corner(dataset["precipitation"]), [[np.nan, *steps[1:] ** 2]] * 2)
    assert_array_equal(hours(dataset["valid_time"]), [steps, steps + 6])
    assert ("bounds" in dataset.dims) == bounds
    if bounds:
        intervals = hours(dataset["valid_time_precipitation_bounds"][1, 1:])
        assert intervals == [[6, 6 + step] for step in steps[1:]]


def test_a_plain_call_that_fails_names_the_way_out(tmp_path):
    paths = write(tmp_path, surface(1) + surface(2), surface(3) + surface(6))
    with pytest.warns(jmafast.JmafastWarning, match=WAYS_OUT), pytest.raises(ValueError):  # noqa: PT011
        xarray.open_mfdataset(paths)
    assert corner(xarray.open_mfdataset(paths, bounds=False)["precipitation"]) == [[1, 4, 9, 36]]
