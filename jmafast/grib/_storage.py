"""Where a source's octets are: in memory, or in a part of a file that is read on demand."""

import io
import os
from typing import Any, TypeAlias

from jmafast.errors import FormatError

#: Files up to this size are read at once: that is faster than seeking through their headers.
EAGER_BYTES = 4 * 2**20

_READ = os.O_RDONLY | getattr(os, "O_BINARY", 0)


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


class FilePart:
    """A range of a file. Slicing reads from it.

    No descriptor is held and nothing is mapped, so any number of these can exist, and a file
    that changes underneath gives an error rather than a bus error or a mix of two versions.
    """

    __slots__ = ("identity", "path", "size", "start")

    def __init__(self, path: str, identity: tuple[int, int], start: int, size: int) -> None:
        self.path, self.identity, self.start, self.size = path, identity, start, size

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self.size)
        try:
            descriptor = os.open(self.path, _READ)
        except FileNotFoundError:
            raise FormatError(f"{self.path}: the file was removed after it was opened") from None
        try:
            os.lseek(descriptor, self.start + start, os.SEEK_SET)
            octets = _read(descriptor, max(0, stop - start))
            if len(octets) < stop - start or _identity(os.fstat(descriptor)) != self.identity:
                raise FormatError(f"{self.path}: the file changed after it was opened")
        finally:
            os.close(descriptor)
        return octets


Storage: TypeAlias = memoryview | FilePart


def _read(descriptor: int, size: int) -> bytes:
    octets = os.read(descriptor, size)
    while len(octets) < size and (more := os.read(descriptor, size - len(octets))):
        octets += more
    return octets


def load(path: str, eager_bytes: int = EAGER_BYTES) -> Storage | None:
    """The content of a regular file. None for anything else, such as a pipe."""
    # Non-blocking, so that looking at a named pipe does not wait for its writer.
    descriptor = os.open(path, _READ | getattr(os, "O_NONBLOCK", 0))
    try:
        status = os.fstat(descriptor)
        if status.st_mode & 0o170000 != 0o100000:
            return None
        if status.st_size > eager_bytes:
            return FilePart(os.path.abspath(path), _identity(status), 0, status.st_size)
        return memoryview(_read(descriptor, status.st_size))
    finally:
        os.close(descriptor)


def part_of(storage: Storage, start: int, size: int) -> Storage:
    """A range of a storage, without reading it."""
    if isinstance(storage, memoryview):
        return storage[start : start + size]
    return FilePart(storage.path, storage.identity, storage.start + start, size)


class StorageFile(io.RawIOBase):
    """A storage as a binary file, for the standard library's archive readers."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self._position = storage, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, len(self._storage))[whence]
        if position < 0:
            raise OSError("seek before the start of the file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        # Not through readinto: a length from a damaged header must not size a buffer.
        stop = len(self._storage) if size is None or size < 0 else self._position + size
        octets = bytes(self._storage[self._position : stop])
        self._position += len(octets)
        return octets

    def readinto(self, buffer: Any) -> int:
        octets = self.read(len(buffer))
        buffer[: len(octets)] = octets
        return len(octets)
