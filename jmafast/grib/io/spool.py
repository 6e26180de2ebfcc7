"""Keeps packed data in an unnamed temporary file when its source cannot be read again."""

import os
import weakref
from contextlib import nullcontext
from typing import IO, Any, NamedTuple

from jmafast._util.forking import ForkSafeLock
from jmafast.grib.io.storage import HAS_PREAD, read_at


class _Segment(NamedTuple):
    """A file that holds the spool's octets from `start` on. Only process `writer` adds to it."""

    start: int
    file: IO[bytes]
    writer: int


class Spool:
    """A temporary file that the system frees when its last part is dropped or the process dies.

    A forked child shares the file and its position with the parent. Each read therefore gives its
    own offset, and a child appends to a new file, which the parent never sees.
    """

    def __init__(self) -> None:
        import tempfile

        self._folder = tempfile.gettempdir()
        self._lock, self._size = ForkSafeLock(), 0
        self._segments = [self._new_segment()]

    def _new_segment(self) -> _Segment:
        import tempfile

        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return _Segment(self._size, file, os.getpid())

    def add(self, octets: bytes) -> "Spooled":
        with self._lock:
            start, rest = self._size, memoryview(octets)
            try:
                if self._segments[-1].writer != os.getpid():
                    self._segments.append(self._new_segment())
                segment = self._segments[-1]
                segment.file.seek(start - segment.start)
                while rest:
                    rest = rest[segment.file.write(rest) :]
            except OSError as error:
                advice = "compressed input needs room for its packed data; TMPDIR names the folder"
                raise SpoolError(error.errno, f"{error.strerror}: {advice}", self._folder) from None
            self._size += len(octets)
        return Spooled(self, start, len(octets))

    def whole(self) -> "Spooled":
        return Spooled(self, 0, self._size)

    def read(self, start: int, size: int) -> bytes:
        parts, stop = [], start + size
        # Without pread, a read moves the file's position and so needs the lock. Only Windows lacks
        # pread, and Windows has no fork.
        with nullcontext() if HAS_PREAD else self._lock:
            for segment in reversed(self._segments):
                if (first := max(start, segment.start)) < stop:
                    offset = first - segment.start
                    parts.append(read_at(segment.file.fileno(), stop - first, offset))
                    stop = first
        return b"".join(reversed(parts))


class SpoolError(OSError):
    """The temporary file could not be written.

    No input is at fault, so `errors="skip"` does not skip this error.
    """


class Spooled:
    """A range of a spool. It is pickled as plain bytes, so that another process can read it."""

    __slots__ = ("_size", "_spool", "_start")

    def __init__(self, spool: Spool, start: int, size: int) -> None:
        self._spool, self._start, self._size = spool, start, size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        return self._spool.read(self._start + start, max(0, stop - start))

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self[:],)
