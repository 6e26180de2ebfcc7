"""Converts callers' times, steps and zones. Internally, a time is whole seconds since 1970."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import TypeAlias

import numpy as np

from jmafast._util.arrays import Times
from jmafast._util.time_text import JST as JST
from jmafast._util.time_text import BareDate as BareDate
from jmafast._util.time_text import read_time, read_zone

Time: TypeAlias = date | np.datetime64 | str
Step: TypeAlias = timedelta | np.timedelta64 | float | str
Steps: TypeAlias = Step | Iterable[Step]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds", "秒"), 1),
    **dict.fromkeys(("min", "minute", "minutes", "分"), 60),
    **dict.fromkeys(("", "h", "hr", "hour", "hours", "時間"), 3600),
    **dict.fromkeys(("d", "day", "days", "日"), 86400),
}


def parse_time(time: Time) -> datetime:
    """Return a time as a datetime, which is naive unless the time was given with a zone."""
    if isinstance(time, np.datetime64):
        time = str(time if time.dtype == "datetime64[D]" else time.astype("datetime64[s]"))
    if isinstance(time, str):
        return read_time(time)
    if not isinstance(time, date):
        raise TypeError(f"expected a datetime, a datetime64 or an ISO string, not {time!r}")
    return time if isinstance(time, datetime) else BareDate(time.year, time.month, time.day)


def as_time(time: Time) -> datetime:
    """Return an aware datetime. A time without a zone is UTC, never the machine's local time."""
    time = parse_time(time)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def as_seconds(length: Step, what: str = "step") -> int:
    """Convert a timedelta, hours, or a text such as "12", "3h", "30min" or "1d" to seconds."""
    if isinstance(length, np.timedelta64):
        seconds = float(length / np.timedelta64(1, "s"))
    elif isinstance(length, timedelta):
        seconds = length.total_seconds()
    elif isinstance(length, str):
        text = unicodedata.normalize("NFKC", length).lower()
        match = re.fullmatch(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\D*?)\s*", text)
        seconds = float(match[1]) * _UNITS.get(match[2], math.nan) if match else math.nan
    else:
        seconds = 3600 * float(length)
    if not abs(seconds) < 3600e9:
        raise ValueError(
            f"{what} must be a timedelta, a number of hours, or a text such as '3h', '30min' or "
            f"'1d', not {length!r}"
        )
    return round(seconds)


def length_text(seconds: int) -> str:
    """Return a duration as a text that `as_seconds` can read, such as "3h"."""
    unit = next(unit for unit in ("h", "min", "s") if not seconds % _UNITS[unit])
    return f"{seconds // _UNITS[unit]}{unit}"


def as_zone(tz: str | tzinfo) -> tzinfo:
    return tz if isinstance(tz, tzinfo) else read_zone(tz)


def to_seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def from_seconds(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def as_times(seconds: Iterable[int]) -> Times:
    return np.fromiter(seconds, np.int64).astype("datetime64[s]")


def time_text(seconds: int) -> str:
    return f"{str(np.datetime64(seconds, 's'))[:-3]} UTC"


def local_times(times: Times, zone: tzinfo) -> Times:
    """Return UTC times as the naive times that a clock in this zone shows."""
    moments = (from_seconds(each).astimezone(zone) for each in times.astype(np.int64).tolist())
    return np.array([each.replace(tzinfo=None) for each in moments], "datetime64[s]")
