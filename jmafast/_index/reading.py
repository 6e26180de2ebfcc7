"""Reading sources into their index, on this process's threads or on the caller's executor."""

from __future__ import annotations

import errno
import math
import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, cast

from jmafast._index.entries import Entries
from jmafast._index.index import Index
from jmafast._index.opened import JobSources, as_streams
from jmafast._index.scanner import Recorded, Scanner
from jmafast._index.search import Search
from jmafast._model.tiles import Tiles
from jmafast._parallel import Pool, Runner, Tick, no_tick, split
from jmafast._sources.addresses import Address
from jmafast._sources.index_paths import index_files_among
from jmafast._sources.inputs import Input, expand, is_named_like, is_searched
from jmafast._sources.signatures import container
from jmafast._util.limits import limits
from jmafast._util.log import INFO, log
from jmafast._util.wording import failure
from jmafast.errors import (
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
from jmafast.grib.scan import Errors, Reading
from jmafast.grib.stored_tiles import StoredTiles

if TYPE_CHECKING:
    from jmafast._sources.downloads import Downloads
    from jmafast.grib.io.excerpt import Excerpt

# This much packed data is kept in memory, to spare reopening small files. Beyond it, plain files
# are read again, and what was inflated waits in a temporary file.
KEPT_BYTES = 32 * 2**20
_SMALL_FILE = 2**16
# A file that takes less than this is all interpreter time, which threads cannot share.
_LIGHT_SECONDS = 300e-6
# The most compressed input for one task of an executor, which sends back what it inflates.
_SHIPPED_BYTES = 16 * 2**20


def read_index(sources: JobSources, search: Search, runner: Runner) -> Index:
    started = time.perf_counter()
    inputs, passed = expand(as_streams(sources), runner.access)
    index = Index.concatenate(parts := list(read_parts(inputs, search, runner)))
    index.notes[:0] = passed
    files, fields = sum(len(part.paths) for part in parts), len(index.entries)
    seconds = time.perf_counter() - started
    message = f"found {fields} fields in {files} files"
    log(INFO, "read", message, files=files, fields=fields, seconds=seconds)
    return index


class _Task(NamedTuple):
    inputs: Sequence[Input | Recorded]
    search: Search
    #: The store and the helper threads are None on an executor's worker.
    store: PackedDataStore | None = None
    helpers: Pool | None = None
    check: Tick = no_tick
    downloads: Downloads[Excerpt] | None = None
    #: The scanners of finished tasks, which know the headers and grids that they have met.
    idle: list[Scanner] | None = None


def read_parts(inputs: Sequence[Input], search: Search, runner: Runner) -> Iterator[Index]:
    """Yield the index a few files at a time, in order. The last part lists the non-GRIB files."""
    files: Sequence[Input | Recorded] = inputs
    closing_parts: list[Index] = []
    if index_files := index_files_among(inputs):
        from jmafast._index.file.loading import with_recorded_files

        files, opening_parts, closing_parts = with_recorded_files(
            inputs, index_files, search, runner
        )
        yield from opening_parts
    runner.stage("reading headers", len(files), "files")
    store, non_grib_files = PackedDataStore(min(KEPT_BYTES, limits.decompressed_bytes // 2)), []
    here = _Task(inputs, search, store, runner.helpers(), runner.check, idle=[])
    local = _on_threads if runner.executor is None else _on_executor

    def reader_of(source: Input | Recorded) -> Callable[[_Task, Runner], Iterator[Index]]:
        if isinstance(source, Recorded):
            return _on_threads if source.inflates_now else _as_recorded
        return _as_fetched if isinstance(source, Address) else local

    for read, group in groupby(files, reader_of):
        for part in read(here._replace(inputs=list(group)), runner):
            non_grib_files += part.non_grib_files
            yield part
    yield from closing_parts
    yield judge_non_grib_files(non_grib_files, files, search.errors)


def _as_recorded(whole: _Task, runner: Runner) -> Iterator[Index]:
    """Replay the rows of an index file in this process. That reads none of the files."""
    yield _scan(whole, runner.tick)


def _as_fetched(whole: _Task, runner: Runner) -> Iterator[Index]:
    """Download in this process, to limit connections and keep credentials off the workers."""
    from jmafast._index.excerpts import ExcerptFetcher
    from jmafast._sources.downloads import Downloads

    addresses = cast("Sequence[Address]", whole.inputs)
    fetch_excerpt = ExcerptFetcher(whole.search, cast(PackedDataStore, whole.store).keep)
    with Downloads(addresses, runner.downloaded, fetch_excerpt) as downloads:
        for inputs in split(whole.inputs, len(whole.inputs) // 256):
            yield _scan(whole._replace(inputs=inputs, downloads=downloads), runner.tick)


def _on_threads(whole: _Task, runner: Runner) -> Iterator[Index]:
    def run(inputs: Sequence[Input | Recorded], pieces: int, light: bool) -> Iterator[Index]:
        tasks = [whole._replace(inputs=part) for part in split(inputs, pieces)]
        return runner.map(_scan, tasks, _size, light=light or len(tasks) == 1)

    # A few files show whether the rest are worth threads, as compressed or distant ones are.
    trial = whole.inputs[:8] if len(whole.inputs) > 64 else []
    started = time.perf_counter()
    if trial:
        yield from run(trial, 1, True)
        light = time.perf_counter() - started < _LIGHT_SECONDS * len(trial)
    elif light := runner.workers > 1 and len(whole.inputs) > 1:
        # There are too few files to spare any for a trial, so look at the first and the last.
        is_plain = not any(map(compressed_size, (whole.inputs[0], whole.inputs[-1])))
        light = is_plain and time.perf_counter() - started < 2 * _LIGHT_SECONDS
    rest = whole.inputs[len(trial) :]
    yield from run(rest, max(1 if light else 4 * runner.workers, len(rest) // 256), light)


def _on_executor(whole: _Task, runner: Runner) -> Iterator[Index]:
    """Streams and long archives are read here, since a worker could only send them back whole."""
    sized = [(each, compressed_size(each)) for each in whole.inputs]
    for is_long, group in groupby(sized, lambda item: item[1] > _SHIPPED_BYTES):
        inputs, sizes = zip(*group, strict=True)
        if is_long:
            yield _scan(whole._replace(inputs=inputs), runner.tick)
            continue
        pieces = max(4 * runner.workers, len(inputs) // 256, int(sum(sizes)) // _SHIPPED_BYTES)
        for part in runner.map(
            _scan, [_Task(each, whole.search) for each in split(inputs, pieces)], _size
        ):
            part.entries = _kept_in(cast(PackedDataStore, whole.store), part.entries)
            yield part


def _kept_in(store: PackedDataStore, entries: Entries) -> Entries:
    """Hand the packed data that a worker sent back over to this process's store."""
    for cells in entries.made:
        if isinstance(cells, Tiles) and isinstance(cells.pieces, StoredTiles):
            cells.pieces = cells.pieces.kept_in(store.keep)
    return replace(entries, table=entries.table.compacted(store.keep))


def compressed_size(source: Input | Recorded) -> float:
    """Return the size of a compressed file, 0 for a plain one, and infinity for a stream."""
    with suppress(OSError):  # the worker will report the error
        if not isinstance(source, str) or not stat.S_ISREG(os.stat(source).st_mode):
            return math.inf
        if isinstance(content := load(source, 0), FilePart) and container(content):
            return len(content)
    return 0


def _size(task: _Task) -> int:
    return len(task.inputs)


def _scan(task: _Task, tick: Tick) -> Index:
    inputs, search, store, helpers, check, downloads, idle = task
    try:
        scanner = (idle or []).pop()
    except IndexError:
        scanner = Scanner(search, store, helpers)
    non_grib_files, modified = [], dict[str, int]()
    for source in inputs:
        # A small file is read whole, to spare opening it again, while there is room to keep it.
        eager = _SMALL_FILE if store and store.room > 0 else 0
        try:
            if isinstance(source, str):
                _add(scanner, source, source, content_of(source, eager, modified), check)
            elif isinstance(source, Recorded):
                modified[source.name] = source.modified
                scanner.add(source.name, source, check)
            else:
                with acquired(source, eager, downloads) as (name, content):
                    reading = _add(scanner, source, name, content, check)
                    scanner.flush()  # so that all damage is found while a download can be evicted
                    if reading.damaged:
                        note_damage(source)
        except (JmafastError, OSError) as error:
            if isinstance(error, JmafastError):
                error.source = error.source or name_of(source)
            if isinstance(error, NotGribError) and is_searched(source):
                non_grib_files.append((failure(name_of(source), error), error.is_like_download))
            elif search.errors == "raise" or is_our_own(error):
                raise
            else:
                scanner.add_failure(failure(name_of(source), error))
        tick()
    index = scanner.finish()
    if idle is not None:
        idle.append(scanner)
    index.paths, index.non_grib_files = list(map(name_of, inputs)), non_grib_files
    index.modified = modified
    return index


def _add(scanner: Scanner, source: Input, name: str, content: Content, check: Tick) -> Reading:
    if isinstance(content, FilePart) and is_searched(source):
        check_is_grib(name, content)
    return scanner.add(name, content, check)


def is_our_own(error: Exception) -> bool:
    """Whether the error comes from our temporary folder or cache, and not from an input."""
    is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return is_full or isinstance(error, SpoolError)


def judge_non_grib_files(
    non_grib_files: list[tuple[Skipped, bool]], inputs: Sequence[Input | Recorded], errors: Errors
) -> Index:
    """List the files that are not GRIB. One whose name says that it should be is a failure."""
    index, others = Index(), {item.source for item, _ in non_grib_files}
    names = (name for name in map(name_of, inputs) if name not in others)
    is_expected = is_named_like(names if non_grib_files else ())
    for item, is_like_download in non_grib_files:
        if not is_expected(item.source, is_like_download):
            index.notes.append(item)
        else:
            index.add_failed_download(item, errors)
    return index
