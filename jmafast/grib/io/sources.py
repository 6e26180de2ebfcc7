"""Turns a path, bytes or a file into plain streams, looking through compression and archives."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any, TypeAlias, cast

from jmafast._util.limits import exceeded, limits
from jmafast.errors import FormatError, JmafastError, LimitError, UnsupportedError
from jmafast.grib.io.storage import (
    HEAD,
    Readable,
    Storage,
    StorageFile,
    held,
    load,
    part_of,
    read_at_most,
)

Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | Readable

_IS_GRIB2 = re.compile(rb"GRIB...\x02", re.DOTALL).match
_TAR_BLOCK = 512
_SIGNATURES = {
    b"\x1f\x8b\x08": "gzip",
    b"\xfd7zXZ\0": "xz",
    b"BZh": "bz2",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf\x27\x1c": "7z",
}


def acquire(source: Source) -> tuple[str, Storage]:
    """The name to use in messages, and the content."""
    if isinstance(source, (str, os.PathLike)):
        path = os.fsdecode(source)
        return path, load(path)
    if isinstance(source, bytes):
        return "<bytes>", memoryview(source)
    if isinstance(source, io.TextIOBase):
        raise TypeError("the file is open in text mode; open it with 'rb'")
    try:
        # Copied, because the caller may change or close the buffer while fields are alive.
        with memoryview(source) as view:  # type: ignore[arg-type]
            return "<bytes>", memoryview(view.tobytes())
    except TypeError:
        if not hasattr(source, "read"):
            raise TypeError(
                f"expected a path, bytes or a binary file, not {type(source).__name__}"
            ) from None
    name = getattr(source, "name", None)
    name = name if isinstance(name, str) else "<file>"
    return name, read_at_most(cast(Readable, source), limits.decompressed_bytes, name)


def container(storage: Storage) -> str | None:
    """The kind of compression or archive, by content."""
    if _IS_GRIB2(start := storage[:HEAD]):
        return None
    head = bytes(start)
    if head[257:] == b"ustar":
        return "tar"
    return next((kind for magic, kind in _SIGNATURES.items() if head.startswith(magic)), None)


class Unwrapper:
    """Yields the plain streams of one source, keeping count against the limits.

    Archives are read in memory or in place, never unpacked to disk.
    """

    def __init__(self, report: Callable[[str, JmafastError], None]) -> None:
        self._report = report
        self._bytes_left, self._members_left = limits.decompressed_bytes, limits.members

    def streams(
        self, name: str, storage: Storage, depth: int = 0, member: bool = False
    ) -> Iterator[tuple[str, Storage, bool]]:
        """Each stream's name and content, and whether it is a member of an archive."""
        kind = container(storage)
        if kind is None:
            yield name, storage, member
            return
        if depth >= limits.nesting:
            raise exceeded(name, f"{depth + 1} layers of compression and archives", "nesting")
        for inner_name, inner in self._open(name, storage, kind):
            yield from self.streams(inner_name, inner, depth + 1, member or kind in ("tar", "zip"))

    def _open(self, name: str, storage: Storage, kind: str) -> Iterator[tuple[str, Storage]]:
        try:
            if kind == "tar":
                yield from self._tar(name, storage)
            elif kind == "zip":
                yield from self._zip(name, storage)
            else:
                yield name, self._inflate(name, _decompressor(name, storage, kind))
        except LimitError:
            raise
        except Exception as error:  # the archive modules share no base for damaged input
            self._report(name, _explained(name, kind, error))

    def _inflate(self, name: str, file: IO[bytes]) -> memoryview:
        with file:
            content = read_at_most(file, self._bytes_left, name)
        self._bytes_left -= len(content)
        return content

    def _count_members(self, name: str, count: int) -> None:
        self._members_left -= count
        if self._members_left < 0:
            raise exceeded(name, "too many archive members", "members")

    def _tar(self, name: str, storage: Storage) -> Iterator[tuple[str, Storage]]:
        import tarfile

        self._count_members(name, _tar_headers(storage, self._members_left))
        with tarfile.open(fileobj=StorageFile(storage), mode="r:") as archive:
            for count, member in enumerate(archive):
                if count > limits.members:  # an extended header can hide some from the first count
                    raise exceeded(name, "too many archive members", "members")
                inner = f"{name}:{member.name}"
                if not 0 <= member.size <= len(storage) - member.offset_data:
                    raise EOFError(f"it ends inside {member.name}")
                if member.isfile() and not member.issparse():
                    yield inner, part_of(storage, member.offset_data, member.size)
                elif not member.isdir():
                    self._report(inner, NotGribError(f"{inner}: a link or special member"))
            # tarfile takes a damaged or absent header for the end of the archive.
            if bytes(storage[archive.offset : archive.offset + _TAR_BLOCK]) != bytes(_TAR_BLOCK):
                raise EOFError(f"neither a header nor the end mark is at byte {archive.offset}")

    def _zip(self, name: str, storage: Storage) -> Iterator[tuple[str, Storage]]:
        import zipfile

        with zipfile.ZipFile(StorageFile(storage)) as archive:
            self._count_members(name, len(archive.infolist()))
            for member in archive.infolist():
                if member.is_dir():
                    continue
                inner = f"{name}:{member.filename}"
                try:
                    if member.flag_bits & 1:
                        raise NotImplementedError("the member is encrypted")
                    if member.file_size > self._bytes_left:
                        raise exceeded(inner, "too many bytes in all", "decompressed_bytes")
                    content = self._inflate(inner, archive.open(member))
                except LimitError:
                    raise
                except Exception as error:
                    self._report(inner, _explained(inner, "zip", error))
                else:
                    yield inner, content


def _tar_headers(storage: Storage, most: int) -> int:
    """Count members, up to one past `most`, at a tenth of tarfile's cost."""
    offset = count = 0
    with held(storage) as content, suppress(ValueError):  # tarfile will say what is wrong
        for _ in range(3 * most + 3):
            header = bytes(content[offset : offset + _TAR_BLOCK])
            size = abs(int(header[124:136].strip(b"\0 "), 8))
            count += header[156:157] not in b"xgLK"  # these only extend the next header
            offset += _TAR_BLOCK * (1 + -(-size // _TAR_BLOCK))
            if count > most:
                break
    return count


class NotGribError(FormatError):
    """An archive member of another kind, such as a README. It is listed, never fatal."""


def _decompressor(name: str, storage: Storage, kind: str) -> Any:
    file = StorageFile(storage)
    if kind == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=file)
    if kind == "xz":
        import lzma

        return lzma.LZMAFile(file)  # type: ignore[arg-type]
    if kind == "bz2":
        import bz2

        return bz2.BZ2File(file)
    raise UnsupportedError(f"{name}: {kind} compression is not supported; decompress it first")


def _explained(name: str, kind: str, error: Exception) -> JmafastError:
    if isinstance(error, JmafastError):
        return error
    if isinstance(error, NotImplementedError):
        return UnsupportedError(f"{name}: this {kind} is not supported: {error}")
    return FormatError(f"{name}: the {kind} data is damaged or cut short: {error}")


def looks_like_grib(head: bytes, depth: int = 0) -> bool:
    """Whether the first part of a file, through any compression or archive, shows GRIB2."""
    kind = container(memoryview(head))
    if kind in (None, "tar"):
        found = re.search(rb"GRIB...\x02\0\0\0", head if kind else head[:2048], re.DOTALL)
        if found or kind is None:
            return bool(found)
    try:
        if kind == "tar":
            inner = head[_TAR_BLOCK:]
        elif kind == "zip":  # the first member, after its header, name and extra field
            import zlib

            inner = head[30 + sum(int.from_bytes(head[k : k + 2], "little") for k in (26, 28)) :]
            inner = zlib.decompressobj(-15).decompress(inner, 2**14) if head[8] else inner
        else:
            inner = _decompressor("", memoryview(head), str(kind)).read(2**14)
    except Exception:  # whatever it is, it is not ours
        return False
    return depth < limits.nesting and looks_like_grib(inner, depth + 1)
