"""ArcClimate: the command beside a process that only reads its inputs, and beside NumPy."""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, duration, header, peak_memory, race, ratio, row
from jmafast import climate
from jmafast.climate._calculate import calculate
from jmafast.climate._options import Settings
from jmafast.climate._sites import _locate
from jmafast.climate.inputs.library import Library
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


def python(*arguments):
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def command(title, mode, reference, output):
    argv = ["-m", "jmafast", "arcclimate", LAT, LON, "--mode", mode, "-o", output, "--offline"]
    argv += ["--mode_elevation", "mesh", "--msm_file_dir", GOLDEN / "cells", "--data-dir", TABLES]
    ours = partial(python, *argv, "--log", "CRITICAL")
    ours()
    found, expected = (pd.read_csv(path, index_col="date") for path in (output, GOLDEN / reference))
    if mode == "EA":  # Go writes 0 for these at the month boundaries, where they are missing
        expected = expected.drop(columns=["DN_msm", "SH_msm"])
    close(found.loc[expected.index, expected.columns], expected)
    times = race({"jmafast": ours, "peer": partial(python, "-c", YARDSTICK, *CELLS)}, 9, 0)
    row(title, duration(times["jmafast"]), duration(times["peer"]), ratio(times, "peer"))


def in_memory():
    settings = Settings(msm_file_dir=GOLDEN / "cells", data_dir=TABLES, offline=True)
    library = Library(settings)
    place = _locate(library, settings, "", 0, LAT, LON, np.nan)
    nodes = [library.load(node, "csv") for node in place.around.nodes]
    hours = np.arange(nodes[0].first, nodes[0].end).astype("datetime64[h]")
    named = [dict(zip(twin.BASE, node.values, strict=True)) for node in nodes]
    ours = partial(calculate, place, nodes, settings)
    peer = partial(twin.site, hours, named, place.node_heights, LAT, LON, place.elevation)
    found = ours()
    for key, column in peer().items():
        close(found[key], column[np.searchsorted(hours, found.times)])
    times = race({"jmafast": ours, "peer": peer}, seconds=0.2)
    title = "ten years in memory, one thread, against NumPy"
    row(title, duration(times["jmafast"]), duration(times["peer"]), ratio(times, "peer"))


def many_sites(folder):
    """A 1 km map of 25 by 40 meshes. Its nodes are the four reference files, repeated."""
    lat, lon = np.meshgrid(36 + (np.arange(25) + 0.5) / 120, 139.75 + (np.arange(40) + 0.5) / 80)
    points = np.array([lat.ravel(), lon.ravel()])
    nodes = {node for point in points.T for node in climate.surrounding_nodes(*point).nodes}
    for node in nodes:
        source = f"{230 - node.row % 2}-{322 - node.column % 2}.csv.gz"
        shutil.copyfile(GOLDEN / "cells" / source, folder / f"{node}.csv.gz")
    options = {"msm_file_dir": folder, "data_dir": TABLES, "offline": True, "mode": "EA"}
    (weather,) = climate.sites(LAT, LON, **options)
    close(weather["DN_est"], pd.read_csv(GOLDEN / "EA_go.csv.gz")["DN_est"])
    np.save(folder / "points.npy", points)
    started = time.perf_counter()
    peak = peak_memory([sys.executable, "-c", MAP, folder / "points.npy", folder, TABLES])
    rate = lat.size / (time.perf_counter() - started)
    header("Work", "Sites a second", "Peak memory")
    row(f"1,000 neighbouring sites on {len(nodes)} nodes, EA", f"{rate:.0f}", f"{peak:.0f} MB")


def main():
    if not CELLS:
        raise SystemExit(f"{GOLDEN} has no base data; set JMAFAST_SHARED")
    with tempfile.TemporaryDirectory() as name:
        output = Path(name) / "site.csv"
        header("Work", "jmafast", "Yardstick", "Ratio")
        command("whole command, EA mode", "EA", "EA_go.csv.gz", output)
        command("whole command, ten years to CSV", "normal", "normal_2020_go.csv.gz", output)
        in_memory()
        many_sites(Path(name))
