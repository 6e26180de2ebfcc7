"""What EPW and HAS share: a day is the hours 1 to 24, and each hour needs its radiation."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from jmafast.climate.physics.arrays import Floats
from jmafast.errors import JmafastWarning, SelectionError

Times = NDArray[np.datetime64]
#: Each column's value at 24:00 of the last day, if the base data reaches it.
Following = Mapping[str, float] | None


def whole_days(
    times: Times, columns: Mapping[str, Floats], following: Following, format: str
) -> dict[str, Floats]:
    """Return the columns for the hours that begin at `times`, instead of ending at them."""
    hours = times[[0, -1]].astype("datetime64[h]").astype(np.int64)
    if hours[0] % 24 or hours[1] % 24 != 23:
        raise SelectionError(f"{format} holds whole days: start at 00:00 and end at 23:00")
    if following is None:
        message = f"the base data ends at {times[-1]}; {format}'s last hour repeats that one"
        warnings.warn(message, JmafastWarning, stacklevel=2)
    last = following or {key: column[-1] for key, column in columns.items()}
    return {key: np.append(column[1:], last[key]) for key, column in columns.items()}


def solar_keys(
    times: Times, columns: Mapping[str, Floats], radiation: str, format: str
) -> list[str]:
    """Return the names of the global, direct and diffuse columns for "est" or "msm".

    Raise SelectionError if one of these columns has a missing value.
    """
    keys = [f"{part}_{radiation}" for part in ("DSWRF", "DN", "SH")]
    for key in keys:
        if (absent := ~np.isfinite(columns[key])).any():
            raise SelectionError(
                f"{format} needs radiation for every hour, and {key} is "
                f"missing on {str(times[absent.argmax()])[:10]}; MSM's own begins in 2018"
            )
    return keys
