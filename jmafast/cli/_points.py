"""The points of a command: a file of them, or coordinates."""

import argparse
import unicodedata

from jmafast._places.places import Points
from jmafast.cli._console import report


def coordinates(text: str) -> list[float]:
    """Parse the numbers in an argument, which may be pasted from a map: "35.68, 139.76"."""
    words = unicodedata.normalize("NFKC", text).replace("、", ",").replace(",", " ").split()
    try:
        return [float(word) for word in words or [text]]
    except ValueError:
        raise argparse.ArgumentTypeError(f"invalid float value: {text!r}") from None


def coordinate(text: str) -> float:
    """Parse one coordinate. A comma may follow it, as when the shell splits a pasted pair."""
    first, *others = coordinates(text)
    if others:
        raise argparse.ArgumentTypeError(f"invalid float value: {text!r}")
    return first


def add_points_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--encoding", help="of the points file, if it is not recognised")
    parser.add_argument("--sheet", help="of the points file, if it is a workbook with several")


def load_points(path: str, arguments: argparse.Namespace, *, elevations: bool) -> Points:
    """Read a points file and report its columns. `elevations` says if the command uses those."""
    from jmafast._places.points import read_table

    table = read_table(path, arguments.encoding, arguments.sheet)
    if getattr(arguments, "log", None) != "CRITICAL":
        report(table.summary(elevations), "points")
    if elevations and (doubt := table.doubt()):
        report(doubt, "warning")
    return table.points
