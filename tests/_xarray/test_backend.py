import bz2
import gzip
import io
import lzma
import pickle
from datetime import datetime

import numpy as np
import pytest
import xarray
from builders import example, message, tar, traced, zip_
from constant_fields import corner, height, pressure, write
from constant_fields import field as constant
from numpy.testing import assert_allclose, assert_array_equal

import jmafast
from jmafast import testing
from jmafast._xarray.backend import JmafastBackend
from jmafast.testing import _sections

WINDOW = (1440, 1700, 80, 80)


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hours")
    files = [testing.sunshine(datetime(2024, 3, 26, hour), window=WINDOW) for hour in range(3)]
    return [file.write(folder) for file in files], np.array([file.values for file in files])


def test_a_sunshine_file(hours):
    paths, expected = hours
    dataset = xarray.open_dataset(paths[1])  # by content: the name ends in .bin
    duration = dataset["sunshine_duration"]
    assert duration.dims == ("time", "latitude", "longitude")
    assert_array_equal(duration[0], expected[1, 0])
    assert_array_equal(dataset["sunshine_quality"][0], expected[1, 1])
    wanted = {"units": "s", "standard_name": "duration_of_sunshine", "cell_methods": "time: sum"}
    assert wanted.items() <= duration.attrs.items()
    assert dataset[duration.grid_mapping].grid_mapping_name == "latitude_longitude"
    bounds = dataset[dataset["valid_time"].bounds].values.astype("datetime64[h]")
    assert bounds.astype(str).tolist() == [["2024-03-26T00", "2024-03-26T01"]]
    flags = dataset["sunshine_quality"].attrs
    assert (
        dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))[1] == "normal"
    )
    assert sorted(paths[0].parent.iterdir()) == paths  # no index files


@pytest.mark.parametrize(
    "wrap",
    [
        bytes,
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: tar({"a": data}),
        lambda data: tar({"a": gzip.compress(data)}, format=1),
        lambda data: gzip.compress(tar({"a": data})),
        lambda data: zip_({"a": data}),
    ],
)
def test_recognised_by_content(hours, wrap):
    data, guess = hours[0][0].read_bytes(), JmafastBackend().guess_can_open
    file = io.BytesIO(wrap(data))
    assert guess(file)
    assert_array_equal(
        xarray.open_dataset(file, engine="jmafast")["sunshine_duration"][0], hours[1][0, 0]
    )
    assert not guess(io.BytesIO(wrap(b"\x89HDF\r\n GRIB is mentioned here")))
    assert not guess("https://example.invalid/a.bin")
    assert not guess({})


def test_many_files_need_no_arguments(hours, dask_client):
    paths, expected = hours
    dataset = xarray.open_mfdataset(paths[::-1])
    assert dataset["sunshine_duration"].data.chunksize == (1, 80, 80)
    assert len(pickle.dumps(dataset)) < 40_000
    assert dataset["valid_time_bounds"].shape == (3, 2)
    total = dataset["sunshine_duration"].sum("time").compute(scheduler=dask_client)
    assert_array_equal(total, np.nansum(expected[:, 0], axis=0))


def test_different_rectangles_join_on_their_exact_centres(tmp_path):
    windows = (200, 300, 5, 7), (202, 298, 6, 5)
    files = [testing.snow_depth(f"2024-01-24T0{k}:00", window=w) for k, w in enumerate(windows)]
    paths = [file.write(tmp_path) for file in files]
    dataset = xarray.open_mfdataset(paths, combine="nested", concat_dim="time", join="outer")
    expected = np.full((2, 8, 9), np.nan, np.float32)
    expected[0, :5, 2:], expected[1, 2:, :5] = (file.values[0] for file in files)
    assert_array_equal(dataset["snow_depth"].sortby("latitude", ascending=False), expected)


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_pickle(hours, tmp_path, compress):
    (tmp_path / "a").write_bytes(compress(hours[0][0].read_bytes()))
    again = pickle.loads(pickle.dumps(xarray.open_dataset(tmp_path / "a")))
    assert_array_equal(again["sunshine_duration"][0], hours[1][0, 0])


def test_a_selection_reaches_the_kernel(tmp_path):
    file = testing.sunshine("2024-03-26T03:00")
    duration, expected = (
        xarray.open_dataset(file.write(tmp_path))["sunshine_duration"],
        file.values[0],
    )
    points = {"latitude": ("point", [1478, 600, 1478]), "longitude": ("point", [1741, 1870, 1730])}
    cases = [
        (
            lambda: duration.sel(latitude=slice(36, 35), longitude=slice(139, 140)),
            np.s_[1440:1560, 1680:1760],
        ),
        (
            lambda: duration.sel(latitude=35.68, longitude=139.77, method="nearest"),
            np.s_[1478, 1741],
        ),
        (
            lambda: duration.isel(xarray.Dataset(points)),
            np.s_[[1478, 600, 1478], [1741, 1870, 1730]],
        ),
        (lambda: duration[:, 1500:1400:-7, ::100], np.s_[1500:1400:-7, ::100]),
        (lambda: duration[:, :0], np.s_[:0]),
    ]
    for select, part in cases:
        selected = select()
        found, peak = traced(lambda selected=selected: selected.values)
        assert_array_equal(found[0], expected[part])
        assert peak < 2_000_000
    assert_array_equal(duration[0, ::3, ::2], expected[::3, ::2])


def check_nothing_is_lost(path, datasets):
    """Each field is found, by its own labels, in some variable."""
    for field in jmafast.open(path):
        labels = {"time": field.reference_time.replace(tzinfo=None), "step": field.step}
        labels |= {"number": field.member, "isobaricInhPa": field.level, "tank": field.level}
        candidates = [
            variable.sel({key: labels[key] for key in variable.dims[:-2]}).values
            for dataset in datasets
            for name, variable in dataset.data_vars.items()
            if name.startswith(field.name)
        ]
        assert any(np.array_equal(each, field.values(), equal_nan=True) for each in candidates)


@pytest.mark.parametrize(
    "pattern",
    [
        "*MSM_GUID*",
        "*MEPS*",
        "*Psw_*",
        "*.tar",
        "anl_p*",
        "fcst_surf*",
        "*0601000000_MSM*",
        "icon*",
    ],
)
def test_no_field_is_lost(corpus, pattern):
    path = corpus(pattern)
    check_nothing_is_lost(path, [xarray.open_dataset(path, engine="jmafast")])
    tree = xarray.open_datatree(path, engine="jmafast")
    check_nothing_is_lost(path, [node.to_dataset() for node in tree.leaves])


def test_the_guidance_file_shows_45_fields(corpus):
    dataset = xarray.open_dataset(corpus("*MSM_GUID*"))
    planes = (each.notnull().any(each.dims[-2:]).sum() for each in dataset.data_vars.values())
    assert sum(planes) == 45
    assert dataset["thunderstorm_probability"].dims == ("time", "step", "latitude_2", "longitude_2")
    hours = np.diff(dataset["valid_time_6h_bounds"]) / np.timedelta64(1, "h")
    assert (hours == 6).all()
    tree = xarray.open_datatree(corpus("*MSM_GUID*"))
    assert [node.path for node in tree.leaves] == [
        "/grid_1/surface_levels",
        "/grid_2/surface_levels",
    ]


def test_radar_tiles_are_one_variable(corpus):
    path, box = corpus("*Ggis0p25km*"), (132.2, 34.1, 134.3, 35.9)
    rain = xarray.open_dataset(path)["precipitation_intensity"]
    window = rain.sel(latitude=slice(box[3], box[1]), longitude=slice(box[0], box[2]))
    assert_array_equal(window[0], jmafast.mosaic(path, bbox=box).values)


def test_twins_and_unknown_templates_are_kept():
    (one, first), (two, second), (three, third) = (example(seed=seed) for seed in range(3))
    three[4] = _sections.section4(template=777)
    dataset = xarray.open_dataset(io.BytesIO(message(one) + message(two) + message(three)))
    assert list(dataset) == ["temperature", "temperature_2", "temperature_template_777"]
    assert_array_equal([each[0] for each in dataset.values()], [first, second, third])


def test_options(tmp_path):
    file = testing.jra3q("2020-01-01", "anl_p")
    options = {"select": {"level": 850}, "drop_variables": "u_wind", "dtype": "float64"}
    dataset = xarray.open_dataset(file.write(tmp_path), engine="jmafast", **options)
    (field,) = jmafast.open(file.data).select("temperature", level=850)
    assert_allclose(dataset["temperature"][0], file.values[field.index], rtol=1e-15)
    assert (dataset["isobaricInhPa"].item(), len(dataset)) == (850, 5)

    layers = {"duration": 600, "quality": [[1, 16]], "window": (0, 0, 1, 2)}
    masked = xarray.open_dataset(testing.sunshine(**layers).write(tmp_path), quality="normal")
    assert_array_equal(masked["sunshine_duration"], [[[600, np.nan]]])


def test_xarrays_own_keywords(hours):
    path = hours[0][1]
    habits = {"decode_timedelta": True, "decode_coords": True, "mask_and_scale": True}
    assert xarray.open_dataset(path, **habits).identical(xarray.open_dataset(path))
    raw = xarray.open_dataset(path, decode_times=False)["time"]
    assert (raw.item(), raw.units) == (1711414800, "seconds since 1970-01-01")


def test_groups(tmp_path):
    upper = constant(250, 0, surface=pressure(500), shape=(2, 2))
    (path,) = write(tmp_path, constant(290, 0, surface=height(2)) + upper)
    tree = xarray.open_datatree(path)
    for leaf in tree.leaves:
        for group in (leaf.path, leaf.path[1:]):
            assert xarray.open_dataset(path, group=group).identical(leaf.to_dataset())
    assert corner(xarray.open_dataset(path, group="grid_2")["temperature"]) == [250]
    assert xarray.open_dataset(path, group="/").identical(xarray.open_dataset(path))
    assert list(xarray.open_datatree(path, group="grid_2").children) == ["isobaric_levels"]
    with pytest.raises(jmafast.SelectionError, match=r"no group 'grid'.*/grid_2/isobaric_levels"):
        xarray.open_dataset(path, group="grid")


def test_cftime(hours):
    path, coder = hours[0][1], xarray.coders.CFDatetimeCoder
    for options in ({"use_cftime": True}, {"decode_times": coder(use_cftime=True)}):
        dataset = xarray.open_dataset(path, **options)
        assert isinstance(dataset.indexes["time"], xarray.CFTimeIndex)
        assert dataset["valid_time_bounds"].values[0, 0].isoformat() == "2024-03-26T00:00:00"
    assert xarray.open_dataset(path, use_cftime=False).identical(xarray.open_dataset(path))
    assert xarray.open_dataset(path, decode_times=coder(time_unit="s"))["time"].dtype == "M8[s]"


def test_the_home_folder(hours, monkeypatch):
    path = hours[0][0]
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(path.parent))
    assert xarray.open_dataset(f"~/{path.name}").identical(xarray.open_dataset(path))
