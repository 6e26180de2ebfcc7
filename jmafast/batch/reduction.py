"""From a `Plan` to the input of the statistics' engine."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._index.collisions import overlap
from jmafast._index.entries import Entries
from jmafast._query.series import share_of, with_quality_for_means
from jmafast._statistics.periods import first_overlap
from jmafast._statistics.series import FieldSeries
from jmafast._statistics.statistic import Statistic
from jmafast._transforms.increments import is_running, spanning
from jmafast.batch.plan import Plan, plan_of


class Pass(NamedTuple):
    """The statistics that take the same values, and so are computed in one pass over them."""

    plan: Plan
    statistics: Sequence[Statistic]


def adds_intervals(statistic: Statistic) -> bool:
    return statistic.over_time is not None and statistic.over_time.adds_intervals


def passes_of(plan: Plan, statistics: Sequence[Statistic]) -> list[Pass]:
    """Group the statistics by the series that each would get if it were asked for alone.

    If any of them adds intervals, the plan must be for summing. Sums take the increments of running
    totals, and keep more of the doubtful sunshine, so the others may need a plan of their own.
    """
    adding = [each for each in statistics if adds_intervals(each)]
    others = [each for each in statistics if not adds_intervals(each)]
    if not (adding and others):
        return [Pass(plan, statistics)]
    query = plan.query._replace(summing=False)
    shared = share_of(plan.found, query)
    found = with_quality_for_means(shared, query)
    plain = plan_of(found, query)
    if found is shared and _same_times(plan.entries, plain.entries):
        return [Pass(plan, statistics)]
    plan.index.cautions += plain.index.cautions
    # Both plans collect their warnings in one list, so that each is given once.
    plain = replace(plain, index=replace(plain.index, cautions=plan.index.cautions))
    return [Pass(plan, adding), Pass(plain, others)]


def _same_times(some: Entries, others: Entries) -> bool:
    columns = "starts", "ends", "references"
    return all(np.array_equal(getattr(some, name), getattr(others, name)) for name in columns)


def series_of(plan: Plan, statistics: Sequence[Statistic]) -> tuple[FieldSeries, Geometry]:
    """Return the plan's series on one grid, and that grid. Refuse fields that do not suit."""
    first = plan.entries[0]
    for statistic in statistics:
        assert statistic.over_time is not None
        statistic.over_time.check(first.quantity)
    entries, geometry = plan.on_one_grid()
    wide = spanning(plan.entries) if plan.query.increments else []
    series = FieldSeries(
        cells=entries.cells(),
        starts=entries.starts,
        ends=entries.ends,
        name=first.key.name,
        quantity=first.quantity,
        processing=first.key.statistic,
        is_running=is_running(plan.entries),
        wide_increments=[(entry.start, entry.end) for entry in wide],
        find_gaps=plan.gaps,
        source_at=lambda position: entries[position].source,
    )
    if any(map(adds_intervals, statistics)) and (position := first_overlap(series)) is not None:
        raise overlap(entries[position], entries[position + 1])
    return series, geometry
