"""The flags that say how a value is taken at a point."""

import argparse
from typing import Any, get_args

from jmafast._geometry.nearby import PointMethod


def add_sampling_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", choices=get_args(PointMethod), default="nearest")
    add("--max-distance-km", type=float, metavar="KM", help="how far nearest_valid may look")


def sampling_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"method": arguments.method, "max_distance_km": arguments.max_distance_km}
