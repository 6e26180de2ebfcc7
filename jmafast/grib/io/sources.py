"""Opens the sources that callers give, and checks whether their content is GRIB."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

from jmafast._sources.addresses import Address
from jmafast._sources.signatures import HEAD, container, starts_as_grib2
from jmafast._util.limits import limits
from jmafast._util.reading import Readable
from jmafast.errors import FormatError
from jmafast.grib.io.excerpt import Excerpt
from jmafast.grib.io.storage import EAGER_BYTES, FilePart, Storage, load

if TYPE_CHECKING:
    from jmafast._sources.downloads import Downloads, PartFetcher

Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | Readable


class Opened:
    """A stream that jmafast opened itself, and must therefore close after reading."""

    def __init__(self, file: Any) -> None:
        self.read, self.close = file.read, file.close


class Location(NamedTuple):
    """Where a file or an archive's member can be read without reading anything else."""

    #: The range of the outermost file that holds it. A size of -1 means the whole file.
    start: int = 0
    size: int = -1
    #: The compressions to undo, outermost first. `grib/io/members.py` describes them.
    layers: tuple[str, ...] = ()

    def of_member(self, own: "Location | None") -> "Location | None":
        """Return where a member of the archive here is. Inside compression, it has no offset."""
        if own is None or self.layers:
            return None
        return Location(self.start + own.start, own.size, own.layers)


class Piece(NamedTuple):
    """A plain file, or a group of whole messages from a file that is too long to hold in memory."""

    name: str
    storage: Storage
    #: `member` says whether the file is in an archive. `offset` is where the piece begins in it.
    member: bool = False
    offset: int = 0
    #: Where the whole file is, or None if it can only be reached by reading its archive in order.
    location: Location | None = Location()


class NotGribError(FormatError):
    """The content is not GRIB, such as a README.

    Inside an archive or a folder, such a file is listed instead of causing an error.
    """

    code = "not_grib"
    #: Whether the content looks like a failed download: it is empty, or it is a web page.
    is_like_download = False


#: Content is either a storage, which allows random access, or a stream.
Content: TypeAlias = Storage | Readable

_TAR_BLOCK = 512
_SEARCHED_BYTES = 2**20


def content_of(path: str, eager_bytes: int, modified: dict[str, int] | None = None) -> Content:
    content = load(path, eager_bytes, modified)
    return content if isinstance(content, (memoryview, FilePart)) else Opened(content)


def acquire(source: Source, eager_bytes: int = EAGER_BYTES) -> tuple[str, Content]:
    """Open a source, and return the name to use in messages and the content."""
    if isinstance(source, (str, os.PathLike)):
        path = os.fsdecode(source)
        return path, content_of(path, eager_bytes)
    if isinstance(source, bytes):
        return "<bytes>", memoryview(source)
    if isinstance(source, io.TextIOBase):
        raise TypeError("the file is open in text mode; open it with 'rb'")
    try:
        # The buffer is copied, because the caller may change or close it while fields are alive.
        with memoryview(source) as view:  # type: ignore[arg-type]
            return "<bytes>", memoryview(view.tobytes())
    except TypeError:
        if not hasattr(source, "read"):
            raise TypeError(
                f"expected a path, bytes or a binary file, not {type(source).__name__}"
            ) from None
    return name_of(source), cast(Readable, source)


@contextmanager
def acquired(
    source: Source | Address,
    eager_bytes: int = EAGER_BYTES,
    downloads: "Downloads[Excerpt] | None" = None,
    fetch_part: "PartFetcher[Excerpt] | None" = None,
) -> Iterator[tuple[str, Content]]:
    """Open a source as `acquire` does, or download it if it is an address.

    `fetch_part` may fetch less than the whole file, unless the caller gives its own `downloads`.
    A download that proves to be damaged or not GRIB is removed from the cache.
    """
    if not isinstance(source, Address):
        yield acquire(source, eager_bytes)
        return
    from jmafast._sources.downloads import Downloads

    with nullcontext(downloads) if downloads else Downloads([source], None, fetch_part) as own:
        content = own.take(source)
        if isinstance(content, Excerpt):
            yield source.name, content
            content.drop_headers()
            return
        try:
            with content:
                # A download is never given out as a FilePart, because the file may soon be deleted
                # and other machines cannot see it.
                yield source.name, content[:] if isinstance(content, memoryview) else content
        except FormatError:
            note_damage(source)
            raise


def note_damage(source: Source | Address) -> None:
    """Remove a damaged download from the cache.

    Call this when damage was skipped instead of raised, because `acquired` cannot see it then.
    """
    if isinstance(source, Address):
        from jmafast._sources.downloads import forget

        forget(source)


def name_of(source: object) -> str:
    if isinstance(source, str):
        return source
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "<file>"


def looks_like_grib(head: bytes, depth: int = 0) -> bool:
    """Return whether a file's first bytes show GRIB2, looking inside compression and archives."""
    kind = container(memoryview(head))
    if kind in (None, "tar"):
        found = re.search(rb"GRIB...\x02\0\0\0", head if kind else head[:2048], re.DOTALL)
        if found or kind is None:
            return bool(found)
    from jmafast.grib.io.inflate import decompressor

    try:
        if kind == "tar":
            inner = head[_TAR_BLOCK:]
        elif kind == "zip":  # the first member, after its header, name and extra field
            import zlib

            inner = head[30 + sum(int.from_bytes(head[k : k + 2], "little") for k in (26, 28)) :]
            inner = zlib.decompressobj(-15).decompress(inner, 2**14) if head[8] else inner
        else:
            inner = decompressor("", io.BytesIO(head), str(kind)).read(2**14)
    except Exception:  # content that cannot be unpacked is not treated as GRIB
        return False
    return depth < limits.nesting and looks_like_grib(inner, depth + 1)


def check_is_grib(name: str, content: Content) -> None:
    """Raise NotGribError if the start of a large file shows no sign of GRIB.

    This avoids searching the whole of a large file of another kind.
    """
    if (
        isinstance(content, FilePart)
        and len(content) > _SEARCHED_BYTES
        and not starts_as_grib2(content[:HEAD])
    ):
        head = content[0:_SEARCHED_BYTES]
        if (
            container(head) is None
            and head.strip(b"\0")
            and not re.search(rb"(?s)GRIB...[\1\2]", head)
        ):
            raise NotGribError(
                f"{name}: no GRIB message was found; the file begins with {head[:16]!r}"
            )
