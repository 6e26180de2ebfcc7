"""Content that can only be read forwards, and cutting it into pieces of whole messages."""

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
    """A stream failed. It is no Exception, so that the readers of inner layers let it pass."""

    def __init__(self, stream: "Stream", error: Exception) -> None:
        self.stream, self.error = stream, error


class Stream:
    """A binary file whose reads are never short, and which seeks forwards only."""

    def __init__(
        self, file: Readable, size: int | None = None, count: Callable[[int], None] | None = None
    ) -> None:
        """`size` is the length of a member in a longer file. `count` is told of each read."""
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
    """Consecutive pieces, at least one. All but the last end with a whole message."""
    most = limits.decompressed_bytes
    block, largest = min(_BLOCK, max(most // 4, 64)), min(_PIECE, most // 2)
    held = bytearray()
    # Where to look for a message, where the last whole one ends, and its section 1.
    at, end, section1 = 0, 0, bytearray()
    try:
        while more := stream.read(block):
            held += more
            while (start := held.find(b"GRIB", at)) >= 0 and start + _SECTION1.stop <= len(held):
                length = int.from_bytes(held[start + 8 : start + 16])
                own = held[start + _SECTION1.start : start + _SECTION1.stop]
                if held[start + 7] != 2 or length < _SECTION1.stop:
                    at = start + 4
                elif end and (start + length > largest or (end >= block and own != section1)):
                    yield _cut(held, end)
                    at, end = start - end, 0
                elif start + length > len(held):
                    break
                elif held[start + length - 4 : start + length] == b"7777":
                    at, end, section1 = start + length, start + length, own
                else:  # the scanner will say what is wrong with it
                    at = start + 4
            at = start if start >= 0 else max(at, len(held) - 3)
            if len(held) - end > most:
                what = "one message" if start >= 0 else "content that is not GRIB2"
                raise exceeded(name, f"too many bytes of {what}", "decompressed_bytes")
        yield _cut(held, len(held))
    except MemoryError:
        raise LimitError(f"{name}: the content does not fit in memory") from None
    finally:
        held.clear()  # or a kept exception would keep all that was read


def _cut(held: bytearray, size: int) -> bytes:
    with memoryview(held) as view:
        piece = view[:size].tobytes()
    del held[:size]
    return piece
