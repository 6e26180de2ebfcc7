"""Checks the arguments that the writers share."""

from datetime import UTC, datetime

import numpy as np

from jmafast._util.times import parse_time

Time = datetime | str


def utc(time: Time, *, on_the_hour: bool = False) -> datetime:
    """Return `time` as an aware UTC datetime."""
    if isinstance(time, str):
        # Build a plain datetime, because arithmetic on a BareDate would give BareDates.
        read = parse_time(time)
        time = datetime.combine(read.date(), read.timetz())
    if not isinstance(time, datetime):
        raise ValueError(f"time must be a datetime or an ISO 8601 string, not {time!r}")
    if time.utcoffset() is None:
        time = time.replace(tzinfo=UTC)
    time = time.astimezone(UTC)
    if time.microsecond or (on_the_hour and (time.minute or time.second)):
        unit = "hour" if on_the_hour else "second"
        raise ValueError(f"time must be a whole {unit}, not {time.isoformat()}")
    return time


def check_integer(name: str, value: int, low: int, high: int) -> None:
    """Refuse anything but an integer from `low` to `high`."""
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise ValueError(f"{name} must be an integer from {low} to {high}, not {value!r}")


def check_seed(seed: int) -> None:
    """Refuse a seed that the random generators cannot take."""
    check_integer("seed", seed, 0, 2**64 - 1)
