"""Write sums, means, counts or extremes of a field over periods."""

import argparse

import jmafast
from jmafast.batch.periods import PERIODS
from jmafast.batch.totals import HOWS
from jmafast.cli._batch import add_series_arguments, batch_options, check_output, deliver
from jmafast.cli._console import add_bbox_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--how", choices=HOWS, default="sum", help="default: sum")
    parser.add_argument("--period", choices=[*PERIODS, "all"], default="all", help="default: all")
    parser.add_argument(
        "--min-count", type=int, default=1, metavar="N", help="valid values that a cell needs"
    )
    add_bbox_argument(parser)
    add_series_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_output(arguments)
    options = batch_options(arguments)
    result = jmafast.aggregate(
        arguments.sources,
        arguments.name,
        arguments.how,
        None if arguments.period == "all" else arguments.period,
        arguments.tz,
        arguments.bbox,
        min_count=arguments.min_count,
        **options,
    )
    deliver(result, arguments)
    return 0
