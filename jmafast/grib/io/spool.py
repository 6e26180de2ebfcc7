"""A temporary file without a name, for packed data that cannot be read from its source again."""

import threading
import weakref
from typing import Any


class Spool:
    """The system frees the file when the last part is dropped, or when the process dies."""

    def __init__(self) -> None:
        import tempfile

        self._folder = tempfile.gettempdir()
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def add(self, octets: bytes) -> "Spooled":
        with self._lock:
            start, rest = self._file.seek(self._size), memoryview(octets)
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError as error:
                advice = "compressed input needs room for its packed data; TMPDIR names the folder"
                raise SpoolError(error.errno, f"{error.strerror}: {advice}", self._folder) from None
            self._size += len(octets)
        return Spooled(self, start, len(octets))

    def whole(self) -> "Spooled":
        return Spooled(self, 0, self._size)

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            octets = self._file.read(size)
            while len(octets) < size and (more := self._file.read(size - len(octets))):
                octets += more
        return octets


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
