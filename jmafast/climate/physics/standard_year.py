"""The Expanded AMeDAS standard year: which year each month comes from, and how they join."""

from calendar import isleap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast._kernels.climate import typical
from jmafast.climate.physics.arrays import Floats, as_floats
from jmafast.climate.physics.times import as_hours, hour_of, hour_text
from jmafast.errors import SelectionError

_TOLERANCE_FACTORS = (
    1,
    1,
    1,
    1.5,
    1.5,
)  # temperature, radiation, mixing ratio, precipitation, wind speed
_HOURS = 8760


def standard_years(
    times: Any,
    temperature: ArrayLike,
    radiation: ArrayLike,
    mixing_ratio: ArrayLike,
    precipitation: ArrayLike,
    wind_speed: ArrayLike,
) -> tuple[int, ...]:
    """Choose the year that each month of the Expanded AMeDAS standard year comes from.

    Parameters
    ----------
    times : array_like
        Every hour of whole years. Without a zone they are JST.
    temperature, radiation, mixing_ratio, precipitation, wind_speed : array_like
        A value for each time.

    Returns
    -------
    tuple of int
        Twelve years, January's first.

    Raises
    ------
    ValueError
        If the times are not whole years, or a series has another length.
    SelectionError
        If a series has missing values.

    Examples
    --------
    >>> import jmafast
    >>> import numpy as np
    >>> times = np.arange("2017", "2020", dtype="datetime64[h]")
    >>> series = np.repeat([5.0, 1.0, 9.0], 8760)  # the first year is the average one
    >>> set(jmafast.climate.standard_years(times, *[series] * 5))
    {2017}
    """
    hours = as_hours(times)
    given = temperature, radiation, mixing_ratio, precipitation, wind_speed
    elements = [as_floats(element) for element in given]
    ends = np.nan_to_num(hours.flat[[0, -1]]) if hours.size else (0, 0)
    first, last = (int(hour_text(hour)[:4]) for hour in ends)
    if not np.array_equal(hours, np.arange(hour_of(first), hour_of(last + 1))):
        raise ValueError("times must be every hour from 1 January 00:00 to 31 December 23:00")
    if any(element.shape != hours.shape for element in elements):
        raise ValueError("each series must have a value for each time")
    return choose_years(elements, range(first, last + 1))


def choose_years(elements: Sequence[Floats], years: range) -> tuple[int, ...]:
    """Return the year of each month. The series must begin with the first hour of `years`."""
    months = np.arange(12 * len(years) + 1) + np.datetime64(f"{years[0]}-01")
    starts = (months.astype("datetime64[D]") - months[0].astype("datetime64[D]")).astype(np.int64)
    spans = np.stack([24 * starts[:-1], np.diff(starts)], axis=1)
    return tuple(
        _choose_year_of_month(elements, spans[month::12].copy(), years) for month in range(12)
    )


def _choose_year_of_month(
    elements: Sequence[Floats], spans: NDArray[np.int64], years: range
) -> int:
    """Choose one month's year, by tests of its means and its Finkelstein-Schafer statistics."""
    deviations, fs = np.empty((2, len(elements), len(years)))
    spreads = [
        typical.month_statistics(x, spans, deviations[k], fs[k]) for k, x in enumerate(elements)
    ]
    if not np.isfinite(spreads).all():
        raise SelectionError("a standard year cannot be chosen from series with missing values")
    factors = np.array(_TOLERANCE_FACTORS)[:, None]
    mean_tests = deviations <= factors * np.array(spreads)[:, None]
    fs_tests = fs <= factors * np.sqrt((fs**2).mean(axis=1, keepdims=True))
    candidates = np.ones(len(years), bool)
    for passed in (*mean_tests, *fs_tests):
        if candidates.sum() == 1 or not (candidates & passed).any():
            break
        candidates &= passed
    middle = (years[0] + years[-1]) / 2
    ranked = [
        (deviations[0, k], abs(year - middle), year)
        for k, year in enumerate(years)
        if candidates[k]
    ]
    return min(ranked)[2]


class Assembly(NamedTuple):
    """For each of the 8,760 hours, the two source hours and the second one's share."""

    before: NDArray[np.int64]
    after: NDArray[np.int64]
    share: Floats

    def join(self, column: Floats) -> Floats:
        joined = np.empty(_HOURS)
        typical.join(column, self.before, self.after, self.share, joined)
        return joined


def assemble(years: Sequence[int], available: range) -> tuple[Assembly, bool]:
    """Return how the months join, and whether hours to blend December into January were missing."""
    starts = [hour_of(1970, month) for month in range(1, 14)]
    unblended = np.concatenate(
        [
            hour_of(year, m + 1) + np.arange(starts[m + 1] - starts[m])
            for m, year in enumerate(years)
        ]
    )
    before, after, share, is_complete = unblended.copy(), unblended.copy(), np.zeros(_HOURS), True
    for month, (earlier, later) in enumerate(zip([years[-1], *years], years, strict=False), 1):
        if earlier == later and not (month == 3 and isleap(earlier)):
            continue
        at = (starts[month - 1] + np.arange(-6, 7)) % _HOURS
        sides = _boundary_hours(earlier + (month == 1), month), _boundary_hours(later, month)
        for target, hours in zip((before, after), sides, strict=True):
            inside = (hours >= available.start) & (hours < available.stop)
            target[at] = np.where(inside, hours, unblended[at])
            is_complete &= bool(inside.all())
        share[at] = np.arange(13) / 12
    return Assembly(before, after, share), not is_complete


def _boundary_hours(year: int, month: int) -> NDArray[np.int64]:
    """Return the hours from 18:00 before a month begins to 06:00, skipping 29 February."""
    hours = hour_of(year, month) + np.arange(-6, 7, dtype=np.int64)
    if month == 3 and isleap(year):
        hours[:6] -= 24
    return hours
