"""Nanoseconds reach from 1678 to 2262. No other year may wrap round into that span."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import xarray
from constant_fields import RAIN, field, write

import jmafast
from jmafast import climate


def text(times):
    return np.datetime_as_string(times.values, "h").ravel().tolist()


@pytest.mark.parametrize("year", [1200, 1600, 2300, 9000])
def test_datasets(tmp_path, year):
    (path,) = write(tmp_path, field(1, 3, RAIN, since=0, run=datetime(year, 7, 1)))
    start, end = f"{year}-07-01T00", f"{year}-07-01T03"
    dataset = xarray.open_dataset(path)
    assert text(dataset["time"]) == [start]
    assert text(dataset["valid_time_bounds"]) == [start, end]
    along = jmafast.open_dataset(path)
    assert text(along["start_time"]) + text(along["time"]) == [start, end]
    assert xarray.open_dataset(path, use_cftime=True)["time"].item().isoformat()[:13] == start
    for result in (
        jmafast.stack(path, "precipitation"),
        jmafast.extract(path, "precipitation", 36, 139),
        jmafast.aggregate(path, "precipitation"),
    ):
        assert text(result.to_xarray()["time_bounds"]) == [start, end]


@pytest.mark.parametrize("year", [1200, 2300])
@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_convert(tmp_path, year, name):
    jmafast.convert(write(tmp_path, field(1, 3, run=datetime(year, 7, 1))), tmp_path / name)
    coder = xarray.coders.CFDatetimeCoder(use_cftime=True)
    with xarray.open_dataset(tmp_path / name, decode_times=coder, decode_timedelta=True) as stored:
        assert stored["valid_time"].values[0].isoformat() == f"{year}-07-01T03:00:00"


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("years", [(2024, 2300), (2300, 2024)])
def test_appending_is_refused(tmp_path, years):
    first, second = write(tmp_path, *(field(1, 3, run=datetime(year, 7, 1)) for year in years))
    store = tmp_path / "out.zarr"
    jmafast.convert(first, store)
    with pytest.raises(jmafast.SelectionError, match="outside 1678-2262"):
        jmafast.convert(second, store, append=True)
    with xarray.open_zarr(store, decode_timedelta=True) as stored:
        assert [str(time)[:4] for time in stored["time"].values] == [str(years[0])]


def test_a_forecast_across_the_last_nanosecond(tmp_path):
    run = datetime(2262, 4, 11)
    dataset = xarray.open_dataset(*write(tmp_path, field(1, 1, run=run) + field(2, 48, run=run)))
    assert text(dataset["valid_time"]) == ["2262-04-11T01", "2262-04-13T00"]


@pytest.mark.filterwarnings("ignore::jmafast.JmafastWarning")  # of the invented height tables
def test_weather(tmp_path):
    jmafast.testing.base_data(tmp_path, 36.1, 140.1, start_year=2011, end_year=2011)
    options = {"start_year": 2011, "end_year": 2011, "elevation": 30, "offline": True}
    weather = climate.site(36.1, 140.1, msm_file_dir=tmp_path, data_dir=tmp_path, **options)
    later = weather.times + (np.datetime64("2300-01-01") - np.datetime64("2011-01-01"))
    assert text(replace(weather, times=later).to_xarray()["time"])[0] == "2300-01-01T00"
