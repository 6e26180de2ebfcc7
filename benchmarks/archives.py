"""Real 1 km rain as people hold it: plain, gzipped, zipped and in tars."""

import gzip
import zipfile
from datetime import timedelta
from functools import partial

import numpy as np

import jmafast
from benchmarks import inputs
from benchmarks.harness import (
    GAIN,
    TWO,
    by_threads,
    duration,
    gain,
    header,
    race,
    row,
    size,
    versus,
)
from benchmarks.processes import peak_memory, python
from jmafast import testing


def stations(folder):
    plain, gzipped = inputs.files(inputs.rain(), 240), inputs.files(inputs.gzipped_rain(), 240)
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in plain:
            archive.write(path, path.name)
    inputs.write_tar(folder / "a.tar.gz", ((p.name, p.read_bytes()) for p in plain), "w:gz")
    _, lat, lon = inputs.stations(plain[0])
    extract = partial(jmafast.extract, name="precipitation", lat=lat, lon=lon)
    expected = extract(plain).values

    def only_inflate():
        for path in gzipped:
            gzip.decompress(path.read_bytes())

    title = f"1,300 stations from {len(plain)} files, one thread"
    header(title, "jmafast", "`gzip.decompress` alone", "Ratio", GAIN)
    kinds = {
        "plain": plain,
        "gzip": gzipped,
        "zip": folder / "a.zip",
        "tar.gz": folder / "a.tar.gz",
    }
    for kind, sources in kinds.items():
        contenders, results = by_threads(partial(extract, sources)), {}
        times = race(contenders | {"peer": only_inflate}, 5, results=results)
        for name in ("jmafast", TWO):
            np.testing.assert_array_equal(results[name].values, expected)
        row(kind, *versus(times), gain(times))


def scaling(folder):
    """Ten-minute files of one small rectangle, each with macOS's companion."""
    one = testing.snow_depth(window=(200, 300, 100, 100)).data

    def members(count):
        for name, data in inputs.redated([one], inputs.every(timedelta(minutes=10), count)):
            yield from ((f"._{name}", b"\0\5\26\7" + bytes(159)), (name, data))

    header("Members of one tar.gz, each beside a `._` file", "Time, one thread", "Peak memory")
    script = "import jmafast, sys; jmafast.extract(sys.argv[1], 'snow_depth', 36, 138, threads=1)"
    for count in size((4464, 44_640), (50,)):
        inputs.write_tar(path := folder / "scaling.tar.gz", members(count), "w:gz")
        job, peaks = partial(peak_memory, python("-c", script, path)), {}
        times = race({count: job}, 1, results=peaks)
        row(f"{count:,}", duration(times[count]), peaks[count])


def main(folder):
    stations(folder)
    scaling(folder)
