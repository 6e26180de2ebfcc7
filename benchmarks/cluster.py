"""A month of real 1 km rain on a local Dask cluster of processes, with one worker and with two."""

import logging
import statistics
import time
from functools import partial

import numpy as np
import xarray
from distributed import Client, LocalCluster

import jmafast
from benchmarks import inputs
from benchmarks.harness import duration, header, race, ratio, row, size

NAME = "precipitation"
ZARR_HOURS = 240


def seconds_of(call, rounds, results):
    """Not by `race`: the workers, the scheduler and the client must be free to use every core."""
    times = []
    for _ in range(size(rounds, 1)):
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    results.append(result)
    return statistics.median(times)


def main(folder):
    paths = inputs.files(inputs.rain())
    _, lat, lon = inputs.stations(paths[0])
    stores = (folder / f"{number}.zarr" for number in range(99))

    def to_zarr(sources, **options):
        jmafast.convert(sources[:ZARR_HOURS], store := next(stores), **options)
        return store

    def ends(store):
        """Reading all of it back would take longer than the suite."""
        return xarray.open_dataset(store, engine="zarr")[NAME][[0, 1, -2, -1]].values

    def values(result):
        return result.values

    jobs = {  # the call, how its result is read, and the rounds
        "1,300 stations": (partial(jmafast.extract, name=NAME, lat=lat, lon=lon), values, 3),
        "total": (partial(jmafast.aggregate, name=NAME), values, 3),
        f"the first {ZARR_HOURS} hours to Zarr": (to_zarr, ends, 1),
    }
    times, results = {title: {} for title in jobs}, {title: [] for title in jobs}
    for title, (job, _, rounds) in jobs.items():
        job(paths[:2])  # for the imports
        kept = {}
        times[title] = race({0: partial(job, paths, threads=1)}, rounds, results=kept)
        results[title].append(kept[0])
    options = {"threads_per_worker": 1, "dashboard_address": None, "local_directory": str(folder)}
    options |= {"host": "127.0.0.1", "silence_logs": logging.ERROR}
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
            for title, (job, _, rounds) in jobs.items():
                job(paths[:8], executor=client)  # for the workers' imports
                call = partial(job, paths, executor=client)
                times[title][workers] = seconds_of(call, rounds, results[title])

    columns = "No cluster, one thread", "One worker", "Two workers", "Two workers against one"
    header(f"{len(paths)} hours of rain on Dask", *columns)
    for title, (_, read, _) in jobs.items():
        expected, *others = map(read, results[title])
        for found in others:
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-9)
        row(title, *map(duration, times[title].values()), ratio(times[title], 1, 2))
