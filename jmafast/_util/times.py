"""Times, steps and zones as callers give them. Inside, a time is whole seconds since 1970."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import TypeAlias

import numpy as np

from jmafast._util.arrays import Times

Time: TypeAlias = datetime | np.datetime64 | str
Step: TypeAlias = timedelta | np.timedelta64 | float
Steps: TypeAlias = Step | Iterable[Step]

JST = timezone(timedelta(hours=9), "JST")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def as_time(time: Time) -> datetime:
    """An aware datetime. A time without a zone is UTC, never the machine's local time."""
    if isinstance(time, np.datetime64):
        time = str(time.astype("datetime64[s]"))
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    if not isinstance(time, datetime):
        raise TypeError(f"expected a datetime, a datetime64 or an ISO string, not {time!r}")
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def as_step(step: Step) -> timedelta:
    if isinstance(step, np.timedelta64):
        return timedelta(seconds=float(step / np.timedelta64(1, "s")))
    if isinstance(step, timedelta):
        return step
    if not abs(float(step)) < 1e9:
        raise ValueError(f"step must be a timedelta or a number of hours, not {step}")
    return timedelta(hours=float(step))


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
