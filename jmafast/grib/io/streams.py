"""Reads content that can only be read forwards, and cuts it into pieces of whole messages."""

from collections.abc import Callable, Iterator
from typing import Any

from jmafast._util.limits import exceeded, limits
from jmafast._util.reading import Readable
from jmafast.errors import LimitError

_BLOCK = 2**20
# Messages of one reference time, such as sunshine and its quality, stay together up to this size.
_PIECE = 16 * 2**20
_SECTION1 = slice(16, 37)


class Broken(BaseException):
    """Reading a stream failed.

    This is not an Exception, so that the readers of inner layers do not catch it as their own.
    """

    def __init__(self, stream: "Stream", error: Exception) -> None:
        self.stream, self.error = stream, error


class Stream:
    """A binary file that seeks only forwards, and whose reads are short only at its end."""

    def __init__(
        self, file: Readable, size: int | None = None, count: Callable[[int], None] | None = None
    ) -> None:
        """Wrap `file`, or only its next `size` octets if the stream is a member of an archive.

        `count` is called with the length of each read from `file`.
        """
        self._file, self._left, self._count = file, size, count
        self._ahead, self._position = b"", 0

    def peek(self, size: int) -> bytes:
        octets = self.read(size)
        self._ahead, self._position = octets + self._ahead, self._position - len(octets)
        return octets

    def read(self, size: int = _BLOCK, /) -> bytes:
        parts, self._ahead = [self._ahead[:size]], self._ahead[size:]
        wanted = size - len(parts[0])
        while wanted > 0 and (part := self._fetch(wanted)):
            parts.append(part)
            wanted -= len(part)
        self._position += size - wanted
        return b"".join(filter(None, parts))

    def _fetch(self, size: int) -> bytes:
        size = min(size, _PIECE, size if self._left is None else self._left)
        try:
            part = self._file.read(size) if size else b""
            if self._left is not None and size and not part:
                raise EOFError(f"a member lacks its last {self._left} octets")
        except Exception as error:
            raise Broken(self, error) from None
        if self._left is not None:
            self._left -= len(part)
        if self._count is not None:
            self._count(len(part))
        return part

    def readinto(self, buffer: Any) -> int:
        octets = self.read(len(buffer))
        buffer[: len(octets)] = octets
        return len(octets)

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        if position < self._position:
            raise ValueError("a header points backwards")
        while self._position < position and self.read(min(position - self._position, _BLOCK)):
            pass


def whole_messages(name: str, stream: Stream) -> Iterator[bytes]:
    """Yield the stream in one or more pieces. All but the last end with a whole message."""
    byte_limit = limits.decompressed_bytes
    block, largest = min(_BLOCK, max(byte_limit // 4, 64)), min(_PIECE, byte_limit // 2)
    buffer = bytearray()
    # `search_from` is where to look for the next message. `end` is where the last whole message
    # ends, and `section1` is that message's section 1.
    search_from, end, section1 = 0, 0, bytearray()
    try:
        while more := stream.read(block):
            buffer += more
            while (
                start := buffer.find(b"GRIB", search_from)
            ) >= 0 and start + _SECTION1.stop <= len(buffer):
                length = int.from_bytes(buffer[start + 8 : start + 16])
                next_section1 = buffer[start + _SECTION1.start : start + _SECTION1.stop]
                if buffer[start + 7] != 2 or length < _SECTION1.stop:
                    search_from = start + 4
                elif end and (
                    start + length > largest or (end >= block and next_section1 != section1)
                ):
                    yield _cut(buffer, end)
                    search_from, end = start - end, 0
                elif start + length > len(buffer):
                    break
                elif buffer[start + length - 4 : start + length] == b"7777":
                    search_from, end, section1 = start + length, start + length, next_section1
                else:  # the scanner will report what is wrong with this message
                    search_from = start + 4
            search_from = start if start >= 0 else max(search_from, len(buffer) - 3)
            if len(buffer) - end > byte_limit:
                what = "one message" if start >= 0 else "content that is not GRIB2"
                raise exceeded(name, f"too many bytes of {what}", "decompressed_bytes")
        yield _cut(buffer, len(buffer))
    except MemoryError:
        raise LimitError(f"{name}: the content does not fit in memory") from None
    finally:
        buffer.clear()  # otherwise a stored exception would keep all that was read alive


def _cut(buffer: bytearray, size: int) -> bytes:
    """Remove the first `size` octets from the buffer and return them."""
    with memoryview(buffer) as view:
        piece = view[:size].tobytes()
    del buffer[:size]
    return piece
