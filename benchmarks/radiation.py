"""Radiation from 1 km sunshine, beside its NumPy twin on expanded fields."""

from functools import partial

import numpy as np

import jmafast
from benchmarks.harness import GAIN, by_threads, duration, gain, header, race, ratio, row, size
from jmafast._kernels.climate.sunshine import COEFFICIENTS
from tests.twins.climate import sunshine as twin

NAME = "global_radiation"
UTC = np.datetime64("2024-03-26T02", "s") + 3600 * np.arange(3)
MIDDLE = {"start": str(UTC[0]), "end": str(UTC[1])}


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


def main(folder):
    window = size(None, (1400, 1600, 200, 200))
    paths = [jmafast.testing.sunshine(str(each), window=window).write(folder) for each in UTC]
    contenders, results = by_threads(partial(jmafast.stack, paths, NAME, **MIDDLE)), {}
    contenders |= {"peer": partial(by_twin, paths, True), "whole": partial(by_twin, paths, False)}
    times = race(contenders, 5, once=["whole"], results=results)
    for twins in (results["peer"], results["whole"]):
        np.testing.assert_allclose(results["jmafast"].values[0], twins, atol=1e-6)
    peers = "Twin on the cells with a value", "Twin on every cell"
    header("Work, one thread", "jmafast", *peers, GAIN)
    title = "an hour of 1 km `global_radiation`, from three files"
    row(title, duration(times["jmafast"]), ratio(times), ratio(times, "whole"), gain(times))
