"""MSM runs on a web server on loopback: what byte ranges spare, against fetching whole files."""

import os
from datetime import timedelta
from functools import partial
from unittest.mock import patch

import numpy as np

import jmafast
from benchmarks import inputs
from benchmarks.harness import duration, header, race, row
from tests.range_server import serving

HALF_HOUR = timedelta(minutes=30)


def compare(site, title, call, remote, local):
    """Print one row. The bytes are those that the server sent, with its HTTP headers."""

    def measured(ranges):
        site.reset()
        with patch.dict(os.environ, JMAFAST_RANGES=ranges):
            return call(remote), site.sent, len(site.requests)

    results, cells, expected = {}, [], call(local)
    contenders = {"ranges": partial(measured, "1"), "whole": partial(measured, "0")}
    for name, seconds in race(contenders, 7, results=results).items():
        values, sent, requests = results[name]
        np.testing.assert_array_equal(values, expected)
        cells += [f"{sent / 1e6:,.2f} MB", f"{requests:,}", duration(seconds)]
    row(title, *cells)


def main(folder):
    runs, rain = inputs.files(inputs.msm(), 3), inputs.files(inputs.rain(), 48)
    names, hour = jmafast.open(runs[0]).names, jmafast.open(runs[0])[-1].valid_time

    def field(sources):
        return jmafast.stack(sources, "temperature", start=hour - HALF_HOUR, threads=1).values

    def point(sources, name):
        return jmafast.extract(sources, name, 35.7, 139.7, runs="latest", threads=1).values

    def everything(sources):
        table = jmafast.table(sources, names, 35.7, 139.7, runs="latest", threads=1)
        return table.to_pandas().select_dtypes("number").to_numpy()

    jobs = [
        ("one MSM field", field, runs[:1]),
        (f"one variable from {len(runs)} runs", partial(point, name="temperature"), runs),
        (f"every variable from {len(runs)} runs", everything, runs),
        (f"{len(rain)} small files of rain", partial(point, name="precipitation"), rain),
    ]
    header("Over HTTP", "Sent", "Requests", "Time", "Whole files: sent", "Requests", "Time")
    for title, call, paths in jobs:
        with serving({f"/{path.name}": path.read_bytes() for path in paths}) as site:
            compare(site, title, call, [site.url + name for name in site.files], paths)
    with serving({"/run.bin": runs[0].read_bytes()}) as site:
        jmafast.index(site.url + "/run.bin", index := folder / "remote.index")
        compare(site, "one MSM field, through an index", field, index, runs[:1])
