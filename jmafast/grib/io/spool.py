"""A temporary file without a name, for packed data that cannot be read from its source again."""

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
    """The system frees the file when the last part is dropped, or when the process dies.

    A forked child shares the file and its position with the parent. Reads therefore name their
    own offset, and what a child adds goes to a further file, which the parent never sees.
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
        # Without pread a read moves the file's position. That is on Windows, which has no fork.
        with nullcontext() if HAS_PREAD else self._lock:
            for segment in reversed(self._segments):
                if (first := max(start, segment.start)) < stop:
                    offset = first - segment.start
                    parts.append(read_at(segment.file.fileno(), stop - first, offset))
                    stop = first
        return b"".join(reversed(parts))


class SpoolError(OSError):
    """The fault of no input, so `errors="skip"` does not pass over it."""


class Spooled:
    """A range of a spool. It reaches another process as its octets."""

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
