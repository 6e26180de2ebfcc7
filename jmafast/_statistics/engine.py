"""Runs statistics over time in one pass: spreads each period over workers, and merges the parts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast._geometry.cells import Window
from jmafast._model.scaling import unscaled
from jmafast._parallel import Runner
from jmafast._statistics import sums
from jmafast._statistics.accumulator import Accumulator, Finished, Method, Part, Workload
from jmafast._statistics.completeness import Expected, FindMissing, expected_fields
from jmafast._statistics.daily import by_day
from jmafast._statistics.periods import Calendar, PeriodFields
from jmafast._statistics.series import FieldSeries
from jmafast._statistics.statistic import Statistic
from jmafast._statistics.tasks import Consumer, Fields, Task, accumulate
from jmafast._util.arrays import Floats, Indices, Times
from jmafast._util.forking import cached_property
from jmafast._util.memory import check_fits
from jmafast._util.times import as_times
from jmafast.errors import Skipped
from jmafast.grib.scan import Errors
from jmafast.grib.table import FieldTable

#: The memory for the accumulators that exist at one time. Those of two tasks are always allowed.
_WORKING_BYTES = 2**30
#: This many cells are merged and finished at a time, so that they stay in the CPU's cache.
_BAND_CELLS = 2**18
#: The most fields in one task of an executor.
_FIELDS_PER_TASK = 512


class Outcome(NamedTuple):
    """The arrays of one statistic, each of shape (period, row, column)."""

    values: Floats
    count: NDArray[np.int32]  # type: ignore[assignment]
    ended: Times | None
    #: The valid values of the whole period. It is `count` itself, except for a moving extreme.
    valid_count: NDArray[np.int32]


@dataclass
class _Job:
    """How one statistic is computed."""

    method: Method
    #: The functions that are applied in turn to every value before it is added.
    functions: Sequence[Callable[[Floats], Floats]] = ()
    #: A change of unit that is applied once to the result, which keeps a sum exact.
    rescale: Callable[[Floats], Floats] | None = None
    min_count: int = 1
    spare: list[Accumulator] = field(default_factory=list)


class Reduction:
    """Statistics of one series, for any of its periods. Only one thread may use it at a time.

    Making it refuses a statistic that has no meaning. `periods` is a calendar, or else the periods
    themselves, which then count as complete. `find_missing` is as in `expected_fields`. A job that
    `is_light` is too small for threads. The caller passes `cautions` on to the user. With
    `daily`, the statistics are taken of that statistic of each day.
    """

    def __init__(
        self,
        series: FieldSeries,
        statistics: Sequence[Statistic],
        periods: Calendar | Sequence[PeriodFields],
        view: Window,
        runner: Runner,
        *,
        min_count: int | None = None,
        min_share: float | None = None,
        daily: Statistic | None = None,
        find_missing: FindMissing | None = None,
        errors: Errors = "raise",
        is_light: bool = False,
    ) -> None:
        uses = [each.over_time for each in statistics if each.over_time]
        for use in uses:
            use.check(series.quantity)
        cautions: list[str] = []
        if daily is not None:
            assert isinstance(periods, Calendar)
            days = by_day(series, daily, periods, min_share, find_missing)
            series, periods, self.expected = days.series, days.periods, days.expected
            cautions += days.cautions
        elif isinstance(calendar := periods, Calendar):
            periods = calendar.periods_of(series, any(use.needs_whole_intervals for use in uses))
            self.expected = expected_fields(series, periods, calendar, find_missing)
        else:
            periods = calendar
            sizes = np.array([len(period.positions) for period in periods], np.int64)
            self.expected = Expected(sizes, sizes.astype(np.float64))
        self.statistics, self.periods, self._view = statistics, periods, view
        #: The quantity of which the statistics are taken.
        self.quantity = series.quantity
        self._min_share = min_share
        self._due = self.expected.fields if daily is None else days.calendar_days
        self._runner, self._errors, self._is_light = runner, errors, is_light
        stored_cells, scaling = unscaled(series.cells)
        self._series = replace(series, cells=stored_cells)
        self._jobs: list[_Job] = []
        for statistic, use in zip(statistics, uses, strict=True):
            compare = statistic.for_quantity(series.quantity).prepare
            before, after = (None, scaling) if statistic.is_proportional else (scaling, None)
            after = after if after and after.factor != 1 else None
            own = self._series.mapped(before).mapped(compare)
            method = use.method(Workload(own, periods, view, min_count, len(statistics)))
            functions = [each for each in (before, compare) if each]
            self._jobs.append(_Job(method, functions, after, min_count or 1))
            cautions += [*use.cautions_for(own), *method.cautions]
        if any(statistic.window for statistic in statistics):
            # A moving extreme counts the values of one window, so a last job counts the period's.
            self._jobs.append(_Job(sums.count(Workload(self._series, periods, view))))
        self.cautions = list(dict.fromkeys(cautions))

        bytes_per_cell = sum(job.method.bytes_per_cell for job in self._jobs)
        self._task_bytes = bytes_per_cell * view.rows * view.columns
        self._at_once = min(runner.workers, max(2, _WORKING_BYTES // max(1, self._task_bytes)))

    @property
    def gives_times(self) -> list[bool]:
        """Whether each statistic's outcome has `ended`."""
        return [job.method.gives_times for job in self._jobs[: len(self.statistics)]]

    @cached_property
    def bounds(self) -> Times:
        """(period, 2): the start and end of each period."""
        return as_times(edge for each in self.periods for edge in each[:2]).reshape(-1, 2)

    def _bytes_needed(self, periods: int) -> int:
        """Return the memory for the accumulators and for the results of this many periods."""
        bytes_per_cell = sum(job.method.result_bytes_per_cell for job in self._jobs)
        cells = periods * self._view.rows * self._view.columns
        return bytes_per_cell * cells + self._at_once * self._task_bytes

    def _count_reads(self, one_by_one: bool) -> int:
        """Return the ticks of progress. Moving windows make some fields count more than once."""
        every_period = range(len(self.periods))
        if not any(job.method.divide for job in self._jobs):
            return sum(len(period.positions) for period in self.periods)
        batches = [range(k, k + 1) for k in every_period] if one_by_one else [every_period]
        return sum(task.size for each in batches for own in self._tasks(each) for task in own)

    def compute_all(self, advice: str) -> tuple[list[Outcome], list[Skipped]]:
        """Compute every period. `advice` is the way out if the result is too large."""
        begin([self], advice)
        return self.compute(range(len(self.periods)))

    def compute(self, periods: range) -> tuple[list[Outcome], list[Skipped]]:
        """Return the outcome of each statistic for some periods, and the files that failed."""
        shape = len(periods), self._view.rows, self._view.columns
        outputs = [job.method.allocate(shape) for job in self._jobs]
        is_local = self._runner.executor is None
        tasks = self._tasks(periods, share_queue=is_local)
        results = self._runner.map(
            accumulate,
            (task for own in tasks for task in own),
            lambda task: task.size,
            light=self._is_light,
            at_once=self._at_once if is_local else self._runner.workers,
        )
        failures: list[Skipped] = []
        for number, own in enumerate(tasks):
            failures += self._combine(own, results, [out.part(number) for out in outputs])
        outcomes = [
            Outcome(out.values, out.count, out.ended, (outputs[-1] if each.window else out).count)
            for each, out in zip(self.statistics, outputs, strict=False)
        ]
        if self._min_share:
            for outcome in outcomes:
                self._blank_incomplete(outcome, periods)
        return outcomes, failures

    def _blank_incomplete(self, outcome: Outcome, periods: range) -> None:
        for number, expected in enumerate(self._due[periods].tolist()):
            is_short = ~(outcome.valid_count[number] / expected >= self._min_share)
            outcome.values[number][is_short] = np.nan
            if outcome.ended is not None:
                outcome.ended[number][is_short] = np.datetime64("NaT")

    def _combine(
        self,
        tasks: Sequence[Task],
        results: Iterator[tuple[dict[int, Accumulator], list[Skipped]]],
        outputs: Sequence[Finished],
    ) -> list[Skipped]:
        """Merge the parts of one period as they arrive, and write each statistic's result."""
        last_task = {number: task for task in tasks for number in task.consumers}
        merged: dict[int, Accumulator] = {}
        failures: list[Skipped] = []
        for task in tasks:
            parts, failed = next(results)
            failures += failed
            while parts:
                number, part = parts.popitem()
                first = merged.setdefault(number, part)
                later = None if first is part else part
                if task is last_task[number]:
                    self._finish(self._jobs[number], merged.pop(number), later, outputs[number])
                elif later is not None:
                    self._merge(first, later)
                del first, later, part  # free their memory before the next task allocates
        return failures

    def _finish(
        self, job: _Job, first: Accumulator, last: Accumulator | None, out: Finished
    ) -> None:
        def finish_band(rows: slice) -> None:
            band = out.part(rows)
            first.finish(last, rows, job.min_count, band)
            if job.method.finalize:
                job.method.finalize(band)
            if job.rescale:
                band.values[:] = job.rescale(band.values)

        self._for_each_band(finish_band)
        if first.is_reusable and self._runner.executor is None:
            job.spare += filter(None, (first, last))

    def _merge(self, first: Accumulator, later: Accumulator) -> None:
        self._for_each_band(lambda rows: first.merge(later, rows))

    def _for_each_band(self, function: Callable[[slice], None]) -> None:
        height = max(1, _BAND_CELLS // self._view.columns)
        bands = [slice(top, top + height) for top in range(0, self._view.rows, height)]
        self._runner.locally(function, bands, light=self._is_light)

    def _tasks(self, periods: range, share_queue: bool = False) -> list[list[Task]]:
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

    def _tasks_of_period(self, period: int, count: int, share_queue: bool) -> list[Task]:
        positions = self.periods[period].positions
        if share_queue and not any(job.method.divide for job in self._jobs):
            consumers = {
                number: Consumer(job.method.start, job.functions, job.spare)
                for number, job in enumerate(self._jobs)
                if job.method.start
            }
            queue = iter(list(self._fields(positions).rows()))  # only a list's iterator is safe
            return [Task(queue, len(positions), consumers, self._errors) for _ in range(count)]

        parts_by_task: dict[int, dict[int, Part]] = {}
        for number, job in enumerate(self._jobs):
            for place, part in enumerate(job.method.parts(period, positions, count)):
                parts_by_task.setdefault(place, {})[number] = part
        return [self._task_of(parts) for parts in parts_by_task.values()]

    def _task_of(self, parts: dict[int, Part]) -> Task:
        """Return the task that reads the fields of some statistics' parts, in order of time."""
        wanted = {number: frozenset(part.positions) for number, part in parts.items()}
        positions = np.array(sorted(frozenset().union(*wanted.values())), np.int64)
        consumers = {}
        for number, part in parts.items():
            job, is_all = self._jobs[number], len(wanted[number]) == len(positions)
            spare = job.spare if job.method.start and self._runner.executor is None else []
            own = None if is_all else wanted[number]
            consumers[number] = Consumer(part.start, job.functions, spare, own)
        return Task(self._fields(positions), len(positions), consumers, self._errors)

    def _fields(self, positions: Indices) -> Fields:
        series, cells = self._series, self._series.cells
        # A table reaches an executor as columns, and makes an object only for the field in use.
        own = cells.take(positions) if isinstance(cells, FieldTable) else None
        chosen = [cells[position] for position in positions.tolist()] if own is None else own
        return Fields(positions, chosen, series.starts[positions], series.ends[positions])


def begin(reductions: Sequence[Reduction], advice: str, periods_held: int | None = None) -> None:
    """Check that the results fit in memory, and start the progress bar.

    With `periods_held`, the periods will be computed one by one, and only so many kept at a time.
    """
    view, runner = reductions[0]._view, reductions[0]._runner
    held = max(len(each.periods) for each in reductions)
    held = min(held, periods_held or held)
    size = sum(each._bytes_needed(held) for each in reductions)
    check_fits(size, f"an aggregate of shape {(held, view.rows, view.columns)}", advice)
    reads = sum(each._count_reads(one_by_one=bool(periods_held)) for each in reductions)
    runner.stage("reducing", reads, "fields")
