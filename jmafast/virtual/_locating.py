"""Finds the range of a file on disk or on a server that holds a field's source."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jmafast._sources.addresses import Access, Address, is_address
from jmafast._sources.signatures import HEAD, Sliced, container
from jmafast.errors import UnsupportedError
from jmafast.grib.io.archives import tar_members, zip_members
from jmafast.grib.io.members import InflatedPart
from jmafast.grib.io.sources import Location
from jmafast.grib.io.storage import FilePart, load
from jmafast.grib.raw import RawField
from jmafast.virtual._inflating import Inflater, Layer

_DEFLATE = "8"  # the method in a zip's layer
_PEEKED = 1024  # octets; a deflate block's tables come before its content, and take under 300


class Extent(NamedTuple):
    """The range of a file that holds a plain or compressed GRIB2 file."""

    #: An absolute path, or a URL without a login.
    url: str
    #: The whole file, and the place of the range in it.
    file: Sliced
    start: int
    size: int
    layers: tuple[Layer, ...] = ()
    #: The size of the content, if a zip's directory or an index file states it.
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


class Locator:
    """Locates sources by their names, which are a file's name and then `:member` for an archive.

    `fetched` holds the content of URLs that the caller has already read.
    """

    def __init__(self, access: Access, fetched: Mapping[str, bytes]) -> None:
        self._access, self._fetched = access, fetched
        self._files: dict[str, Sliced] = {}
        self._archives: dict[str, dict[str, Location | None]] = {}

    def extent_of(self, field: RawField) -> Extent:
        source, storage = field.source, field.storage
        if isinstance(storage, FilePart):
            return _extent_of_part(storage)
        if isinstance(storage, InflatedPart) and isinstance(storage.compressed, FilePart):
            extent = _with_layers(_extent_of_part(storage.compressed), storage.layers, source)
            return extent._replace(inflated_size=storage.size)
        # Packed data that waits in memory does not say where it came from.
        name = self._file_name(source)
        if name not in self._files:
            self._files[name] = self._open(name)
        file = self._files[name]
        extent = Extent(name if is_address(name) else os.path.abspath(name), file, 0, len(file))
        if name != source:
            extent = self._member(extent, source, source[len(name) + 1 :])
        return _with_inner_layers(extent, source)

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
            self._archives[archive.url] = _locations(archive.file, source)
        if (location := self._archives[archive.url].get(name)) is None:
            reason = "it is in an archive inside another, or its name is not unique in its archive"
            raise cannot_refer(source, reason, "unpack it, or repack its files as one zip")
        extent = archive._replace(start=location.start, size=location.size)
        return _with_layers(extent, location.layers, source)


def _extent_of_part(part: FilePart) -> Extent:
    part[0:1]  # raises if the file has changed since it was scanned
    whole = FilePart(part.path, part.identity, 0, part.identity[0])
    return Extent(part.path, whole, part.start, part.size)


def _locations(file: Sliced, source: str) -> dict[str, Location | None]:
    """Return where an archive's members are, with None for a name that several members have."""
    # With 0 as the size of a small member, no member's content is read.
    if (kind := container(file)) == "zip":
        members = zip_members(source, file, 0, lambda size: None)
    elif kind == "tar":
        members = tar_members(source, file, 0)
    else:
        reason = f"it is in a {kind}-compressed archive, which can only be read from its start"
        raise cannot_refer(source, reason, "decompress the archive to a plain tar, or unpack it")
    locations: dict[str, Location | None] = {}
    for member in members:
        locations[member.name] = None if member.name in locations else member.location
    return locations


def _with_layers(extent: Extent, layers: Sequence[str], source: str) -> Extent:
    """Add the layers of a `Location`, or refuse those that the codec cannot undo."""
    for layer in layers:
        kind, *stated = layer.split(",")
        if kind == "zip" and stated[:1] == [_DEFLATE]:
            extent = extent._replace(layers=("deflate",), inflated_size=int(stated[1]))
        elif kind == "zip":
            reason = "the codec reads only stored and deflated members of a zip"
            raise cannot_refer(source, reason, "unpack it")
        elif kind == "gzip" and "gzip" not in extent.layers:
            extent = extent._replace(layers=(*extent.layers, "gzip"), inflated_size=None)
        else:
            reason = f"the codec cannot undo this layer of {kind} compression"
            raise cannot_refer(source, reason, "decompress it; a single layer of gzip is accepted")
    return extent


def _with_inner_layers(extent: Extent, source: str) -> Extent:
    """Add the compression that the first octets of the content show."""
    head = extent.read(0, _PEEKED)
    while kind := container(Inflater(source, extent.layers).feed(head)[:HEAD]):
        extent = _with_layers(extent, [kind], source)
    return extent
