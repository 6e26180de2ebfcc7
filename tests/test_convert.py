import gzip
import signal
import time
from datetime import datetime
from pathlib import Path

import pytest
from builders import traced
from numpy.testing import assert_array_equal
from outputs import SUFFIXES, read_back, with_bad_runs, write_hours

import jmafast
from jmafast import testing
from jmafast.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),  # netCDF4's import
    pytest.mark.usefixtures("both_schedulings"),
]


@pytest.fixture(scope="module")
def hours(tmp_path_factory):
    return write_hours(tmp_path_factory.mktemp("hours"))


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
    monkeypatch.setattr("jmafast._index.reading.KEPT_BYTES", 0)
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
