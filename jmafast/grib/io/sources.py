"""What a caller gives as a source, and the kind of file that its content is."""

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
from jmafast.grib.io.storage import EAGER_BYTES, FilePart, Storage, load

if TYPE_CHECKING:
    from jmafast._sources.downloads import Downloads

Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | Readable


class Opened:
    """A stream that we opened, and close when it has been read."""

    def __init__(self, file: Any) -> None:
        self.read, self.close = file.read, file.close


class Piece(NamedTuple):
    """A plain file, or some whole messages of one that is too long to hold."""

    name: str
    storage: Storage
    #: Whether it is in an archive, and where in its file it begins.
    member: bool = False
    offset: int = 0


class NotGribError(FormatError):
    """Content of another kind, such as a README. In an archive or a folder it is only listed."""

    #: Whether it is what a failed download leaves: nothing, or a web page.
    is_like_download = False


#: Octets that can be read in any order, or a stream.
Content: TypeAlias = Storage | Readable

_TAR_BLOCK = 512
_SEARCHED = 2**20


def content_of(path: str, eager_bytes: int) -> Content:
    content = load(path, eager_bytes)
    return content if isinstance(content, (memoryview, FilePart)) else Opened(content)


def acquire(source: Source, eager_bytes: int = EAGER_BYTES) -> tuple[str, Content]:
    """The name to use in messages, and the content."""
    if isinstance(source, (str, os.PathLike)):
        path = os.fsdecode(source)
        return path, content_of(path, eager_bytes)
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
    return name_of(source), cast(Readable, source)


@contextmanager
def acquired(
    source: Source | Address, eager_bytes: int = EAGER_BYTES, downloads: "Downloads | None" = None
) -> Iterator[tuple[str, Content]]:
    """As `acquire`, for an address too. A file that proves damaged or not GRIB leaves the cache."""
    if not isinstance(source, Address):
        yield acquire(source, eager_bytes)
        return
    from jmafast._sources.downloads import Downloads

    with nullcontext(downloads) if downloads else Downloads([source]) as own:
        content = own.take(source)
        try:
            with content:
                # Never a FilePart: the file is soon gone, and other machines cannot see it.
                yield source.name, content[:] if isinstance(content, memoryview) else content
        except FormatError:
            note_damage(source)
            raise


def note_damage(source: Source | Address) -> None:
    """For damage that was skipped and not raised, which `acquired` cannot see."""
    if isinstance(source, Address):
        from jmafast._sources.downloads import forget

        forget(source)


def name_of(source: Source | Address) -> str:
    if isinstance(source, str):
        return source
    if isinstance(source, os.PathLike):
        return os.fsdecode(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "<file>"


def looks_like_grib(head: bytes, depth: int = 0) -> bool:
    """Whether the first part of a file, through any compression or archive, shows GRIB2."""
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
    except Exception:  # whatever it is, it is not ours
        return False
    return depth < limits.nesting and looks_like_grib(inner, depth + 1)


def check_is_grib(name: str, content: Content) -> None:
    """Spares a search through the whole of a large file of another kind."""
    if (
        isinstance(content, FilePart)
        and len(content) > _SEARCHED
        and not starts_as_grib2(content[:HEAD])
    ):
        head = content[0:_SEARCHED]
        if (
            container(head) is None
            and head.strip(b"\0")
            and not re.search(rb"(?s)GRIB...[\1\2]", head)
        ):
            raise NotGribError(
                f"{name}: no GRIB message was found; the file begins with {head[:16]!r}"
            )
