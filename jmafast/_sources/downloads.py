"""Fetches the addresses of a job, a few ahead of the one that is being read."""

import functools
import io
import os
import re
import shutil
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Generic, Protocol, Self, TypeVar

from jmafast._sources.addresses import Address, setting
from jmafast._sources.ranges import RangeUnavailableError, RemoteFile, can_have_ranges
from jmafast._sources.retrying import Retrier
from jmafast._util.extras import require
from jmafast._util.limits import limits
from jmafast._util.paths import move

_MAX_BYTES_IN_MEMORY = 32 * 2**20  # a longer file is read as a stream
# A file of up to this size is always fetched whole.
_SMALL_FILE = 4 * 2**20
# The first request for a file asks for this many bytes, unless the last file was small.
_FIRST_BYTES = 2**17
_IS_PAGE = re.compile(rb"\s*(\xef\xbb\xbf)?\s*<(!|\?xml|html|head|body)", re.IGNORECASE).match

Part_co = TypeVar("Part_co", covariant=True)


class PartFetcher(Protocol[Part_co]):
    """Fetches only what a job needs of a large file. It is called in the download threads."""

    #: While this is False, files are fetched whole without a look at their start.
    is_worthwhile: bool

    def fetch_recorded(self, file: RemoteFile, /) -> Part_co | None:
        """Return the part if an index has recorded where it is, and the file has not changed."""

    def __call__(self, file: RemoteFile, /) -> Part_co | None:
        """Return the part, or None if the whole file should be fetched instead."""


class Downloads(Generic[Part_co]):
    """Downloads addresses in background threads.

    Call `take` in the order of `addresses`. Leaving the `with` block removes every downloaded file
    that is not in the cache.
    """

    def __init__(
        self,
        addresses: Iterable[Address],
        waiting: Callable[[int], object] | None = None,
        fetch_part: PartFetcher[Part_co] | None = None,
    ) -> None:
        """`take` calls `waiting` in its own thread, with the number of bytes received so far.

        Without `fetch_part`, every file is fetched whole.
        """
        self._fetch_part = fetch_part if setting("RANGES", 1, 0) else None
        self._first_bytes = _FIRST_BYTES
        addresses = list(addresses)
        self._not_started, self._report_bytes = iter(addresses), waiting
        self._connections, self._retrier = setting("CONNECTIONS", 3, 1), Retrier()
        self._started: deque[Future[str | Part_co]] = deque()
        self._queue: SimpleQueue[tuple[Address, str, Future[str | Part_co]] | None] = SimpleQueue()
        self._partial_folders: dict[object, str] = {}
        self._count = self._threads = self._received = 0
        # Create the folder now. A cache that cannot be written must fail the job, and not count as
        # one file's failure.
        if first := next((a for a in addresses if not os.path.isfile(a.cached() or "")), None):
            self._folder(first)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._retrier.stopped.set()
        for _ in range(self._threads):
            self._queue.put(None)
        for folder in self._partial_folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def take(self, address: Address) -> memoryview | IO[bytes] | Part_co:
        """Return the content, an open file that the caller must close, or a fetched part."""
        while len(self._started) <= 2 * self._connections and (
            coming := next(self._not_started, None)
        ):
            self._started.append(self._begin(coming))
        future, is_done = self._started.popleft(), False
        while not is_done:
            is_done = bool(wait([future], timeout=0.2).done)
            if self._report_bytes:
                self._report_bytes(self._received)
        if not isinstance(path := future.result(), str):
            return path
        is_cached = path == address.cached()
        file = io.BufferedReader(io.FileIO(path) if is_cached else _TemporaryFile(path))
        if os.fstat(file.fileno()).st_size > min(
            _MAX_BYTES_IN_MEMORY, limits.decompressed_bytes // 2
        ):
            return file
        with file:
            return memoryview(file.read())

    def _begin(self, address: Address) -> Future[str | Part_co]:
        future: Future[str | Part_co] = Future()
        if (cached_path := address.cached()) and os.path.isfile(cached_path):
            future.set_result(cached_path)
            return future
        self._count += 1
        self._queue.put((address, os.path.join(self._folder(address), str(self._count)), future))
        if self._threads < self._connections:
            # The thread is a daemon, so that Ctrl-C does not wait for a stalled connection.
            threading.Thread(target=self._work, name="jmafast-download", daemon=True).start()
            self._threads += 1
        return future

    def _folder(self, address: Address) -> str:
        """Return the folder for unfinished downloads.

        The folder is inside the cache, so that one rename moves a finished file into place.
        """
        cache = address.access.cache
        if cache not in self._partial_folders:
            if parent := None if cache is None else os.path.expanduser(cache):
                os.makedirs(parent, exist_ok=True)
            self._partial_folders[cache] = tempfile.mkdtemp(".part", ".jmafast-", parent)
        return self._partial_folders[cache]

    def _work(self) -> None:
        while job := self._queue.get():
            address, partial, future = job
            try:
                future.set_result(self._fetch(address, partial))
            except BaseException as error:  # `take` raises it in the reader's thread
                with suppress(OSError):
                    os.unlink(partial)
                future.set_exception(error)

    def _count_bytes(self, size: int) -> None:
        if self._retrier.stopped.is_set():
            raise CancelledError
        self._received += size

    def _fetch(self, address: Address, partial: str) -> str | Part_co:
        """Return the path of the whole file, or the part of the file that the job needs."""
        fetch_part = self._fetch_part
        # The cache keeps whole files, which any later job can use.
        if not (fetch_part and address.access.cache is None and can_have_ranges(address)):
            return self._fetch_whole(address, partial)
        new_file = functools.partial(RemoteFile, address, self._retrier, self._count_bytes)
        if (part := fetch_part.fetch_recorded(new_file())) is not None:
            return part
        if not fetch_part.is_worthwhile:
            return self._fetch_whole(address, partial)
        file = new_file()

        def begin() -> bool:
            with open(partial, "wb") as whole:
                return file.begin(self._first_bytes, whole)

        is_whole = self._retrier.run(address, begin)
        # A job's files are mostly alike, so after a small file the next one comes in one request.
        is_small = file.version.size <= _SMALL_FILE
        self._first_bytes = _SMALL_FILE if is_small else _FIRST_BYTES
        if is_whole:
            return partial
        if not is_small and file.version.tag:
            with suppress(RangeUnavailableError):
                if (part := fetch_part(file)) is not None:
                    os.unlink(partial)
                    return part
        return self._fetch_whole(address, partial)

    def _fetch_whole(self, address: Address, partial: str) -> str:
        counted = 0

        def count(size: int | None, value: int, **_: object) -> None:
            nonlocal counted
            self._count_bytes(max(0, value - counted))
            counted = value

        def attempt() -> None:
            system, path = address.locate()
            callback = require("fsspec.callbacks", "remote").Callback(hooks={"count": count})
            system.get_file(path, partial, callback=callback)
            if not os.path.isfile(partial):
                raise IsADirectoryError("it is a folder, whose address must end in '/'")

        self._retrier.run(address, attempt)
        if (cached_path := address.cached()) is None or not _is_worth_keeping(partial):
            return partial
        os.makedirs(os.path.dirname(cached_path), exist_ok=True)
        with open(partial, "r+b") as file:
            os.fsync(file.fileno())
        try:
            move(partial, cached_path)
        except PermissionError:  # on Windows, another job has fetched it too and is reading it
            return partial
        return cached_path


class _TemporaryFile(io.FileIO):
    """A file that is deleted when it is closed."""

    def close(self) -> None:
        super().close()
        with suppress(OSError):
            os.unlink(self.name)


def _is_worth_keeping(path: str) -> bool:
    """Tell whether a downloaded file may enter the cache.

    Text, such as an error message, may not. Nor may GRIB that was cut short in a reply without a
    stated length.

    Other content that is not GRIB is dropped from the cache when it is scanned.
    """
    with open(path, "rb") as file:
        head = file.read(4096)
        file.seek(max(0, os.path.getsize(path) - 4096))
        is_cut = head.startswith(b"GRIB") and b"7777" not in file.read().rstrip(b"\0")[-64:]
    # The last character of `head` may be cut in two. GRIB and tar files contain zero bytes, and
    # compressed data is not valid UTF-8.
    is_text = b"\0" not in head and "\ufffd" not in head.decode(errors="replace")[:-1]
    return not (is_text or is_cut or _IS_PAGE(head))


def forget(address: Address) -> None:
    """Remove a damaged file from the cache, so that the next job fetches it again."""
    if cached_path := address.cached():
        with suppress(OSError):
            os.unlink(cached_path)
