"""Where tiles overlap, every call takes the finer tile's value wherever that has one."""

from datetime import datetime

import numpy as np
import pytest
import shapely
import xarray
from builders import message, sections
from forecasts import write
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast.testing import _packing, _sections

NAME, NAN = "temperature", np.nan
PICTURE = np.array([[10, 30, 20, 20], [30, 30, 20, 20], [NAN, NAN, 20, 20], [NAN, NAN, 20, 20]])


def tile(levels, first, step, hour):
    parts = sections(
        _packing.run_length(np.ravel(levels), [10, 20, 30]),
        np.shape(levels),
        first=first,
        step=step,
    )
    return message(parts | {1: _sections.section1(datetime(2024, 1, 1, hour))})


def tiles(hour):
    return [
        tile([[0, 3], [3, 3]], (36 - 1 / 480, 139 + 1 / 320), (1 / 240, 1 / 160), hour),
        tile([[1, 2]], (36 - 1 / 240, 139 + 1 / 160), (1 / 120, 1 / 80), hour),
        tile([[2]], (36 - 3 / 240, 139 + 3 / 160), (1 / 120, 1 / 80), hour),
    ]


@pytest.fixture(params=[1, -1], ids=["fine first", "fine last"])
def hours(request, tmp_path):
    return [write(tmp_path / f"{hour}.bin", *tiles(hour)[:: request.param]) for hour in (0, 1)]


def test_grids(hours, tmp_path):
    assert_array_equal(jmafast.mosaic(hours[0]).values, PICTURE)
    assert_array_equal(jmafast.stack(hours, NAME).values, [PICTURE] * 2)
    assert_array_equal(jmafast.open_dataset(hours)[NAME], [PICTURE] * 2)
    assert_array_equal(xarray.open_dataset(hours[0], engine="jmafast")[NAME], [PICTURE])
    jmafast.convert(hours, tmp_path / "out.nc")
    assert_array_equal(xarray.load_dataset(tmp_path / "out.nc")[NAME], [PICTURE] * 2)


@pytest.mark.parametrize("how", ["mean", "min", "max"])
@pytest.mark.parametrize("bbox", [None, (139.006, 35.99, 139.02, 36)])
def test_statistics_count_each_cell_once(hours, how, bbox):
    found = jmafast.aggregate(hours, NAME, how, bbox=bbox)
    expected = PICTURE if bbox is None else PICTURE[:2, 1:3]
    assert_array_equal(found.values, [expected])
    assert_array_equal(found.count, [2 * ~np.isnan(expected)])


def test_points_and_areas(hours):
    lat, lon = jmafast.mosaic(hours[0]).grid.latlons()
    assert_array_equal(jmafast.extract(hours, NAME, lat, lon).values, [PICTURE.ravel()] * 2)
    row = jmafast.zonal(hours, NAME, {"top": shapely.box(139, 36 - 1 / 240, 139.025, 36)})
    assert_allclose([row.values, row.coverage], [[[20]] * 2, [[1]] * 2], rtol=1e-9)


def test_whole_fields_of_two_resolutions_stay_two_series(tmp_path):
    coarse = tile([[1]], (36 - 1 / 240, 139 + 1 / 160), (1 / 120, 1 / 80), 0)
    with pytest.raises(jmafast.SelectionError, match="grid="):
        jmafast.stack(write(tmp_path / "a.bin", tiles(0)[0], coarse), NAME)


@pytest.mark.parametrize("cell", [1, 4], ids=["250 m", "1 km"])
def test_real_radar_with_one_more_tile(corpus, tmp_path, cell):
    """A tile of 1 km lies under the real tiles of 250 m; one of 250 m, being later, on them."""
    real = jmafast.open(corpus("*Ggis0p25km*"))
    fine = next(each for each in real if each.grid.shape == (160, 160))
    west, _, _, north = fine.grid.bounds
    step, raw = (cell / 480, cell / 320), jmafast.grib.field.raw_of(fine).record
    first = north - step[0] / 2, west + step[1] / 2
    added = sections(_packing.run_length([1] * 4, [77]), (2, 2), first=first, step=step)
    added = message(added | {1: raw.section1, 4: raw.section4})
    whole = b"".join(jmafast.grib.field.raw_of(each).message() for each in real)
    path, box = write(tmp_path / "a.bin", whole, added), fine.grid.bounds
    expected = fine.values()
    assert not np.isnan(expected).any()
    if cell == 1:
        expected[:2, :2] = 77
    assert_array_equal(jmafast.stack(path, fine.name, box).values[0], expected)
    most = jmafast.aggregate(path, fine.name, "max", bbox=box)
    assert_array_equal(most.values[0].astype(np.float32), expected)
    assert (most.count == 1).all()
