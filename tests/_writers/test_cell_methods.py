"""CF 7.3: `cell_methods` names the dimension or scalar coordinate along which a statistic runs."""

import json
from datetime import timedelta

import netCDF4
import pytest
import xarray
from constant_fields import RAIN, RUN, corner, field, write

import jmafast

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import


def rain(step, hours_later=0):
    return field(step, step, RAIN, since=step - 1, run=RUN + timedelta(hours=hours_later))


@pytest.mark.parametrize("steps", [[1], [1, 2]])
def test_a_forecast_is_summed_along_its_steps(tmp_path, steps):
    (path,) = write(tmp_path, b"".join(map(rain, steps)))
    jmafast.convert(path, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        variable = file["precipitation"]
        assert variable.cell_methods == "step: sum"
        assert file["step"].standard_name == "forecast_period"
        scalars = [name for name in variable.coordinates.split() if not file[name].ndim]
        assert "step" in (*variable.dimensions, *scalars)
    assert xarray.open_dataset(path)["precipitation"].cell_methods == "step: sum"
    assert jmafast.open_dataset(path)["precipitation"].cell_methods == "time: sum"


@pytest.mark.parametrize("later", [rain(1, 6), rain(2)], ids=["in place", "rebuilt"])
def test_an_append_corrects_the_store_of_an_earlier_release(tmp_path, later):
    first, second = write(tmp_path, rain(1), later)
    jmafast.convert(first, store := tmp_path / "a.zarr")
    for file in (store / ".zmetadata", store / "precipitation/.zattrs"):
        file.write_text(file.read_text().replace("step: sum", "time: sum"))
    assert jmafast.convert(second, store, append=True).skipped == ()
    with xarray.open_zarr(store, decode_timedelta=True) as dataset:
        assert corner(dataset["precipitation"]) in ([1, 1], [[1, 2]])
        assert dataset["precipitation"].cell_methods == "step: sum"
    assert json.loads((store / "precipitation/.zattrs").read_text())["cell_methods"] == "step: sum"


def test_another_statistic_is_still_refused(tmp_path):
    first, second = write(tmp_path, *(field(1, 1, since=0, statistic=code) for code in (2, 3)))
    jmafast.convert(first, store := tmp_path / "a.zarr")
    with pytest.raises(jmafast.SelectionError, match=r"another temperature.*a new store"):
        jmafast.convert(second, store, append=True)
