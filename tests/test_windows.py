"""What Windows does differently, as far as it can be acted out on another system."""

import ctypes
import errno
import os
import select
import sys
import tempfile
import zoneinfo
from types import SimpleNamespace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from narrow import narrow_integers
from numpy.testing import assert_array_equal

import jmafast
from jmafast import cli, testing
from jmafast._sources import overwrite_guard as protection
from jmafast._util import memory, paths
from jmafast._writers import netcdf
from jmafast.grib.io import storage

WINDOW = (200, 300, 40, 40)


class _System:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)

    def __setattr__(self, name, value):
        setattr(sys, name, value)


@pytest.fixture
def windows(monkeypatch):
    for module in (cli, memory, netcdf, paths, protection):
        monkeypatch.setattr(module, "sys", _System())
    monkeypatch.setattr(paths, "time", SimpleNamespace(sleep=lambda seconds: None))


@pytest.fixture
def snow(tmp_path):
    return testing.snow_depth(values=0.25).write(tmp_path)


def hold_open(monkeypatch, times):
    """Each move is refused so many times, as if another program had the file open."""
    replace, refused = os.replace, []

    def refusing(source, target):
        if refused.count(source) < times:
            refused.append(source)
            raise PermissionError(errno.EACCES, "Access is denied", os.fspath(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    return refused


def test_a_file_that_is_open_for_a_moment_is_replaced(windows, snow, tmp_path, monkeypatch):
    (out := tmp_path / "a.csv").write_text("old")
    hold_open(monkeypatch, 2)
    jmafast.extract(snow, "snow_depth", 36.7, 137.2).write(out, overwrite=True)
    assert pd.read_csv(out)["snow_depth"].tolist() == [0.25]


def test_a_file_that_stays_open_is_named_and_kept(windows, snow, tmp_path, monkeypatch):
    (out := tmp_path / "a.csv").write_text("old")
    hold_open(monkeypatch, 100)
    with pytest.raises(PermissionError, match="open in another program") as raised:
        jmafast.extract(snow, "snow_depth", 36.7, 137.2).write(out, overwrite=True)
    assert raised.value.filename == str(out)
    assert out.read_text() == "old"
    assert set(tmp_path.iterdir()) == {snow, out}


def test_appending_waits_for_readers(windows, tmp_path, monkeypatch):
    refused, store = hold_open(monkeypatch, 1), tmp_path / "a.zarr"
    for hour in (6, 7, 5):
        path = testing.snow_depth(f"2024-01-24T0{hour}:00", window=WINDOW).write(tmp_path)
        with monkeypatch.context() as patch:  # zarr's own moves are not ours to repeat
            patch.setattr(paths, "os", SimpleNamespace(**vars(os)))
            patch.setattr(os, "replace", os.rename)
            jmafast.convert(path, store, append=True)
    assert refused
    with xr.open_zarr(store) as dataset:
        assert dataset["time"].dt.hour.values.tolist() == [5, 6, 7]


def test_a_download_that_another_job_has_open_in_the_cache(windows, snow, tmp_path, monkeypatch):
    hold_open(monkeypatch, 100)
    found = jmafast.extract(snow.as_uri(), "snow_depth", 36.7, 137.2, cache=tmp_path / "cache")
    assert found.values.tolist() == [[0.25]]


def test_a_folder_is_no_file(tmp_path, monkeypatch):
    def refuse(path, flags):
        raise PermissionError(errno.EACCES, "Permission denied", path)

    monkeypatch.setattr(storage, "os", SimpleNamespace(**vars(os) | {"open": refuse}))
    with pytest.raises(IsADirectoryError):
        jmafast.open(tmp_path)


def test_reading_without_pread(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_pread", storage._seek_and_read)
    (path := tmp_path / "a").write_bytes(octets := b"\r\n\x1a" * 1000)
    assert storage.load(str(path), eager_bytes=0)[1000:2001] == octets[1000:2001]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a descriptor that refuses with EINVAL")
def test_a_closed_pipe_is_no_error(windows, snow, monkeypatch, capsys):
    with (
        select.epoll() as unwritable,
        open(unwritable.fileno(), "w", closefd=False) as stdout,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", stdout)
        patch.setattr(sys, "argv", ["jmafast", "info", str(snow)])
        status = cli.main()
        sys.stdout.close()
    assert (status, capsys.readouterr().err) == (0, "")


@pytest.mark.parametrize(("physical", "commit"), [(3, 5), (5, 3)])
def test_the_memory_guard(windows, monkeypatch, physical, commit):
    class Status(ctypes.Structure):  # MEMORYSTATUSEX
        _fields_ = [(name, ctypes.c_uint32) for name in ("length", "load")] + [
            (name, ctypes.c_uint64)
            for name in ("all", "physical", "limit", "commit", "space", "virtual", "reserved")
        ]

    def fill(buffer):
        status = Status.from_buffer(buffer)
        status.all, status.limit, status.space, status.virtual = 2**34, 2**35, 2**47, 2**46
        status.physical, status.commit = physical * 10**9, commit * 10**9
        return status.length == ctypes.sizeof(Status)

    monkeypatch.setattr(ctypes, "CDLL", lambda name: SimpleNamespace(GlobalMemoryStatusEx=fill))
    with pytest.raises(jmafast.LimitError, match="needs 4 GB, but 3 GB are available"):
        memory.check_fits(4 * 10**9, "the stack", "select fewer")


def test_netcdf_for_a_user_with_a_japanese_name(windows, snow, tmp_path, monkeypatch):
    (home := tmp_path / "太郎").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    describe, given = netcdf._describe, []
    monkeypatch.setattr(
        netcdf, "_describe", lambda s, path: (given.append(path), describe(s, path))
    )
    jmafast.convert(snow, home / "雪.nc", bbox=(137, 36.5, 137.5, 37))
    assert [str(path).isascii() for path in given] == [True]
    with netCDF4.Dataset("copy", memory=(home / "雪.nc").read_bytes()) as dataset:
        assert dataset["snow_depth"][:].max() == 0.25
    assert set(tmp_path.rglob("*")) == {snow, home, home / "雪.nc"}


def test_drives_are_no_schemes(windows):
    for path in (r"C:\data\a.bin", "C:/data/a.bin", "C://data/a.bin", r"\\server\share\a.bin"):
        with pytest.raises(FileNotFoundError):
            jmafast.open(path)
    assert protection._local_path("file:///C:/data/a.bin") == "C:/data/a.bin"


def test_zones_without_a_database(snow, monkeypatch):
    def absent(key):
        raise zoneinfo.ZoneInfoNotFoundError(key)

    series = jmafast.extract(snow, "snow_depth", 36.7, 137.2)
    monkeypatch.setattr(zoneinfo, "ZoneInfo", absent)
    monkeypatch.setattr(zoneinfo, "available_timezones", set)
    series.write(out := snow.with_name("a.csv"), tz="Asia/Tokyo")
    assert "2024-01-24T15:00:00+09:00" in out.read_text("utf-8")
    with pytest.raises(ValueError, match="pip install tzdata"):
        series.write(snow.with_name("b.csv"), tz="Europe/Paris")


def test_narrow_integers_change_no_result(tmp_path, monkeypatch):
    """The forecast runs past 2038-01-19T03:14, where 32 bits of seconds end."""
    run = testing.msm("2038-01-19T00:00", window=(230, 270, 8, 8), leads=6).write(tmp_path)
    hours = [testing.snowfall(f"2038-01-19T0{h}:00").write(tmp_path) for h in (1, 2, 3)]
    box = (137, 36.4, 137.5, 36.7)

    def results():
        yield xr.load_dataset(run, engine="jmafast")
        yield jmafast.open_dataset(run).load()
        yield jmafast.table(run, ["temperature"], 35.9, 137.1, method="bilinear").to_xarray()
        yield jmafast.aggregate(hours, "snowfall", how="max", window="2h", bbox=box).to_xarray()
        yield jmafast.zonal(hours, "snowfall", {"a": shapely.box(*box)}).to_xarray()

    expected = list(results())
    assert_array_equal(expected[0]["valid_time"].max(), np.datetime64("2038-01-19T06:00"))
    narrow_integers(monkeypatch)
    for found, wanted in zip(results(), expected, strict=True):
        xr.testing.assert_identical(found, wanted)


def test_narrow_integers_in_a_window_that_is_stored_by_columns(monkeypatch):
    octets = bytearray(testing.msm(window=(230, 270, 8, 8), leads=1).data)
    by_rows = jmafast.open(octets)[0].values()
    octets[16 + 21 + 71] = 0x20  # after sections 0 and 1, the scanning mode of section 3
    narrow_integers(monkeypatch)
    found = jmafast.open(octets)[0].values(bbox=(136.86, 35.99, 137.01, 36.11))
    assert_array_equal(found, by_rows.T[:3, :3])
