"""The xarray backend beside cfgrib, and the cost of importing."""

import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import xarray

import jmafast
from benchmarks.harness import corpus, duration, header, race, ratio, row


def year_of_hours(folder):
    """Opening reads the same headers as `extract`, which with one point does little else."""
    first = jmafast.testing.snowfall("2023-01-01T00:00", window=(220, 330, 40, 40))
    (field,) = jmafast.open(first.data)
    dates = [(time, stamp(time)) for time in {field.reference_time, field.valid_time}]
    for hour in range(8760):
        parts, later = first.data, timedelta(hours=hour)
        for time, octets in sorted(dates, reverse=True):
            parts = parts.replace(octets, stamp(time + later))
        (Path(folder) / f"{hour:04}.bin").write_bytes(parts)
    lat, lon = field.grid.latitudes[20], field.grid.longitudes[20]
    contenders = {
        "jmafast": lambda: jmafast.open_dataset(folder, "snowfall"),
        "extract": lambda: jmafast.extract(folder, "snowfall", lat, lon),
    }
    dataset, series = (call() for call in contenders.values())
    assert dataset.sizes["time"] == 8760
    np.testing.assert_array_equal(dataset["time"], series.times)
    np.testing.assert_array_equal(dataset["snowfall"][:, 20, 20], series.values[:, 0])
    times = race(contenders, seconds=0)
    title = "`jmafast.open_dataset` of 8,760 hourly files, beside `extract` of one point"
    row(title, *map(duration, times.values()), ratio(times, "extract"))


def stamp(time):
    return time.year.to_bytes(2) + bytes([time.month, time.day, time.hour, time.minute, 0])


def main():
    path = corpus("*A202403260000*")

    def load(engine, **options):
        return xarray.open_dataset(path, engine=engine, **options).load()

    contenders = {
        "jmafast": lambda: load("jmafast"),
        "cfgrib": lambda: load("cfgrib", indexpath="", decode_timedelta=True),
    }
    # cfgrib shows only the first of the two fields, so it has half as much to do.
    ours, theirs = (call() for call in contenders.values())
    np.testing.assert_array_equal(ours["sunshine_duration"][0], theirs["unknown"])
    times = race(contenders)
    header("Work", "jmafast", "Peer", "Result")
    title = "`open_dataset(...).load()` of a sunshine file, beside cfgrib"
    row(title, duration(times["jmafast"]), duration(times["cfgrib"]), ratio(times, "cfgrib"))

    with tempfile.TemporaryDirectory() as folder:
        year_of_hours(folder)

    def importer(name):
        return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True)

    times = race({name: importer(name) for name in ("jmafast", "numpy")}, rounds=41, seconds=0)
    more = f"{1000 * (times['jmafast'] - times['numpy']):.0f} ms more"
    row("a process that imports it, beside NumPy", *map(duration, times.values()), more)
