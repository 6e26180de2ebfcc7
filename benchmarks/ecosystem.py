"""The xarray backend beside cfgrib, and opening a year of files."""

from functools import partial

import numpy as np
import xarray

import jmafast
from benchmarks import inputs
from benchmarks.harness import header, race, row, size, versus


def one_field():
    """cfgrib shows only the first of the file's two fields, so that is the one that both load."""
    path, results = inputs.corpus("*A202403260000*"), {}

    def load(engine, name, **options):
        return xarray.open_dataset(path, engine=engine, **options)[name].values

    contenders = {
        "jmafast": partial(load, "jmafast", "sunshine_duration"),
        "peer": partial(load, "cfgrib", "unknown", indexpath="", decode_timedelta=True),
    }
    times = race(contenders, seconds=0.03, results=results)
    np.testing.assert_array_equal(results["jmafast"][0], results["peer"])
    row("`xarray.open_dataset` and loading a sunshine field, beside cfgrib", *versus(times))


def year_of_hours(folder):
    """Opening reads the same headers as `extract`, which with one point does little else."""
    data, hours = jmafast.testing.snowfall(window=(220, 330, 40, 40)).data, size(8760, 24)
    inputs.write_files(folder, inputs.redated([data], inputs.every(inputs.HOUR, hours)))
    grid, results = jmafast.open(data)[0].grid, {}
    point = grid.latitudes[20], grid.longitudes[20]
    contenders = {
        "jmafast": partial(jmafast.open_dataset, folder, "snowfall", threads=1),
        "peer": partial(jmafast.extract, folder, "snowfall", *point, threads=1),
    }
    times = race(contenders, 5, results=results)
    dataset, series = results.values()
    assert dataset.sizes["time"] == hours
    np.testing.assert_array_equal(dataset["time"], series.times)
    np.testing.assert_array_equal(dataset["snowfall"][:, 20, 20], series.values[:, 0])
    title = f"`jmafast.open_dataset` of {hours:,} hourly files, beside our `extract` of one point"
    row(title, *versus(times))


def main(folder):
    header("Work, one thread", "jmafast", "Yardstick", "Ratio")
    one_field()
    year_of_hours(folder)
