"""`Index`: the wanted fields of any number of sources, from one pass over their headers."""

from __future__ import annotations

import math
import threading
import time
import warnings
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from jmafast._index.key import Entry, FieldKey, key_of
from jmafast._index.selection import RUNNING, Selection, times_of
from jmafast._util.parallel import Runner, Tick, split
from jmafast._util.paths import Sources, expand
from jmafast._util.times import to_seconds
from jmafast._util.wording import failure, first_few, reasons, warn_skipped
from jmafast.errors import (
    JmafastError,
    JmafastWarning,
    SelectionError,
    Skipped,
    TestTransmissionWarning,
)
from jmafast.grib.field import Field
from jmafast.grib.header import if_known
from jmafast.grib.io.sources import acquire
from jmafast.grib.io.spool import Spool, SpoolError
from jmafast.grib.io.storage import FilePart, Storage, load
from jmafast.grib.raw import Quality, RawField
from jmafast.grib.scan import Errors, find_fields
from jmafast.grib.sections.product import INTERVAL_AT, counts_in_months

# Packed data kept in memory, to spare the next pass reopening small files. Past this much, plain
# files are read again, and what was inflated waits in a temporary file.
KEPT_BYTES = 32 * 2**20
_SMALL_FILE = 2**16
# A file that takes less than this is all interpreter time, which threads cannot share.
_LIGHT_SECONDS = 300e-6
_MOST_MEANINGS = 50_000

Runs = Literal["latest"]


class Query(NamedTuple):
    selection: Selection
    errors: Errors = "raise"
    include_test: bool = False
    #: The worst class of sunshine to keep. None is JMA's advice.
    quality: Quality | None = None
    runs: Runs | None = None
    increments: bool = False
    #: A sum takes increments unasked, and accepts worse sunshine.
    summing: bool = False
    #: Check the packed data too, for a job that cannot take back half a file.
    verify: bool = False
    #: Use the good fields of a damaged file.
    partly: bool = False

    @property
    def scanned(self) -> Selection:
        """The fields to read, which include those that an increment is counted from."""
        selection = self.selection
        if self.increments:
            durations = selection.durations if RUNNING in (selection.durations or ()) else None
            selection = selection._replace(time=None, steps=None, durations=durations)
        return selection._replace(reaching_back=self.increments or self.summing)


@dataclass
class Index:
    entries: list[Entry] = field(default_factory=list)
    #: What was left out: for a fault, as a test transmission, and as a matter of course.
    failures: list[Skipped] = field(default_factory=list)
    tests: list[Skipped] = field(default_factory=list)
    notes: list[Skipped] = field(default_factory=list)
    paths: Sequence[str] = ()
    last_passed: float = -math.inf
    #: Warnings for the caller.
    cautions: list[str] = field(default_factory=list)

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        return (*self.failures, *self.tests, *self.notes)

    def extend(self, other: Index) -> None:
        self.entries += other.entries
        self.failures += other.failures
        self.tests += other.tests
        self.notes += other.notes
        self.last_passed = max(self.last_passed, other.last_passed)

    def path_of(self, entry: Entry) -> str:
        """The file that holds an entry, which may be in a member of it."""
        return _within(entry.source, self.paths)

    def warn(self, stacklevel: int) -> None:
        warn_skipped(self.tests, stacklevel + 2, TestTransmissionWarning)
        warn_skipped(self.failures, stacklevel + 2)
        for caution in dict.fromkeys(self.cautions):
            warnings.warn(caution, JmafastWarning, stacklevel + 1)

    def lacking(self, names: Sequence[str]) -> SelectionError:
        """The error for fields that were not found, with what a few of the files do hold."""
        fields: list[Field] = []
        for path in self.paths[:: 1 + len(self.paths) // 8]:
            with suppress(JmafastError, OSError):
                fields += map(Field, find_fields(*acquire(path), "skip")[0])
        named = [each for each in fields if each.name in names or not names]
        problems = [*self.failures, *self.tests]
        hints = [f"skipped {reasons(problems)}"] if problems else []
        if fields and not named:
            hints.append(f"the files hold {first_few(dict.fromkeys(f.name for f in fields), 20)}")
        elif named and not problems:
            hints.append(
                f"the selection leaves out all of them, such as {first_few(map(repr, named), 8)}"
            )
            if _look_running(named):
                hints.append(
                    "they run on from one start, and increments=True gives each step's own part"
                )
        what = " ".join(["no usable", *map(repr, names), "field was found"])
        return SelectionError("; ".join([what, *hints]))


def _look_running(fields: list[Field]) -> bool:
    with suppress(JmafastError):
        return len({(f.start_time, f.valid_time) for f in fields}) > len(
            {f.start_time for f in fields}
        )
    return False


def read_index(sources: Sources, query: Query, runner: Runner) -> Index:
    paths, passed = expand(sources)
    index = Index(notes=passed, paths=paths)
    for part in read_parts(paths, query, runner):
        index.extend(part)
    if (day := query.selection.end_date) and _costs_the_day(day, index.last_passed):
        index.cautions.append(
            f"the end, {day:%Y-%m-%d}, means the midnight that begins that day, so the day is left "
            f"out; end='{day + timedelta(days=1):%Y-%m-%d}' keeps it, and a time of day "
            "ends this warning"
        )
    return index


def _costs_the_day(day: datetime, last: float) -> bool:
    """Whether a date that is the last of its month, or of the files, was likely meant to count."""
    following = day + timedelta(days=1)
    is_last = following.day == 1 or (day.day > 1 and last <= following.timestamp())
    return last > day.timestamp() and is_last


def read_parts(paths: Sequence[str], query: Query, runner: Runner) -> Iterator[Index]:
    """The index a few files at a time, in order."""
    runner.stage("reading headers", len(paths), "files")
    keeper, remote = Keeper(KEPT_BYTES), runner.executor is not None

    def run(part: Sequence[str], pieces: int, light: bool) -> Iterator[Index]:
        tasks = [(each, query, None if remote else keeper) for each in split(part, pieces)]
        for index in runner.map(_scan, tasks, lambda task: len(task[0]), light=light):
            for entry in index.entries if remote else ():
                keeper.keep(entry.field)
            yield index

    # A few files show whether the rest are worth threads, as compressed or distant ones are.
    trial = paths[:16] if not remote and len(paths) > 64 else []
    started = time.perf_counter()
    yield from run(trial, 1, True)
    light = time.perf_counter() - started < _LIGHT_SECONDS * len(trial)
    rest = paths[len(trial) :]
    yield from run(rest, max(1 if light else 4 * runner.workers, len(rest) // 256), light)


def _scan(task: tuple[Sequence[str], Query, Keeper | None], tick: Tick) -> Index:
    paths, query, keeper = task
    scanner, index = Scanner(query, keeper), Index(paths=paths)
    for path in paths:
        try:
            scanner.add(path, load(path, _SMALL_FILE if keeper and keeper.room > 0 else 0), index)
        except (JmafastError, OSError) as error:
            if query.errors == "raise" or isinstance(error, SpoolError):
                raise
            index.failures.append(failure(path, error))
        tick()
    index.last_passed = scanner.last_passed
    return index


class Keeper:
    """Holds the packed data of the fields that cannot be read again from a plain file."""

    def __init__(self, room: float) -> None:
        self.room = room
        self._spool: Spool | None = None
        self._lock = threading.Lock()
        self._sections: dict[bytes, bytes] = {}

    def keep(self, raw: RawField) -> None:
        if not isinstance(raw.storage, FilePart):
            raw.storage, raw.record, raw.quality = octets, *_ = raw.detached()
            self.room -= len(octets)
            if self.room >= 0:
                return
            with self._lock:
                self._spool = self._spool or Spool()
            raw.storage = self._spool.add(octets)
        # Grids and level tables repeat from file to file, and are most of an entry's size.
        raw.record.share_sections(self._sections)
        if raw.quality is not None:
            raw.quality.share_sections(self._sections)


class _Meaning(NamedTuple):
    """A header, with its times counted from the reference time."""

    key: FieldKey
    start: int
    end: int
    worst: Quality


class Scanner:
    def __init__(self, query: Query, keeper: Keeper | None = None) -> None:
        self._query, self._keep = query, (keeper or Keeper(float("inf"))).keep
        self._wanted, self._by_time = query.selection.wanted, query.selection.selects_times
        self._covers = query.scanned.covers
        #: The last valid time of the fields that were left out for their times.
        self.last_passed = -math.inf
        # Files of an archive mostly differ in their reference time alone, so the rest of a
        # header is interpreted once. None is a field that is not wanted.
        self._meanings: dict[object, _Meaning | None] = {}

    def add(self, name: str, storage: Storage, index: Index) -> None:
        query, entries = self._query, []
        fields, failures = find_fields(name, storage, query.errors, self._wanted)
        for raw in fields:
            try:
                entry = self._entry(raw)
            except JmafastError as error:
                if query.errors == "raise":
                    raise
                failures.append(failure(raw.source, error))
            else:
                if entry is not None:
                    entries.append(entry)
        if failures:
            index.failures += failures
            bad = set() if query.partly else {item.source for item in failures}
            entries = [entry for entry in entries if not _within(entry.source, bad)]
        for entry in entries:
            if query.include_test or not entry.field.record.is_test:
                self._keep(entry.field)
                index.entries.append(entry)
            elif not index.tests or index.tests[-1].source != entry.source:
                reason = f"{entry.source}: a test transmission; include_test=True keeps it"
                index.tests.append(Skipped(entry.source, reason))

    def _entry(self, raw: RawField) -> Entry | None:
        record = raw.record
        undated = record.undated(INTERVAL_AT.get(record.product_template, 0))
        try:
            meaning = self._meanings[undated]
        except KeyError:
            meaning = self._interpret(raw)
            lasting = undated is not None and not counts_in_months(record.section4)
            if lasting and len(self._meanings) < _MOST_MEANINGS:
                self._meanings[undated] = meaning
        if meaning is None:
            return None
        key, start, end, raw.worst = meaning
        reference = record.reference_seconds
        if reference is None:
            reference = to_seconds(Field(raw).reference_time)  # which raises, with the details
        start, end = start + reference, end + reference
        if self._by_time and not self._covers(start, end, reference):
            self.last_passed = max(self.last_passed, end)
            return None
        if self._query.verify:
            for each in filter(None, (raw, raw.quality_layer())):
                each.take(np.empty(0, np.int64))
        return tuple.__new__(Entry, (end, start, reference, key, raw, raw))

    def _interpret(self, raw: RawField) -> _Meaning | None:
        query, header = self._query, Field(raw)
        if not query.selection.describes(header):
            return None
        grid = raw.geometry.definition  # a damaged grid is this file's failure, not the job's
        worst: Quality = "any"
        if header.name == "sunshine_duration":
            is_jma = header.product is not None and header.product.name == "sunshine"
            advised: Quality = "insufficient" if query.summing else "slightly_suspect"
            worst = query.quality or (advised if is_jma else "any")
        if if_known(header, "level_type") is None:
            return None if self._by_time else _Meaning(key_of(header, None, grid), 0, 0, worst)
        start, end, reference = times_of(header)
        key = key_of(header, end - start, grid)
        return _Meaning(key, start - reference, end - reference, worst)


def _within(source: str, others: Container[str]) -> str:
    """The one of these that the source is, or is a member of; or else an empty text."""
    while source and source not in others:
        source = source.rpartition(":")[0]
    return source
