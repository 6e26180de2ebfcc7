"""Finds the range of a file on disk or on a server that holds a field's source."""

import os
import re
import struct
import tarfile
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

from jmafast._sources.addresses import Access, Address, is_address
from jmafast._sources.signatures import HEAD, Sliced, container
from jmafast.errors import UnsupportedError
from jmafast.grib.io.archives import _name as member_name
from jmafast.grib.io.storage import FilePart, StorageFile, load
from jmafast.grib.raw import RawField
from jmafast.virtual._inflating import Inflater, Layer

_LOCAL_HEADER = struct.Struct("<26xHH")  # a zip member's header ends with two further lengths
_PEEKED = 1024  # octets; a deflate block's tables come before its content, and take under 300
_UTF8_NAME = 0x800  # a zip member's flag
_UNPACK = "unpack it, or repack its files as a zip"


class Extent(NamedTuple):
    """The range of a file that holds a plain or compressed GRIB2 file."""

    #: An absolute path, or a URL without a login.
    url: str
    #: The whole file, and the place of the range in it.
    file: Sliced
    start: int
    size: int
    layers: tuple[Layer, ...] = ()
    #: The size of the content, if a zip's directory states it.
    inflated_size: int | None = None

    def read(self, start: int, stop: int) -> bytes:
        return bytes(self.file[self.start + start : self.start + min(stop, self.size)])


def cannot_refer(name: str, reason: str, advice: str) -> UnsupportedError:
    return UnsupportedError(f"{name} cannot be referenced: {reason}; {advice}")


class _RemoteFile:
    """A file that fsspec reads by ranges."""

    def __init__(self, address: Address) -> None:
        self._system, self._path = address.locate()
        self._name = address.name
        try:
            self._size = int(self._system.size(self._path) or 0)
        except OSError:
            reason = "it cannot be reached by its URL without a login"
            raise cannot_refer(self._name, reason, "give any login in storage_options") from None
        if not self._size:
            raise self._lacks_ranges()

    def _lacks_ranges(self) -> UnsupportedError:
        return cannot_refer(self._name, "its server does not send ranges", "download it first")

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        octets: bytes = self._system.cat_file(self._path, start, stop) if start < stop else b""
        if len(octets) != max(0, stop - start):
            raise self._lacks_ranges()
        return octets


class _Member(NamedTuple):
    start: int
    size: int
    zipped: zipfile.ZipInfo | None = None


class Locator:
    """Locates sources by their names, which are a file's name and then `:member` for an archive.

    `fetched` holds the content of URLs that the caller has already read.
    """

    def __init__(self, access: Access, fetched: Mapping[str, bytes]) -> None:
        self._access, self._fetched = access, fetched
        self._files: dict[str, Sliced] = {}
        self._archives: dict[str, dict[str, _Member | None]] = {}

    def extent_of(self, field: RawField) -> Extent:
        source, storage = field.source, field.storage
        if isinstance(storage, FilePart):
            storage[0:1]  # raises if the file has changed since it was scanned
            whole = FilePart(storage.path, storage.identity, 0, storage.identity[0])
            return Extent(storage.path, whole, storage.start, storage.size)
        name = self._file_name(source)
        if name not in self._files:
            self._files[name] = self._open(name)
        file = self._files[name]
        extent = Extent(name if is_address(name) else os.path.abspath(name), file, 0, len(file))
        if name != source:
            extent = self._member(extent, source, source[len(name) + 1 :])
        return _with_gzip_layer(extent, source)

    def _file_name(self, source: str) -> str:
        """Return the part of a source's name that names the outermost file."""
        if not is_address(source):
            names = [source[: colon.start()] for colon in re.finditer(":", source)]
            for name in (source, *names):
                if name in self._files or os.path.isfile(name):
                    return name
            raise cannot_refer(source, "it is not a file", "save it, and give its path")
        for name in self._fetched:
            if source == name or source.startswith(f"{name}:"):
                return name
        if "?~" in source or "::" in source:
            reason = "references cannot hold a chained URL, or a query, which may be a secret"
            raise cannot_refer(source, reason, "give a plain URL, or download the file")
        path_start = source.find("/", source.index("://") + 3)
        for colon in re.compile(":").finditer(source, path_start):
            name = source[: colon.start()]
            system, path = Address(name, self._access).locate()
            if name in self._files or system.isfile(path):
                return name
        return source

    def _open(self, name: str) -> Sliced:
        if name in self._fetched:
            return memoryview(self._fetched[name])
        if is_address(name):
            return _RemoteFile(Address(name, self._access))
        file = load(name, 0)
        assert isinstance(file, FilePart | memoryview)  # the name is that of a regular file
        return file

    def _member(self, archive: Extent, source: str, name: str) -> Extent:
        if archive.url not in self._archives:
            self._archives[archive.url] = _members(archive.file, source)
        if (member := self._archives[archive.url].get(name)) is None:
            reason = "it is in an archive inside another, or its name is not unique in its archive"
            raise cannot_refer(source, reason, _UNPACK)
        if member.zipped is None:
            return archive._replace(start=member.start, size=member.size)
        if member.zipped.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            reason = "the codec reads only stored and deflated members of a zip"
            raise cannot_refer(source, reason, "unpack it")
        header = archive.read(member.start, member.start + _LOCAL_HEADER.size)
        start = member.start + _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack(header))
        extent = archive._replace(start=start, size=member.size)
        if member.zipped.compress_type == zipfile.ZIP_STORED:
            return extent
        return extent._replace(layers=("deflate",), inflated_size=member.zipped.file_size)


def _members(file: Sliced, source: str) -> dict[str, _Member | None]:
    """Return an archive's members by name, with None for a name that several members have."""
    kind, found = container(file), list[tuple[str, _Member]]()
    stream: Any = StorageFile(file)
    if kind == "zip":
        for each in zipfile.ZipFile(stream).infolist():
            name = each.filename
            if not each.flag_bits & _UTF8_NAME:
                name = member_name(each.orig_filename.encode("cp437"), name)
            found.append((name, _Member(each.header_offset, each.compress_size, each)))
    elif kind == "tar":
        for entry in tarfile.TarFile(fileobj=stream, encoding="utf-8", ignore_zeros=True):
            name = member_name(entry.name.encode("utf-8", "surrogateescape"), entry.name)
            found.append((name, _Member(entry.offset_data, entry.size)))
    else:
        reason = f"it is in a {kind}-compressed archive, which can only be read from its start"
        raise cannot_refer(source, reason, "decompress the archive to a plain tar, or unpack it")
    members: dict[str, _Member | None] = {}
    for name, member in found:
        members[name] = None if name in members else member
    return members


def _with_gzip_layer(extent: Extent, source: str) -> Extent:
    """Add a gzip layer if the content has one, and refuse any other compression."""
    head = extent.read(0, _PEEKED)
    if container(Inflater(source, extent.layers).feed(head)[:HEAD]) == "gzip":
        extent = extent._replace(layers=(*extent.layers, "gzip"), inflated_size=None)
    if (kind := container(Inflater(source, extent.layers).feed(head)[:HEAD])) is not None:
        reason = f"the codec cannot undo this layer of {kind} compression"
        raise cannot_refer(source, reason, "decompress it; a single layer of gzip is accepted")
    return extent
