"""Calendar periods in a time zone, and which fields belong to each."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from jmafast._statistics.series import FieldSeries
from jmafast._util.arrays import Indices
from jmafast._util.times import from_seconds, time_text, to_seconds
from jmafast.errors import SelectionError

Period: TypeAlias = Literal["hour", "day", "month", "year"]
PERIODS: tuple[Period, ...] = get_args(Period)


class PeriodFields(NamedTuple):
    """One period, in seconds since 1970, and the ascending positions of its fields."""

    start: int
    end: int
    positions: Indices


def check_period(period: str | None) -> None:
    if period is not None and period not in PERIODS:
        raise ValueError(f"period must be one of {', '.join(PERIODS)} or None, not {period!r}")


def period_around(series: FieldSeries, positions: Sequence[int] | Indices) -> PeriodFields:
    """Return the shortest period that holds the fields at these positions."""
    chosen = np.asarray(positions, np.int64)
    return PeriodFields(int(series.starts[chosen].min()), int(series.ends[chosen].max()), chosen)


def calendar_periods(
    series: FieldSeries, period: Period | None, zone: tzinfo
) -> list[PeriodFields]:
    """Return the periods that have fields. An interval belongs where its middle lies."""
    if period is None:
        return [period_around(series, np.arange(len(series.ends)))]
    middles = (series.starts + series.ends) // 2
    order = np.argsort(middles, kind="stable")
    middles = middles[order]
    periods, first = [], 0
    while first < len(order):
        middle = int(middles[first])
        try:
            start, end = _bounds_around(middle, period, zone)
        except (OverflowError, ValueError):
            source = series.source_at(int(order[first]))
            raise SelectionError(f"{source}: {time_text(middle)} has no {period}") from None
        stop = max(first + 1, int(middles.searchsorted(end)))
        periods.append(PeriodFields(start, end, np.sort(order[first:stop])))
        first = stop
    return periods


def _bounds_around(moment: int, period: Period, zone: tzinfo) -> tuple[int, int]:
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


def first_overlap(series: FieldSeries) -> int | None:
    """Return the position of the first field that shares some time with the next one."""
    # The fields are in order of their ends, so if any two overlap, two neighbours do.
    overlapping = np.flatnonzero(series.starts[1:] < series.ends[:-1])
    return int(overlapping[0]) if len(overlapping) else None


def refuse_straddling(
    series: FieldSeries, periods: Sequence[PeriodFields], period: Period | None
) -> None:
    """Refuse a field that reaches beyond its period, because its total cannot be divided."""
    positions = np.concatenate([each.positions for each in periods])
    sizes = [len(each.positions) for each in periods]
    bounds = np.repeat([(each.start, each.end) for each in periods], sizes, axis=0)
    starts, ends = series.starts[positions], series.ends[positions]
    straddling = positions[(starts < bounds[:, 0]) | (ends > bounds[:, 1])]
    if len(straddling):
        position = int(straddling.min())
        start, end = int(series.starts[position]), int(series.ends[position])
        way_out = " (minute=0 keeps those on the hour)" if end % 3600 else ""
        raise SelectionError(
            f"{series.source_at(position)} covers {time_text(start)} to {time_text(end)}, "
            f"which lies in more than one {period}; a sum needs a longer period, or other "
            f"fields{way_out}"
        )
