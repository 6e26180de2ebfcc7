"""Hourly tables in the official CSV form."""

from collections.abc import Iterator, Mapping

import numpy as np
import orjson
from numpy.typing import NDArray

from jmafast.climate._arrays import Floats

_ROWS = 2**13


def csv_chunks(
    times: NDArray[np.datetime64], columns: Mapping[str, Floats], header: bool = True
) -> Iterator[bytes]:
    """Each number is the shortest decimal that reads back the same; missing ones are empty."""
    if header:
        yield ",".join(["date", *columns]).encode() + b"\n"
    for top in range(0, len(times), _ROWS):
        block = np.stack([column[top : top + _ROWS] for column in columns.values()], axis=1)
        # A JSON array of rows is all but CSV, and orjson spells doubles far faster than repr.
        text = orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        if not np.isfinite(block).all():
            text = text.replace(b"null", b"")
        dates = orjson.dumps(times[top : top + _ROWS], option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        rows = zip(dates.replace(b"T", b" ").split(b'","'), text.split(b"],["), strict=True)
        yield b"\n".join(map(b",".join, rows)) + b"\n"
