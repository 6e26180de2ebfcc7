"""Reading a stream whole, within a limit."""

import io
from typing import Protocol

from jmafast._util.limits import exceeded
from jmafast.errors import LimitError


class Readable(Protocol):
    def read(self, size: int = ..., /) -> bytes: ...


def read_at_most(file: Readable, allowed: int, name: str) -> memoryview:
    """Return the content of a stream, or raise LimitError if it exceeds `allowed` bytes."""
    content = io.BytesIO()
    try:
        while chunk := file.read(2**20):
            if content.tell() + len(chunk) > allowed:
                raise exceeded(name, "too many bytes to hold in memory", "decompressed_bytes")
            content.write(chunk)
        return memoryview(content.getvalue())
    except MemoryError:
        raise LimitError(f"{name}: the content does not fit in memory") from None
    finally:
        # Otherwise an exception that the caller keeps would keep all that was read in memory.
        content.close()
