"""Radiation from 1 km sunshine, beside its NumPy twin on expanded fields."""

import tempfile
import time
from functools import partial

import numpy as np

import jmafast
from benchmarks.harness import duration, header, race, ratio, row
from jmafast._kernels.climate.sunshine import COEFFICIENTS
from tests.twins.climate import sunshine as twin

NAME = "global_radiation"
UTC = np.datetime64("2024-03-26T02", "s") + 3600 * np.arange(3)
MIDDLE = {"start": str(UTC[0]), "end": str(UTC[1]), "threads": 1}


def by_twin(paths, only_land):
    """The middle hour. Bands of rows bound the twin's memory, and keep it in the cache."""
    fields = [jmafast.open(path)["sunshine_duration"] for path in paths]
    seconds = [field.values(quality="slightly_suspect") for field in fields]
    lat, lon = fields[0].grid.latlons()
    out = np.full(lat.shape, np.nan)
    for top in range(0, len(out), 16):
        rows = slice(top, top + 16)
        cells = ~np.isnan(seconds[1][rows]) if only_land else ...
        inputs = (each[rows][cells].astype(float, copy=False) for each in (lat, lon, *seconds))
        weather = None, None, None
        out[rows][cells] = twin.radiation(COEFFICIENTS[0], UTC[1] + 9 * 3600, *inputs, *weather)
    return out


def main():
    with tempfile.TemporaryDirectory() as folder:
        paths = [jmafast.testing.sunshine(str(each)).write(folder) for each in UTC]
        ours = partial(jmafast.stack, paths, NAME, **MIDDLE)
        land = partial(by_twin, paths, True)
        started = time.perf_counter()
        expected = by_twin(paths, False)
        whole = time.perf_counter() - started  # once is enough, at seconds a call
        for each in (ours().values[0], land()):
            np.testing.assert_allclose(each, expected, atol=1e-6)
        times = race({"jmafast": ours, "land": land}, 5, 0) | {"whole": whole}
    header("Work", "jmafast", "Twin on expanded fields", "Twin on their cells with a value")
    title = "an hour of 1 km `global_radiation`, from three files, one thread"
    row(title, duration(times["jmafast"]), ratio(times, "whole"), ratio(times, "land"))
