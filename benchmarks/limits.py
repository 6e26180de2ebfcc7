"""How soon input past each limit is refused."""

import sys
from contextlib import suppress
from pathlib import Path

import jmafast
from benchmarks.harness import duration, header, race, row

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from test_operations import hostile


def main(folder):
    def refuse(data):
        with suppress(jmafast.LimitError):
            jmafast.open(data)[0].values()
            raise AssertionError("it was not refused")

    times = race({name: lambda d=data: refuse(d) for name, (data, _) in hostile().items()}, 3)
    header("Too many", "Refused after")
    for name, seconds in times.items():
        row(name, duration(seconds))
