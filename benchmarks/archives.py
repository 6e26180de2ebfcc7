"""Real 1 km rain as people hold it: plain, gzipped, zipped and in tars."""

import gzip
import io
import sys
import tarfile
import tempfile
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np

import jmafast
from benchmarks.harness import duration, header, peak_memory, race, rain_files, redated, row
from jmafast import testing


def write_tar(path, files, mode="w:gz"):
    with tarfile.open(path, mode, **({"compresslevel": 6} if mode == "w:gz" else {})) as archive:
        for name, data in files:
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def stations(folder):
    files = dict(rain_files(240))
    for kind in ("plain", "gzip"):
        (folder / kind).mkdir()
    with zipfile.ZipFile(folder / "zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            (folder / "plain" / name).write_bytes(data)
            (folder / "gzip" / f"{name}.gz").write_bytes(gzip.compress(data, 6))
            archive.writestr(name, data)
    write_tar(folder / "tar.gz", files.items())
    field = jmafast.open(next(iter(files.values())))[0]
    cells = np.random.default_rng(0).choice(np.flatnonzero(field.levels()), 1300, replace=False)
    lat, lon = field.grid.latitudes[cells // 2560], field.grid.longitudes[cells % 2560]
    gzipped = sorted((folder / "gzip").iterdir())

    def only_inflate():
        for path in gzipped:
            gzip.decompress(path.read_bytes())

    def extract(kind, threads):
        return jmafast.extract(folder / kind, "precipitation", lat, lon, threads=threads).values

    header(
        "1,300 stations from 240 files",
        "One thread",
        "`gzip.decompress` alone",
        "Ratio",
        "Two threads",
    )
    for kind in ("plain", "gzip", "zip", "tar.gz"):
        np.testing.assert_array_equal(extract(kind, 2), extract("plain", 1))
        calls = {n: lambda kind=kind, n=n: extract(kind, n) for n in (1, 2)}
        times = race(calls | {"peer": only_inflate}, 7, 0)
        ratios = (f"{times[a] / times[b]:.2f}×" for a, b in (("peer", 1), (1, 2)))
        row(kind, duration(times[1]), duration(times["peer"]), *ratios)


def scaling(folder):
    """Ten-minute files of one small rectangle, each with macOS's companion."""
    one = testing.snow_depth(window=(200, 300, 100, 100)).data

    def members(count):
        for name, data in redated(one, count, timedelta(minutes=10)):
            yield from ((f"._{name}", b"\0\5\26\7" + bytes(159)), (name, data))

    header("Members of one tar.gz, each beside a `._` file", "Time", "Peak memory")
    script = "import jmafast, sys; jmafast.extract(sys.argv[1], 'snow_depth', 36, 138)"
    for count in (4464, 44_640):
        write_tar(path := folder / "scaling.tar.gz", members(count))
        command, peaks = [sys.executable, "-W", "ignore", "-c", script, path], []
        times = race({0: lambda c=command, peaks=peaks: peaks.append(peak_memory(c))}, 1, 0)
        row(f"{count:,}", duration(times[0]), f"{peaks[0]:.0f} MB")


def main():
    with tempfile.TemporaryDirectory() as folder:
        stations(Path(folder))
        scaling(Path(folder))
