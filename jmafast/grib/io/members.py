"""Reads one file or archive member by its `Location`, and inflates it only when it is used.

A layer of a location is "gzip", "xz" or "bz2", or else "zip,METHOD,SIZE,CRC" with the three
numbers that a zip's directory states. Index files store these texts.
"""

import io
import threading
import weakref
from typing import Any

from jmafast._sources.signatures import Sliced
from jmafast._util.limits import limits
from jmafast.errors import FormatError, JmafastError
from jmafast.grib.io.storage import Reloadable

# Each thread keeps its latest members inflated, because a job may take turns between a few.
# Together they stay within `limits.decompressed_bytes`.
_MOST_KEPT = 4
_latest = threading.local()


def largest_inflated_member() -> int:
    """Return the size of the largest member that may be inflated in one step."""
    return limits.decompressed_bytes


class InflatedPart(Reloadable):
    """The content of a compressed range of a file. Slicing inflates all of it."""

    __slots__ = ("__weakref__", "_octets", "compressed", "layers", "size")

    def __init__(self, compressed: Sliced, layers: tuple[str, ...], size: int) -> None:
        self.compressed, self.layers, self.size = compressed, layers, size
        self._octets: memoryview | None = None

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> bytes:
        if (octets := self._octets) is None:
            self._make_room()
            octets = self._octets = memoryview(self.inflate())
        return octets[part].tobytes()

    def _make_room(self) -> None:
        """Add this member to its thread's latest ones, and free the oldest of those."""
        # The references are weak, so that a finished job leaves nothing in memory.
        kept = vars(_latest).setdefault("members", [])
        kept.append((weakref.ref(self), self.size))
        while len(kept) > 1 and (
            len(kept) > _MOST_KEPT or sum(size for _, size in kept) > limits.decompressed_bytes
        ):
            if (oldest := kept.pop(0)[0]()) is not None:
                oldest._octets = None

    def inflate(self) -> bytes:
        """Return the whole content, without keeping it."""
        octets = bytes(self.compressed[0:])
        try:
            for layer in self.layers:
                octets = _undo(layer, octets, max(self.size, largest_inflated_member()))
        except (JmafastError, MemoryError):
            raise
        except Exception as error:  # the libraries' errors for damaged input share no base class
            raise FormatError(f"the compressed data is damaged: {error}") from None
        if len(octets) != self.size:
            raise FormatError("the compressed data has changed since it was indexed")
        return octets

    def __reduce__(self) -> tuple[Any, ...]:
        return InflatedPart, (self.compressed, self.layers, self.size)


def _undo(layer: str, octets: bytes, most: int) -> bytes:
    """Remove one layer of compression. The result is cut after `most` octets and one more."""
    from jmafast.grib.io.archives import unzip
    from jmafast.grib.io.inflate import decompressor, gunzip, stated_size

    kind, *stated = layer.split(",")
    if kind == "zip":
        method, size, checksum = map(int, stated)
        return unzip(octets, method, min(size, most + 1), checksum)
    if kind == "gzip" and stated_size(octets) <= most and (whole := gunzip(octets)) is not None:
        return whole
    parts, left = [], most + 1
    with decompressor("", io.BytesIO(octets), kind) as file:
        while left and (part := file.read(min(left, 2**22))):
            parts.append(part)
            left -= len(part)
    return b"".join(parts)
