"""Calendar periods in a time zone, and which fields belong to each."""

from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Literal, NamedTuple

from jmafast._index.key import Entry
from jmafast._index.series import overlap
from jmafast._util.times import from_seconds, time_text, to_seconds
from jmafast.errors import SelectionError

Period = Literal["hour", "day", "month", "year"]
PERIODS = ("hour", "day", "month", "year")


class Group(NamedTuple):
    start: int
    end: int
    entries: list[Entry]


def _period_of(moment: int, period: Period, zone: tzinfo) -> tuple[int, int]:
    local = from_seconds(moment).astimezone(zone)
    if period == "hour":
        start = moment - 60 * local.minute - local.second
        return start, start + 3600
    day = datetime(local.year, local.month, local.day, tzinfo=zone)
    if period == "day":
        return to_seconds(day), to_seconds(day + timedelta(days=1))
    first = day.replace(day=1) if period == "month" else day.replace(month=1, day=1)
    following = (first + timedelta(days=31 if period == "month" else 366)).replace(day=1)
    return to_seconds(first), to_seconds(following)


def group(entries: list[Entry], period: Period | None, zone: tzinfo, summing: bool) -> list[Group]:
    """The periods that have fields. An interval belongs where its middle lies."""
    if summing:
        refuse_overlap(entries)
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
                raise SelectionError(
                    f"{entry.source}: {time_text(middle)} has no {period}"
                ) from None
        if summing and (entry.start < start or entry.end > end):
            way_out = " (minute=0 keeps those on the hour)" if entry.end % 3600 else ""
            raise SelectionError(
                f"{entry.source} covers {time_text(entry.start)} to {time_text(entry.end)}, "
                f"which lies in more than one {period}; a sum needs a longer period, or other "
                f"fields{way_out}"
            )
        groups.setdefault(start, Group(start, end, [])).entries.append(entry)
    return [groups[start] for start in sorted(groups)]


def refuse_overlap(entries: list[Entry]) -> None:
    # They are in order of their ends, so if any two overlap, two neighbours do.
    for one, other in pairwise(entries):
        if other.start < one.end:
            raise overlap(one, other)
