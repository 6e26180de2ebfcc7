"""From sources to their index, on all threads or on the caller's executor."""

from __future__ import annotations

import errno
import math
import os
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from datetime import datetime, timedelta
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, cast

from jmafast._index.index import Index
from jmafast._index.query import Query
from jmafast._index.scanner import Scanner
from jmafast._parallel import Pool, Runner, Tick, no_tick, split
from jmafast._sources.addresses import Address
from jmafast._sources.inputs import Input, Sources, expand, is_named_like, is_searched
from jmafast._sources.signatures import container
from jmafast._util.limits import limits
from jmafast._util.wording import failure
from jmafast.errors import (
    FormatError,
    JmafastError,
    Skipped,
)
from jmafast.grib.io.sources import (
    Content,
    NotGribError,
    acquired,
    check_is_grib,
    content_of,
    name_of,
    note_damage,
)
from jmafast.grib.io.spool import SpoolError
from jmafast.grib.io.storage import FilePart, load
from jmafast.grib.packed_data_store import PackedDataStore
from jmafast.grib.scan import Errors

if TYPE_CHECKING:
    from jmafast._sources.downloads import Downloads

# Packed data kept in memory, to spare the next pass reopening small files. Past this much, plain
# files are read again, and what was inflated waits in a temporary file.
KEPT_BYTES = 32 * 2**20
_SMALL_FILE = 2**16
_AHEAD = 16  # small files
# A file that takes less than this is all interpreter time, which threads cannot share.
_LIGHT_SECONDS = 300e-6
# The most compressed input for one task of an executor, which sends back what it inflates.
_SHIPPED_BYTES = 16 * 2**20


def read_index(sources: Sources, query: Query, runner: Runner) -> Index:
    inputs, passed = expand(sources, runner.access)
    index = Index(notes=passed)
    for part in read_parts(inputs, query, runner):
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


class _Task(NamedTuple):
    inputs: Sequence[Input]
    query: Query
    #: These two are None on an executor's worker.
    keeper: PackedDataStore | None = None
    helpers: Pool | None = None
    check: Tick = no_tick
    downloads: Downloads | None = None


def read_parts(inputs: Sequence[Input], query: Query, runner: Runner) -> Iterator[Index]:
    """The index a few files at a time, in order. The last part judges those that are not GRIB."""
    runner.stage("reading headers", len(inputs), "files")
    keeper, non_grib_files = PackedDataStore(min(KEPT_BYTES, limits.decompressed_bytes // 2)), []
    here = _Task(inputs, query, keeper, runner.helpers(), runner.check)
    local = _on_threads if runner.executor is None else _on_executor
    for is_remote, group in groupby(inputs, lambda each: isinstance(each, Address)):
        task = here._replace(inputs=list(group))
        for part in _as_fetched(task, runner) if is_remote else local(task, runner):
            non_grib_files += part.non_grib_files
            yield part
    yield judge_non_grib_files(non_grib_files, inputs, query.errors)


def _as_fetched(whole: _Task, runner: Runner) -> Iterator[Index]:
    """Here whatever the executor, so that a host sees few connections and no worker a login."""
    from jmafast._sources.downloads import Downloads

    with Downloads(cast("Sequence[Address]", whole.inputs), runner.downloaded) as downloads:
        for inputs in split(whole.inputs, len(whole.inputs) // 256):
            yield _scan(whole._replace(inputs=inputs, downloads=downloads), runner.tick)


def _on_threads(whole: _Task, runner: Runner) -> Iterator[Index]:
    def run(inputs: Sequence[Input], pieces: int, light: bool) -> Iterator[Index]:
        tasks = [whole._replace(inputs=part) for part in split(inputs, pieces)]
        return runner.map(_scan, tasks, _size, light=light or len(tasks) == 1)

    # A few files show whether the rest are worth threads, as compressed or distant ones are.
    trial = whole.inputs[:8] if len(whole.inputs) > 64 else []
    started = time.perf_counter()
    if trial:
        yield from run(trial, 1, True)
        light = time.perf_counter() - started < _LIGHT_SECONDS * len(trial)
    elif light := runner.workers > 1 and len(whole.inputs) > 1:
        # Too few to spare any for a trial, so only look at the ends.
        is_plain = not any(map(_compressed_size, (whole.inputs[0], whole.inputs[-1])))
        light = is_plain and time.perf_counter() - started < 2 * _LIGHT_SECONDS
    rest = whole.inputs[len(trial) :]
    yield from run(rest, max(1 if light else 4 * runner.workers, len(rest) // 256), light)


def _on_executor(whole: _Task, runner: Runner) -> Iterator[Index]:
    """Streams and long archives are read here, since a worker could only send them back whole."""
    sized = [(each, _compressed_size(each)) for each in whole.inputs]
    for is_long, group in groupby(sized, lambda item: item[1] > _SHIPPED_BYTES):
        inputs, sizes = zip(*group, strict=True)
        if is_long:
            yield _scan(whole._replace(inputs=inputs), runner.tick)
            continue
        pieces = max(4 * runner.workers, len(inputs) // 256, int(sum(sizes)) // _SHIPPED_BYTES)
        for part in runner.map(
            _scan, [_Task(each, whole.query) for each in split(inputs, pieces)], _size
        ):
            for entry in part.entries:
                cast(PackedDataStore, whole.keeper).keep(entry.field)
            yield part


def _compressed_size(source: Input) -> float:
    with suppress(OSError):  # which the worker will report
        if not isinstance(source, str) or not stat.S_ISREG(os.stat(source).st_mode):
            return math.inf
        if isinstance(content := load(source, 0), FilePart) and container(content):
            return len(content)
    return 0


def _size(task: _Task) -> int:
    return len(task.inputs)


def _scan(task: _Task, tick: Tick) -> Index:
    inputs, query, keeper, helpers, check, downloads = task
    scanner, index = Scanner(query, keeper, helpers), Index(paths=list(map(name_of, inputs)))

    def add(source: Input, loaded: Content | None) -> None:
        name = name_of(source)
        try:
            with (
                acquired(source, eager, downloads)
                if loaded is None
                else nullcontext((name, loaded))
            ) as (_, content):
                if is_searched(source):
                    check_is_grib(name, content)
                if scanner.add(name, content, index, check):
                    note_damage(source)
        except (JmafastError, OSError) as error:
            if isinstance(error, NotGribError) and is_searched(source):
                index.non_grib_files.append((failure(name, error), error.is_like_download))
            elif query.errors == "raise" or _is_our_own(error):
                raise
            else:
                index.failures.append(failure(name, error))

    position = 0
    while position < len(inputs):
        eager = _SMALL_FILE if keeper and keeper.room > 0 else 0
        files, done = _read_ahead(inputs[position : position + _AHEAD], eager), 0
        while done < len(files):
            if (stop := scanner.add_familiar(files, done, index)) == done:
                add(*files[done])
                stop += 1
            for _ in range(done, stop):
                tick()
            done = stop
        position += done
    return index


def _read_ahead(inputs: Sequence[Input], eager: int) -> list[tuple[Input, Content | None]]:
    """The first inputs, with their content: small files, and one of any kind.

    Reading several in a row keeps the system's code and then ours in the CPU's cache. None is
    for the caller to acquire, and to report on.
    """
    files: list[tuple[Input, Content | None]] = []
    for source in inputs:
        try:
            content = content_of(source, eager) if isinstance(source, str) else None
        except OSError:
            content = None
        files.append((source, content))
        if not isinstance(content, memoryview):
            break
    return files


def _is_our_own(error: Exception) -> bool:
    """Whether it is the fault of no input, but of the place where we put them."""
    is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return is_full or isinstance(error, SpoolError)


def judge_non_grib_files(
    non_grib_files: list[tuple[Skipped, bool]], inputs: Sequence[Input], errors: Errors
) -> Index:
    """What is not GRIB is only listed, unless its name says that it should have been."""
    index, others = Index(), {item.source for item, _ in non_grib_files}
    names = (name for name in map(name_of, inputs) if name not in others)
    is_expected = is_named_like(names if non_grib_files else ())
    for item, is_like_download in non_grib_files:
        if not is_expected(item.source, is_like_download):
            index.notes.append(item)
        elif errors == "raise":
            raise FormatError(f"{item.reason}. Fetch it again, remove it, or give errors='skip'")
        else:
            index.failures.append(item)
    return index
