"""Calendar periods in a time zone, and which fields belong to each."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Literal, NamedTuple

from jmafast._index.selection import JST
from jmafast.batch.plan import stamp
from jmafast.batch.survey import Entry, seconds
from jmafast.errors import SelectionError

Period = Literal["hour", "day", "month", "year"]
PERIODS = ("hour", "day", "month", "year")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Group(NamedTuple):
    start: int
    end: int
    entries: list[Entry]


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


def _period_of(moment: int, period: Period, zone: tzinfo) -> tuple[int, int]:
    local = (_EPOCH + timedelta(seconds=moment)).astimezone(zone)
    if period == "hour":
        start = moment - 60 * local.minute - local.second
        return start, start + 3600
    day = datetime(local.year, local.month, local.day, tzinfo=zone)
    if period == "day":
        return seconds(day), seconds(day + timedelta(days=1))
    first = day.replace(day=1) if period == "month" else day.replace(month=1, day=1)
    following = (first + timedelta(days=31 if period == "month" else 366)).replace(day=1)
    return seconds(first), seconds(following)


def group(entries: list[Entry], period: Period | None, zone: tzinfo, summing: bool) -> list[Group]:
    """The periods that have fields. An interval belongs where its middle lies."""
    if summing:
        _refuse_overlap(entries)
    if period is None:
        return [Group(min(entry.start for entry in entries), entries[-1].end, entries)]
    groups: dict[int, Group] = {}
    start = end = 0
    for entry in entries:
        middle = (entry.start + entry.end) // 2
        if not start <= middle < end:
            try:
                start, end = _period_of(middle, period, zone)
            except (OverflowError, ValueError):
                raise SelectionError(f"{entry.source}: {stamp(middle)} has no {period}") from None
        if summing and (entry.start < start or entry.end > end):
            raise SelectionError(
                f"{entry.source} covers {stamp(entry.start)} to {stamp(entry.end)}, which lies in "
                f"more than one {period}; a sum needs a longer period, or other fields "
                "(minute=0 keeps those on the hour)"
            )
        groups.setdefault(start, Group(start, end, [])).entries.append(entry)
    return [groups[start] for start in sorted(groups)]


def _refuse_overlap(entries: list[Entry]) -> None:
    # They are in order of their ends, so if any two overlap, two neighbours do.
    for one, other in pairwise(entries):
        if other.start < one.end:
            raise SelectionError(
                f"{one.source} ({stamp(one.start)} to {stamp(one.end)}) and {other.source} "
                f"({stamp(other.start)} to {stamp(other.end)}) overlap, so a sum would count that "
                "time twice; keep the fields on the hour with minute=0, or choose with step="
            )
