"""The points file of a command."""

import argparse

from jmafast._util.points import Points, read_table
from jmafast.cli._console import report


def add_points_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--encoding", help="of the points file, if it is not recognised")
    parser.add_argument("--sheet", help="of the points file, if it is a workbook with several")


def load_points(path: str, arguments: argparse.Namespace, *, elevations: bool) -> Points:
    """Read the file and say which columns count. `elevations` is whether the command uses them."""
    table = read_table(path, arguments.encoding, arguments.sheet)
    if getattr(arguments, "log", None) != "CRITICAL":
        report(table.summary(elevations), "points")
    if elevations and (doubt := table.doubt()):
        report(doubt, "warning")
    return table.points
