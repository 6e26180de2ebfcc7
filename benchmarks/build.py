"""ArcClimate base data from MSM, beside ecCodes and the kernels' NumPy twin."""

import itertools
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import eccodes
import numpy as np
import xarray

from benchmarks.harness import SHARED, duration, header, peak_memory, race, ratio, row
from jmafast import climate, testing
from jmafast.climate.builder.runs import INSTANTS, INTERVALS
from jmafast.climate.inputs.base import COLUMNS
from tests.twins.climate import radiation as twin

LAT, LON = (952 - np.arange(505)) / 20, 120 + np.arange(481) / 16
KEYS = {parameter[1:]: key for key, parameter in (INSTANTS | INTERVALS).items()}


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def one_hour(title, time):
    inputs = np.datetime64(time), LAT, LON, *twin.random_hours((505, 481))
    close(climate.estimate_radiation(*inputs), twin.estimate_radiation(*inputs))
    times = race(
        {
            "jmafast": lambda: climate.estimate_radiation(*inputs),
            "twin": lambda: twin.estimate_radiation(*inputs),
        }
    )
    row(title, duration(times["jmafast"]), duration(times["twin"]), ratio(times, "twin"))


def read_run(path):
    """ecCodes decodes the needed fields only, and stops after the last of them."""
    fields = {}
    eccodes.codes_grib_multi_support_on()
    with open(path, "rb") as file:
        while len(fields) < 33:
            handle = eccodes.codes_grib_new_from_file(file)
            numbers = "parameterCategory", "parameterNumber", "forecastTime"
            category, number, lead = (eccodes.codes_get_long(handle, key) for key in numbers)
            if (key := KEYS.get((category, number))) and lead < 3:
                fields[key, lead + (key in INTERVALS)] = eccodes.codes_get_values(handle).reshape(
                    505, 481
                )
            eccodes.codes_release(handle)
        eccodes.codes_grib_multi_support_reset_file(file)
    eccodes.codes_grib_multi_support_off()
    return fields


def peer_day(paths, first, nodes, store):
    fields, hours, cells = {}, [], tuple(np.transpose(nodes))
    for index, path in enumerate(paths):
        fields = {key: values for key, values in fields.items() if key[1] >= 3 * index - 1}
        fields |= {
            (key, 3 * index + lead): values for (key, lead), values in read_run(path).items()
        }
        for hour in range(3 * index, 3 * index + 3) if index else ():
            now, before = (
                {key: fields[key, h] for key in ("RH", "LCDC", "MCDC", "HCDC", "TCDC")}
                | {"TMP": fields["TMP", h] - 273.15}
                for h in (hour, hour - 1)
            )
            rain = fields["APCP01", hour]
            solar, longwave = twin.estimate_radiation(first + hour, LAT, LON, now, before, rain)
            t, pressure = now["TMP"][cells], fields["PRES", hour][cells]
            mixing = 622.79 * twin.saturation(t) * now["RH"][cells] / pressure
            own, wind = (
                0.0036 * fields["DSWRF", hour][cells],
                [fields[k, hour][cells] for k in ("VGRD", "UGRD")],
            )
            hours.append(
                [t, mixing, solar[cells], own, longwave[cells], *wind, pressure, rain[cells]]
            )
    columns = zip(COLUMNS, np.transpose(hours, (1, 2, 0)), strict=True)
    xarray.Dataset({key: (("node", "time"), v) for key, v in columns}).to_zarr(store, zarr_format=2)


def one_day(folder):
    start = datetime(2020, 5, 31, 12)
    paths = [testing.msm(start + timedelta(hours=3 * k)).write(folder) for k in range(9)]
    cells = (SHARED / "arcclimate/tables/published_cells.csv").read_text().split()[1:]
    nodes = sorted(tuple(map(int, cell.split("-"))) for cell in cells)
    stores = (folder / f"store{n}" for n in itertools.count())
    contenders = {
        "jmafast": lambda: climate.build(paths, next(stores), format="zarr", nodes=nodes),
        "peer": lambda: peer_day(paths, np.datetime64(start, "h") + 9, nodes, next(stores)),
    }
    for call in contenders.values():
        call()
    ours, theirs = (xarray.open_zarr(folder / f"store{n}") for n in (0, 1))
    for key in COLUMNS:
        close(ours[key].values, theirs[key].values)
    times = race(contenders, rounds=5, seconds=0)
    title = "a day of full-size runs to a Zarr store of the land nodes, both cores"
    row(title, duration(times["jmafast"]), duration(times["peer"]), ratio(times, "peer"))
    seconds = race({"csv": lambda: climate.build(paths, next(stores), nodes=nodes)}, 1, 0)["csv"]
    row("the same to 16,569 `.csv.gz` files", duration(seconds), "", "")


def long_build(folder):
    """Fifty days, which is three blocks. Each run is the first, cut to 3 hours and dated anew."""
    start = datetime(2020, 1, 1)
    data = bytearray(testing.msm(start, leads=3).data)
    ends = [k + 34 for k in range(len(data)) if data[k : k + 9] == b"\0\0\0\x3a\x04\0\0\0\x08"]

    def put(at, time):
        data[at : at + 5] = time.year.to_bytes(2) + bytes([time.month, time.day, time.hour])

    for k in range(401):
        put(28, start + timedelta(hours=3 * k))
        for at, lead in zip(ends, sorted([1, 2, 3] * 2), strict=True):
            put(at, start + timedelta(hours=3 * k + lead))
        (folder / f"{k}.bin").write_bytes(data)
    tables = SHARED / "arcclimate/tables"
    options = "--format", "zarr", "--land", "--offline", "--data-dir", tables
    peak = peak_memory(
        [sys.executable, "-m", "jmafast", "msm-build", folder, "-o", folder / ".base", *options]
    )
    print(f"\nPeak memory, 50 days of the land nodes: {peak:.0f} MB")


def main():
    header("Work", "jmafast", "Peer", "Ratio")
    one_hour("both radiation estimates, 481 × 505, one thread, noon", "2020-06-01T12")
    one_hour("the same at midnight", "2020-06-01T00")
    for work in (one_day, long_build):
        with tempfile.TemporaryDirectory() as folder:
            work(Path(folder))
