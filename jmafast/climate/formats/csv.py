"""Hourly tables in the official CSV form."""

from collections.abc import Iterator, Mapping

import numpy as np
import orjson
from numpy.typing import NDArray

from jmafast._kernels.text import lines
from jmafast.climate.physics.arrays import Floats

_ROWS = 2**10  # rows at a time, so that their text stays in the CPU's cache


def csv_chunks(
    times: NDArray[np.datetime64], columns: Mapping[str, Floats], header: bool = True
) -> Iterator[bytes | memoryview]:
    """Yield the table as pieces of CSV text.

    Each number is the shortest decimal that reads back the same. A missing value is an empty cell.
    """
    if header:
        yield ",".join(["date", *columns]).encode() + b"\n"
    for top in range(0, len(times), _ROWS):
        block = np.stack([column[top : top + _ROWS] for column in columns.values()], axis=1)
        # A JSON array of rows is nearly CSV, and orjson formats doubles far faster than repr.
        rows, dates = (
            orjson.dumps(each, option=orjson.OPT_SERIALIZE_NUMPY)
            for each in (block, times[top : top + _ROWS].astype("datetime64[s]"))
        )
        out = np.empty(len(rows) + len(dates), np.uint8)
        yield out[: lines.join(dates, rows, out)].data
