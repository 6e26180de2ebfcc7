"""The method `.aggregate()` of the results at points and over areas."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, Literal

from jmafast._model.docstrings import documented
from jmafast._statistics.periods import Closed, DayStart, Period
from jmafast._util.times import Step


class Aggregable:
    """A series whose values can be reduced over time."""

    @documented
    def aggregate(
        self,
        how: str | Sequence[str] = "sum",
        period: Period | None = None,
        tz: str | tzinfo = "UTC",
        *,
        day_start: DayStart | None = None,
        year_start: int = 1,
        closed: Closed = "left",
        window: Step | None = None,
        when: bool = False,
        daily: Literal["max", "mean", "min", "sum"] | None = None,
        min_count: int | None = None,
        min_share: float | None = None,
    ) -> Any:
        """Reduce the values of each period, as `jmafast.aggregate` does for cells.

        The values are taken as they are. To add up running totals, make the series with
        ``increments=True``.

        Parameters
        ----------
        how : str or list of str
            Any statistic of `jmafast.aggregate`, such as "mean", "p95" or "max_24h".
        {calendar}
        window, when, daily, min_count, min_share : optional
            As in `jmafast.aggregate`.

        Returns
        -------
        PointAggregate, AreaAggregate or TableAggregate
            Its values are (period, point) or (period, area). With a list for `how`, the result is a
            `PlaceAggregates`, which maps each statistic to one of these.

        Raises
        ------
        SelectionError
            If the statistic has no meaning for the quantity, or would add intervals that overlap.

        Examples
        --------
        >>> import jmafast
        >>> times = "2024-01-24T01:00", "2024-01-24T02:00"
        >>> hours = [jmafast.testing.snowfall(time, values=0.25).write(".") for time in times]
        >>> day = jmafast.extract(hours, "snowfall", 36.7, 137.2).aggregate("sum", "day", "JST")
        >>> day.values.tolist(), day.completeness.round(2).tolist()
        ([[0.5]], [[0.08]])
        """
        given = dict(locals())
        from jmafast.batch.place_reduction import aggregate_at_places

        return aggregate_at_places(given["self"], given)
