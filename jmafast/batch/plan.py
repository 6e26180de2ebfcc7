"""`Plan`: one checked series, and the handling of the files that fail while it is read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from jmafast._geometry.cells import Geometry
from jmafast._index.entries import Entries, Entry, fields_in
from jmafast._index.index import Index
from jmafast._index.missing import missing_times
from jmafast._index.opened import JobSources
from jmafast._index.tiles import lined_up
from jmafast._parallel import Runner, Tick
from jmafast._query.gaps import NO_SPAN, log_missing, missing_in, refuse_missing, timeline_of
from jmafast._query.series import index_for, one_series
from jmafast._transforms.query import Query
from jmafast._util.arrays import Times
from jmafast._util.wording import failure, located
from jmafast.errors import JmafastError, Skipped
from jmafast.grib.io.storage import Reloadable
from jmafast.grib.scan import Errors

R = TypeVar("R")

# With less packed data than this, a field's time goes to the interpreter, not the kernels.
_LIGHT_OCTETS = 20_000
# A job of fewer octets or cells than this is done before threads would repay their start.
_SMALL_JOB = 2**23
_SHIPPED_OCTETS = 32 * 2**20


def for_each(
    entries: Iterable[Entry], use: Callable[[int, Entry], object], errors: Errors, tick: Tick
) -> list[Skipped]:
    """Call `use(position, entry)` for each entry. With errors="skip", return the failures."""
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
    #: One series, with one entry for each valid time, in that order.
    entries: Entries
    #: What was read, and what was left out on the way to the series.
    index: Index
    query: Query
    #: The index as it was read. If a file fails, the series is made again from this.
    found: Index
    #: The entries of every run that the series was chosen from.
    all_runs: Entries

    @property
    def errors(self) -> Errors:
        return self.query.errors

    def missing(self, periods: tuple[float, float] = NO_SPAN) -> Times:
        """Return the absent times, over the span that was asked for and that of the periods."""
        times = self._missing(periods, self.index.cautions)
        log_missing(times)
        return times

    def missing_quietly(self, periods: tuple[float, float]) -> Times:
        """Return the same as `missing`, without its warning of a span that is too long."""
        return self._missing(periods, [])

    def _missing(self, periods: tuple[float, float], cautions: list[str]) -> Times:
        return missing_in(timeline_of(self.entries, self.all_runs), self.query, periods, cautions)

    def gaps(self) -> Times:
        """Return the absent times between the first field and the last."""
        timeline = timeline_of(self.entries, self.all_runs)
        return missing_times(timeline, self.query.selection, NO_SPAN, [], self.query.every)

    def check_complete(self, periods: tuple[float, float] = NO_SPAN) -> None:
        """Raise `IncompleteError` if the query requires every time, and one is missing."""
        if self.query.require_complete:
            refuse_missing(self.missing(periods), self.index.failures)

    def is_light(self, expanding: bool = True) -> bool:
        """Whether threads would only slow the job. A job that is `expanding` visits every cell."""
        octets = float(self.entries.stored("data_size").mean())
        most = max(octets, self.entries[0].cells.geometry.size)
        work = len(self.entries) * (most if expanding else octets)
        return most < _LIGHT_OCTETS or work < _SMALL_JOB

    def least_tasks(self, runner: Runner) -> int:
        """Return enough tasks to keep the workers busy, and to bound the data that each is sent."""
        shipped = 0
        if runner.executor:
            is_sent = [not isinstance(each, Reloadable) for each in self.entries.stored("storage")]
            shipped = int(self.entries.stored("data_size")[np.array(is_sent)].sum())
        return max(4 * runner.workers, shipped // _SHIPPED_OCTETS)

    def on_one_grid(self) -> tuple[Entries, Geometry]:
        entries = lined_up(self.entries)
        return entries, entries[0].cells.geometry

    def keeping(self, entries: Entries, failures: Iterable[Skipped]) -> "Plan":
        """Return the plan with only these entries, and with the failures of the others."""
        index = replace(self.index, failures=[*self.index.failures, *failures])
        return replace(self, entries=entries, index=index)

    def complete(
        self,
        attempt: Callable[["Plan"], tuple[R, list[Skipped]]],
        narrow: Callable[["Plan"], "Plan"] | None = None,
        checks_times: bool = True,
    ) -> R:
        """Make an attempt, and if files fail, try again without them, so that no part remains.

        Without `checks_times`, the attempt must call `check_complete` itself.
        """
        plan = self
        while True:
            if checks_times:
                plan.check_complete()
            plan = narrow(plan) if narrow else plan
            result, failures = attempt(plan)
            if not failures:
                plan.index.warn(3)
                return result
            del result  # before the next attempt allocates its own
            plan = plan_of(without(plan.found, failures), plan.query)


def without(found: Index, failures: list[Skipped]) -> Index:
    """Return the index without the sources that failed, and with one failure for each."""
    bad = {item.source: item for item in reversed(failures)}
    is_sound = [name not in bad for name in found.entries.stored("source")]
    entries = found.entries.take(np.array(is_sound, bool))
    return replace(found, entries=entries, failures=[*found.failures, *reversed(bad.values())])


def plan_of(found: Index, query: Query) -> Plan:
    index = replace(
        found, failures=list(found.failures), notes=list(found.notes), cautions=list(found.cautions)
    )
    series = one_series(index, query)
    return Plan(series.entries, index, query, found, series.all_runs or series.entries)


def make_plan(sources: JobSources, query: Query, runner: Runner) -> Plan:
    return plan_of(index_for(sources, query, runner), query)
