"""`Plan`: one checked series, and the handling of the files that fail while it is read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from jmafast._geometry.cells import Geometry
from jmafast._index.index import Index, Query, read_index
from jmafast._index.key import Entry
from jmafast._index.series import one_series
from jmafast._index.tiles import lined_up
from jmafast._util.parallel import Runner, Tick
from jmafast._util.paths import Sources
from jmafast._util.wording import failure, located
from jmafast.errors import JmafastError, Skipped
from jmafast.grib.scan import Errors

R = TypeVar("R")

# With less packed data than this, a field's time goes to the interpreter, not the kernels.
_LIGHT_OCTETS = 20_000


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
            failures.append(failure(entry.source, error))
        tick()
    return failures


@dataclass(frozen=True)
class Plan:
    """The index's entries are one series, in order of valid time, one for each."""

    index: Index
    errors: Errors

    @property
    def entries(self) -> list[Entry]:
        return self.index.entries

    @property
    def is_light(self) -> bool:
        records = [entry.field.record for entry in self.entries[:: 1 + len(self.entries) // 16]]
        octets = sum(record.data_end - record.data_start for record in records) / len(records)
        return max(octets, self.entries[0].cells.geometry.size) < _LIGHT_OCTETS

    def on_one_grid(self) -> tuple[list[Entry], Geometry]:
        entries = lined_up(self.entries)
        return entries, entries[0].cells.geometry

    def keeping(self, entries: list[Entry], failures: Iterable[Skipped]) -> "Plan":
        index = replace(self.index, entries=entries, failures=[*self.index.failures, *failures])
        return replace(self, index=index)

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
            bad = {item.source: item for item in reversed(failures)}
            plan = plan.keeping(
                [e for e in plan.entries if e.source not in bad], reversed(bad.values())
            )
            if not plan.entries:
                raise plan.index.lacking([self.entries[0].key.name])


def make_plan(sources: Sources, query: Query, runner: Runner) -> Plan:
    index = read_index(sources, query, runner)
    index.entries = one_series(index, query.selection.names[0])
    return Plan(index, query.errors)
