"""Write fields at points: a row for each time and point."""

import argparse
from typing import Any

import numpy as np

import jmafast
from jmafast._util.wording import first_few
from jmafast.cli._batch import add_series_arguments, batch_options, check_output, deliver
from jmafast.cli._console import report
from jmafast.cli._over_time import add_over_time_arguments, over_time
from jmafast.cli._points import add_points_arguments, coordinate, load_points
from jmafast.cli._sampling import add_sampling_arguments, sampling_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--points", metavar="FILE", help="a table of names and coordinates")
    where.add_argument(
        "--at", nargs=2, type=coordinate, action="append", metavar=("LAT", "LON"), help="repeatable"
    )
    where.add_argument("--mesh", action="append", metavar="CODE", help="a mesh code; repeatable")
    add_points_arguments(parser)
    add_sampling_arguments(parser)
    parser.add_argument("--with-quality", action="store_true", help="add the sunshine class")
    add_over_time_arguments(parser)
    add_series_arguments(parser, several=True)


def run(arguments: argparse.Namespace) -> int:
    check_output(arguments, ("blocks", "dataset", "figure"), [arguments.points])
    options = batch_options(arguments)
    lat = lon = None
    if arguments.points:
        lat = load_points(arguments.points, arguments, elevations=False)
    elif arguments.at:
        lat, lon = np.transpose(arguments.at)
    options |= {"mesh": arguments.mesh} | sampling_options(arguments)
    variables = [_variable(text) for text in arguments.name]
    is_table = variables != arguments.name[:1]
    if arguments.with_quality and is_table:
        raise ValueError("--with-quality goes with one name; in a table, add -n sunshine_quality")
    if arguments.with_quality and arguments.over_time:
        raise ValueError("a period has no quality class; leave out --with-quality or --over-time")

    def read(options: dict[str, Any]) -> jmafast.Series | jmafast.Table:
        if is_table:
            return jmafast.table(arguments.sources, variables, lat, lon, **options)
        options = options | {"with_quality": arguments.with_quality}
        return jmafast.extract(arguments.sources, arguments.name[0], lat, lon, **options)

    names = [each if isinstance(each, str) else each[1]["name"] for each in variables]
    result, written = over_time(read, options, names, arguments)
    series = result.series if is_table else {result.name: result}
    if is_table:
        report(
            ", ".join(f"{name} in {units or 'no unit'}" for name, units in result.units.items()),
            "units",
        )
    is_empty = np.all([np.isnan(each.values).all(axis=0) for each in series.values()], axis=0)
    if empty := [result.names[k] for k in np.flatnonzero(is_empty)]:
        report(f"no value at any time for point {first_few(empty)}", "warning")
    deliver(written, arguments)
    return 0


def _variable(text: str) -> Any:
    """Parse [COLUMN=]NAME[:KEYWORD=VALUE]... into a variable for `jmafast.table`."""
    head, *settings = text.split(":")
    column, _, name = head.rpartition("=")
    own: dict[str, Any] = {"name": name}
    for keyword, _, value in (each.partition("=") for each in settings):
        is_flag = keyword in ("increments", "amounts")
        setting = value.lower() in ("", "true") if is_flag else value
        if own.setdefault(keyword.replace("-", "_"), setting) != setting:
            raise ValueError(f"-n {text} gives {keyword} twice; give -n once for each {keyword}")
    if "minute" in own:
        own["minute"] = int(own["minute"])
    return (column or None, own) if column or settings else name
