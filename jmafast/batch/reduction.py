"""Spreading the fields of periods over workers, and merging their partial totals."""

from collections.abc import Iterable, Sequence
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Window
from jmafast._index.key import Entry
from jmafast._parallel import Runner, Tick, split
from jmafast._util.arrays import Floats, allocate
from jmafast._util.memory import check_fits
from jmafast.batch.plan import Plan, for_each
from jmafast.batch.totals import Finished, How, Recipe, RunTotals, Totals, moving_recipe, recipe_for
from jmafast.batch.windows import Extremes, Slide, Span, held_by
from jmafast.errors import Skipped
from jmafast.grib.scan import Errors

_WORKING_BYTES = 2**30  # partial totals alive at once, unless two alone are more
_BAND_CELLS = 2**18  # merged and finished at a time, so that they stay in the cache
_SHIPPED_FIELDS = 512  # in one task of an executor


class _Task(NamedTuple):
    entries: Iterable[Entry]
    errors: Errors
    recipe: Recipe
    #: Cleared totals of earlier periods, whose pages the system need not supply again.
    spare: list[Totals]
    #: For a moving window, its positions.
    spans: Sequence[Span] | None = None


class Reduction:
    """The periods of one series, any of which can be computed, by one thread at a time.

    With `spans`, a list for each group, it finds the extreme of their totals.
    """

    #: From the fields' unit to the result's.
    factor = 1.0

    def __init__(
        self,
        plan: Plan,
        groups: Sequence[Sequence[Entry]],
        view: Window,
        how: How,
        least: int,
        runner: Runner,
        spans: Sequence[Sequence[Span]] | None = None,
    ) -> None:
        self._groups, self._spans, self._least, self._runner = groups, spans, least, runner
        self._errors, self._light = plan.errors, plan.is_light()
        self._entries = [entry for members in groups for entry in members]
        if spans is None:
            self._recipe = recipe_for(self._entries, how, view, max(map(len, groups)))
        else:
            held = max((span.stop - span.first for own in spans for span in own), default=1)
            self._recipe = moving_recipe(self._entries, how, view, held, max(map(len, spans)))
        self._cells = view.rows * view.columns
        self._working = self._recipe.bytes_per_cell * self._cells
        self._at_once = min(runner.workers, max(2, _WORKING_BYTES // self._working))
        self._spare: list[Totals] = []

    def check_fits(self, periods: int, advice: str) -> None:
        size = (12 if self._spans is None else 20) * periods * self._cells
        what = f"an aggregate of shape {(periods, *self._recipe.view[1::2])}"
        check_fits(size + self._at_once * self._working, what, advice)

    def announce(self, batches: Iterable[range]) -> None:
        """Begin the progress of computing these."""
        tasks = (task for batch in batches for own in self._tasks(batch, False) for task in own)
        self._runner.stage("reducing", sum(length_hint(task.entries) for task in tasks), "fields")

    def compute(self, periods: range) -> tuple[Finished, list[Skipped]]:
        """(period, row, column) arrays, and the files that failed."""
        runner, shape = self._runner, (len(periods), *self._recipe.view[1::2])
        ended = None if self._spans is None else allocate(shape, "datetime64[s]")
        out = Finished(allocate(shape, np.float64), np.zeros(shape, np.int32), ended)
        here = runner.executor is None
        parts = self._tasks(periods, queued=here)
        done = runner.map(
            _add,
            (task for own in parts for task in own),
            lambda task: length_hint(task.entries),
            light=self._light,
            at_once=self._at_once if here else runner.workers,
        )
        height = max(1, _BAND_CELLS // shape[2])
        bands = [slice(top, top + height) for top in range(0, shape[1], height)]
        failures: list[Skipped] = []
        for index, own in enumerate(parts):
            period = _Period(self._recipe.how, self._least, out.part(index), len(own))
            for _ in own:
                period.arrived, failed = next(done)
                failures += failed
                runner.locally(period.take_band, bands, light=self._light)
                period.advance(self._spare if here else [])
        return out, failures

    def _tasks(self, periods: range, queued: bool) -> list[list[_Task]]:
        """A period is split only as far as keeps the workers busy: each part costs a merge."""
        runner, total = self._runner, sum(len(self._groups[k]) for k in periods)
        share = total if self._light else max(8, -(-total // self._at_once))
        if runner.executor is not None:
            share = min(_SHIPPED_FIELDS, -(-total // runner.workers))
        found = []
        for k in periods:
            members = self._groups[k]
            count = -(-len(members) // share)
            if self._spans is not None:
                found.append(self._sliding(self._spans[k], count))
            elif queued:  # threads draw on one queue, so a slow one holds nobody up
                found.append(
                    [_Task(iter(members), self._errors, self._recipe, self._spare)] * count
                )
            else:
                parts = split(members, count)
                found.append([_Task(part, self._errors, self._recipe, []) for part in parts])
        return found

    def _sliding(self, spans: Sequence[Span], count: int) -> list[_Task]:
        """Each part reaches back for its first window, so parts may share entries."""
        recipe = self._recipe._replace(ends=tuple(span.end for span in spans))
        return [
            _Task([self._entries[n] for n in held_by(part)], self._errors, recipe, [], part)
            for part in split(spans, count)
        ]


def reduce(
    plan: Plan,
    groups: Sequence[Sequence[Entry]],
    view: Window,
    how: How,
    least: int,
    runner: Runner,
) -> tuple[Floats, NDArray[np.int32], list[Skipped]]:
    """The values and counts of each group of entries, and the files that failed."""
    reduction, periods = Reduction(plan, groups, view, how, least, runner), range(len(groups))
    reduction.check_fits(len(groups), "use bbox=, or start= and end=")
    reduction.announce([periods])
    out, failures = reduction.compute(periods)
    return out.values, out.count, failures


def _add(task: _Task, tick: Tick) -> tuple[Totals | Extremes, list[Skipped]]:
    if task.spans is not None:
        slide, numbers = Slide(task.recipe, task.spans), held_by(task.spans)
        failures = for_each(task.entries, lambda k, e: slide.add(numbers[k], e), task.errors, tick)
        return slide.extremes, failures
    try:
        totals = task.spare.pop()
    except IndexError:
        totals = task.recipe.start()
    return totals, for_each(task.entries, lambda _, entry: totals.add(entry), task.errors, tick)


class _Period:
    """Merges the parts of one period as they arrive, and with the last, writes the result."""

    def __init__(self, how: How, least: int, out: Finished, parts: int) -> None:
        self._how, self._least, self._out = how, least, out
        self._awaited = parts
        self._merged: Any = None
        self.arrived: Any = None

    def take_band(self, rows: slice) -> None:
        if self._awaited > 1:
            if self._merged:
                self._merged.merge(self.arrived, rows)
        else:
            out = self._out.part(rows)
            self.arrived.finish(self._merged, rows, self._least, out)
            if self._how == "count":
                out.values[:] = out.count

    def advance(self, spare: list[Totals]) -> None:
        self._awaited -= 1
        if not self._awaited:  # finishing has cleared them
            spare += [each for each in (self._merged, self.arrived) if isinstance(each, RunTotals)]
        self._merged = (self._merged or self.arrived) if self._awaited else None
        self.arrived = None
