"""From sources to one checked series of fields, and the handling of those that then fail."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jmafast._index.scan import read_fields
from jmafast._index.selection import choices
from jmafast._kernels.grib.records import detached
from jmafast._util.parallel import Runner, Tick
from jmafast._util.paths import Sources, expand
from jmafast._util.wording import first_few, reasons, warn_skipped
from jmafast.batch.layout import Layout, line_up
from jmafast.batch.options import Options
from jmafast.batch.survey import Entry, Loader, Query, failure, query_for, survey
from jmafast.errors import (
    JmafastError,
    JmafastWarning,
    SelectionError,
    Skipped,
    TestTransmissionWarning,
)
from jmafast.grib.field import Field, Quality, check_quality
from jmafast.grib.grids.grid import BBox
from jmafast.grib.io.sources import acquire

R = TypeVar("R")
Times = NDArray[np.datetime64]

TEST = "a test transmission; include_test=True keeps it"
# With less packed data than this, a field's time goes to the interpreter, not the kernels.
_LIGHT_OCTETS = 20_000


def as_times(seconds: Iterable[int]) -> Times:
    return np.fromiter(seconds, np.int64).astype("datetime64[s]")


def stamp(seconds: int) -> str:
    return f"{str(np.datetime64(seconds, 's'))[:-3]} UTC"


def warn_of(problems: list[Skipped], stacklevel: int) -> None:
    for is_test, kind in ((True, TestTransmissionWarning), (False, JmafastWarning)):
        alike = [item for item in problems if item.reason.endswith(TEST) == is_test]
        warn_skipped(alike, stacklevel + 1, kind)


def quality_for(field: Field, quality: Quality | None) -> Quality:
    """What to apply to this field: nothing, unless it is JMA's sunshine. None is JMA's advice."""
    sunshine = (
        field.name == "sunshine_duration" and field.product and field.product.name == "sunshine"
    )
    return (quality or "slightly_suspect") if sunshine else "any"


class Reader(NamedTuple):
    """What a task needs to read its entries, wherever it runs."""

    query: Query
    quality: Quality

    def each(
        self,
        entries: Iterable[Entry],
        use: Callable[[int, Field], object],
        tick: Tick,
        load: Loader | None = None,
    ) -> list[Skipped]:
        """Call `use(position, field)` for each entry. Returns the failures, if they are allowed."""
        load, failures = load or self.query.loader(), []
        for position, entry in enumerate(entries):
            try:
                field = load(entry)
                try:
                    use(position, field)
                except JmafastError as error:
                    raise field._locate(error) from None
            except (JmafastError, OSError) as error:
                if self.query.errors == "raise":
                    raise
                failures.append(failure(entry.source, error))
            tick()
        return failures


@dataclass(frozen=True)
class Plan:
    """Entries of one series, in order of valid time, one for each."""

    reader: Reader
    entries: list[Entry]
    #: Left out and worth a warning, and left out as a matter of course.
    problems: list[Skipped]
    notes: list[Skipped]

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        return (*self.problems, *self.notes)

    @property
    def is_light(self) -> bool:
        sample = self.entries[:: 1 + len(self.entries) // 16]
        octets = sum(entry.record.data_end - entry.record.data_start for entry in sample) / len(
            sample
        )
        inflated = any(entry.content is None for entry in sample)
        return not inflated and max(octets, sample[0].header()._grid().size) < _LIGHT_OCTETS

    def layout(self, bbox: BBox | None) -> Layout:
        examples = {entry.record.section3: entry for entry in self.entries}
        return line_up({s: (e.source, e.header().grid) for s, e in examples.items()}, bbox)

    def without(self, failures: list[Skipped]) -> "Plan":
        bad = {item.source: item for item in reversed(failures)}
        entries = [entry for entry in self.entries if entry.source not in bad]
        problems = [*self.problems, *reversed(bad.values())]
        if not entries:
            raise _nothing(self.reader.query, [], problems)
        return replace(self, entries=entries, problems=problems)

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
                warn_of(plan.problems, 4)
                return result
            del result  # before the next attempt allocates its own
            plan = plan.without(failures)

    def missing(self, spans: Iterable[tuple[int, int]] | None = None) -> Times:
        """The valid times at which the series' own rhythm expects a field, and there is none.

        They are sought between the first and last field, or over the `spans` if those are wider.
        """
        ends = np.array([entry.end for entry in self.entries])
        length = min(entry.end - entry.start for entry in self.entries)
        gaps = np.diff(ends)
        rhythm = min([*([length] if length else []), *([gaps.min()] if len(gaps) else [])] or [0])
        if not rhythm or (rhythm >= 28 * 86400 and len(set(gaps)) > 1):  # months have none
            return as_times([])
        first, last = ends[0], ends[-1]
        for start, end in spans or ():
            first, last = min(first, start + length), max(last, end if length else end - 1)
        first += (ends[0] - first) % rhythm
        if (last - first) // rhythm > 10**7:  # two stamps that are seconds apart are no rhythm
            return as_times([])
        expected = np.arange(first, last + 1, rhythm)
        return expected[~np.isin(expected, ends)].astype("datetime64[s]")


def make_plan(
    sources: Sources, name: str, options: Options, runner: Runner, summing: bool = False
) -> Plan:
    query = query_for(name, options)
    quality = options.get("quality")
    if quality is not None:
        check_quality(quality, name)
    paths, notes = expand(sources)
    entries, problems = survey(paths, query, runner)
    if not options.get("include_test"):
        tests = dict.fromkeys(entry.source for entry in entries if entry.record.section1[19] == 1)
        problems += [Skipped(source, f"{source}: {TEST}") for source in tests]
        entries = [entry for entry in entries if entry.record.section1[19] != 1]
    if not entries:
        raise _nothing(query, paths, problems)

    series = {entry.series: entry for entry in entries}
    if len(series) > 1:
        raise SelectionError(
            f"{name!r} names {len(series)} series in these files; choose by "
            + choices([entry.header() for entry in series.values()], by_time=False)
        )
    if quality is None:
        quality = quality_for(entries[0].header(), "insufficient" if summing else None)
    entries.sort(key=itemgetter(0))
    if len({entry.end for entry in entries}) < len(entries):
        entries = list(_one_for_each_time(entries, query, notes))
    return Plan(Reader(query, quality), entries, problems, notes)


def _one_for_each_time(entries: list[Entry], query: Query, notes: list[Skipped]) -> Iterator[Entry]:
    loaders = query.loader(), query.loader()
    for end, group in groupby(entries, itemgetter(0)):
        kept, *others = group
        for other in others:
            if _content(loaders[0](kept)) != _content(loaders[1](other)):
                raise SelectionError(
                    f"{kept.source} and {other.source} hold different {query.name!r} fields for "
                    f"{stamp(end)}; {_way_out(kept.header(), other.header())}"
                )
            reason = f"{other.source}: the same field for {stamp(end)} as in {kept.source}"
            notes.append(Skipped(other.source, reason))
        yield kept


def _content(field: Field) -> tuple[object, ...]:
    octets, record, quality = detached(field._storage, field._record, field._quality)
    return octets, record.members()[1:], quality and quality.members()[1:]


def _way_out(one: Field, other: Field) -> str:
    if one.step != other.step:
        hours = sorted(f"{field.step.total_seconds() / 3600:g}" for field in (one, other))
        return f"they are forecasts {hours[0]} and {hours[1]} hours ahead, so choose with step="
    if one.source == other.source and one.grid != other.grid:
        return "tiles are joined by jmafast.mosaic, `jmafast convert` and the xarray backend"
    return "leave one of them out of the sources"


def _nothing(query: Query, paths: Sequence[str], problems: list[Skipped]) -> SelectionError:
    fields: list[Field] = []
    for path in paths[:: 1 + len(paths) // 8]:
        with suppress(JmafastError, OSError):
            fields += read_fields(*acquire(path), "skip")[0]
    named = [field for field in fields if field.name == query.name]
    hints = [f"skipped {reasons(problems)}"] if problems else []
    if fields and not named:
        hints.append(f"the files hold {first_few(dict.fromkeys(f.name for f in fields), 20)}")
    elif named and not problems:
        hints.append(f"some that the selection leaves out are {first_few(map(repr, named), 8)}")
    return SelectionError("; ".join([f"no usable {query.name!r} field was found", *hints]))
