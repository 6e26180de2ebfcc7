"""Runs any statistic over time: spreads each period's fields over workers and merges the parts."""

from collections.abc import Callable, Iterable, Sequence
from operator import length_hint
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import BBox, Geometry
from jmafast._index.collisions import overlap
from jmafast._index.entries import Entries, Entry
from jmafast._parallel import Runner, Tick, split
from jmafast._statistics.accumulator import Accumulator, Finished, Workload
from jmafast._statistics.periods import PeriodFields, first_overlap
from jmafast._statistics.series import FieldSeries, TimedCells
from jmafast._statistics.statistic import Statistic
from jmafast._transforms.increments import is_running, spanning
from jmafast._transforms.units import scaled, unscaled
from jmafast._util.memory import check_fits
from jmafast.batch.plan import Plan, for_each
from jmafast.errors import Skipped
from jmafast.grib.scan import Errors

#: The memory for the accumulators that exist at one time. Two are always allowed.
_WORKING_BYTES = 2**30
#: This many cells are merged and finished at a time, so that they stay in the CPU's cache.
_BAND_CELLS = 2**18
#: The most fields in one task of an executor.
_FIELDS_PER_TASK = 512


class _Task(NamedTuple):
    entries: Iterable[Entry]
    errors: Errors
    start: Callable[[], Accumulator]
    #: Emptied accumulators of earlier periods. Reusing their memory is quicker than allocating.
    spare: list[Accumulator]


class Reduction:
    """One statistic of one series, for any of its periods. Only one thread may use it at a time.

    Making it refuses a statistic that has no meaning, and adds its cautions to the plan.
    """

    def __init__(
        self,
        plan: Plan,
        statistic: Statistic,
        find_periods: Callable[[FieldSeries], Sequence[PeriodFields]],
        bbox: BBox | None,
        runner: Runner,
        min_count: int | None = None,
    ) -> None:
        over_time, quantity = statistic.over_time, plan.entries[0].quantity
        assert over_time is not None
        over_time.check(quantity)
        entries, geometry = plan.on_one_grid()
        entries, self._factor = unscaled(entries) if statistic.is_proportional else (entries, 1.0)
        series = _series_of(plan, entries).mapped(statistic.for_quantity(quantity).prepare)
        self._entries = entries.with_cells(series.cells) if statistic.prepare else entries
        if over_time.adds_intervals and (position := first_overlap(series)) is not None:
            raise overlap(entries[position], entries[position + 1])

        self.periods = find_periods(series)
        self._view = geometry.view(bbox)
        #: The grid of the fields, before it is cut to the box.
        self.whole_grid = geometry
        #: The grid and the quantity of the result.
        self.geometry: Geometry = geometry.crop(bbox)
        self.quantity = statistic.result_quantity(quantity)
        self._method = over_time.method(Workload(series, self.periods, self._view, min_count))
        plan.index.cautions += [*over_time.cautions_for(series), *self._method.cautions]

        self._min_count, self._runner = min_count or 1, runner
        self._errors, self._is_light = plan.errors, plan.is_light()
        self._accumulator_bytes = self._method.bytes_per_cell * self._view.rows * self._view.columns
        self._at_once = min(runner.workers, max(2, _WORKING_BYTES // self._accumulator_bytes))
        self._spare: list[Accumulator] = []

    def check_fits(self, periods: int, advice: str) -> None:
        """Raise `LimitError` unless the results of this many periods fit in memory at once."""
        shape = periods, self._view.rows, self._view.columns
        size = self._method.result_bytes_per_cell * periods * shape[1] * shape[2]
        size += self._at_once * self._accumulator_bytes
        check_fits(size, f"an aggregate of shape {shape}", advice)

    def start_progress(self, batches: Iterable[range]) -> None:
        """Start the progress bar, given the argument of each call of `compute` to come."""
        tasks = (task for batch in batches for own in self._tasks(batch, False) for task in own)
        self._runner.stage("reducing", sum(map(_task_size, tasks)), "fields")

    def compute_all(self, advice: str) -> tuple[Finished, list[Skipped]]:
        """Compute every period. `advice` is the way out if the result is too large."""
        every_period = range(len(self.periods))
        self.check_fits(len(every_period), advice)
        self.start_progress([every_period])
        return self.compute(every_period)

    def compute(self, periods: range) -> tuple[Finished, list[Skipped]]:
        """Return arrays of shape (period, row, column), and the files that failed."""
        out = self._method.allocate((len(periods), self._view.rows, self._view.columns))
        is_local = self._runner.executor is None
        tasks = self._tasks(periods, share_queue=is_local)
        results = self._runner.map(
            _accumulate,
            (task for own in tasks for task in own),
            _task_size,
            light=self._is_light,
            at_once=self._at_once if is_local else self._runner.workers,
        )
        failures: list[Skipped] = []

        def next_part() -> Accumulator:
            accumulator, failed = next(results)
            failures.extend(failed)
            return accumulator

        for number, own in enumerate(tasks):
            self._combine(next_part, len(own), out.part(number))
        return out, failures

    def _combine(self, next_part: Callable[[], Accumulator], parts: int, out: Finished) -> None:
        """Merge the parts of one period as they arrive, and write its result."""
        first = next_part()
        for _ in range(parts - 2):
            self._merge(first, next_part())
        last = next_part() if parts > 1 else None

        def finish(rows: slice) -> None:
            band = out.part(rows)
            first.finish(last, rows, self._min_count, band)
            if self._method.finalize:
                self._method.finalize(band)
            if self._factor != 1:
                band.values[:] = scaled(self._factor, 0, band.values)

        self._for_each_band(finish)
        if first.is_reusable and self._runner.executor is None:
            self._spare += filter(None, (first, last))

    def _merge(self, first: Accumulator, later: Accumulator) -> None:
        self._for_each_band(lambda rows: first.merge(later, rows))

    def _for_each_band(self, function: Callable[[slice], None]) -> None:
        height = max(1, _BAND_CELLS // self._view.columns)
        bands = [slice(top, top + height) for top in range(0, self._view.rows, height)]
        self._runner.locally(function, bands, light=self._is_light)

    def _tasks(self, periods: range, share_queue: bool) -> list[list[_Task]]:
        """Return each period's tasks. Each costs a merge, so they only just occupy the workers."""
        sizes = [len(self.periods[number].positions) for number in periods]
        if self._runner.executor is not None:
            per_task = min(_FIELDS_PER_TASK, -(-sum(sizes) // self._runner.workers))
        else:
            per_task = sum(sizes) if self._is_light else max(8, -(-sum(sizes) // self._at_once))
        return [
            self._tasks_of_period(number, -(-size // per_task), share_queue)
            for number, size in zip(periods, sizes, strict=True)
        ]

    def _tasks_of_period(self, number: int, count: int, share_queue: bool) -> list[_Task]:
        if self._method.divide:
            return [
                _Task(
                    self._entries.take(np.array(part.positions, np.int64)),
                    self._errors,
                    part.start,
                    [],
                )
                for part in self._method.divide(number, count)
            ]
        start = self._method.start
        assert start is not None
        entries = self._entries.take(self.periods[number].positions)
        if share_queue:  # the threads draw on one iterator, so a slow thread delays no other
            # Only a list's iterator may be shared by threads.
            return [_Task(iter(list(entries)), self._errors, start, self._spare)] * count
        return [_Task(part, self._errors, start, []) for part in split(entries, count)]


def _series_of(plan: Plan, entries: Entries) -> FieldSeries:
    """Describe the plan's series, whose entries have been put on one grid."""
    first = plan.entries[0]
    wide = spanning(plan.entries) if plan.query.increments else []
    return FieldSeries(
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


def _task_size(task: _Task) -> int:
    return length_hint(task.entries)


def _accumulate(task: _Task, tick: Tick) -> tuple[Accumulator, list[Skipped]]:
    try:
        accumulator = task.spare.pop()
    except IndexError:
        accumulator = task.start()

    def add(_: int, entry: Entry) -> None:
        accumulator.add(TimedCells(entry.cells, entry.start, entry.end))

    return accumulator, for_each(task.entries, add, task.errors, tick)
