"""The points of a command: a file of them, or coordinates."""

import argparse
import unicodedata

from jmafast._places.places import Points
from jmafast.cli._console import report


def coordinates(text: str) -> list[float]:
    """The numbers of one argument, which may be pasted from a map: "35.68, 139.76" or "35.68,"."""
    words = unicodedata.normalize("NFKC", text).replace("、", ",").replace(",", " ").split()
    try:
        return [float(word) for word in words or [text]]
    except ValueError:
        raise argparse.ArgumentTypeError(f"invalid float value: {text!r}") from None


def coordinate(text: str) -> float:
    """One of a pasted pair that the shell has split, so that a comma may follow it."""
    first, *others = coordinates(text)
    if others:
        raise argparse.ArgumentTypeError(f"invalid float value: {text!r}")
    return first


def add_points_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--encoding", help="of the points file, if it is not recognised")
    parser.add_argument("--sheet", help="of the points file, if it is a workbook with several")


def load_points(path: str, arguments: argparse.Namespace, *, elevations: bool) -> Points:
    """Read the file and say which columns count. `elevations` is whether the command uses them."""
    from jmafast._places.points import read_table

    table = read_table(path, arguments.encoding, arguments.sheet)
    if getattr(arguments, "log", None) != "CRITICAL":
        report(table.summary(elevations), "points")
    if elevations and (doubt := table.doubt()):
        report(doubt, "warning")
    return table.points
