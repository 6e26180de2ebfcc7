"""Extremes, periods and moving totals of real 1 km rain, on one thread."""

import sys
import tempfile
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np

import jmafast
from benchmarks.batch import first_match
from benchmarks.harness import duration, header, peak_memory, race, rain_files, ratio, row
from benchmarks.zonal import plain_template

NAME = "precipitation"


def peer_window(paths, hours=24):
    """A running sum, with the window as float32 grids, and when each cell's largest ended."""
    size, held = 3360 * 2560, deque()
    total, best = np.zeros(size), np.full(size, -np.inf)
    count, ended = np.zeros((2, size), np.int16)
    for number, path in enumerate(paths):
        values = first_match(path).astype(np.float32)
        valid = values != 9999
        values *= valid
        held.append((values, valid))
        total += values
        count += valid
        if len(held) == hours:
            better = (count == hours) & (total > best)
            np.copyto(best, total, where=better)
            np.copyto(ended, number, where=better)
            values, valid = held.popleft()
            total -= values
            count -= valid
    return np.where(np.isfinite(best), best, np.nan)


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name, _ in rain_files(240)]
        for path, (_, octets) in zip(paths, rain_files(240), strict=True):
            path.write_bytes(octets)
        reduce = partial(jmafast.aggregate, name=NAME, threads=1)
        jobs = {
            "total": partial(reduce, paths),
            "largest": partial(reduce, paths, how="max"),
            "smallest": partial(reduce, paths, how="min"),
            "daily totals": partial(reduce, paths, period="day"),
        }
        header("240 hours of rain", "Time", "Against the total")
        times = race(jobs, rounds=3, seconds=0)
        for title, seconds in times.items():
            row(title, duration(seconds), f"{seconds / times['total']:.2f}×")

        header("Work", "jmafast", "ecCodes and NumPy", "Ratio")
        ours, found = partial(reduce, paths[:72], how="max", window="24h"), []
        plain = [path.with_suffix(".plain") for path in paths[:72]]
        for path, copy in zip(paths, plain, strict=False):
            copy.write_bytes(plain_template(path.read_bytes()))
        times = race({"jmafast": ours}, rounds=3, seconds=0)
        times |= race({"peer": lambda: found.append(peer_window(plain))}, rounds=1, seconds=0)
        np.testing.assert_allclose(ours().values.ravel(), found[0], rtol=1e-6)
        row(
            "largest 24-hour total of 72 hours",
            *map(duration, times.values()),
            ratio(times, "peer"),
        )

        header("Writing", "Figure")
        command = [sys.executable, "-m", "jmafast", "aggregate", "-n", NAME, "--period", "day"]
        outputs = {n: Path(folder, f"{n}.nc") for n in (96, 240)}
        peaks = [peak_memory([*command, "-o", out, *paths[:n]]) for n, out in outputs.items()]
        row("peak memory, 4 and 10 daily totals to NetCDF", "{:.0f} and {:.0f} MB".format(*peaks))
