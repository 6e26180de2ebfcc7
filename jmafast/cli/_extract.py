"""Write the series of a field at points: a row for each time and point."""

import argparse

import numpy as np

import jmafast
from jmafast._util.wording import first_few
from jmafast.cli._batch import add_series_arguments, batch_options, check_output, deliver
from jmafast.cli._console import report
from jmafast.cli._points import add_points_arguments, load_points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--points", metavar="FILE", help="a table of names and coordinates")
    where.add_argument(
        "--at", nargs=2, type=float, action="append", metavar=("LAT", "LON"), help="repeatable"
    )
    where.add_argument("--mesh", action="append", metavar="CODE", help="a mesh code; repeatable")
    add_points_arguments(parser)
    parser.add_argument("--method", choices=["nearest", "bilinear"], default="nearest")
    parser.add_argument("--with-quality", action="store_true", help="add the sunshine class")
    add_series_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_output(arguments, ("blocks", "dataset", "figure"))
    options = batch_options(arguments)
    names = lat = lon = None
    if arguments.points:
        names, lat, lon, _ = load_points(arguments.points, arguments, elevations=False)
    elif arguments.at:
        lat, lon = np.transpose(arguments.at)
    series = jmafast.extract(
        arguments.sources,
        arguments.name,
        lat,
        lon,
        mesh=arguments.mesh,
        names=names,
        method=arguments.method,
        with_quality=arguments.with_quality,
        **options,
    )
    if empty := [series.names[k] for k in np.flatnonzero(np.isnan(series.values).all(axis=0))]:
        report(f"no value at any time for point {first_few(empty)}", "warning")
    deliver(series, arguments)
    return 0
