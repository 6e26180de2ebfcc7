"""Spreading the fields of periods over workers, and merging their partial totals."""

from collections.abc import Iterable, Sequence
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Window
from jmafast._index.key import Entry
from jmafast._util.arrays import Floats, allocate
from jmafast._util.memory import check_fits
from jmafast._util.parallel import Runner, Tick, split
from jmafast.batch.plan import Plan, for_each
from jmafast.batch.totals import How, Recipe, Totals, recipe_for
from jmafast.errors import Skipped
from jmafast.grib.scan import Errors

_WORKING_BYTES = 2**30  # partial totals alive at once, unless two alone are more
_BAND_CELLS = 2**17  # merged and finished at a time, so that they stay in the cache
_SHIPPED_FIELDS = 512  # in one task of an executor


class _Task(NamedTuple):
    entries: Iterable[Entry]
    errors: Errors
    recipe: Recipe


def reduce(
    plan: Plan,
    groups: Sequence[Sequence[Entry]],
    view: Window,
    how: How,
    least: int,
    runner: Runner,
) -> tuple[Floats, NDArray[np.int32], list[Skipped]]:
    """The values and counts of each group of entries, and the files that failed."""
    recipe = recipe_for([entry for members in groups for entry in members], how, view)
    shape, light = (len(groups), view.rows, view.columns), plan.is_light
    working = recipe.bytes_per_cell * view.rows * view.columns
    at_once = min(runner.workers, max(2, _WORKING_BYTES // working))
    size = 12 * len(groups) * view.rows * view.columns + at_once * working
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
    if runner.executor is None:  # threads draw on one queue, so a slow one holds nobody up
        parts = [[iter(members)] * len(each) for members, each in zip(groups, parts, strict=True)]
    tasks = (_Task(part, plan.errors, recipe) for each in parts for part in each)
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
    return totals, for_each(task.entries, lambda _, entry: totals.add(entry), task.errors, tick)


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
            if self._how == "count":
                values[:] = count

    def advance(self) -> None:
        self._awaited -= 1
        self._merged = (self._merged or self.arrived) if self._awaited else None
        self.arrived = None
