"""Write the series of a field over polygons: a row for each time and area."""

import argparse
import os
from typing import Any

import numpy as np

import jmafast
from jmafast._statistics.registry import StatisticChoices
from jmafast._util.wording import first_few
from jmafast.cli._batch import (
    add_append_argument,
    add_series_arguments,
    batch_options,
    check_output,
    deliver,
)
from jmafast.cli._console import report
from jmafast.cli._over_time import add_over_time_arguments, over_time

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".SHX", ".DBF", ".PRJ", ".CPG")
_KEYWORDS = (
    "how",
    "name_column",
    "at_least",
    "dissolve",
    "crs",
    "layer",
    "encoding",
    "weights",
    "weight_column",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--areas", required=True, metavar="FILE", help="GeoJSON, a Shapefile or a GeoPackage"
    )
    parser.add_argument("--name-column", metavar="COLUMN", help="the attribute that names an area")
    parser.add_argument("--dissolve", action="store_true", help="join the features of one name")
    parser.add_argument("--how", choices=StatisticChoices("over_area"), default="mean")
    parser.add_argument("--at-least", type=float, metavar="VALUE", help="the limit for --how share")
    parser.add_argument(
        "--weights",
        action="append",
        metavar="FILE",
        help="weigh by a table of mesh codes, such as e-Stat's population; repeatable",
    )
    parser.add_argument("--weight-column", metavar="COLUMN", help="the column of the weights")
    parser.add_argument(
        "--crs", help="the areas' coordinate system, if their file states none: EPSG:6677..."
    )
    parser.add_argument("--layer", help="the layer to read, if the areas file has several")
    parser.add_argument("--encoding", help="the encoding of a Shapefile's attributes")
    add_over_time_arguments(parser)
    add_series_arguments(parser)
    add_append_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    stem, suffix = os.path.splitext(arguments.areas)
    parts = [stem + each for each in _SHAPEFILE_PARTS if suffix.lower() == ".shp"]
    inputs = [arguments.areas, *parts, *(arguments.weights or ())]
    check_output(arguments, ("blocks", "dataset", "figure"), inputs)
    options = batch_options(arguments) | {key: getattr(arguments, key) for key in _KEYWORDS}

    def read(options: dict[str, Any]) -> jmafast.AreaSeries:
        return jmafast.zonal(arguments.sources, arguments.name, arguments.areas, **options)

    series, result = over_time(read, options, [arguments.name], arguments)
    if series.weighted_by:
        report(f"the cells are weighted by {series.weighted_by}", "weights")
    if empty := [series.names[k] for k in np.flatnonzero(~series.coverage.any(axis=0))]:
        lacking = "weight, or no value" if series.weighted_by else "value"
        report(f"no {lacking} at any time for area {first_few(empty)}", "warning")
    deliver(result, arguments)
    return 0
