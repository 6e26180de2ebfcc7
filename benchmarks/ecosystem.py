"""The xarray backend beside cfgrib, and the cost of importing."""

import subprocess
import sys

import numpy as np
import xarray

from benchmarks.harness import corpus, duration, header, race, ratio, row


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

    def importer(name):
        return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True)

    times = race({name: importer(name) for name in ("jmafast", "numpy")}, rounds=41, seconds=0)
    more = f"{1000 * (times['jmafast'] - times['numpy']):.0f} ms more"
    row("a process that imports it, beside NumPy", *map(duration, times.values()), more)
