"""Times, steps and zones as callers give them. Inside, a time is whole seconds since 1970."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import TypeAlias

import numpy as np

from jmafast._util.arrays import Times

Time: TypeAlias = date | np.datetime64 | str
Step: TypeAlias = timedelta | np.timedelta64 | float | str
Steps: TypeAlias = Step | Iterable[Step]

JST = timezone(timedelta(hours=9), "JST")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds", "秒"), 1),
    **dict.fromkeys(("min", "minute", "minutes", "分"), 60),
    **dict.fromkeys(("", "h", "hr", "hour", "hours", "時間"), 3600),
    **dict.fromkeys(("d", "day", "days", "日"), 86400),
}


class BareDate(datetime):
    """The midnight that begins a day, which was given without a time."""


def parse_time(time: Time) -> datetime:
    """With the zone that it was given, or none."""
    if isinstance(time, np.datetime64):
        time = str(time if time.dtype == "datetime64[D]" else time.astype("datetime64[s]"))
    if isinstance(time, str):
        text = time
        try:
            time = date.fromisoformat(text)
        except ValueError:
            time = datetime.fromisoformat(text)
    if not isinstance(time, date):
        raise TypeError(f"expected a datetime, a datetime64 or an ISO string, not {time!r}")
    return time if isinstance(time, datetime) else BareDate(time.year, time.month, time.day)


def as_time(time: Time) -> datetime:
    """An aware datetime. A time without a zone is UTC, never the machine's local time."""
    time = parse_time(time)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def as_seconds(length: Step, what: str = "step") -> int:
    """From a timedelta, hours, or a text such as "12", "3h", "30min" or "1d"."""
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
    """As `as_seconds` reads it."""
    unit = next(unit for unit in ("h", "min", "s") if not seconds % _UNITS[unit])
    return f"{seconds // _UNITS[unit]}{unit}"


def as_zone(tz: str | tzinfo) -> tzinfo:
    if isinstance(tz, tzinfo):
        return tz
    if tz.upper() in ("UTC", "Z", "JST"):
        return JST if tz.upper() == "JST" else UTC
    if re.fullmatch(r"[+-][01][0-9]:?[0-5][0-9]", tz):
        return timezone(int(f"{tz[0]}1") * timedelta(hours=int(tz[1:3]), minutes=int(tz[-2:])))
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(tz)
    except (KeyError, ValueError, OSError):
        if tz == "Asia/Tokyo":  # on a system without the zone database
            return JST
        raise ValueError(
            f"unknown time zone {tz!r}; try 'UTC', 'JST', 'Asia/Tokyo' or '+09:00'"
        ) from None


def to_seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def from_seconds(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def as_times(seconds: Iterable[int]) -> Times:
    return np.fromiter(seconds, np.int64).astype("datetime64[s]")


def time_text(seconds: int) -> str:
    return f"{str(np.datetime64(seconds, 's'))[:-3]} UTC"
