"""Yields the members of tar and zip archives one at a time, without unpacking to a folder."""

import io
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from jmafast._sources.signatures import Sliced
from jmafast._util.limits import exceeded, limits
from jmafast.errors import FormatError
from jmafast.grib.io.inflate import ZIP_METHODS, Unzipped
from jmafast.grib.io.sources import Location, NotGribError
from jmafast.grib.io.storage import Storage, StorageFile, held, part_of
from jmafast.grib.io.streams import Stream
from jmafast.grib.io.trailers import EXAMINED_BYTES, check_padding, trailer_error

TAR_BLOCK = 512
_ENCRYPTED, _UTF8 = 0x1, 0x800  # a zip member's flags
# A zip directory of this many octets is allowed however low the limit is set.
_SMALL_DIRECTORY = 2**24


class Compressed(NamedTuple):
    """A small member that any thread can inflate."""

    inflate: Callable[[], bytes]
    size: int


class Member(NamedTuple):
    name: str
    #: The content is None for a folder, and an exception if the member cannot be read. A Stream
    #: must be read before the next member is requested.
    content: Storage | Stream | Compressed | Exception | None
    #: Where the member's octets are in the archive.
    location: Location | None = None


class SpecialMemberError(Exception):
    """The member is a link, a device or a sparse file."""


def _name(octets: bytes, otherwise: str) -> str:
    """Decode a member's name, or return `otherwise` if it is neither UTF-8 nor CP932.

    Archives made on Japanese Windows have CP932 names, and do not declare that encoding.
    """
    for encoding in ("utf-8", "cp932"):
        with suppress(UnicodeDecodeError):
            return octets.decode(encoding)
    return otherwise


class _TarInput:
    """The file from which tarfile reads headers.

    It remembers the last block read, so that the caller can check that it was the end mark.
    """

    def __init__(self, name: str, file: Stream | StorageFile) -> None:
        self._name, self._file, self.last = name, file, b""
        self.tell, self.seek = file.tell, file.seek

    def read(self, size: int) -> bytes:
        if size > max(limits.decompressed_bytes, 2**16):
            raise exceeded(self._name, "too many bytes in one header", "decompressed_bytes")
        self.last = self._file.read(max(size, 0))
        return self.last


def tar_members(name: str, content: Sliced | Stream, small: int) -> Iterator[Member]:
    """Yield the members of a tar, and of any further tars that were joined to it.

    If `content` is a stream, members of up to `small` bytes are read into memory at once.
    """
    with held(b"" if isinstance(content, Stream) else content) as opened:
        file = content if isinstance(content, Stream) else StorageFile(opened)
        while True:
            yield from _members_of_one_tar(name, content, file, small)
            if not (following := _skip_padding(name, file)):
                return
            if not _is_tar_header(following[:TAR_BLOCK]):
                yield Member(*trailer_error(name, "tar", file.tell(), following))
                return


def _members_of_one_tar(
    name: str, content: Sliced | Stream, file: Stream | StorageFile, small: int
) -> Iterator[Member]:
    """Read `file` from its present position to the first block of the next end mark."""
    import tarfile

    headers: Any = _TarInput(name, file)
    archive: Any = tarfile.TarFile(fileobj=headers, encoding="utf-8")
    while member := archive.next():
        archive.members.clear()  # otherwise tarfile would keep every header in memory
        inner = _name(member.name.encode("utf-8", "surrogateescape"), member.name)
        size, start = member.size, member.offset_data
        if size < 0 or (not isinstance(content, Stream) and size > len(content) - start):
            raise EOFError(f"it ends inside {inner}")
        if not member.isfile() or member.issparse():
            yield Member(inner, None if member.isdir() else SpecialMemberError())
        elif (
            not isinstance(content, Stream) and (part := part_of(content, start, size)) is not None
        ):
            yield Member(inner, part, Location(start, size))
        elif size > small:
            yield Member(inner, Stream(file, size), Location(start, size))
        elif len(octets := file.read(size)) == size:
            yield Member(inner, memoryview(octets), Location(start, size))
        else:
            raise EOFError(f"it ends inside {inner}")
    # tarfile takes a damaged or absent header for the end of the archive.
    if headers.last != bytes(TAR_BLOCK):
        raise EOFError(
            f"neither a header nor the end mark is at byte {archive.offset}, "
            "and nothing after that byte was read"
        )


def _peek(file: Stream | StorageFile) -> bytes:
    if isinstance(file, Stream):
        return file.peek(EXAMINED_BYTES)
    octets = file.read(EXAMINED_BYTES)
    file.seek(-len(octets), io.SEEK_CUR)
    return octets


def _skip_padding(name: str, file: Stream | StorageFile) -> bytes:
    """Move past the zeros after an end mark, and return the next octets without consuming them."""
    start = file.tell()
    while (octets := _peek(file)).startswith(b"\0"):
        file.seek(file.tell() + len(octets) - len(octets.lstrip(b"\0")))
        if isinstance(file, Stream):  # a stream of zeros may never end
            check_padding(name, file.tell() - start)
    return octets


def _is_tar_header(block: bytes) -> bool:
    import tarfile

    try:
        tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


class _Prefix:
    """The first `size` octets of a storage."""

    def __init__(self, storage: Sliced, size: int) -> None:
        self._storage, self._size = storage, size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice, /) -> bytes | memoryview:
        start, stop, _ = part.indices(self._size)
        return self._storage[start:stop]


class _ZipInput(StorageFile):
    """The file that zipfile reads, which enforces the limits while the directory is being read.

    zipfile reads the whole directory at once and creates an object for each entry.
    """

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


class _Zip:
    """The last zip in the first `stop` octets of a storage. It also finds data that is unlisted."""

    def __init__(self, source: str, storage: Sliced, stop: int) -> None:
        import zipfile

        self._source, self._storage, self._stop = source, storage, stop
        file = _ZipInput(source, _Prefix(storage, stop))
        self.archive: Any = zipfile.ZipFile(file)
        file.is_listed = True
        self.members: list[Any] = self.archive.infolist()
        self._data_starts: dict[int, int] = {}

        # The end record (APPNOTE 4.3.16) has 22 octets, and then a comment of up to 65,535.
        tail = bytes(storage[max(0, stop - 22 - 2**16) : stop])
        record = tail.rindex(b"PK\5\6", 0, len(tail) - 18)
        count, directory, comment = struct.unpack_from("<H4xIH", tail, record + 10)
        self._trailer = tail[record + 22 + comment :].lstrip(b"\0")
        self._lacks_entries = count not in (len(self.members) % 2**16, 0xFFFF)
        #: The offset at which this zip begins. A zip that was appended to another counts its
        #: offsets from its own start.
        self.start: int = 0
        if directory != self.archive.start_dir:
            offsets = (member.header_offset for member in self.members)
            self.start = max(0, min([self.archive.start_dir, *offsets]))

    def unread_parts(self) -> Iterator[Member]:
        """Yield an error for members that the directory omits, and for data after the end."""
        end = self.start
        for member in sorted(self.members, key=attrgetter("header_offset")):
            yield from self._unlisted(end, member.header_offset)
            end = self._data_start(member) + member.compress_size
        yield from self._unlisted(end, self.archive.start_dir)
        if self._trailer:
            offset = self._stop - len(self._trailer)
            yield Member(*trailer_error(self._source, "zip", offset, self._trailer))

    def _data_start(self, member: Any) -> int:
        header: int = member.header_offset
        if header not in self._data_starts:
            # The local header has 30 octets, and ends with the lengths of the two parts after it.
            lengths = bytes(self._storage[header + 26 : header + 30]) if header >= 0 else b""
            extra = int.from_bytes(lengths[:2], "little") + int.from_bytes(lengths[2:], "little")
            self._data_starts[header] = header + 30 + extra
        return self._data_starts[header]

    def location_of(self, member: Any) -> Location | None:
        method, layers = member.compress_type, tuple[str, ...]()
        if method in ZIP_METHODS:
            layers = (f"zip,{method},{member.file_size},{member.CRC}",)
        elif method:
            return None
        return Location(self._data_start(member), member.compress_size, layers)

    def _unlisted(self, start: int, stop: int) -> Iterator[Member]:
        # A data descriptor of up to 24 octets may come before the next local header.
        if 0 <= start <= stop - 30 and b"PK\3\4" in bytes(self._storage[start : start + 28]):
            # If the directory has all its entries, then a program deleted the member and left its
            # octets behind, which is not damage.
            kind = FormatError if self._lacks_entries else NotGribError
            problem = f"bytes {start} to {stop} hold a member that the zip's directory omits"
            yield Member(f"from byte {start}", kind(f"{self._source}: {problem}; it was not read"))


def _joined_zips(source: str, storage: Sliced) -> Iterator[_Zip | Member]:
    """Yield the zips of a file in order. Each is found from its end, so the last is found first."""
    import zipfile

    last = _Zip(source, storage, len(storage))
    stops, start, members = [], last.start, 0
    while start:
        try:
            earlier = _Zip(source, storage, start)
        except zipfile.BadZipFile:
            problem = f"the zip before byte {start} is damaged or cut short, and was not read"
            yield Member("from byte 0", FormatError(f"{source}: {problem}"))
            break
        stops.append(start)
        start, members = earlier.start, members + max(1, len(earlier.members))
        if members > limits.members:
            raise exceeded(source, "too many archive members", "members")
    for stop in reversed(stops):  # opened again, so that few directories are in memory at once
        yield _Zip(source, storage, stop)
    yield last


def zip_members(
    source: str, content: Sliced, small: int, count: Callable[[int], None]
) -> Iterator[Member]:
    """Yield the members of a zip, or of several zips that were joined.

    `count` is called with the number of bytes that each read of a streamed member inflates to.
    """
    with held(content) as opened:
        for part in _joined_zips(source, opened):
            if isinstance(part, Member):
                yield part
                continue
            for member in part.members:
                name = member.filename
                if not member.flag_bits & _UTF8 and not name.isascii():
                    name = _name(member.orig_filename.encode("cp437"), name)
                try:
                    is_folder = member.is_dir() and not member.file_size
                    found = (
                        None if is_folder else _open_zip_member(part.archive, member, small, count)
                    )
                except Exception as error:  # zipfile's errors for damaged input share no base class
                    yield Member(name, error)
                else:
                    yield Member(name, found, part.location_of(member))
            yield from part.unread_parts()


def _open_zip_member(
    archive: Any, member: Any, small: int, count: Callable[[int], None]
) -> Stream | Compressed:
    if member.flag_bits & _ENCRYPTED:
        raise NotImplementedError("the member is encrypted")
    if member.compress_type not in ZIP_METHODS:
        return Stream(archive.open(member), count=count)
    # zipfile returns a member's compressed octets if it is told that the member is stored
    # uncompressed and has no checksum.
    stored = copy(member)
    stored.compress_type, stored.file_size = 0, member.compress_size
    del stored.CRC
    raw, stated = archive.open(stored), (member.compress_type, member.file_size, member.CRC)
    if max(member.file_size, member.compress_size) > small:
        return Stream(Unzipped(raw, *stated), count=count)
    return Compressed(partial(unzip, raw.read(), *stated), member.file_size)


def unzip(octets: bytes, method: int, size: int, crc: int) -> bytes:
    file = Unzipped(io.BytesIO(octets), method, size, crc)
    return b"".join(iter(partial(file.read, max(size, 1)), b""))
