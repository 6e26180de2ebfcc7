"""ArcClimate base data from MSM, beside ecCodes, NumPy and xarray on the same nodes."""

import itertools
from datetime import datetime
from functools import partial

import eccodes
import numpy as np
import xarray

from benchmarks import inputs
from benchmarks.harness import GAIN, by_threads, gain, header, race, row, size, versus
from benchmarks.inputs import HOUR, SHARED
from benchmarks.processes import command, peak_memory
from jmafast import climate, testing
from jmafast.climate.builder.runs import INSTANTS, INTERVALS
from jmafast.climate.inputs.base import COLUMNS
from tests.twins.climate import radiation as twin
from tests.twins.climate.neighbours import view_factors

LAT, LON = (952 - np.arange(505)) / 20, 120 + np.arange(481) / 16
KEYS = {parameter[1:]: key for key, parameter in (INSTANTS | INTERVALS).items()}
CLOUDS = "HCDC", "MCDC", "LCDC", "TCDC"
close = partial(np.testing.assert_allclose, rtol=0, atol=1e-9)


def one_hour(title, time):
    arguments, results = (np.datetime64(time), LAT, LON, *twin.random_hours((505, 481))), {}
    contenders = {
        "jmafast": partial(climate.estimate_radiation, *arguments),
        "peer": partial(twin.estimate_radiation, *arguments),
    }
    times = race(contenders, 5, 0.03, results=results)
    close(*results.values())
    row(title, *versus(times), "")


class Nodes:
    """The twin's formulas at chosen nodes only. Each has two more nodes all round it."""

    def __init__(self, nodes):
        rows, columns = np.transpose(nodes)
        self.cells, self.columns = rows * 481 + columns, columns
        self.sin_lat, self.cos_lat = np.sin(np.radians(LAT[rows])), np.cos(np.radians(LAT[rows]))
        steps = np.arange(-2, 3)
        around = self.cells[:, None] + (481 * steps[:, None] + steps).ravel()
        #: The cells whose clouds are needed, and the places among them of each node's 5 x 5.
        self.near, places = np.unique(around, return_inverse=True)
        self.around = places.reshape(around.shape)
        self.low, self.upper = view_factors(0.5).ravel(), view_factors(2.0).ravel()

    def sun(self, time):
        """The irradiation above the air, and the air mass."""
        n = time.year - 1968
        m = 360 * (time.timetuple().tm_yday - (3.71 + 0.2596 * n - (n + 3) // 4)) / 365.2596
        v = m + 1.914 * np.sin(np.radians(m)) + 0.02 * np.sin(np.radians(2 * m))
        turn = np.radians(v + 12.3901 + 0.0172 * (n + m / 360))
        tilt = np.degrees(np.arctan(0.043 * np.sin(2 * turn) / (1 - 0.043 * np.cos(2 * turn))))
        sin_d = np.cos(turn) * np.sin(np.radians(-23.4393))
        base, swing = self.sin_lat * sin_d, self.cos_lat * np.sqrt(1 - sin_d**2)
        sines, masses = np.zeros((2, len(self.cells)))
        for tau in time.hour - 1 + np.arange(10) / 10:
            angles = np.radians(15 * (tau - 12) + LON - 135 + m - v - tilt)
            s = base + swing * np.cos(angles)[self.columns]
            s = s[up := s >= 0]
            sines[up] += s
            masses[up] += 1 / (s + 0.15 * (np.degrees(np.arcsin(s)) + 3.885) ** -1.253)
        return 4.392 * (1 + 0.033 * np.cos(np.radians(v))) * sines / 10, masses / 10

    def radiation(self, time, now, before, rain):
        """Clouds are given at the cells `near`, and the rest at the nodes."""
        t, rh = ((now[key] + before[key]) / 2 for key in ("TMP", "RH"))
        clouds = [((now[key] + before[key]) / 2)[self.around] for key in CLOUDS]
        # Dividing last keeps the sums exact, so that a total on a class's limit stays on it.
        high, middle, low, total = (each @ np.ones(25) / 25 / 100 for each in clouds)
        j0h, mass = self.sun(time)
        kind = 4 * np.digitize(mass, [1.5, 2]) + np.digitize(total, [0.02, 0.5, 0.98])
        c = twin.REGRESSION[:, kind]
        share = c[0] * high + c[1] * middle + c[2] * low + c[3] * mass + c[4] * t + c[5] * rh + c[6]

        low = clouds[2]  # in per cent
        upper = sum(np.maximum(0, each["TCDC"] - each["LCDC"]) for each in (now, before)) / 200
        upper = upper[self.around]
        e = twin.saturation(t) * rh / 100
        q = np.log10(e / 6.11)
        x = 0.0315 * 237.3 * q / (7.5 - q) - 0.1836
        dry = (-1.422461728 + 0.007434701 * e) * (low @ self.low / 100)
        dry += (-0.62125031 + 0.007592256 * e) * (upper @ self.upper)
        wet = (-1.083950102 - 0.005689937 * e) * low[:, 12] / 100
        wet += (-0.962332575 + 0.012634571 * e) * upper[:, 12]
        clear = (0.26 - 0.19 * x - 0.07 * x**2) * (1 + np.where(rain > 0, wet, dry))
        return share * j0h, 5.67e-8 * np.square(np.square(t + 273.15)) * (1 - clear)


def read_run(path, nodes, wanted):
    """ecCodes decodes the `wanted` keys and hours only, and stops after the last of them."""
    fields = {}
    eccodes.codes_grib_multi_support_on()
    with open(path, "rb") as file:
        while len(fields) < len(wanted):
            handle = eccodes.codes_grib_new_from_file(file)
            numbers = "parameterCategory", "parameterNumber", "forecastTime"
            category, number, lead = (eccodes.codes_get_long(handle, key) for key in numbers)
            key = KEYS.get((category, number))
            if (key, hour := lead + (key in INTERVALS)) in wanted:
                cells = nodes.near if key in CLOUDS else nodes.cells
                values = eccodes.codes_get_values(handle)[cells]
                fields[key, hour] = values - 273.15 if key == "TMP" else values
            eccodes.codes_release(handle)
        eccodes.codes_grib_multi_support_reset_file(file)
    eccodes.codes_grib_multi_support_off()
    return fields


def peer_day(paths, nodes, store):
    """The first run supplies only what the first hour needs of the hour before it."""
    nodes, fields, hours = Nodes(nodes), {}, range(3, 3 * len(paths))
    needed = {(key, hour) for key in KEYS.values() for hour in hours}
    needed |= {(key, 2) for key in (*CLOUDS, "TMP", "RH")}
    for start, path in zip(itertools.count(0, 3), paths, strict=False):
        own = {(key, lead + (key in INTERVALS)) for key in KEYS.values() for lead in range(3)}
        wanted = {(key, hour) for key, hour in own if (key, start + hour) in needed}
        for (key, hour), values in read_run(path, nodes, wanted).items():
            fields.setdefault(start + hour, {})[key] = values
    table = np.empty((len(COLUMNS), len(nodes.cells), len(hours)))
    for column, hour in enumerate(hours):
        now, jst = fields[hour], inputs.MSM_START + (9 + hour) * HOUR
        solar, longwave = nodes.radiation(jst, now, fields[hour - 1], now["APCP01"])
        mixing = 622.79 * twin.saturation(now["TMP"]) * now["RH"] / now["PRES"]
        rest = (now[key] for key in ("VGRD", "UGRD", "PRES", "APCP01"))
        table[..., column] = now["TMP"], mixing, solar, 0.0036 * now["DSWRF"], longwave, *rest
    # The chunks and the compressor that jmafast uses.
    codec = {"id": "blosc", "cname": "lz4", "clevel": 1, "shuffle": 1}
    layout = {"chunks": (2048, 24), "compressors": [codec]}
    columns = {key: (("node", "time"), each) for key, each in zip(COLUMNS, table, strict=True)}
    xarray.Dataset(columns).to_zarr(store, zarr_format=2, encoding=dict.fromkeys(COLUMNS, layout))


def one_day(folder):
    paths = inputs.files(inputs.msm())
    cells = (SHARED / "arcclimate/tables/published_cells.csv").read_text().split()[1:]
    nodes = sorted(tuple(map(int, cell.split("-"))) for cell in cells)
    stores, results = (folder / f"store{n}" for n in itertools.count()), {}

    def ours(format, nodes, threads):
        climate.build(paths, store := next(stores), format=format, nodes=nodes, threads=threads)
        return store

    def peer():
        peer_day(paths, nodes, store := next(stores))
        return store

    times = race(by_threads(partial(ours, "zarr", nodes)) | {"peer": peer}, 5, results=results)
    expected = xarray.open_zarr(results.pop("peer"))
    for store, key in itertools.product(results.values(), COLUMNS):
        close(xarray.open_zarr(store)[key].values, expected[key].values)
    title = f"{3 * len(paths) - 3} hours of the {len(nodes):,} land nodes, from runs to Zarr"
    row(title, *versus(times), gain(times))
    times = race({"jmafast": partial(ours, "csv", nodes[: size(None, 20)], 1)}, 1)
    row("the same to a `.csv.gz` file a node", *versus(times), "")


def long_build(folder):
    """Fifty days are three blocks. The runs are cut to 3 hours, and still take 6 GB."""
    days, runs = size(50, 1), folder / "runs"
    runs.mkdir()
    times = inputs.every(3 * HOUR, 8 * days + 1, datetime(2020, 1, 1))
    for name, data in inputs.redated([testing.msm(leads=3).data], times):
        (runs / name).write_bytes(data)
    options = "--format", "zarr", "--land", "--offline", "--data-dir", SHARED / "arcclimate/tables"
    peak = peak_memory(command("msm-build", runs, "-o", folder / "base", *options))
    header("`msm-build` of the land nodes", "Peak memory")
    row(f"{days} days", peak)


def main(folder):
    header("Work, one thread", "jmafast", "Peer", "Ratio", GAIN)
    one_hour("both radiation estimates, 481 × 505, noon", "2020-06-01T12")
    one_hour("the same at midnight", "2020-06-01T00")
    one_day(folder)
    long_build(folder)
