"""ArcClimate: the command beside a process that only reads its inputs, and beside NumPy."""

import shutil
import zlib
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import GAIN, LIMITS, TWO, gain, header, limits, race, row, size, versus
from benchmarks.inputs import SHARED
from benchmarks.processes import command, peak_memory, python, run
from jmafast import climate
from jmafast.climate._calculate import calculate
from jmafast.climate._locating import locate
from jmafast.climate._options import Settings
from jmafast.climate.inputs.library import Library
from jmafast.climate.physics.design import ELEMENTS
from tests.twins.climate import site as twin

LAT, LON = 36.1290111, 140.0754174
GOLDEN, TABLES = SHARED / "arcclimate/golden", SHARED / "arcclimate/tables"
CELLS = sorted((GOLDEN / "cells").glob("*.csv.gz"))
YARDSTICK = "import pandas, sys; [pandas.read_csv(path) for path in sys.argv[1:]]"
MAP = """
import sys, numpy
from jmafast import climate
lat, lon = numpy.load(sys.argv[1])
options = dict(msm_file_dir=sys.argv[2], data_dir=sys.argv[3], offline=True)
assert sum(1 for _ in climate.sites(lat, lon, mode="EA", order="grid", **options)) == lat.size
"""
close = partial(np.testing.assert_allclose, rtol=0, atol=1e-8)


def whole_command(title, mode, reference, output):
    argv = ["arcclimate", LAT, LON, "--mode", mode, "-o", output, "--offline"]
    argv += ["--mode_elevation", "mesh", "--msm_file_dir", GOLDEN / "cells", "--data-dir", TABLES]
    ours = partial(run, command(*argv, "--log", "CRITICAL"))
    ours()
    found, expected = (pd.read_csv(path, index_col="date") for path in (output, GOLDEN / reference))
    if mode == "EA":  # Go writes 0 for these at the month boundaries, where they are missing
        expected = expected.drop(columns=["DN_msm", "SH_msm"])
    close(found.loc[expected.index, expected.columns], expected)
    yardstick = partial(run, python("-c", YARDSTICK, *CELLS))
    times = race({"jmafast": ours, TWO: ours, "peer": yardstick}, 5)
    row(title, *versus(times), gain(times))


def in_memory():
    settings = Settings(msm_file_dir=GOLDEN / "cells", data_dir=TABLES, offline=True)
    library = Library(settings)
    place = locate(library, settings, "", 0, LAT, LON, np.nan)
    nodes = [library.load(node, "csv") for node in place.around.nodes]
    hours = np.arange(nodes[0].first, nodes[0].end).astype("datetime64[h]")
    named = [dict(zip(twin.BASE, node.values, strict=True)) for node in nodes]
    ours = partial(calculate, place, nodes, settings)
    peer = partial(twin.site, hours, named, place.node_heights, LAT, LON, place.elevation)
    found = ours()
    for key, column in peer().items():
        close(found[key], column[np.searchsorted(hours, found.times)])
    times = race({"jmafast": ours, "peer": peer}, seconds=0.2)
    row("ten years in memory, against the NumPy twin", *versus(times), "")


def read_and_inflate(paths):
    for path in paths:
        zlib.decompress(path.read_bytes(), 31)


def fill(count, octets):
    for _ in range(count):
        np.ones(octets, np.uint8)


def many_sites(folder):
    """A 1 km map of 25 by 40 meshes. Its nodes are the four reference files, repeated.

    The limit is to read and inflate each node's file once, and to fill each site's result: the
    columns of its standard year, and the ten years of float32 that EPW's design conditions need.
    """
    rows, columns = (np.arange(count) + 0.5 for count in size((25, 40), (2, 3)))
    lat, lon = np.meshgrid(36 + rows / 120, 139.75 + columns / 80)
    points = np.array([lat.ravel(), lon.ravel()])
    nodes = {node for point in points.T for node in climate.surrounding_nodes(*point).nodes}
    for node in nodes | set(climate.surrounding_nodes(LAT, LON).nodes):
        source = f"{230 - node.row % 2}-{322 - node.column % 2}.csv.gz"
        shutil.copyfile(GOLDEN / "cells" / source, folder / f"{node}.csv.gz")
    options = {"msm_file_dir": folder, "data_dir": TABLES, "offline": True, "mode": "EA"}
    (weather,) = climate.sites(LAT, LON, **options)
    close(weather["DN_est"], pd.read_csv(GOLDEN / "EA_go.csv.gz")["DN_est"])
    np.save(folder / "points.npy", points)
    job, peaks = partial(peak_memory, python("-c", MAP, folder / "points.npy", folder, TABLES)), {}
    record_octets = 4 * len(ELEMENTS) * len(Settings().span)
    result_octets = record_octets + sum(column.nbytes for column in weather.columns.values())
    contenders = {
        "jmafast": job,
        "read": partial(read_and_inflate, [folder / f"{node}.csv.gz" for node in nodes]),
        "fill": partial(fill, lat.size, result_octets),
    }
    times = race(contenders, 1, results=peaks)
    header("Work, one thread", "Sites a second", "Peak memory", *LIMITS)
    title = f"{lat.size:,} neighbouring sites on {len(nodes)} nodes, EA"
    row(title, f"{lat.size / times['jmafast']:.0f}", peaks["jmafast"], *limits(times))


def main(folder):
    if not CELLS:
        raise SystemExit(f"{GOLDEN} has no base data; set JMAFAST_SHARED")
    output = folder / "site.csv"
    header("Work, one thread", "jmafast", "Yardstick", "Ratio", GAIN)
    whole_command("whole command, EA mode", "EA", "EA_go.csv.gz", output)
    whole_command("whole command, ten years to CSV", "normal", "normal_2020_go.csv.gz", output)
    in_memory()
    many_sites(folder)
