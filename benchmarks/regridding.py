"""Real 1 km rain conserved on MSM's grid, on one thread, beside ecCodes with a sparse matrix."""

from functools import partial

import numpy as np
from scipy import sparse

import jmafast
from benchmarks import inputs, peers
from benchmarks.harness import GAIN, by_threads, gain, header, race, row, size, versus
from benchmarks.peers import SHAPE

HOURS = size(96, 4)
PEER_HOURS = size(8, 2)  # its time is in proportion to the hours, and is scaled up
MSM = jmafast.Grid.regular((119.96875, 22.375, 150.03125, 47.625), 0.0625, 0.05)


def overlaps(target_edges, source_edges):
    """Return how much of each target interval each source interval covers. The edges ascend."""
    low = np.maximum.outer(target_edges[:-1], source_edges[:-1])
    lengths = np.minimum.outer(target_edges[1:], source_edges[1:]) - low
    return sparse.csr_array(np.where(lengths > 1e-9, lengths, 0))


def peer_matrix():
    """Return the area that each MSM cell shares with each 1 km cell. Making it is not timed."""
    west, south, east, north = MSM.bounds
    rows = np.linspace(north, south, MSM.shape[0] + 1), np.linspace(48, 20, SHAPE[0] + 1)
    columns = np.linspace(west, east, MSM.shape[1] + 1), np.linspace(118, 150, SHAPE[1] + 1)
    down = overlaps(*(-np.sin(np.radians(edges)) for edges in rows))
    return sparse.kron(down, overlaps(*columns), "csr")


def peer_regridded(paths, matrix):
    maps = []
    for path in paths:
        values = peers.rain_values(path.read_bytes())
        is_valid = values != peers.MISSING
        values *= is_valid
        # The cells with values change from hour to hour, so their area needs a second product.
        with np.errstate(invalid="ignore"):
            maps.append((matrix @ values / (matrix @ is_valid)).reshape(MSM.shape))
    return np.array(maps)


def main(folder):
    peer = f"ecCodes and a prepared SciPy matrix, scaled from {PEER_HOURS} hours"
    header("Conservative regridding, one thread", "jmafast", peer, "Ratio", GAIN)
    paths, results = inputs.files(inputs.rain(), HOURS), {}
    contenders = by_threads(partial(jmafast.stack, paths, "precipitation", to_grid=MSM))
    contenders["peer"] = partial(peer_regridded, paths[:PEER_HOURS], peer_matrix())
    times = race(contenders, 3, results=results)
    np.testing.assert_allclose(results["jmafast"].values[:PEER_HOURS], results["peer"], 1e-6, 1e-7)
    times["peer"] *= len(paths) / PEER_HOURS
    row(f"1 km rain to MSM's grid, {len(paths)} hours", *versus(times), gain(times))
