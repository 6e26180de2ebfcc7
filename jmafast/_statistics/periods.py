"""Calendar periods in a time zone, and which fields belong to each."""

import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from jmafast._statistics.series import FieldSeries
from jmafast._util.arrays import Indices
from jmafast._util.times import Step, as_seconds, as_zone, from_seconds, time_text, to_seconds
from jmafast.errors import SelectionError

PeriodName: TypeAlias = Literal["hour", "day", "pentad", "dekad", "month", "season", "year"]
#: A name, or a length of time that divides a day, such as "3h".
Period: TypeAlias = PeriodName | str | timedelta | np.timedelta64
DayStart: TypeAlias = Step | time
Closed: TypeAlias = Literal["left", "right"]
PERIODS: tuple[PeriodName, ...] = get_args(PeriodName)

_HOUR, _DAY = 3600, 86400
#: The days in each part of a month, and the day on which the last part begins.
_PARTS_OF_MONTHS = {"pentad": (5, 26), "dekad": (10, 21)}
_FIRST_MONTH_OF_SPRING = 3


class PeriodFields(NamedTuple):
    """One period, in seconds since 1970, and the ascending positions of its fields."""

    start: int
    end: int
    positions: Indices


class Calendar(NamedTuple):
    """How time is divided into periods."""

    #: A name other than "hour", a length in seconds below a day, or None for all time as one.
    period: str | int | None = None
    zone: tzinfo = UTC
    #: The seconds after midnight at which days begin, and with them all other periods.
    day_start: int = 0
    year_start: int = 1
    #: With "right", an instant on the edge between two periods belongs to the earlier one.
    closed: Closed = "left"

    @property
    def days(self) -> "Calendar":
        """The same calendar, divided into days."""
        return self._replace(period="day")

    def periods_of(self, series: FieldSeries, whole_intervals: bool = False) -> list[PeriodFields]:
        """Return the periods that have fields. With `whole_intervals`, none may straddle two."""
        if self.period is None:
            return [period_around(series, np.arange(len(series.ends)))]
        moments = self.moments(series.starts, series.ends, series.quantity.is_rolling)
        order = np.argsort(moments, kind="stable")
        moments = moments[order]
        periods, first = [], 0
        while first < len(order):
            moment = int(moments[first])
            try:
                start, end = self.bounds_around(moment)
            except (OverflowError, ValueError):
                source = series.source_at(int(order[first]))
                raise SelectionError(f"{source}: {time_text(moment)} has no {self.noun}") from None
            stop = max(first + 1, int(moments.searchsorted(end)))
            periods.append(PeriodFields(start, end, np.sort(order[first:stop])))
            first = stop
        if whole_intervals:
            _refuse_straddling(series, periods, self.noun)
        return periods

    def moments(self, starts: Indices, ends: Indices, are_rolling: bool = False) -> Indices:
        """Return the moment that decides to which period each field belongs.

        That is the middle of an interval, and the last second of a rolling total.
        """
        if are_rolling:
            return ends - 1
        middles = (starts + ends) // 2
        return np.where(starts == ends, middles - 1, middles) if self.closed == "right" else middles

    @property
    def noun(self) -> str:
        """What messages call one period."""
        if isinstance(self.period, str):
            return self.period
        return "hour" if self.period == _HOUR else "period"

    def bounds_around(self, moment: int) -> tuple[int, int]:
        """Return the start and end of the period that holds a moment, in seconds since 1970."""
        assert self.period is not None
        shift = timedelta(seconds=self.day_start)
        # On this clock, every day begins at midnight.
        clock = from_seconds(moment).astimezone(self.zone).replace(tzinfo=None) - shift
        day = datetime(clock.year, clock.month, clock.day)
        if isinstance(self.period, str):
            first, following = self._days_around(day)
        else:
            elapsed = (clock - day).seconds % self.period
            if not _HOUR % self.period:  # such periods go on evenly when the clocks change
                return moment - elapsed, moment - elapsed + self.period
            first = clock - timedelta(seconds=elapsed)
            following = first + timedelta(seconds=self.period)
        start, end = (to_seconds((x + shift).replace(tzinfo=self.zone)) for x in (first, following))
        if moment >= end:  # the clocks went back, and show this time for the second time
            return self.bounds_around(end)
        return self.bounds_around(start - 1) if moment < start else (start, end)

    def _days_around(self, day: datetime) -> tuple[datetime, datetime]:
        """Return the first day of a day's period, and the first day of the next period."""
        if self.period == "day":
            return day, day + timedelta(days=1)
        if self.period in _PARTS_OF_MONTHS:
            length, last = _PARTS_OF_MONTHS[str(self.period)]
            first = day.replace(day=min(day.day - (day.day - 1) % length, last))
            return first, _month(day, 1) if first.day == last else first + timedelta(days=length)
        months, origin = {
            "month": (1, 1),
            "season": (3, _FIRST_MONTH_OF_SPRING),
            "year": (12, self.year_start),
        }[str(self.period)]
        elapsed = (day.month - origin) % months
        return _month(day, -elapsed), _month(day, months - elapsed)


def _month(day: datetime, later: int) -> datetime:
    """Return the first day of the month that is so many months after this day's."""
    year, month = divmod(12 * day.year + day.month - 1 + later, 12)
    return datetime(year, month + 1, 1)


def read_calendar(
    period: Period | None,
    tz: str | tzinfo = "UTC",
    day_start: DayStart | None = None,
    year_start: int = 1,
    closed: Closed = "left",
    has_days: bool = False,
) -> Calendar:
    """Check a call's keywords. `has_days` says that days are counted even without a period."""
    if closed not in get_args(Closed):
        raise ValueError(f"closed must be 'left' or 'right', not {closed!r}")
    if isinstance(year_start, bool) or year_start not in range(1, 13):
        raise ValueError(f"year_start must be a month from 1 to 12, not {year_start!r}")
    if year_start != 1 and period != "year":
        raise ValueError("year_start needs period='year'")
    if day_start is not None and period is None and not has_days:
        raise ValueError("day_start needs a period, such as period='day'")
    start = 0 if day_start is None else read_day_start(day_start)
    return Calendar(read_period(period), as_zone(tz), start, int(year_start), closed)


def read_period(period: Period | None) -> str | int | None:
    """Return a period as `Calendar` holds it."""
    if period is None or (isinstance(period, str) and period in PERIODS):
        return _HOUR if period == "hour" else period
    try:
        seconds = as_seconds(period)
    except (TypeError, ValueError):
        seconds = 0
    if seconds <= 0 or _DAY % seconds:
        raise ValueError(
            f"period must be one of {', '.join(PERIODS)} or None, or a length that divides a day, "
            f"such as '3h', not {period!r}"
        )
    return "day" if seconds == _DAY else seconds


def read_day_start(given: DayStart) -> int:
    """Return the seconds after midnight, from a time such as "09:00" or from hours."""
    try:
        clock = given
        if isinstance(given, str):
            text = unicodedata.normalize("NFKC", given).strip().removesuffix("時")
            clock = time.fromisoformat(text.zfill(5)) if ":" in text else text
        if isinstance(clock, time):
            seconds = -1 if clock.tzinfo else _HOUR * clock.hour + 60 * clock.minute + clock.second
        else:
            seconds = as_seconds(clock)
    except (TypeError, ValueError):
        seconds = -1
    if not 0 <= seconds < _DAY:
        raise ValueError(f"day_start must be a time of day in tz, such as '09:00', not {given!r}")
    return seconds


def period_around(series: FieldSeries, positions: Sequence[int] | Indices) -> PeriodFields:
    """Return the shortest period that holds the fields at these positions."""
    chosen = np.asarray(positions, np.int64)
    return PeriodFields(int(series.starts[chosen].min()), int(series.ends[chosen].max()), chosen)


def first_overlap(series: FieldSeries) -> int | None:
    """Return the position of the first field that shares some time with the next one."""
    # The fields are in order of their ends, so if any two overlap, two neighbours do.
    overlapping = np.flatnonzero(series.starts[1:] < series.ends[:-1])
    return int(overlapping[0]) if len(overlapping) else None


def _refuse_straddling(series: FieldSeries, periods: Sequence[PeriodFields], period: str) -> None:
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
