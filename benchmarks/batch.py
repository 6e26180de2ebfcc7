"""Many files on disk, on all cores, beside a loop of ecCodes and NumPy."""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import eccodes
import numpy as np

import jmafast
from benchmarks.harness import duration, header, peak_memory, race, ratio, row
from jmafast import testing

NAME = "sunshine_duration"


def first_match(path, number=None):
    """ecCodes reads no further than the wanted field, and decodes that alone."""
    with open(path, "rb") as file:
        while True:
            handle = eccodes.codes_grib_new_from_file(file)
            try:
                if number is None or eccodes.codes_get_long(handle, "parameterNumber") == number:
                    return eccodes.codes_get_values(handle)
            finally:
                eccodes.codes_release(handle)


def peer_total(paths):
    total, count = np.zeros(3360 * 2560), np.zeros(3360 * 2560, np.int32)
    for path in paths:
        values = first_match(path)
        valid = values != 9999
        np.add(total, values, out=total, where=valid)
        count += valid
    return np.where(count > 0, total, np.nan)


def compare(title, ours, peer, check):
    """The peer takes long enough to be timed once, between two sets of our runs."""
    results = {}
    early = race({"jmafast": ours}, rounds=3, seconds=0.2)["jmafast"]
    times = race({"peer": lambda: results.update(peer=peer())}, rounds=1, seconds=0)
    times["jmafast"] = (early + race({"jmafast": ours}, rounds=3, seconds=0.2)["jmafast"]) / 2
    check(results["peer"])
    row(title, duration(times["jmafast"]), duration(times["peer"]), ratio(times, "peer"))


def sunshine(folder):
    days = [datetime(2024, 4, 1) + timedelta(days=day) for day in range(90)]
    times = [day + timedelta(hours=hour) for day in days for hour in range(8)]  # 09 to 16 JST
    paths = [testing.sunshine(time).write(folder) for time in times]
    field = jmafast.open(paths[0])[0]
    cells = np.random.default_rng(0).choice(np.flatnonzero(field.levels()), 1300, replace=False)
    lat, lon = field.grid.latitudes[cells // 2560], field.grid.longitudes[cells % 2560]

    def total(sources=paths, **options):
        return jmafast.aggregate(sources, NAME, **options)

    def stations(**options):
        return jmafast.extract(paths, NAME, lat, lon, **options)

    # The peer applies no quality, so the check leaves it out; the timed calls apply it.
    equal = np.testing.assert_array_equal
    compare(
        "total of 720 daytime sunshine hours",
        total,
        lambda: peer_total(paths),
        lambda peer: equal(total(quality="any").values.ravel(), peer),
    )
    compare(
        "1,300 stations from the same files",
        stations,
        lambda: np.array([first_match(path)[cells] for path in paths]),
        lambda peer: equal(np.nan_to_num(stations(quality="any").values, nan=9999), peer),
    )
    return paths, total, stations


def reanalysis(folder):
    times = [datetime(2021, 1, 1) + timedelta(hours=6 * step) for step in range(1460)]
    paths = [testing.jra3q(time).write(folder) for time in times]

    def ours():
        return jmafast.stack(folder, "temperature").values

    compare(
        "a year of JRA-3Q `anl_surf` temperature, stacked",
        ours,
        lambda: np.array([first_match(path, 0) for path in paths], np.float32),
        lambda peer: np.testing.assert_array_equal(ours().reshape(peer.shape), peer),
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        header("Work", "jmafast", "ecCodes and NumPy", "Ratio")
        paths, total, stations = sunshine(Path(folder))
        (Path(folder) / "jra3q").mkdir()
        reanalysis(Path(folder) / "jra3q")

        header("Scaling", "Figure")
        for title, call in (("total", total), ("stations", stations)):
            times = race({n: lambda n=n, call=call: call(threads=n) for n in (1, 2)}, 7, 0)
            row(f"two threads against one, {title}", f"{times[1] / times[2]:.2f}×")
        times = race({n: lambda n=n: total(paths[:n]) for n in (72, 720)}, 5, 0)
        row("time of a total, 720 files against 72", f"{times[720] / times[72]:.1f}×")
        script = f"import jmafast, sys; jmafast.aggregate(sys.argv[1:], {NAME!r})"
        peaks = [peak_memory([sys.executable, "-c", script, *paths[:n]]) for n in (72, 720)]
        row("peak memory of the process, 72 and 720 files", "{:.0f} and {:.0f} MB".format(*peaks))
