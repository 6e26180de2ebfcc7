"""Unwraps any layers of compression and archives, holding little data in memory at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

from jmafast._parallel import Pool
from jmafast._sources.signatures import HEAD, Sliced, container
from jmafast._util.limits import exceeded, how_to_raise, limits
from jmafast.errors import FormatError, JmafastError, LimitError, UnsupportedError
from jmafast.grib.io.archives import (
    Compressed,
    Member,
    SpecialMemberError,
    tar_members,
    zip_members,
)
from jmafast.grib.io.inflate import JoinedStreams, decompressor, gunzip, stated_size
from jmafast.grib.io.sources import Content, Location, NotGribError, Opened, Piece
from jmafast.grib.io.spool import Spool, SpoolError
from jmafast.grib.io.storage import FilePart, Storage, StorageFile, held
from jmafast.grib.io.streams import Broken, Stream, whole_messages
from jmafast.grib.io.trailers import trailer_error

_ONE_STEP_BYTES = 32 * 2**20  # content up to this size is inflated in one step
_WORTH_A_THREAD = 2**15
# Each GRIB member may have one companion that holds no GRIB. Further members without GRIB may
# number one in _OTHERS_DIVISOR of `limits.members`, or _MIN_OTHERS if that is more.
_OTHERS_DIVISOR, _MIN_OTHERS = 100, 20_000
# Members up to this size, such as macOS's "._" files, do not count towards the limit on bytes that
# are not GRIB. The limit on their number bounds them well enough.
_COMPANION_BYTES = 8192


class _Inflated(NamedTuple):
    octets: memoryview
    #: The number of compression layers removed besides the archive's own, and the total number of
    #: bytes that were inflated.
    layers: int
    size: int


class Unwrapper:
    """Yields the pieces of one source, and enforces the limits on size, members and nesting."""

    def __init__(
        self, report: Callable[[str, JmafastError], None], helpers: Pool | None = None
    ) -> None:
        """`report` receives each error with the name of the file or member that it concerns.

        The `helpers` pool inflates the next members while the caller uses the current one.
        """
        self._report, self._helpers = report, helpers
        self._small = min(_ONE_STEP_BYTES, limits.decompressed_bytes // 2)
        self._members = self._useful_members = self._inflated = self._surplus_bytes = 0

    def pieces(self, name: str, content: Content) -> Iterator[Piece]:
        self._name = name
        self._source = content if isinstance(content, Storage) else Stream(content)
        try:
            yield from self._unwrap(name, self._source, 0, False, Location())
        except Broken as broken:  # the caller's own file failed, so its error is raised unchanged
            raise broken.error from None
        finally:
            if isinstance(content, Opened):
                content.close()

    def note(self, piece: Piece, is_grib: bool) -> None:
        """Record whether a piece held GRIB, so that a source of other content is refused early."""
        size = 0 if isinstance(piece.storage, FilePart) else len(piece.storage)
        self._useful_members += is_grib and not piece.offset
        self._surplus_bytes += -size if is_grib else size * (size > _COMPANION_BYTES)
        if self._surplus_bytes > limits.decompressed_bytes:
            raise exceeded(self._name, "too many bytes that are not GRIB2", "decompressed_bytes")

    def _count_bytes(self, size: int) -> None:
        self._inflated += size
        if self._inflated > 2 * limits.decompressed_bytes:
            source_bytes = (
                self._source.tell() if isinstance(self._source, Stream) else len(self._source)
            )
            if (ratio := self._inflated // max(source_bytes, 1)) > limits.expansion:
                raise exceeded(self._name, f"it expands {ratio:,} times", "expansion")

    def _count_member(self) -> None:
        self._members += 1
        if self._members > limits.members:
            raise exceeded(self._name, "too many archive members", "members")
        if self._members - 2 * self._useful_members > max(
            limits.members // _OTHERS_DIVISOR, _MIN_OTHERS
        ):
            raise LimitError(
                f"{self._name}: too many archive members that hold no GRIB2; they may be one in "
                f"{_OTHERS_DIVISOR} of the limit, so if that is right, {how_to_raise('members')}"
            )

    def _unwrap(
        self, name: str, content: Storage | Stream, depth: int, member: bool, at: Location | None
    ) -> Iterator[Piece]:
        kind = container(content.peek(HEAD) if isinstance(content, Stream) else content)
        if depth + (kind is not None) > limits.nesting:
            raise exceeded(
                name, f"{limits.nesting + 1} layers of compression and archives", "nesting"
            )
        if kind in ("tar", "zip"):
            with self._reporting(name, kind):
                yield from self._archive(name, content, kind, depth + 1, at)
        elif kind is not None:
            inside = at and Location(at.start, at.size, (*at.layers, kind))
            yield from self._compressed(name, content, kind, depth + 1, member, inside)
        elif isinstance(content, Stream):
            offset = 0
            for octets in whole_messages(name, content):
                yield Piece(name, memoryview(octets), member, offset, at)
                offset += len(octets)
        else:
            yield Piece(name, content, member, 0, at)

    @contextmanager
    def _reporting(self, name: str, kind: str, own_stream: object = None) -> Iterator[None]:
        """Report damage to this layer. Damage to an outer layer is raised, to be reported there."""
        try:
            yield
        except (LimitError, SpoolError):
            raise
        except Broken as broken:
            if broken.stream is not own_stream:
                raise
            if isinstance(broken.error, LimitError):
                raise broken.error from None
            self._report(name, _explained(name, kind, broken.error))
        except Exception as error:  # the libraries' errors for damaged input share no base class
            self._report(name, _explained(name, kind, error))

    def _compressed(
        self,
        name: str,
        content: Storage | Stream,
        kind: str,
        depth: int,
        member: bool,
        at: Location | None,
    ) -> Iterator[Piece]:
        if kind == "gzip" and not isinstance(content, Stream) and len(content) <= self._small:
            content = memoryview(content[0:])
            if stated_size(content) <= self._small and (octets := gunzip(content)) is not None:
                self._count_bytes(len(octets))
                yield from self._unwrap(name, memoryview(octets), depth, member, at)
                return
        with (
            self._reporting(name, kind),
            held(b"" if isinstance(content, Stream) else content) as opened,
        ):
            file = decompressor(
                name, content if isinstance(content, Stream) else StorageFile(opened), kind
            )
            stream = Stream(file, count=self._count_bytes)
            with file, self._reporting(name, kind, stream):
                yield from self._unwrap(name, stream, depth, member, at)
                self._drain(name, stream)
                if isinstance(file, JoinedStreams) and file.trailer:
                    trailer, error = trailer_error(name, kind, *file.trailer)
                    self._report(f"{name}:{trailer}", error)

    def _drain(self, name: str, stream: Stream) -> None:
        """Read to the end of the stream, so that the decompressor verifies its checksum.

        The checksum comes after the end mark and padding of any archive inside the stream.
        """
        end = stream.tell() + max(limits.decompressed_bytes, 2**20)
        stream.seek(end)
        if stream.tell() == end:
            raise exceeded(name, "too many bytes that are not GRIB2", "decompressed_bytes")

    def _archive(
        self, name: str, content: Storage | Stream, kind: str, depth: int, at: Location | None
    ) -> Iterator[Piece]:
        if kind == "tar":
            members = tar_members(name, content, self._small)
        else:
            members = zip_members(name, self._seekable(content), self._small, self._count_bytes)
        for member, found, own in self._inflating_ahead(members):
            inner, place = f"{name}:{member}", at and at.of_member(own)
            self._count_member()
            with self._reporting(inner, kind, found):
                result = found.result() if isinstance(found, Future) else found
                if isinstance(result, Compressed):
                    result = self._inflate(result)
                if isinstance(result, SpecialMemberError):
                    raise NotGribError(f"{inner}: a link or special member")
                if isinstance(result, Exception):
                    raise result
                if isinstance(result, _Inflated):
                    self._count_bytes(result.size)
                    if place and result.layers:
                        place = Location(place.start, place.size, (*place.layers, "gzip"))
                    yield from self._unwrap(
                        inner, result.octets, depth + result.layers, True, place
                    )
                elif result is not None:
                    yield from self._unwrap(inner, result, depth, True, place)

    def _seekable(self, content: Storage | Stream) -> Sliced:
        """Return the content with random access, because a zip has its directory at the end."""
        if not isinstance(content, Stream):
            return content
        octets = content.read(self._small + 1)
        if len(octets) <= self._small:
            return memoryview(octets)
        spool = Spool()
        while octets:
            spool.add(octets)
            octets = content.read()
        return spool.whole()

    def _inflate(self, content: Compressed | Storage) -> _Inflated:
        octets = memoryview(content.inflate() if isinstance(content, Compressed) else content[0:])
        size = len(octets) if isinstance(content, Compressed) else 0
        if container(octets) == "gzip" and stated_size(octets) <= self._small:
            inner = gunzip(octets)
            if inner is not None:
                return _Inflated(memoryview(inner), 1, size + len(inner))
        return _Inflated(octets, 0, size)

    def _inflating_ahead(
        self, members: Iterator[Member]
    ) -> Iterator[tuple[str, Any, Location | None]]:
        """Yield the members in order, while the pool already inflates the next few."""
        if self._helpers is None:
            yield from members
            return
        max_waiting = 2 * self._helpers.workers
        waiting: deque[tuple[str, object, Location | None, int]] = deque()
        try:
            for name, content, location in members:
                found: object = content
                size = self._size_of(content)
                if isinstance(content, Compressed | Storage) and size >= _WORTH_A_THREAD:
                    found = self._helpers.submit(self._inflate, content)
                waiting.append((name, found, location, size))
                while waiting and (
                    isinstance(content, Stream)
                    or not isinstance(waiting[0][1], Future)
                    or len(waiting) > max_waiting
                    or sum(queued_size for *_, queued_size in waiting) > self._small
                ):
                    yield waiting.popleft()[:-1]
        except (Exception, Broken):  # the members before the damage are sound
            yield from (queued[:-1] for queued in waiting)
            raise
        yield from (queued[:-1] for queued in waiting)

    def _size_of(self, content: object) -> int:
        """Return a member's inflated size if it can be inflated in one step, or else 0."""
        if isinstance(content, Compressed):
            return content.size
        if isinstance(content, Storage) and 2**12 < len(content) <= self._small:
            return stated_size(content[len(content) - 4 :]) if container(content) == "gzip" else 0
        return 0


def _explained(name: str, kind: str, error: Exception) -> JmafastError:
    """Return the jmafast error that explains a library's error."""
    if isinstance(error, MemoryError):  # running out of memory must not be reported as damage
        raise LimitError(f"{name}: unpacking the {kind} data does not fit in memory") from None
    if isinstance(error, JmafastError):
        return error
    if isinstance(error, NotImplementedError):
        return UnsupportedError(f"{name}: this {kind} is not supported: {error}")
    return FormatError(f"{name}: the {kind} data is damaged or cut short: {error}")
