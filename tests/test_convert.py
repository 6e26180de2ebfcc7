import gzip
import json
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from builders import example, message, traced
from numpy.testing import assert_array_equal

import jmafast
from jmafast import testing
from jmafast.cli import main

WINDOW = (1440, 1700, 80, 80)
STATION = 38, 41  # mesh 53394611, Tokyo Station: 35.675 to 35.6833 N, 139.7625 to 139.775 E
SUFFIXES = [".nc", ".zarr", ".tif", ".parquet", ".csv"]
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # netCDF4's import


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    folder, rng, files = tmp_path_factory.mktemp("hours"), np.random.default_rng(0), []
    for hour in range(4):
        seconds, classes = 150 * rng.integers(0, 24, WINDOW[2:]), rng.choice([1, 16], WINDOW[2:])
        seconds[STATION], classes[STATION] = 3600, 1
        end = datetime(2024, 3, 26, hour)
        files.append(testing.sunshine(end, duration=seconds, quality=classes, window=WINDOW))
    seconds, classes = np.array([file.values for file in files]).swapaxes(0, 1)
    return [str(file.write(folder)) for file in files], np.where(classes == 1, seconds, np.nan)


def read_back(path, name="sunshine_duration", time="time"):
    """As (time, row, column), by the usual library of each format."""
    if path.suffix in (".nc", ".zarr"):
        with xarray.open_dataset(path) as dataset:
            return dataset[name].values
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return raster.read(
                [n for n, d in enumerate(raster.descriptions, 1) if d.startswith(name)]
            )
    table = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
    cube = table.set_index([time, "latitude", "longitude"])[name].to_xarray()
    return cube.sortby("latitude", ascending=False).values


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_convert_reads_back(hours, tmp_path, suffix):
    paths, expected = hours
    output = tmp_path / f"日照{suffix}"
    argv = ["convert", *paths[::-1], "-n", "sunshine_duration", "-o", str(output)]
    assert main([*argv, "--bbox", "139.5", "35.5", "140", "35.75"]) == 0
    assert_array_equal(read_back(output), expected[:, 30:60, 20:60])
    assert main(argv) == 1
    assert read_back(output).shape == (4, 30, 40)
    assert main([*argv, "--overwrite"]) == 0
    assert_array_equal(read_back(output), expected)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_aggregate_writes_the_same_formats(hours, tmp_path, suffix):
    paths, expected = hours
    output = tmp_path / f"max{suffix}"
    assert (
        main(["aggregate", *paths, "-n", "sunshine_duration", "--how", "max", "-o", str(output)])
        == 0
    )
    assert_array_equal(read_back(output, time="start")[0], np.fmax.reduce(expected))
    count = np.nan_to_num(read_back(output, "count", "start")[0])
    assert_array_equal(count, (~np.isnan(expected)).sum(0))


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".parquet"])
def test_extract_writes_them_too(hours, tmp_path, suffix):
    output = tmp_path / f"series{suffix}"
    argv = ["extract", *hours[0], "-n", "sunshine_duration", "--mesh", "53394611", "--with-quality"]
    assert main([*argv, "-o", str(output)]) == 0
    found = pd.read_parquet(output) if suffix == ".parquet" else xarray.load_dataset(output)
    assert np.ravel(found["sunshine_duration"]).tolist() == [3600] * 4
    assert set(np.ravel(found["name"])) == {"53394611"}
    assert main([*argv, "-o", str(tmp_path / "series.tif")]) == 2


def test_a_mesh_cell_lands_in_its_place(hours, tmp_path):
    jmafast.convert(hours[0][0], tmp_path / "a.tif", "sunshine_duration")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.crs.to_epsg(), raster.units) == (4326, ("s",))
        ((row, column),) = np.argwhere(raster.read(1) == 3600)
        assert raster.xy(row, column, offset="ll") == pytest.approx((139.7625, 35.675), abs=1e-9)
    jmafast.convert(hours[0][0], tmp_path / "a.parquet")
    table = pd.read_parquet(tmp_path / "a.parquet").query("value == 3600")
    assert table[["name", "mesh"]].values.tolist() == [["sunshine_duration", 53394611]]
    assert str(table["time"].item()) == "2024-03-26 00:00:00+00:00"


def test_a_south_first_grid_is_turned_north_up(tmp_path):
    parts, values = example(first=(30, 130), step=(1, 1), scanning_mode=0x40)
    (tmp_path / "a").write_bytes(message(parts))
    jmafast.convert(tmp_path / "a", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert next(raster.sample([(133, 31)])) == values[1, 3]


def test_netcdf_follows_cf(hours, tmp_path):
    jmafast.convert(hours[0], tmp_path / "sunshine.nc")
    jmafast.convert(testing.jra3q(kind="anl_p").write(tmp_path), tmp_path / "levels.nc")
    jmafast.convert(testing.msm(window=(9, 9, 4, 4), leads=2).write(tmp_path), tmp_path / "msm.nc")
    jmafast.aggregate(hours[0], "sunshine_duration").write(tmp_path / "total.nc")
    jmafast.extract(hours[0], "sunshine_duration", 35.7, 139.7).write(tmp_path / "series.nc")
    checker = Path(sys.executable).with_name("compliance-checker")
    command = [checker, "--test=cf:1.11", "--format=json_new", *tmp_path.glob("*.nc")]
    subprocess.run([*command, "-o", tmp_path / "report"], capture_output=True)
    reports = json.loads((tmp_path / "report").read_text())
    assert len(reports) == 5
    errors = {
        Path(name).name: [
            text for check in report["cf:1.11"]["high_priorities"] for text in check["msgs"]
        ]
        for name, report in reports.items()
    }
    # CF allows a forecast's `time` to be its reference time, as in cfgrib; the checker does not.
    assert set(errors.pop("msm.nc")) == {
        "Coordinate variable 'time' should have standard_name='time', "
        "found: 'forecast_reference_time'"
    }
    assert errors == {name: [] for name in errors}


def test_appending_to_zarr(hours, tmp_path, capsys):
    paths, expected = hours
    store = tmp_path / "a.zarr"
    append = ["--append", "-o", str(store)]
    assert main(["convert", paths[1], *append]) == 0
    assert main(["convert", *paths[1:3], *append]) == 0
    assert "had 1 of the times" in capsys.readouterr().err
    assert main(["convert", paths[0], *append]) == 1
    shifted = testing.sunshine("2024-03-26T03:00", window=(1441, 1700, 80, 80)).write(tmp_path)
    assert main(["convert", str(shifted), *append]) == 1
    assert main(["convert", paths[3], "-n", "sunshine_quality", *append]) == 1
    (tmp_path / "bad").write_bytes(with_bad_runs(paths[3]))
    assert main(["convert", str(tmp_path / "bad"), *append]) == 1
    with xarray.open_zarr(store, consolidated=False) as dataset:
        assert_array_equal(dataset["sunshine_duration"], expected[1:3])

    assert main(["convert", paths[3], *append]) == 0
    with xarray.open_zarr(store) as dataset:
        assert_array_equal(dataset["sunshine_duration"], expected[1:])
        starts = np.datetime64("2024-03-26T00") + np.arange(3)
        assert_array_equal(dataset["valid_time_bounds"], np.c_[starts, starts + 1])


def with_bad_runs(path):
    data = bytearray(Path(path).read_bytes())
    data[1000:1004] = b"\xff" * 4
    return bytes(data)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_leaves_the_old_output(hours, tmp_path, suffix):
    paths, expected = hours
    output, bad = tmp_path / f"a{suffix}", tmp_path / "bad"
    bad.write_bytes(with_bad_runs(paths[3]))
    with pytest.warns(jmafast.JmafastWarning, match="bad, field 0"):
        jmafast.convert([*paths[:2], bad], output, "sunshine_duration", errors="skip")
    with pytest.raises(jmafast.FormatError, match="bad, field 0"):
        jmafast.convert([*paths[:3], bad], output, overwrite=True)
    assert_array_equal(read_back(output), expected[:2])
    assert sorted(tmp_path.iterdir()) == [output, bad]


def test_a_folder_is_never_overwritten(hours, tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.tex").touch()
    with pytest.raises(IsADirectoryError):
        jmafast.convert(hours[0], tmp_path / "a.zarr", overwrite=True)


def test_compressed_and_repeated_files(hours, tmp_path, monkeypatch):
    monkeypatch.setattr("jmafast._convert.KEPT_BYTES", 0)
    paths, expected = hours
    for k, path in enumerate(paths):
        (tmp_path / f"{k}.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    done = jmafast.convert([tmp_path, paths[0]], tmp_path / "a.nc", "sunshine_duration")
    assert (done.layers, len(done.skipped)) == (4, 1)
    assert_array_equal(read_back(tmp_path / "a.nc"), expected)


def test_snow_rectangles_share_a_grid(tmp_path):
    testing.snowfall("2024-01-24T06:00", values=0.25, window=(200, 300, 4, 5)).write(tmp_path)
    testing.snowfall("2024-01-24T07:00", values=0.5, window=(202, 303, 5, 6)).write(tmp_path)
    jmafast.convert(tmp_path, tmp_path / "a.nc")
    assert_array_equal(
        read_back(tmp_path / "a.nc", "snowfall"), jmafast.stack(tmp_path, "snowfall").values
    )


@pytest.mark.parametrize("suffix", SUFFIXES[:3])
def test_large_conversions_stream(tmp_path, suffix):
    layers = {"duration": 600, "window": (0, 0, 500, 1000)}
    paths = [testing.sunshine(datetime(2024, 1, 1, h), **layers).write(tmp_path) for h in range(24)]
    jmafast.convert(paths[0], tmp_path / f"imports{suffix}")
    _, peak = traced(lambda: jmafast.convert(paths, tmp_path / f"a{suffix}", threads=2))
    assert peak < 48 * 2_000_000 / 4


def test_a_missing_extra_is_named(hours, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert main(["convert", hours[0][0], "-o", str(tmp_path / "a.tif")]) == 1
    assert "'.[geotiff]'" in capsys.readouterr().err


def test_appending_snow(tmp_path):
    store, small = tmp_path / "a.zarr", (201, 302, 2, 3)
    first = {"time": "2024-01-24T06:00", "values": 0.25, "window": (200, 300, 4, 6)}
    second = {"time": "2024-01-24T07:00", "values": 0.5, "window": small}
    paths = [
        write(**each).write(tmp_path)
        for each in (first, second)
        for write in (testing.snow_depth, testing.snowfall)
    ]
    with pytest.raises(jmafast.SelectionError, match="no snowfall for 2024-01-24 07:00"):
        jmafast.convert(paths[:3], store, append=True)
    jmafast.convert(paths[:2], store, append=True)
    jmafast.convert(paths[2:], store, append=True)
    assert_array_equal(read_back(store, "snowfall"), jmafast.stack(paths, "snowfall").values)


def test_a_field_repeated_in_one_file_counts_once(hours, tmp_path):
    (tmp_path / "twice").write_bytes(Path(hours[0][0]).read_bytes() * 2)
    done = jmafast.convert(tmp_path / "twice", tmp_path / "a.csv", "sunshine_duration")
    assert (done.layers, len(done.skipped)) == (1, 1)


@pytest.mark.parametrize("append", [False, True])
@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_leaves_nothing_behind(hours, tmp_path, append):
    def stop(done, total):
        if (done, total) == (3, 6):
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.3)  # this thread is still to write when the main one hears it

    store = tmp_path / "a.zarr"
    jmafast.convert(hours[0][0], store)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(KeyboardInterrupt):
        jmafast.convert(hours[0][1:], store, append=append, overwrite=not append, progress=stop)
    time.sleep(0.5)
    assert sorted(tmp_path.rglob("*")) == before
    assert_array_equal(read_back(store), hours[1][:1])


def test_users_can_write_the_datasets_themselves(hours, tmp_path):
    for dataset in (
        xarray.open_mfdataset(hours[0]),
        jmafast.stack(hours[0], "sunshine_duration").to_xarray(),
    ):
        dataset.to_netcdf(tmp_path / "a.nc")
        again = xarray.load_dataset(tmp_path / "a.nc")
        assert_array_equal(again[again["time"].bounds][:, 1], dataset["time"])
