"""The index file: building it, updating it, a week from ten years of zips, and a year on Dask."""

import logging
import os
import pickle
import time
import zipfile
from datetime import datetime
from functools import partial
from itertools import groupby

import numpy as np
from distributed import Client, LocalCluster

import jmafast
from benchmarks import inputs
from benchmarks.harness import duration, header, race, ratio, row, size
from jmafast.testing import _packing, _sections

NAME, POINT = "precipitation", (35.7, 139.7)
FIRST_HOUR = datetime(2015, 1, 1, 1)
WEEK = {"start": "2015-01-08T00:00", "end": "2015-01-15T00:00"}


def compare(title, against, times, results=None):
    if results:
        np.testing.assert_array_equal(results["jmafast"].values, results["peer"].values)
    cells = duration(times["jmafast"]), against, duration(times["peer"])
    row(title, *cells, ratio(times, "jmafast", "peer"))


def write_monthly_zips(folder, named):
    folder.mkdir()
    for month, members in groupby(named, lambda member: member[0][:6]):
        with zipfile.ZipFile(
            folder / f"{month}.zip", "w", zipfile.ZIP_DEFLATED, True, 1
        ) as archive:
            for name, data in members:
                archive.writestr(name, data)
    return folder


def real_hours():
    return [path.read_bytes() for path in inputs.files(inputs.rain(), 2)]


def small_hour():
    """A real hour's headers with one run for its data, so that ten years need little disk."""
    field = jmafast.open(real_hours()[0])[0]
    data, sections, at = real_hours()[0], [], 16
    while data[at + 4] != 5:
        sections.append(data[at : (at := at + int.from_bytes(data[at : at + 4]))])
    packed = _packing.run_length(np.ones(field.grid.shape, int).ravel(), [0])
    return _sections.message(0, *sections, _sections.data_sections(packed))


def building(folder):
    count = size(4000, 12)
    (plain := folder / "plain").mkdir()
    for name, data in inputs.redated(real_hours(), inputs.every(inputs.HOUR, count, FIRST_HOUR)):
        (plain / name).write_bytes(data)
    zips = write_monthly_zips(
        folder / "zips", ((path.name, path.read_bytes()) for path in inputs.files(plain, 744))
    )
    for title, source in (f"{count:,} plain hours", plain), ("a month in zips", zips):
        path = source.with_suffix(".index")

        def build(source=source, path=path):
            path.unlink(missing_ok=True)
            jmafast.index(source, path, threads=1)

        extract = partial(jmafast.extract, name=NAME, lat=POINT[0], lon=POINT[1], threads=1)
        results = {}
        times = race({"jmafast": build, "peer": partial(extract, source)}, 3, results=results)
        compare(f"building the index of {title}", "one `extract`", times)
        np.testing.assert_array_equal(extract(path).values, results["peer"].values)


def updating(folder):
    count = size(100_000, 50)
    many, hours = folder / "many", inputs.every(inputs.HOUR, count, FIRST_HOUR)
    for name, data in inputs.redated([small_hour()], hours):
        (many / name[:6]).mkdir(parents=True, exist_ok=True)
        (many / name[:6] / name).write_bytes(data)
    jmafast.index(many, path := folder / "many.index")

    def listing():
        return [entry.stat() for month in os.scandir(many) for entry in os.scandir(month)]

    results = {}
    contenders = {"jmafast": partial(jmafast.index, many, path, threads=1), "peer": listing}
    times = race(contenders, 3, results=results)
    assert results["jmafast"][:3] == (len(results["peer"]), 0, 0)
    compare(f"an update with nothing new, {count:,} files", "a listing with `stat`", times)


def one_week(folder):
    """Only the week that is read holds real rain. The other hours cost the index as many rows."""
    hours = inputs.every(inputs.HOUR, size(87_672, 400), FIRST_HOUR)
    week = dict(inputs.redated(real_hours(), hours[168:336]))
    named = ((name, week.get(name, data)) for name, data in inputs.redated([small_hour()], hours))
    jmafast.index(write_monthly_zips(folder / "years", named), path := folder / "years.index")
    alone = write_monthly_zips(folder / "week", week.items())
    extract = partial(jmafast.extract, name=NAME, lat=POINT[0], lon=POINT[1], threads=1)
    results = {}
    contenders = {"jmafast": partial(extract, path, **WEEK), "peer": partial(extract, alone)}
    times = race(contenders, results=results)
    compare("one week from ten years in monthly zips", "that week's zip alone", times, results)


def on_dask(folder):
    hours = inputs.every(inputs.HOUR, count := size(8760, 48), FIRST_HOUR)
    zips = write_monthly_zips(folder / "year", inputs.redated(real_hours(), hours))
    jmafast.index(zips, path := folder / "year.index")
    options = {"threads_per_worker": 1, "dashboard_address": None, "local_directory": str(folder)}
    options |= {"host": "127.0.0.1", "silence_logs": logging.ERROR}
    columns = "Client's CPU", "Workers' CPU", "Client's share", "A month's dataset, pickled"
    header(f"The total of {count:,} hours in zips, on Dask", *columns)
    totals, month = [], {"end": "2015-02-01T00:00"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        jmafast.aggregate(inputs.files(inputs.rain(), 16), NAME, executor=client)  # for the imports
        for title, source in ("from the index", path), ("from the zips", zips):
            # The scheduler runs in this process, so the client's time includes it.
            before = time.process_time(), sum(client.run(time.process_time).values())
            totals.append(jmafast.aggregate(source, NAME, executor=client).values)
            own = time.process_time() - before[0]
            workers = sum(client.run(time.process_time).values()) - before[1]
            of_month = inputs.files(zips, 1) if source is zips else source
            pickled = len(pickle.dumps(jmafast.open_dataset(of_month, **month)))
            share = f"{own / (own + workers):.0%}"
            row(title, duration(own), duration(workers), share, f"{pickled / 1e6:,.2f} MB")
    np.testing.assert_allclose(*totals, rtol=1e-12, atol=1e-9)


def main(folder):
    header("With an index file", "jmafast", "Against", "Its time", "jmafast over that")
    one_week(folder)
    building(folder)
    updating(folder)
    on_dask(folder)
