"""The Expanded AMeDAS standard year: which year each month comes from, and how they join."""

from calendar import isleap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast._kernels.climate import interpolation, typical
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
_MARCH = 2  # months count from 0 here
_BLEND_HOURS = np.arange(-6, 7)  # from 18:00 before a month begins to 06:00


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
    summaries = np.empty((len(elements), hours.size // 24, 2))
    for element, summary in zip(elements, summaries, strict=True):
        interpolation.summarise(element, summary)
    return choose_years(summaries, range(first, last + 1))


def choose_years(summaries: Floats, years: range) -> tuple[int, ...]:
    """Return the year of each month. `summaries` has each element's daily sums over `years`."""
    months = np.arange(12 * len(years) + 1) + np.datetime64(f"{years[0]}-01")
    starts = (months.astype("datetime64[D]") - months[0].astype("datetime64[D]")).astype(np.int64)
    spans = np.stack([starts[:-1], np.diff(starts)], axis=1)
    spans = spans.reshape(len(years), 12, 2).swapaxes(0, 1).copy()
    deviations, fs = np.empty((2, len(summaries), 12, len(years)))
    spreads = np.empty((len(summaries), 12, 1))
    for k, summary in enumerate(summaries):
        for month in range(12):
            spreads[k, month] = typical.month_statistics(
                summary, spans[month], deviations[k, month], fs[k, month]
            )
    if not np.isfinite(spreads).all():
        raise SelectionError("a standard year cannot be chosen from series with missing values")
    candidates = _candidate_years(deviations, spreads, fs)
    # The year with the most average temperature wins, and then the one nearest the period's middle.
    from_middle = np.broadcast_to(np.abs(np.array(years) - np.mean(years)), candidates.shape)
    ranked = np.lexsort((from_middle, deviations[0], ~candidates))
    return tuple(years[best] for best in ranked[:, 0])


def _candidate_years(deviations: Floats, spreads: Floats, fs: Floats) -> NDArray[np.bool_]:
    """Return a mask by month and year of the years that the tests leave.

    The arguments are by element, month and year. The means are tested first, and then the
    Finkelstein-Schafer statistics. A month's tests stop at the first that would leave no year.
    """
    factors = np.array(_TOLERANCE_FACTORS)[:, None, None]
    mean_tests = deviations <= factors * spreads
    fs_tests = fs <= factors * np.sqrt((fs**2).mean(axis=2, keepdims=True))
    no_test = np.ones_like(mean_tests[:1])
    remaining = np.logical_and.accumulate(np.concatenate([no_test, mean_tests, fs_tests]))
    last_test = remaining.any(axis=2).sum(axis=0) - 1
    candidates: NDArray[np.bool_] = remaining[last_test, np.arange(12)]
    return candidates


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
    starts = _hours_of(np.full(13, 1970), np.arange(13))
    months, later = np.arange(12), np.array(years)
    earlier = np.roll(later, 1)
    unblended = np.arange(_HOURS) + np.repeat(
        _hours_of(later, months) - starts[:-1], np.diff(starts)
    )
    is_joint = earlier != later
    is_joint[_MARCH] |= isleap(years[_MARCH])
    at = (starts[:-1, None] + _BLEND_HOURS)[is_joint] % _HOURS
    before, after, share, is_complete = unblended.copy(), unblended.copy(), np.zeros(_HOURS), True
    for target, source_years in ((before, earlier + (months == 0)), (after, later)):
        hours = _boundary_hours(source_years)[is_joint]
        inside = (hours >= available.start) & (hours < available.stop)
        target[at] = np.where(inside, hours, unblended[at])
        is_complete &= bool(inside.all())
    share[at] = np.arange(13) / 12
    return Assembly(before, after, share), not is_complete


def _hours_of(years: NDArray[np.int64], months: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the first hour of each month, where January is 0."""
    return (12 * (years - 1970) + months).astype("M8[M]").astype("M8[h]").astype(np.int64)


def _boundary_hours(years: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return a row of the hours around the start of each month, skipping 29 February."""
    hours = _hours_of(years, np.arange(12))[:, None] + _BLEND_HOURS
    if isleap(years[_MARCH]):
        hours[_MARCH, :6] -= 24
    return hours
