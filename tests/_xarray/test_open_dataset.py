import gzip
import pickle
from datetime import timedelta

import numpy as np
import pytest
import xarray
from builders import example, message, traced
from constant_fields import (
    HUMIDITY,
    RAIN,
    RUN,
    corner,
    field,
    height,
    hours,
    pressure,
    surface,
    write,
)
from numpy.testing import assert_array_equal

import jmafast
from jmafast import testing

LATER, NAN = RUN + timedelta(hours=2), np.nan


def own(dataset, name, which):
    return hours(dataset[dataset[name].attrs[f"{which}_coordinate"]])


def test_a_file_a_step(tmp_path):
    runs = RUN, RUN + timedelta(hours=6)
    fields = [field(270 + 6 * n + s, s, run=runs[n]) for n in (1, 0) for s in range(1, 7)]
    write(tmp_path, *fields)
    dataset = jmafast.open_dataset(tmp_path)
    assert dataset["temperature"].dims == ("time", "latitude", "longitude")
    assert corner(dataset["temperature"]) == list(range(271, 283))
    assert hours(dataset["time"]) == hours(dataset["start_time"]) == list(range(1, 13))
    assert hours(dataset["reference_time"]) == [0] * 6 + [6] * 6
    assert len(dataset.to_dataframe()) == 12 * 3 * 4


def test_runs_and_increments(tmp_path):
    paths = write(tmp_path, *(surface(step, run) for run in (RUN, LATER) for step in range(4)))
    with pytest.raises(jmafast.SelectionError, match="runs='latest'"):
        jmafast.open_dataset(paths)
    totals = jmafast.open_dataset(paths[:4], "precipitation")
    assert (corner(totals["precipitation"]), hours(totals["start_time"])) == ([1, 4, 9], [0] * 3)

    dataset = jmafast.open_dataset(paths, runs="latest", increments=True)
    assert corner(dataset["temperature"]) == [280, 281, 280, 281, 282, 283]
    assert_array_equal(corner(dataset["precipitation"]), [NAN, 1, 3, 1, 3, 5])
    assert hours(dataset["start_time"]) == [0, 0, 1, 2, 3, 4]
    assert own(dataset, "temperature", "start_time") == [0, 1, 2, 3, 4, 5]
    # At 02 the temperature is the new run's, and the past hour's rain the old run's.
    assert own(dataset, "temperature", "reference_time") == [0, 0, 2, 2, 2, 2]
    assert_array_equal(own(dataset, "precipitation", "reference_time"), [NAN, 0, 0, 2, 2, 2])
    assert_array_equal(hours(dataset["reference_time"]), [0, 0, NAN, 2, 2, 2])
    assert (dataset["temperature"].level, dataset["u_wind"].level) == (2, 10)


def test_namesakes_keep_their_own_values_and_intervals(tmp_path):
    rain = [field(n, n, RAIN, since=n - 1) for n in (1, 2, 3)] + [field(6, 3, RAIN, since=0)]
    extremes = field(300, 3, since=0, statistic=2), field(290, 3, since=0, statistic=3)
    dataset = jmafast.open_dataset(write(tmp_path, b"".join([*rain, *extremes, field(295, 3)])))
    assert {name: corner(each)[-1] for name, each in dataset.items()} == {
        "precipitation_1h": 3,
        "precipitation_3h": 6,
        "temperature_maximum": 300,
        "temperature_minimum": 290,
        "temperature_instant": 295,
    }
    assert [own(dataset, name, "start_time")[-1] for name in dataset] == [2, 0, 0, 0, 3]
    assert_array_equal(hours(dataset["start_time"]), [0, 1, NAN])


@pytest.mark.parametrize(
    ("other", "names"),
    [
        ({"process": 0}, ["temperature_forecast", "temperature_analysis"]),
        ({"member": 3}, ["temperature", "temperature_ensemble"]),
        ({"shape": (2, 2), "grid": {"step": (0.7, 0.7)}}, ["temperature_3x4", "temperature_2x2"]),
        ({"grid": {"step": (0.7, 0.7)}}, ["temperature", "temperature_2"]),
    ],
)
def test_suffixes(tmp_path, other, names):
    dataset = jmafast.open_dataset(write(tmp_path, field(1, 0), field(2, 0, **other)))
    assert [corner(dataset[name]) for name in names] == [[1], [2]]


def test_surface_and_pressure_files(tmp_path):
    coarse = {"shape": (2, 2), "grid": {"step": (1, 1)}}
    upper = [
        field(level + step + what[0], step, what, surface=pressure(level), **coarse)
        for step in (0, 3)
        for what, levels in ((HUMIDITY, (500, 850)), ((0, 0), (200, 850, 500)))
        for level in levels
    ]
    paths = write(tmp_path, b"".join(map(surface, range(4))), b"".join(upper))
    dataset = jmafast.open_dataset(paths)
    assert corner(dataset["temperature_height_above_ground"]) == [280, 281, 282, 283]
    temperature, humidity = dataset["temperature_isobaric"], dataset["relative_humidity"]
    assert temperature.dims == ("time", "isobaricInhPa", "latitude_2", "longitude_2")
    assert_array_equal(corner(temperature.sel(isobaricInhPa=500)), [500, NAN, NAN, 503])
    assert humidity["isobaricInhPa_2"].values.tolist() == [850, 500]
    assert corner(humidity[3]) == [854, 504]
    chosen = jmafast.open_dataset(paths, "temperature", level=850)
    assert (corner(chosen["temperature"]), chosen["isobaricInhPa"].item()) == ([850, 853], 850)


def test_layers_with_one_top(tmp_path):
    layers = {"surface": (106, 0, 0)}
    fields = [field(v, 0, second_surface=(106, 1, n), **layers) for v, n in ((300, 20), (281, 1))]
    soil = jmafast.open_dataset(write(tmp_path, *fields))["temperature"]
    assert corner(soil) == [[281, 300]]
    assert soil["layer"].values.tolist() == ["0-0.1", "0-2"]
    assert soil["second_level"].values.tolist() == [0.1, 2]
    assert "second_level" not in soil.attrs


def test_members_of_different_runs(tmp_path):
    fields = [field(n, 3, member=n, surface=height(2)) for n in (1, 2)]
    paths = write(tmp_path, *fields, field(7, 1, run=LATER, member=2, surface=height(2)))
    dataset = jmafast.open_dataset(paths, runs="latest")
    assert dataset["number"].values.tolist() == [1, 2]
    assert corner(dataset["temperature"]) == [[1, 7]]
    assert own(dataset, "temperature", "reference_time") == [[0, 2]]
    assert jmafast.open_dataset(paths, member=1)["number"].item() == 1


def test_snow_rectangles_line_up_across_times_and_variables(tmp_path):
    windows = (200, 300, 5, 7), (202, 298, 6, 5)
    files = [testing.snow_depth(f"2024-01-24T0{k}:00", window=w) for k, w in enumerate(windows)]
    fall = testing.snowfall("2024-01-24T01:00", window=windows[0])
    dataset = jmafast.open_dataset([file.write(tmp_path) for file in (*files, fall)])
    expected = np.full((2, 8, 9), NAN, np.float32)
    expected[0, :5, 2:], expected[1, 2:, :5] = (file.values[0] for file in files)
    assert_array_equal(dataset["snow_depth"], expected)
    assert dataset["snowfall"].dims == dataset["snow_depth"].dims
    assert_array_equal(dataset["snowfall"][1, :5, 2:], fall.values[0].astype(np.float32))


def test_a_box_across_the_seam_of_a_global_grid(tmp_path):
    parts, _ = example(shape=(9, 36), first=(50, 0), step=(1, 10))
    (path,), box = write(tmp_path, message(parts)), (-45, 43, 45, 48)
    found = jmafast.open_dataset(path, "temperature", bbox=box)["temperature"]
    expected = jmafast.stack(path, "temperature", box).to_xarray()["temperature"]
    assert_array_equal(found["longitude"], expected["longitude"])
    assert_array_equal(found[:, ::2, [6, 1]], expected[:, ::2, [6, 1]])
    assert_array_equal(found, expected)


def test_nothing_is_decoded_until_asked(tmp_path):
    path = testing.snow_depth("2024-01-24T00:00").write(tmp_path)
    depth = jmafast.open_dataset(path)["snow_depth"]
    assert traced(lambda: jmafast.open_dataset(path)["snow_depth"][0, 200, 300].values)[1] < (
        depth.nbytes / 2
    )
    depth[0, 0, 0] = 5
    assert depth[0, 0, 0] == 5


@pytest.mark.parametrize(
    ("chunks", "sizes"),
    [
        ({}, (1, 3, 4)),
        ({"time": 2, "longitude": 2}, (2, 3, 2)),
        ("auto", (3, 3, 4)),
        (2, (2, 2, 2)),
    ],
)
def test_chunks(tmp_path, dask_client, chunks, sizes):
    paths = write(tmp_path, surface(1), gzip.compress(surface(2)), surface(3))
    rain = jmafast.open_dataset(paths, increments=True, chunks=chunks)["precipitation"]
    assert rain.data.chunksize == sizes
    assert corner(pickle.loads(pickle.dumps(rain))) == [1, 3, 5]
    assert corner(rain.compute(scheduler=dask_client)) == [1, 3, 5]


def test_it_can_be_stored(tmp_path):

    paths = write(tmp_path, *(surface(step, run) for run in (RUN, LATER) for step in range(4)))
    dataset = jmafast.open_dataset(paths, runs="latest", increments=True)
    dataset.to_netcdf(tmp_path / "out.nc")
    with xarray.open_dataset(tmp_path / "out.nc") as stored:
        xarray.testing.assert_equal(stored, dataset)


def test_bad_input(tmp_path):
    paths = write(tmp_path, surface(1), surface(2)[:-30])
    with pytest.raises(jmafast.FormatError, match=r"01\.bin"):
        jmafast.open_dataset(paths)
    with pytest.warns(jmafast.JmafastWarning, match=r"01\.bin"):
        assert corner(jmafast.open_dataset(paths, errors="skip")["temperature"]) == [281]
    with pytest.raises(jmafast.SelectionError, match="the files hold temperature"):
        jmafast.open_dataset(paths[0], ["temperature", "snowfall"])
    with pytest.raises(ValueError, match="the dimensions are"):
        jmafast.open_dataset(paths[0], chunks={"step": 1})


@pytest.mark.parametrize("pattern", ["*MSM_GUID*", "*MEPS*", "*Psw_*", "anl_p*", "fcst_surf*"])
def test_no_field_of_a_real_file_is_lost(corpus, pattern):
    fields, dataset = jmafast.open(corpus(pattern)), jmafast.open_dataset(corpus(pattern))
    found = [
        plane.tobytes()
        for variable in dataset.values()
        for plane in np.nan_to_num(variable.values, nan=-9).reshape(-1, *variable.shape[-2:])
        if (plane != -9).any()
    ]
    expected = [np.nan_to_num(each.values(), nan=-9).astype("f4").tobytes() for each in fields]
    assert sorted(found) == sorted(expected)
