"""Times as hours since 1970 on the JST clock, which is how the method counts them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._util.times import JST, parse_time


def as_hours(times: Any) -> NDArray[np.float64]:
    """Convert times to hours since 1970 on the JST clock. NaT gives NaN."""
    given = np.asarray(times)
    if given.dtype.kind in "iufb" and given.size:
        raise TypeError("times must be datetime64, datetimes or ISO strings, not numbers")
    if given.dtype.kind != "M":
        given = np.vectorize(_wall_clock, ["datetime64[s]"])(given)
    hours: NDArray[np.float64] = (given - np.datetime64(0, "h")) / np.timedelta64(1, "h")
    return hours


def _wall_clock(time: Any) -> np.datetime64:
    # Pandas' NaT is a datetime that NumPy cannot convert. Only NaT differs from itself.
    if time != time or time == "NaT":
        return np.datetime64("NaT", "s")
    moment = parse_time(time) if isinstance(time, str) else time
    if getattr(moment, "tzinfo", None):
        moment = moment.astimezone(JST).replace(tzinfo=None)
    return np.datetime64(moment, "s")


def hour_of(year: int, month: int = 1) -> int:
    """Return the first hour of a month. Month 13 is the next January."""
    return int(
        np.datetime64(12 * (year - 1970) + month - 1, "M").astype("datetime64[h]").view("i8")
    )


def hour_text(hour: float) -> str:
    return f"{np.datetime64(int(hour), 'h')}:00".replace("T", " ")


def span_text(hours: range) -> str:
    return f"{hour_text(hours[0])} to {hour_text(hours[-1])}"
