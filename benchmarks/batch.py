"""Many files in the page cache, beside a loop of ecCodes and NumPy; small jobs; starting up."""

import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.testing import assert_array_equal

import jmafast
from benchmarks import inputs, peers
from benchmarks.harness import (
    GAIN,
    LIMITS,
    TWO,
    by_threads,
    duration,
    gain,
    header,
    limits,
    race,
    row,
    size,
    versus,
)
from benchmarks.processes import command, peak_memory, python, run

NAME = "sunshine_duration"


def plain_read(paths, buffer):
    for path in paths:
        with open(path, "rb", buffering=0) as file:
            file.readinto(buffer)


def plain_fill(arrays):
    return [np.full_like(each, 1) for each in arrays]


def compare(title, paths, ours, peer=None, once=("peer",)):
    """`ours` and `peer` each give a list of arrays."""
    expected, results = ours(threads=1), {}
    buffer = bytearray(max(path.stat().st_size for path in paths))
    contenders = by_threads(ours) | ({"peer": peer} if peer else {})
    times = race(contenders, 5, once=once, results=results)
    for result in results.values():
        for found, array in zip(result, expected, strict=True):
            assert_array_equal(found.reshape(array.shape), array)
    results.clear()
    plain = {"read": partial(plain_read, paths, buffer), "fill": partial(plain_fill, expected)}
    times |= race(plain, 7)
    row(title, *versus(times), gain(times), *limits(times))


def reanalysis():
    paths = inputs.files(inputs.jra3q())
    compare(
        f"a year of JRA-3Q `anl_surf` temperature, {len(paths):,} files stacked",
        paths,
        lambda threads: [jmafast.stack(paths, "temperature", threads=threads).values],
        lambda: [np.array([peers.first_match(path, 0, np.float32) for path in paths])],
        once=(),
    )


def sunshine():
    """The peer reads no quality, so the rows that have a ratio leave it out on our side too."""
    paths = inputs.files(inputs.sunshine())
    cells, lat, lon = inputs.stations(paths[0])

    def total(**options):
        result = jmafast.aggregate(paths, NAME, **options)
        return [result.values, result.count]

    def stations(**options):
        return [jmafast.extract(paths, NAME, lat, lon, **options).values]

    works = {
        f"total of {len(paths)} daytime sunshine files": (
            total,
            lambda: peers.total(map(peers.first_match, paths)),
        ),
        "1,300 stations from the same files": (
            stations,
            lambda: [peers.with_nan(np.array([peers.first_match(p)[cells] for p in paths]))],
        ),
    }
    for title, (ours, peer) in works.items():
        compare(title, paths, partial(ours, quality="any"), peer)
        compare("the same under the default rule on quality", paths, ours)


def small_jobs():
    paths = inputs.files(inputs.msm(), 3)
    selection = {"sources": paths, "name": "temperature", "runs": "latest"}
    jobs = {
        "`extract` of one point": partial(jmafast.extract, lat=35.68, lon=139.76, **selection),
        "`stack`": partial(jmafast.stack, **selection),
        "`aggregate`, the mean": partial(jmafast.aggregate, how="mean", **selection),
    }
    header("Temperature from three MSM files", "One thread", "Two threads", GAIN)
    for title, job in jobs.items():
        results = {}
        times = race(by_threads(job), 15, 0.03, results=results)
        np.testing.assert_allclose(results[TWO].values, results["jmafast"].values, rtol=1e-12)
        row(title, duration(times["jmafast"]), duration(times[TWO]), gain(times))


def second_core():
    """The most that a second thread can gain here, since virtual cores are seldom whole ones."""
    parts = [np.random.default_rng(0).bytes(2**20)] * 8

    def compress(threads):
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(zlib.compress, parts))

    rounds = [race(by_threads(compress), 1) for _ in range(size(15, 1))]
    rounds.sort(key=lambda times: times["jmafast"] / times[TWO])
    header("Work that splits perfectly", f"{GAIN}, least", "Median", "Most")
    row("zlib, eight blocks", *(gain(rounds[k]) for k in (0, len(rounds) // 2, -1)))


def growth():
    paths = inputs.files(inputs.sunshine())
    counts = max(1, len(paths) // 10), len(paths)
    script = f"import jmafast, sys; jmafast.aggregate(sys.argv[1:], {NAME!r}, threads=1)"
    times = race({n: partial(jmafast.aggregate, paths[:n], NAME, threads=1) for n in counts}, 5)
    header("Total of sunshine, one thread", "Time", "Peak memory of the process")
    for n in counts:
        row(f"{n} files", duration(times[n]), peak_memory(python("-c", script, *paths[:n])))


def starting():
    path = inputs.files(inputs.rain())[0]
    values = peers.rain_values(path.read_bytes())
    cell = np.argmax(np.where(values == peers.MISSING, 0, values))
    down, across = np.unravel_index(cell, peers.SHAPE)
    point = peers.LATITUDES[down], peers.LONGITUDES[across]
    extract = command("extract", path, "-n", "precipitation", "--at", *point)
    assert np.float32(run(extract).split(",")[-1]) == np.float32(values[cell])
    processes = {
        '`python -c "import numpy"`': python("-c", "import numpy"),
        '`python -c "from jmafast import open"`': python("-c", "from jmafast import open"),
        "`jmafast extract` of one point from one file of 1 km rain": extract,
    }
    times = race({title: partial(run, each) for title, each in processes.items()}, 21)
    numpy = next(iter(times.values()))
    header("Process", "Time", "Beyond importing NumPy")
    for title, seconds in times.items():
        row(title, duration(seconds), f"{1000 * (seconds - numpy):.0f} ms" * (seconds != numpy))


def main(folder):
    header("Work, one thread", "jmafast", "ecCodes and NumPy", "Ratio", GAIN, *LIMITS)
    reanalysis()
    sunshine()
    small_jobs()
    growth()
    starting()
    second_core()
