"""`aggregate`: sums, means, counts and extremes over calendar periods."""

import warnings
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from operator import length_hint
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from jmafast._util.memory import check_fits
from jmafast._util.parallel import Runner, Tick, split
from jmafast._util.paths import Sources
from jmafast.batch.layout import Layout
from jmafast.batch.options import Options, runner_for
from jmafast.batch.periods import PERIODS, Period, as_zone, group
from jmafast.batch.plan import Plan, Reader, as_times, make_plan
from jmafast.batch.results import Aggregate
from jmafast.batch.survey import Entry
from jmafast.batch.totals import HOWS, How, Recipe, Totals, recipe_for
from jmafast.errors import JmafastWarning, SelectionError, Skipped
from jmafast.grib.catalogue.parameters import Quantity
from jmafast.grib.grids.axes import Floats
from jmafast.grib.grids.grid import BBox
from jmafast.grib.packing.packed import allocate

_WORKING_BYTES = 2**30  # partial totals alive at once, unless two alone are more
_BAND_CELLS = 2**17  # merged and finished at a time, so that they stay in the cache
_SHIPPED_FIELDS = 512  # in one task of an executor


def aggregate(
    sources: Sources,
    name: str,
    how: How = "sum",
    period: Period | None = None,
    tz: str | tzinfo = "UTC",
    bbox: BBox | None = None,
    *,
    min_count: int = 1,
    **options: Unpack[Options],
) -> Aggregate:
    """Reduce the fields of each period, cell by cell. `period=None` takes all as one.

    An interval belongs to the period that it covers, in the zone `tz`. A cell with fewer than
    `min_count` valid values is NaN. Sums are exact, and the same for any number of threads.
    """
    if how not in HOWS:
        raise ValueError(f"how must be one of {', '.join(HOWS)}, not {how!r}")
    if period is not None and period not in PERIODS:
        raise ValueError(f"period must be one of {', '.join(PERIODS)} or None, not {period!r}")
    if min_count < 1:
        raise ValueError(f"min_count must be at least 1, not {min_count}")
    zone = as_zone(tz)

    def attempt(plan: Plan) -> tuple[Aggregate, list[Skipped]]:
        quantity = plan.entries[0].header()._quantity
        if quantity.categorical and how in ("sum", "mean"):
            raise SelectionError(f"{name} holds classes, which have no {how}; try max or count")
        groups, layout = group(plan.entries, period, zone, how == "sum"), plan.layout(bbox)
        members = [each.entries for each in groups]
        values, count, failures = reduce(plan, members, layout, how, min_count, runner)
        bounds = as_times(edge for each in groups for edge in each[:2]).reshape(-1, 2)
        result = Aggregate(
            values=values,
            count=count,
            how=how,
            grid=layout.grid,
            times=bounds[:, 0].copy(),
            bounds=bounds,
            missing=plan.missing(each[:2] for each in groups),
            skipped=plan.skipped,
            _quantity=_counted(quantity) if how == "count" else quantity,
            _statistic=how,
        )
        return result, failures

    with runner_for(options) as runner:
        result = make_plan(sources, name, options, runner, how == "sum").complete(attempt)
    if how == "sum" and (result.units or "").endswith(("h-1", "s-1", "%")):
        warnings.warn(
            f"{name} is in {result.units}, so its sum is not an amount and grows with the number "
            "of fields; for a total, take the mean and multiply by the period",
            JmafastWarning,
            stacklevel=2,
        )
    return result


def _counted(quantity: Quantity) -> Quantity:
    return Quantity(quantity.name, f"{quantity.long_name}, number of valid values", None, "1")


class _Task(NamedTuple):
    entries: Iterable[Entry]
    reader: Reader
    recipe: Recipe


def reduce(
    plan: Plan,
    groups: Sequence[Sequence[Entry]],
    layout: Layout,
    how: How,
    least: int,
    runner: Runner,
) -> tuple[Floats, NDArray[np.int32], list[Skipped]]:
    """The values and counts of each group of entries, and the files that failed."""
    recipe = recipe_for(plan.entries, how, layout, plan.reader.quality)
    shape, light = (len(groups), *layout.grid.shape), plan.is_light
    working = recipe.bytes_per_cell * layout.grid.size
    at_once = min(runner.workers, max(2, _WORKING_BYTES // working))
    size = 12 * len(groups) * layout.grid.size + at_once * working
    advice = "use bbox=, a longer period, or start= and end="
    check_fits(size, f"an aggregate of shape {shape}", advice)
    values, count = allocate(shape, np.float64), np.zeros(shape, np.int32)

    # A group is split only as far as needed to keep the workers busy: each part costs a merge.
    total = sum(map(len, groups))
    share = total if light else max(8, -(-total // at_once))
    if runner.executor is not None:
        share, at_once = min(_SHIPPED_FIELDS, -(-total // runner.workers)), runner.workers
    parts: list[Sequence[Iterable[Entry]]]
    parts = [split(members, -(-len(members) // share)) for members in groups]
    if runner.executor is None and all(entry.content is not None for entry in plan.entries):
        # Threads draw on one queue, so a slow one holds nobody up. (A compressed source is
        # better kept to one thread, which inflates it once.)
        parts = [[iter(members)] * len(each) for members, each in zip(groups, parts, strict=True)]
    tasks = (_Task(part, plan.reader, recipe) for each in parts for part in each)
    runner.stage("reducing", total, "fields")
    done = runner.map(
        _add, tasks, lambda task: length_hint(task.entries), light=light, at_once=at_once
    )

    height = max(1, _BAND_CELLS // shape[2])
    bands = [slice(top, top + height) for top in range(0, shape[1], height)]
    failures: list[Skipped] = []
    for index, each in enumerate(parts):
        period = _Period(how, least, values[index], count[index], len(each))
        for _ in each:
            period.arrived, failed = next(done)
            failures += failed
            runner.locally(period.take_band, bands)
            period.advance()
    return values, count, failures


def _add(task: _Task, tick: Tick) -> tuple[Totals, list[Skipped]]:
    totals = task.recipe.start()
    return totals, task.reader.each(task.entries, lambda _, field: totals.add(field), tick)


class _Period:
    """Merges the parts of one period as they arrive, and with the last, writes the result."""

    def __init__(
        self, how: How, least: int, values: Floats, count: NDArray[np.int32], parts: int
    ) -> None:
        self._how, self._least, self._values, self._count = how, least, values, count
        self._awaited = parts
        self._merged: Any = None
        self.arrived: Any = None

    def take_band(self, rows: slice) -> None:
        if self._awaited > 1:
            if self._merged:
                self._merged.merge(self.arrived, rows)
        else:
            values, count = self._values[rows], self._count[rows]
            self.arrived.finish(self._merged, rows, self._least, values, count)
            if self._how == "mean":
                np.divide(values, count, out=values, where=count > 0)
            elif self._how == "count":
                values[:] = count

    def advance(self) -> None:
        self._awaited -= 1
        self._merged = (self._merged or self.arrived) if self._awaited else None
        self.arrived = None
