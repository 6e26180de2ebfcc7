"""The members of tar and zip archives, one at a time. Nothing is unpacked to a folder."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple

from jmafast._util.limits import exceeded, limits
from jmafast.grib.io.inflate import ZIP_METHODS, Unzipped
from jmafast.grib.io.storage import Sliced, Storage, StorageFile, held, part_of
from jmafast.grib.io.streams import Stream

TAR_BLOCK = 512
_ENCRYPTED, _UTF8 = 0x1, 0x800  # a zip member's flags
_SMALL_DIRECTORY = 2**24  # octets, which even a low limit allows


class Compressed(NamedTuple):
    """A small member that any thread can inflate."""

    inflate: Callable[[], bytes]
    size: int


class Member(NamedTuple):
    name: str
    #: A stream must be read before the next member is asked for. None is a folder, and an
    #: exception says why the content cannot be had.
    content: Storage | Stream | Compressed | Exception | None


class SpecialMemberError(Exception):
    """A link, a device or a sparse file."""


def _name(octets: bytes, otherwise: str) -> str:
    """Archives from Japanese Windows have CP932 names, and do not say so."""
    for encoding in ("utf-8", "cp932"):
        with suppress(UnicodeDecodeError):
            return octets.decode(encoding)
    return otherwise


class _TarInput:
    """What tarfile reads headers from. It keeps the last block, which must be the end mark."""

    def __init__(self, name: str, file: Stream | StorageFile) -> None:
        self._name, self._file, self.last = name, file, b""
        self.tell, self.seek = file.tell, file.seek

    def read(self, size: int) -> bytes:
        if size > max(limits.decompressed_bytes, 2**16):
            raise exceeded(self._name, "too many bytes in one header", "decompressed_bytes")
        self.last = self._file.read(max(size, 0))
        return self.last


def tar_members(name: str, content: Sliced | Stream, small: int) -> Iterator[Member]:
    """From a stream, members of up to `small` bytes are read at once."""
    import tarfile

    with held(b"" if isinstance(content, Stream) else content) as opened:
        file = content if isinstance(content, Stream) else StorageFile(opened)
        headers: Any = _TarInput(name, file)
        archive: Any = tarfile.TarFile(fileobj=headers, encoding="utf-8")
        while member := archive.next():
            archive.members.clear()  # or it would keep every header
            inner, size = (
                _name(member.name.encode("utf-8", "surrogateescape"), member.name),
                member.size,
            )
            if size < 0 or (file is not content and size > len(opened) - member.offset_data):
                raise EOFError(f"it ends inside {inner}")
            if not member.isfile() or member.issparse():
                yield Member(inner, None if member.isdir() else SpecialMemberError())
            elif (
                not isinstance(content, Stream)
                and (part := part_of(content, member.offset_data, size)) is not None
            ):
                yield Member(inner, part)
            elif size > small:
                yield Member(inner, Stream(file, size))
            elif len(octets := file.read(size)) == size:
                yield Member(inner, memoryview(octets))
            else:
                raise EOFError(f"it ends inside {inner}")
        # tarfile takes a damaged or absent header for the end of the archive.
        if headers.last != bytes(TAR_BLOCK):
            raise EOFError(f"neither a header nor the end mark is at byte {archive.offset}")


class _ZipInput(StorageFile):
    """zipfile reads the whole directory at once, and makes an object of each entry."""

    def __init__(self, name: str, storage: Sliced) -> None:
        super().__init__(storage)
        self._name, self.is_listed = name, False

    def read(self, size: int | None = -1) -> bytes:
        if self.is_listed:
            return super().read(size)
        if (size or 0) > max(limits.decompressed_bytes, _SMALL_DIRECTORY):
            raise exceeded(self._name, "too many bytes in a zip's directory", "decompressed_bytes")
        octets = super().read(size)
        if octets.count(b"PK\1\2") > limits.members:
            raise exceeded(self._name, "too many archive members", "members")
        return octets


def zip_members(
    source: str, content: Sliced, small: int, count: Callable[[int], None]
) -> Iterator[Member]:
    """`count` is told of what the members that are streams inflate to."""
    import zipfile

    with held(content) as opened, zipfile.ZipFile(file := _ZipInput(source, opened)) as archive:
        file.is_listed = True
        for member in archive.infolist():
            name = member.filename
            if not member.flag_bits & _UTF8 and not name.isascii():
                name = _name(member.orig_filename.encode("cp437"), name)
            try:
                found = None if member.is_dir() else _zipped(archive, member, small, count)
            except Exception as error:  # zipfile has no one class for damage
                yield Member(name, error)
            else:
                yield Member(name, found)


def _zipped(
    archive: Any, member: Any, small: int, count: Callable[[int], None]
) -> Stream | Compressed:
    if member.flag_bits & _ENCRYPTED:
        raise NotImplementedError("the member is encrypted")
    if member.compress_type not in ZIP_METHODS:
        return Stream(archive.open(member), count=count)
    # Described as stored and without a checksum, a member gives its compressed octets.
    stored = copy(member)
    stored.compress_type, stored.file_size = 0, member.compress_size
    del stored.CRC
    raw, stated = archive.open(stored), (member.compress_type, member.file_size, member.CRC)
    if max(member.file_size, member.compress_size) > small:
        return Stream(Unzipped(raw, *stated), count=count)
    return Compressed(partial(_inflate, raw.read(), *stated), member.file_size)


def _inflate(octets: bytes, method: int, size: int, crc: int) -> bytes:
    file = Unzipped(io.BytesIO(octets), method, size, crc)
    return b"".join(iter(partial(file.read, max(size, 1)), b""))
