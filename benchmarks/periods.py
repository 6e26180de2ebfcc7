"""Extremes, periods and moving totals of real 1 km rain, on one thread."""

from collections import deque
from functools import partial

import numpy as np

import jmafast
from benchmarks import inputs, peers
from benchmarks.batch import plain_fill, plain_read
from benchmarks.harness import (
    GAIN,
    LIMITS,
    by_threads,
    duration,
    gain,
    header,
    limits,
    race,
    ratio,
    row,
    size,
    versus,
)
from benchmarks.processes import command, peak_memory

NAME = "precipitation"


def peer_window(paths, hours):
    """A running sum, with the window as float32 grids, and when each cell's largest ended."""
    cells, held = np.prod(peers.SHAPE), deque()
    total, best = np.zeros(cells), np.full(cells, -np.inf)
    count, ended = np.zeros((2, cells), np.int16)
    for number, path in enumerate(paths):
        values = peers.rain_values(path.read_bytes()).astype(np.float32)
        valid = values != peers.MISSING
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


def main(folder):
    paths = inputs.files(inputs.rain(), 240)
    reduce = partial(jmafast.aggregate, paths, NAME, threads=1)
    jobs = {
        "total": reduce,
        "largest": partial(reduce, how="max"),
        "smallest": partial(reduce, how="min"),
        "daily totals": partial(reduce, period="day"),
    }
    results, buffer = {}, bytearray(max(path.stat().st_size for path in paths))
    times = race(jobs, 5, results=results)
    largest = np.full(peers.SHAPE, np.nan)
    for path in paths:
        values = peers.with_nan(peers.rain_values(path.read_bytes()))
        np.fmax(largest, values.reshape(peers.SHAPE), out=largest)
    np.testing.assert_allclose(results["largest"].values.ravel(), largest.ravel(), rtol=1e-12)
    header(f"{len(paths)} hours of rain, one thread", "Time", "Against the total", *LIMITS)
    for title, seconds in times.items():
        result = results.pop(title)
        fill = partial(plain_fill, [result.values, result.count])
        plain = race({"read": partial(plain_read, paths, buffer), "fill": fill}, 3)
        against = ratio(times, title, "total")
        row(title, duration(seconds), against, *limits(plain | {"jmafast": seconds}))

    days, hours, results = paths[:72], size(24, 3), {}
    ours = partial(jmafast.aggregate, days, NAME, how="max", window=f"{hours}h")
    contenders = by_threads(ours) | {"peer": partial(peer_window, days, hours)}
    times = race(contenders, 3, once=["peer"], results=results)
    expected = results.pop("peer")
    for result in results.values():
        np.testing.assert_allclose(result.values.ravel(), expected, rtol=1e-6)
    header("Work, one thread", "jmafast", "ecCodes and NumPy", "Ratio", GAIN)
    row(f"largest {hours}-hour total of {len(days)} hours", *versus(times), gain(times))

    moving, results = [f"max_{hours}h" for hours in size((1, 3, 6, 24), (1, 2))], {}
    contenders = {
        "jmafast": partial(reduce, how=moving),
        "peer": lambda: {how: reduce(how=how) for how in moving},
    }
    times = race(contenders, 3, results=results)
    for how, alone in results.pop("peer").items():
        np.testing.assert_array_equal(results["jmafast"][how].values, alone.values)
        np.testing.assert_array_equal(results["jmafast"][how].ended, alone.ended)
    results.clear()
    header(f"{len(paths)} hours of rain, one thread", "One call", "A call for each", "Ratio")
    row(", ".join(moving), *versus(times))

    header("Daily totals to NetCDF", "Peak memory")
    daily = command(
        "aggregate", "-n", NAME, "--period", "day", "--overwrite", "-o", folder / "a.nc"
    )
    for count in size((96, 240), (2,)):
        row(f"{count} hours", peak_memory([*daily, *map(str, paths[:count])]))
