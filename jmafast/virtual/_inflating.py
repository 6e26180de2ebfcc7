"""Inflates gzip and deflate streams that may stop early.

A chunk is one range of a file, and the chunks of an array share one configuration. When a
compressed file holds several fields, only the length of the range can therefore say which field is
meant. The range stops as soon as that field has been inflated.

This module always uses zlib. ISA-L cannot copy its state, and may hold output back.
"""

import zlib
from collections.abc import Sequence
from copy import copy
from typing import Literal

from jmafast._util.limits import exceeded, limits
from jmafast.errors import FormatError

Layer = Literal["deflate", "gzip"]
GZIP_SIGNATURE = b"\x1f\x8b\x08"
_WINDOW_BITS = {"deflate": -15, "gzip": 31}


class Inflater:
    """Removes layers of compression, outermost first, from data that arrives in pieces."""

    def __init__(self, name: str, layers: Sequence[Layer]) -> None:
        self._name, self._layers = name, layers
        self._streams = [zlib.decompressobj(_WINDOW_BITS[layer]) for layer in layers]

    def copy(self) -> "Inflater":
        twin = copy(self)
        twin._streams = [stream.copy() for stream in self._streams]
        return twin

    def feed(self, data: bytes) -> bytes:
        """Return all the content that the data so far determines and that was not yet returned."""
        try:
            for position in range(len(self._layers)):
                data = self._feed_layer(position, data)
        except zlib.error as error:
            raise FormatError(f"{self._name}: the compressed data is damaged: {error}") from None
        return data

    def _feed_layer(self, position: int, data: bytes) -> bytes:
        parts, room = [], limits.decompressed_bytes
        while data:
            if self._streams[position].eof:
                # A gzip file may hold several streams in a row, with zeros between them.
                data = data.lstrip(b"\0")
                if self._layers[position] != "gzip" or data[:1] != GZIP_SIGNATURE[:1]:
                    break
                self._streams[position] = zlib.decompressobj(_WINDOW_BITS["gzip"])
            parts.append(self._streams[position].decompress(data, int(min(room + 1, 2**62))))
            if (room := room - len(parts[-1])) < 0:
                raise exceeded(self._name, "too many inflated bytes", "decompressed_bytes")
            data = self._streams[position].unused_data
        return b"".join(parts)
