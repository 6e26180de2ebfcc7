"""Threshold counts, percentiles and other statistics of real 1 km rain, on one thread."""

from functools import partial

import numpy as np

import jmafast
from benchmarks import inputs, peers
from benchmarks.harness import duration, header, race, ratio, row, size, versus
from benchmarks.processes import command, peak_memory

NAME = "precipitation"
#: Two degrees square around Tokyo, which is 38,400 cells.
BOX = (138.5, 34.5, 140.5, 36.5)


def peer_values(paths, cells):
    grids = (peers.rain_values(path.read_bytes()).reshape(peers.SHAPE) for path in paths)
    return peers.with_nan(np.array([each[cells].copy() for each in grids]))


def peer_percentile(paths, cells, kept):
    """`nanpercentile` loops over the cells in Python, so it gets only those that have gaps."""
    values = kept["values"] = peer_values(paths, cells)
    result = np.percentile(values, 99, axis=0)
    has_gaps = np.isnan(result) & ~np.isnan(values).all(0)
    if has_gaps.any():
        result[has_gaps] = np.nanpercentile(values[:, has_gaps], 99, axis=0)
    return result


def main(folder):
    paths = inputs.files(inputs.rain(), 240)
    reduce = partial(jmafast.aggregate, paths, NAME, threads=1)
    grid = jmafast.open(paths[0])[0].grid
    rows = np.flatnonzero((BOX[1] <= grid.latitudes) & (grid.latitudes <= BOX[3]))
    columns = np.flatnonzero((BOX[0] <= grid.longitudes) & (grid.longitudes <= BOX[2]))
    cells = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]

    results, kept = {}, {}
    contenders = {
        "jmafast": partial(reduce, "p99", bbox=BOX),
        "peer": partial(peer_percentile, paths, cells, kept),
    }
    times = race(contenders, 5, once=["peer"], results=results)
    np.testing.assert_array_equal(results["jmafast"].values[0], results["peer"])
    header("Work, one thread", "jmafast", "ecCodes and NumPy", "Ratio")
    row(f"`p99` of {len(paths)} hours in a box of {results['peer'].size:,} cells", *versus(times))

    values = kept["values"]
    expected = {
        "sum": values.sum(0),
        "count_at_least_5": (values >= 5).sum(0),
        "excess_over_5": np.maximum(values - 5, 0).sum(0),
        "std": values.std(0, ddof=1),
        "median": np.median(values, axis=0),
        "p99": results["peer"],
        "max": values.max(0),
    }
    is_whole, results = ~np.isnan(values).any(0), {}
    jobs = {how: partial(reduce, how, when=how == "max") for how in expected}
    times = race(jobs, 5, results=results)
    header(f"{len(paths)} hours of all Japan, one thread", "Time", "Against the sum")
    for how, seconds in times.items():
        found = results.pop(how).values[0][cells]
        np.testing.assert_allclose(found[is_whole], expected[how][is_whole], atol=1e-9)
        title = "`max` with `when`" if how == "max" else f"`{how}`"
        row(title, duration(seconds), ratio(times, how, "sum"))

    header("`p99` of all Japan to NetCDF", "Peak memory")
    write = command("aggregate", "-n", NAME, "--how", "p99", "--overwrite", "-o", folder / "a.nc")
    for count in size((240, 720), (2,)):
        row(f"{count} hours", peak_memory([*write, *map(str, inputs.files(inputs.rain(), count))]))
