"""Whole jobs as processes, from a month's archive to a file, beside a script that uses ecCodes."""

from functools import partial

import netCDF4
import numpy as np
import pandas as pd

from benchmarks import inputs
from benchmarks.harness import GAIN, by_threads, gain, header, race, row, size, versus
from benchmarks.processes import command, peak_memory, python, run


def archive(folder, hours):
    """A tar of gzipped files."""
    paths, tar = inputs.files(inputs.gzipped_rain(), hours), folder / f"{hours}.tar"
    if not tar.exists():
        inputs.write_tar(tar, ((path.name, path.read_bytes()) for path in paths))
    return tar


def same_table(ours, theirs):
    found, expected = (
        pd.read_csv(path).assign(time=lambda table: pd.to_datetime(table["time"], utc=True))
        for path in (ours, theirs)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7, atol=0)


def same_grids(ours, theirs):
    with netCDF4.Dataset(ours) as found, netCDF4.Dataset(theirs) as expected:
        found.set_auto_mask(False)
        expected.set_auto_mask(False)
        for name in {"precipitation", "count"} & set(expected.variables):
            assert found[name].shape == expected[name].shape
            for number, grid in enumerate(expected[name]):
                np.testing.assert_allclose(found[name][number], grid, rtol=1e-7, atol=1e-9)


def compare(title, folder, job, suffix, hours, rounds, points=None):
    """The script would take minutes over the month, so it is timed and checked on `hours`.

    Each time includes the small process that watches the memory.
    """
    ours, theirs, hours = folder / f"ours{suffix}", folder / f"theirs{suffix}", size(hours, 3)
    options = ["-n", "precipitation", "--overwrite", "-o", ours]
    options += ["--points", points] if points else []

    def our_job(tar, threads):
        return peak_memory(command(job, tar, *options, "--threads", threads))

    def script(tar):
        paths = tar, theirs, *([points] if points else [])
        return peak_memory(python("-m", "benchmarks.eccodes_job", job, *paths))

    start, part, month = (archive(folder, n) for n in (2, hours, inputs.MONTH))
    contenders, peaks = by_threads(partial(our_job, month)), {}
    contenders |= {"start": partial(script, start), "peer": partial(script, part)}
    times = race(contenders, rounds, once=["start", "peer"], results=peaks)
    our_job(part, 1)
    (same_table if suffix == ".csv" else same_grids)(ours, theirs)
    # Starting up and writing a total happen once, so only the time beyond two hours is scaled.
    times["peer"] += (times["peer"] - times["start"]) / (hours - 2) * (inputs.MONTH - hours)
    our_time, peer_time, ratio = versus(times)
    memory = f"{peaks['jmafast']} and {peaks['peer']}"
    row(title, our_time, f"{peer_time}, scaled from {hours} hours", ratio, gain(times), memory)


def main(folder):
    run(python("-c", "import eccodes, netCDF4, pyarrow.csv"))  # into the page cache
    _, lat, lon = inputs.stations(inputs.files(inputs.rain())[0])
    points = {"name": [f"s{k}" for k in range(len(lat))], "latitude": lat, "longitude": lon}
    pd.DataFrame(points).round(4).to_csv(table := folder / "points.csv", index=False)
    title = f"From a tar of {inputs.MONTH} gzipped hours of rain, one thread"
    header(title, "jmafast", "ecCodes script", "Ratio", GAIN, "Peak memory of each")
    compare("`extract`: 1,300 stations to CSV", folder, "extract", ".csv", 144, 3, table)
    compare("`aggregate`: the total to NetCDF", folder, "aggregate", ".nc", 144, 3)
    compare("`convert`: every hour to NetCDF", folder, "convert", ".nc", 24, 1)
