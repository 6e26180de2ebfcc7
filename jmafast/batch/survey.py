"""The first pass: which fields of which files are wanted, from their headers alone."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from datetime import datetime
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from jmafast._index.scan import Errors, Located, as_wanted, find_fields, read_fields
from jmafast._index.selection import as_step, as_time, matcher
from jmafast._kernels.grib.records import detached
from jmafast._util.parallel import Runner, Tick, split
from jmafast.batch.options import Options
from jmafast.errors import FormatError, JmafastError, Skipped
from jmafast.grib.catalogue.identify import parameters_named
from jmafast.grib.catalogue.parameters import SUNSHINE, SUNSHINE_QUALITY
from jmafast.grib.field import Field
from jmafast.grib.io.storage import FilePart, load

if TYPE_CHECKING:
    from jmafast._kernels.grib.records import Record

# Packed data kept from this pass, to spare the next one reopening small files and inflating
# compressed ones. Past this much, memory stays flat and they are read again.
KEPT_BYTES = 32 * 2**20
_SMALL_FILE = 2**16
# A file that takes less than this is all interpreter time, which threads cannot share.
_LIGHT_SECONDS = 300e-6


class Entry(NamedTuple):
    """A wanted field. It holds little memory and pickles small. Times are seconds since 1970."""

    end: int
    start: int
    series: tuple[object, ...]  # all but time and place: fields of one series can be combined
    path: str
    source: str
    #: None if the source must be inflated again.
    content: bytes | FilePart | None
    record: Record
    first: int
    quality: Record | None

    def header(self) -> Field:
        """The field, for its attributes only."""
        return Field(self.source, memoryview(b""), self.record, self.first, self.quality)


def entry_for(
    found: Located,
    path: str,
    keep: bool,
    end: int = 0,
    start: int = 0,
    series: tuple[object, ...] = (),
) -> Entry:
    """With `keep`, a field that is in memory stays there, apart from the rest of its source."""
    source, storage, record, first, quality = found
    content: bytes | FilePart | None = None
    if isinstance(storage, FilePart):
        content = storage
    elif keep:
        content, record, quality = detached(storage, record, quality)
    return tuple.__new__(Entry, (end, start, series, path, source, content, record, first, quality))


class Query(NamedTuple):
    name: str
    wanted: frozenset[int]
    level: float | None
    level_type: str | None
    member: int | None
    steps: frozenset[int] | None
    minute: int | None
    start: float
    end: float
    errors: Errors

    @property
    def selects_times(self) -> bool:
        return (self.steps, self.minute, self.start, self.end) != (None, None, -inf, inf)

    def keeps(self, start: int, end: int, reference: int) -> bool:
        return (
            self.start <= start < self.end
            and end <= self.end
            and (self.steps is None or end - reference in self.steps)
            and (self.minute is None or end % 3600 == 60 * self.minute)
        )

    def loader(self) -> Loader:
        return Loader(self.errors, self.wanted)


def seconds(moment: datetime) -> int:
    return int(moment.timestamp())


def query_for(name: str, options: Options) -> Query:
    if not isinstance(name, str):
        raise TypeError(f"name must be a field name such as 'snow_depth', not {name!r}")
    parameters = parameters_named(name)
    if SUNSHINE in parameters:
        parameters.add(SUNSHINE_QUALITY)
    step, start, end = options.get("step"), options.get("start"), options.get("end")
    steps = None if step is None else step if isinstance(step, Iterable) else [step]
    if start is not None and end is not None and as_time(start) >= as_time(end):
        raise ValueError(f"the start, {start}, must come before the end, {end}")
    if options.get("minute") not in (None, *range(60)):
        raise ValueError(f"minute must be 0 to 59, not {options['minute']}")
    return Query(
        name,
        as_wanted(parameters),
        options.get("level"),
        options.get("level_type"),
        options.get("member"),
        None if steps is None else frozenset(round(as_step(s).total_seconds()) for s in steps),
        options.get("minute"),
        -inf if start is None else seconds(as_time(start)),
        inf if end is None else seconds(as_time(end)),
        options.get("errors", "raise"),
    )


class Found(NamedTuple):
    entries: list[Entry]
    skipped: list[Skipped]


def survey(paths: Sequence[str], query: Query, runner: Runner) -> Found:
    runner.stage("reading headers", len(paths), "files")
    found = Found([], [])

    def run(part: Sequence[str], pieces: int, light: bool) -> None:
        tasks = [(query, p, KEPT_BYTES * len(p) // len(paths)) for p in split(part, pieces)]
        for entries, skipped in runner.map(_survey, tasks, lambda task: len(task[1]), light=light):
            found.entries.extend(entries)
            found.skipped.extend(skipped)

    # A few files show whether the rest are worth threads, as compressed or distant ones are.
    trial = paths[:16] if runner.executor is None and len(paths) > 64 else []
    started = time.perf_counter()
    run(trial, 1, True)
    light = time.perf_counter() - started < _LIGHT_SECONDS * len(trial)
    rest = paths[len(trial) :]
    run(rest, 1 if light else max(4 * runner.workers, len(rest) // 256), light)
    return found


def _survey(task: tuple[Query, Sequence[str], int], tick: Tick) -> Found:
    query, paths, budget = task
    surveyor = _Surveyor(query, budget)
    found = Found([], [])
    for path in paths:
        try:
            surveyor.add(path, found)
        except (JmafastError, OSError) as error:
            if query.errors == "raise":
                raise
            found.skipped.append(failure(path, error))
        tick()
    return found


def failure(source: str, error: Exception) -> Skipped:
    if isinstance(error, OSError):
        return Skipped(source, f"{source}: {error.strerror or error}")
    return Skipped(source, str(error))


def is_within(source: str, bad: Iterable[str]) -> bool:
    """Whether a source is one of these, or a member of one."""
    return any(source == other or source.startswith(f"{other}:") for other in bad)


class _Surveyor:
    def __init__(self, query: Query, budget: int) -> None:
        self._query, self._budget = query, budget
        self._matches = matcher(query.name, None, query.level, query.level_type, query.member)
        # Files of an archive mostly differ in their reference time alone, so the rest of a
        # header is interpreted once: None if unwanted, or the series and the interval's offsets.
        self._known: dict[tuple[object, ...], tuple[tuple[object, ...], int, int] | None] = {}
        self._by_time = query.selects_times
        self._sections: dict[bytes, bytes] = {}

    def add(self, path: str, found: Found) -> None:
        query = self._query
        storage = load(path, _SMALL_FILE if self._budget > 0 else 0)
        fields, skipped = find_fields(path, storage, query.errors, query.wanted)
        entries = []
        for field in fields:
            try:
                entry = self._entry(path, field)
            except JmafastError as error:
                if query.errors == "raise":
                    raise
                skipped.append(failure(field[0], error))
            else:
                if entry is not None:
                    entries.append(entry)
        if skipped:  # nothing of a file that failed anywhere is used
            found.skipped.extend(skipped)
            bad = [item.source for item in skipped]
            entries = [entry for entry in entries if not is_within(entry.source, bad)]
        found.entries.extend(entries)

    def _entry(self, path: str, field: Located) -> Entry | None:
        query, record = self._query, field[2]
        section1, section4 = record.section1, record.section4
        key = record.discipline, section1[5:9], section1[20], section4, record.section3
        known = self._known.get(key, False)
        if known is None:
            return None
        if known is False or len(section4) > 42 or 3 <= section4[17] <= 7:
            # An interval's end is a date of its own, and months vary in length.
            known = self._interpret(Field(*field))
            if len(self._known) < 1024:
                self._known[key] = known
            if known is None:
                return None
        assert not isinstance(known, bool)
        series, start, end = known
        reference = record.reference_seconds
        if reference is None:
            reference = seconds(Field(*field).reference_time)  # which raises, with the details
        start, end = start + reference, end + reference
        if self._by_time and not query.keeps(start, end, reference):
            return None

        entry = entry_for(field, path, self._budget > 0, end, start, series)
        if isinstance(entry.content, bytes):
            self._budget -= len(entry.content)
            return entry
        quality = entry.quality and self._shared(entry.quality)
        return entry._replace(record=self._shared(entry.record), quality=quality)

    def _shared(self, record: Record) -> Record:
        """Grids and level tables repeat from file to file, and are most of an entry's size."""
        record.share_sections(self._sections)
        return record

    def _interpret(self, field: Field) -> tuple[tuple[object, ...], int, int] | None:
        if not self._matches(field):
            return None
        field._grid()  # a damaged grid is this file's failure, not the whole call's
        series = field.level_type, field.level, field.second_level, field.member, field.threshold
        start, end = field._interval()
        reference = seconds(field.reference_time)
        return (*series, field.statistic), seconds(start) - reference, seconds(end) - reference


class Loader:
    """Turns entries back into fields. It keeps the last source that it had to inflate."""

    def __init__(self, errors: Errors, wanted: frozenset[int] | None = None) -> None:
        self._errors, self._wanted, self._path = errors, wanted, ""
        self._fields: dict[int, Field] = {}

    def __call__(self, entry: Entry) -> Field:
        content = entry.content
        if content is not None:
            storage = memoryview(content) if isinstance(content, bytes) else content
            return Field(entry.source, storage, entry.record, entry.first, entry.quality)
        if entry.path != self._path:
            self._path, self._fields = "", {}
            fields, _ = read_fields(entry.path, load(entry.path), self._errors, self._wanted)
            self._path, self._fields = entry.path, {field.index: field for field in fields}
        field = self._fields.get(entry.first + entry.record.index)
        if field is None or field._record != entry.record:
            raise FormatError(f"{entry.path}: the file changed after it was opened")
        return field
