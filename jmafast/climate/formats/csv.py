"""Hourly tables in the official CSV form."""

from collections.abc import Iterator, Mapping

import numpy as np
import orjson
from numpy.typing import NDArray

from jmafast._kernels.text import lines
from jmafast.climate.physics.arrays import Floats

_ROWS = 2**10  # so that a block's text stays in the cache


def csv_chunks(
    times: NDArray[np.datetime64], columns: Mapping[str, Floats], header: bool = True
) -> Iterator[bytes | memoryview]:
    """Each number is the shortest decimal that reads back the same; missing ones are empty."""
    if header:
        yield ",".join(["date", *columns]).encode() + b"\n"
    for top in range(0, len(times), _ROWS):
        block = np.stack([column[top : top + _ROWS] for column in columns.values()], axis=1)
        # A JSON array of rows is all but CSV, and orjson spells doubles far faster than repr.
        rows, dates = (
            orjson.dumps(each, option=orjson.OPT_SERIALIZE_NUMPY)
            for each in (block, times[top : top + _ROWS].astype("datetime64[s]"))
        )
        out = np.empty(len(rows) + len(dates), np.uint8)
        yield out[: lines.join(dates, rows, out)].data
