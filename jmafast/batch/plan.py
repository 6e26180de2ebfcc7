"""`Plan`: one checked series, and the handling of the files that fail while it is read."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import TypeVar

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._index.index import Index
from jmafast._index.key import Entry, fields_in
from jmafast._index.missing import Timeline, missing_times
from jmafast._index.query import Query
from jmafast._index.reading import read_index
from jmafast._index.series import one_series
from jmafast._index.tiles import lined_up
from jmafast._parallel import Runner, Tick
from jmafast._sources.inputs import Sources
from jmafast._util.arrays import Times
from jmafast._util.wording import failure, located
from jmafast.errors import JmafastError, Skipped
from jmafast.grib.io.storage import FilePart
from jmafast.grib.scan import Errors

R = TypeVar("R")

# With less packed data than this, a field's time goes to the interpreter, not the kernels.
_LIGHT_OCTETS = 20_000
# Less than this in all is done in a few milliseconds, before threads would repay their start.
_SMALL_JOB = 2**23
_SHIPPED_OCTETS = 32 * 2**20


def for_each(
    entries: Iterable[Entry], use: Callable[[int, Entry], object], errors: Errors, tick: Tick
) -> list[Skipped]:
    """Call `use(position, entry)`. Returns the failures, if they are allowed."""
    failures = []
    for position, entry in enumerate(entries):
        try:
            try:
                use(position, entry)
            except JmafastError as error:
                raise located(error, entry.field.where) from None
        except (JmafastError, OSError) as error:
            if errors == "raise":
                raise
            where = getattr(error, "where", None)
            at_fault = (raw.source for raw in fields_in(entry.cells) if raw.where == where)
            failures.append(failure(next(at_fault, entry.source), error))
        tick()
    return failures


@dataclass(frozen=True)
class Plan:
    #: One series, in order of valid time, one for each.
    entries: list[Entry]
    #: What was read, and what was left out on the way to the series.
    index: Index
    query: Query
    #: The index as it was read, to begin again from.
    found: Index
    steps: dict[tuple[int, int], int]

    @property
    def errors(self) -> Errors:
        return self.query.errors

    def missing(self, periods: tuple[float, float] = (math.inf, -math.inf)) -> Times:
        """Return the absent times, over the span that was asked for and that of the periods."""
        selection = self.query.selection
        first = min(periods[0], selection.start if math.isfinite(selection.start) else math.inf)
        last = max(periods[1], selection.end if math.isfinite(selection.end) else -math.inf)
        return missing_times(self._timeline(), selection, (first, last), self.index.cautions)

    def gaps(self) -> Times:
        """Return the absent times between the first field and the last."""
        return missing_times(self._timeline(), self.query.selection, (math.inf, -math.inf), [])

    def _timeline(self) -> Timeline:
        ends, starts, references = (
            np.fromiter(map(itemgetter(k), self.entries), np.int64) for k in range(3)
        )
        steps = np.zeros(len(ends), np.int64)
        if self.steps:
            steps[:] = [self.steps.get((each.reference, each.end), 0) for each in self.entries]
        return Timeline(starts, ends, references, steps)

    def is_light(self, expanding: bool = True) -> bool:
        """Whether threads would only slow the job. One that is `expanding` visits every cell."""
        records = [entry.field.record for entry in self.entries[:: 1 + len(self.entries) // 16]]
        octets = sum(record.data_end - record.data_start for record in records) / len(records)
        most = max(octets, self.entries[0].cells.geometry.size)
        work = len(self.entries) * (most if expanding else octets)
        return most < _LIGHT_OCTETS or work < _SMALL_JOB

    def least_tasks(self, runner: Runner) -> int:
        """Enough to keep the workers busy, and to bound the inflated data that each is sent."""
        held = (
            len(e.field.storage) for e in self.entries if not isinstance(e.field.storage, FilePart)
        )
        return max(4 * runner.workers, sum(held) // _SHIPPED_OCTETS if runner.executor else 0)

    def on_one_grid(self) -> tuple[list[Entry], Geometry]:
        entries = lined_up(self.entries)
        return entries, entries[0].cells.geometry

    def keeping(self, entries: list[Entry], failures: Iterable[Skipped]) -> "Plan":
        index = replace(self.index, failures=[*self.index.failures, *failures])
        return replace(self, entries=entries, index=index)

    def complete(
        self,
        attempt: Callable[["Plan"], tuple[R, list[Skipped]]],
        narrow: Callable[["Plan"], "Plan"] | None = None,
    ) -> R:
        """Run, and if files fail, run again without them, so that no part of one remains."""
        plan = self
        while True:
            plan = narrow(plan) if narrow else plan
            result, failures = attempt(plan)
            if not failures:
                plan.index.warn(3)
                return result
            del result  # before the next attempt allocates its own
            plan = plan_of(without(plan.found, failures), plan.query)


def without(found: Index, failures: list[Skipped]) -> Index:
    bad = {item.source: item for item in reversed(failures)}
    entries = [entry for entry in found.entries if entry.source not in bad]
    return replace(found, entries=entries, failures=[*found.failures, *reversed(bad.values())])


def plan_of(found: Index, query: Query) -> Plan:
    index = replace(
        found, failures=list(found.failures), notes=list(found.notes), cautions=list(found.cautions)
    )
    entries, steps = one_series(index, query)
    return Plan(entries, index, query, found, steps)


def make_plan(sources: Sources, query: Query, runner: Runner) -> Plan:
    return plan_of(read_index(sources, query, runner), query)
