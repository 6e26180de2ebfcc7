"""The flags that say how a value is taken at a point."""

import argparse
from typing import Any, get_args

from jmafast._geometry.nearby import PointMethod


def add_sampling_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", choices=get_args(PointMethod), default="nearest")
    add("--max-distance-km", type=float, metavar="KM", help="how far nearest_valid may look")
    about = "for --height-correction: once for all points, or once for each"
    add("--elevation", type=float, action="append", metavar="METRES", help=about)


def sampling_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in ("method", "max_distance_km", "elevation")}


def uses_listed_elevations(arguments: argparse.Namespace) -> bool:
    """Tell whether the command uses the elevations of its points file."""
    return bool(arguments.height_correction and not arguments.to_grid and not arguments.elevation)
