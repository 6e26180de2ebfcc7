"""A point or a small box from plain hours of real rain, with and without an index file."""

import os
from functools import partial
from unittest import mock

import numpy as np

import jmafast
from benchmarks import inputs
from benchmarks.harness import duration, header, race, ratio, row, size, versus
from jmafast.grib.io import storage

NAME = "precipitation"
POINT = 35.68, 139.77
BOX = 139.6, 35.6, 139.9, 35.8
TRIANGLE = [(139.6, 35.6), (139.9, 35.6), (139.8, 35.8), (139.6, 35.6)]
AREA = {"triangle": {"type": "Polygon", "coordinates": [TRIANGLE]}}
JOBS = {
    "`extract`, one point": lambda sources: jmafast.extract(sources, NAME, *POINT, threads=1),
    "`stack`, a box of 24 × 24 cells": partial(jmafast.stack, name=NAME, bbox=BOX, threads=1),
    "`aggregate`, that box": partial(jmafast.aggregate, name=NAME, bbox=BOX, threads=1),
    "`zonal`, half of that box": lambda sources: jmafast.zonal(sources, NAME, AREA, threads=1),
}


def write_archive(folder):
    """The hours of `inputs.rain`, continued to 4,000."""
    folder.mkdir()
    originals = [path.read_bytes() for path in inputs.files(inputs.rain(), 2)]
    inputs.write_files(folder, inputs.redated(originals, inputs.every(inputs.HOUR, size(4000, 6))))
    return folder


def octets_read(job):
    """The octets that a job reads from GRIB files."""
    sizes, pread = [], storage._pread

    def counted(*arguments):
        sizes.append(len(octets := pread(*arguments)))
        return octets

    with mock.patch.object(storage, "_pread", counted):
        job()
    return sum(sizes)


def main(folder):
    archive, index = write_archive(folder / "rain"), folder / "rain.index"
    count, octets = len(files := inputs.files(archive)), sum(map(os.path.getsize, files))

    def build():
        index.unlink(missing_ok=True)
        jmafast.index(archive, index, threads=1)

    times = race({"index": build, "extract": partial(JOBS["`extract`, one point"], archive)}, 5)
    index_size = index.stat().st_size
    header(f"Indexing {count:,} hours", "One `extract`", "Indexing over `extract`", "Index's size")
    figures = duration(times["index"]), duration(times["extract"]), ratio(times, "index", "extract")
    row(*figures, f"{index_size / octets:.2%} of the archive")

    title = f"{count:,} plain hours, one thread"
    header(title, "Through the index", "From the files", "Ratio", "Read, with the whole index")
    for name, job in JOBS.items():
        contenders, results = {"jmafast": partial(job, index), "peer": partial(job, archive)}, {}
        times = race(contenders, 5, results=results)
        np.testing.assert_array_equal(results["jmafast"].values, results["peer"].values)
        read = octets_read(contenders["jmafast"]) + index_size
        row(name, *versus(times), f"{read / octets:.1%}")
