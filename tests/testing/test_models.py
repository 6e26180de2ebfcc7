"""The GSM and LFM writers, and the tests' own builder of forecasts, against ecCodes."""

from functools import partial

import forecasts
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jmafast import testing

eccodes = pytest.importorskip("eccodes")

CORNERS = [
    f"{axis}Of{end}GridPointInDegrees"
    for end in ("First", "Last")
    for axis in ("latitude", "longitude")
]
TIMING = ["forecastTime", "lengthOfTimeRange", "indicatorOfUnitForTimeRange"]


@pytest.fixture
def read(tmp_path):
    """Gives each field's values and the numbers of some keys, None where it lacks one."""

    def fields(data, *keys):
        found = []
        with forecasts.write(tmp_path / "file.grib2", data).open("rb") as file:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                eccodes.codes_set(handle, "missingValue", 1e30)
                values = eccodes.codes_get_values(handle)
                numbers = [
                    eccodes.codes_get(handle, key, float if key in CORNERS else int)
                    if eccodes.codes_is_defined(handle, key)
                    else None
                    for key in keys
                ]
                found.append((np.where(values == 1e30, np.nan, values), numbers))
                eccodes.codes_release(handle)
            eccodes.codes_grib_multi_support_reset_file(file)
        return found

    eccodes.codes_grib_multi_support_on()
    yield fields
    eccodes.codes_grib_multi_support_off()


@pytest.mark.parametrize(
    ("write", "headers"),
    [
        (partial(testing.gsm, first=1, leads=1), [2, 3, 301, 241, 50, 120, 20, 150]),
        (partial(testing.lfm, minutes=30), [41, 0, 1261, 1201, 47.6, 120, 22.4, 150]),
    ],
)
def test_grid_and_values(write, headers, read):
    file = write()
    keys = "backgroundProcess", "dataRepresentationTemplateNumber", "Nj", "Ni", *CORNERS
    for (values, found), promised in zip(read(file.data, *keys), file.values, strict=True):
        assert found == pytest.approx(headers)
        assert np.allclose(values, promised.ravel(), rtol=1e-12, atol=0, equal_nan=True)


def test_gsm_steps_widen_and_only_its_rain_runs(read):
    file = testing.gsm(window=(100, 100, 30, 30), first=131, leads=138)
    assert file.filename.endswith("_GSM_GPV_Rjp_Gll0p1deg_Lsurf_FD0511-0518_grib2.bin")
    timing = [found for _, found in read(file.data, *TIMING)]
    assert [each[0] for each in timing[::12]] == [131, 132, 135, 138]
    assert timing[10::12] == [[0, 131, 1], [0, 132, 1], [0, 135, 1], [0, 138, 1]]
    assert timing[11::12] == [[130, 1, 1], [131, 1, 1], [132, 3, 1], [135, 3, 1]]
    totals = np.array(file.values[10::12])
    assert totals.max() > 1
    assert np.diff(totals, axis=0).min() >= -totals.max() / 2047


def test_the_files_of_a_gsm_run_agree():
    write = partial(testing.gsm, window=(100, 100, 30, 30), leads=3)
    assert_array_equal(write(first=3).values, write().values[-12:])


def test_lfm_rain_runs_in_minutes(read):
    file = testing.lfm(window=(570, 770, 5, 5), minutes=90)
    assert file.filename.endswith("_LFM_GPV_Rjp_Lsurf_FH0130_grib2.bin")
    timing = [found for _, found in read(file.data, *TIMING)]
    assert timing == [[90, None, None]] * 10 + [[0, 90, 0]]
    assert len(testing.lfm(window=(570, 770, 5, 5), minutes=0).values) == 10
    assert np.isnan(testing.lfm(window=(0, 0, 5, 5)).values).all()


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (partial(testing.gsm, leads=133), "multiple of 3"),
        (partial(testing.gsm, first=25), "first"),
        (partial(testing.lfm, minutes=45), "multiple of 30"),
        (partial(testing.lfm, minutes=1110), "minutes"),
    ],
)
def test_bad_steps(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"step": 3, "run": 6}, {"validityTime": 900, "productDefinitionTemplateNumber": 0}),
        ({"step": (1, 3), "member": 4}, {"perturbationNumber": 4, "lengthOfTimeRange": 120}),
        (
            {"step": (0, 3), "threshold": (1.5, None)},
            {
                "probabilityType": 3,
                "scaledValueOfLowerLimit": 15,
                "hourOfEndOfOverallTimeInterval": 3,
            },
        ),
        ({"step": (0, 3), "statistic": 195, "inner": [(1, 3)]}, {"numberOfTimeRanges": 2}),
        ({"second_level": (106, 2, 10)}, {"scaledValueOfSecondFixedSurface": 10}),
    ],
)
def test_the_builder(headers, expected, read):
    given = np.append(np.arange(11) / 4, np.nan)
    data = forecasts.field("precipitation", given.reshape(3, 4), **headers)
    ((values, found),) = read(data, *expected)
    assert_allclose(values, given)
    assert found == list(expected.values())
