"""Template 5.41: integers stored as a PNG image, in grey up to 16 bits and in colour above that."""

import struct
import zlib

import numpy as np

from jmafast._util.arrays import Array
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.packing.base import Data, Octets
from jmafast.grib.packing.compressed import Compressed, check_size, run_codec

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_HEADER = struct.Struct(">16xIIBB7x")  # columns, rows, bits a sample and colour type
_GREY, _RGB, _GREY_ALPHA, _RGBA = 0, 2, 4, 6
# This is libpng's limit on rows or columns. A field with a bitmap is often stored as one row.
_LIBPNG_LONGEST = 1_000_000
_FORMS = {(1, _GREY), (2, _GREY), (4, _GREY), (8, _GREY), (16, _GREY), (8, _RGB), (8, _RGBA)}


def _chunk(content: bytes) -> bytes:
    """Return a PNG chunk: its length, then `content` (the type and the data), then the CRC."""
    return (len(content) - 4).to_bytes(4) + content + zlib.crc32(content).to_bytes(4)


def _header_with_colour(stream: bytes, colour: int) -> bytes:
    """Return the stream's header, rewritten to state 8-bit samples of the given colour type."""
    return stream[:8] + _chunk(stream[12:24] + bytes([8, colour]) + stream[26:29])


def _data_chunks(data: Octets) -> list[Octets]:
    """Return only the IDAT chunks, because the codec would inflate or apply optional ones."""
    parts: list[Octets] = []
    at = _HEADER.size
    while at < len(data):
        end, kind = at + 12 + int.from_bytes(data[at : at + 4]), data[at + 4 : at + 8]
        if end > len(data):
            break
        if kind == b"IEND":
            return parts
        if kind == b"IDAT":
            parts.append(data[at:end])
        at = end
    raise FormatError("section 7: the PNG stream is cut short")


def _decode_long_16_bit(stream: bytes, rows: int, columns: int) -> Array:
    """Decode a 16-bit grey image that is too long for libpng.

    spng cannot output 16-bit grey. PNG filters work octet by octet, so a third octet is added to
    each pixel and the image is decoded as 8-bit RGB.
    """
    if stream[28]:  # the interlace method in the IHDR chunk
        raise UnsupportedError("section 7: an interlaced 16-bit PNG this long is not supported")
    deflated = b"".join(chunk[8:-4] for chunk in _data_chunks(stream))
    try:
        octets = zlib.decompressobj().decompress(deflated, rows * (1 + 2 * columns))
        lines = np.frombuffer(octets, np.uint8).reshape(rows, 1 + 2 * columns)
    except (zlib.error, ValueError) as error:
        raise FormatError(f"section 7: the PNG stream is damaged ({error})") from None
    wide = np.zeros((rows, 1 + 3 * columns), np.uint8)
    wide[:, 0], wide[:, 1::3], wide[:, 2::3] = lines[:, 0], lines[:, 1::2], lines[:, 2::2]
    stream = _header_with_colour(stream, _RGB) + _chunk(b"IDAT" + zlib.compress(wide.data, 0))
    image: Array = run_codec("spng_decode", "PNG", stream + _chunk(b"IEND"))
    return image[..., :2]


def _expand(packed: Data) -> Array:
    data = packed.data
    if data[: len(_START)] != _START or len(data) < _HEADER.size:
        raise FormatError("section 7: the data is not a PNG stream")
    columns, rows, depth, colour = _HEADER.unpack_from(data)
    check_size("PNG", rows, columns, packed.count)
    if (depth, colour) not in _FORMS:
        raise FormatError(
            f"section 7: template 5.41 has no PNG of colour type {colour} and {depth} bits"
        )
    stream = b"".join([data[: _HEADER.size], *_data_chunks(data), _chunk(b"IEND")])
    is_long = max(rows, columns) > _LIBPNG_LONGEST
    if depth == 16 and is_long:
        return _decode_long_16_bit(stream, rows, columns)
    # Two 8-bit samples are filtered just like one 16-bit sample, and come out in big-endian order.
    if depth == 16:
        stream = _header_with_colour(stream, _GREY_ALPHA) + stream[_HEADER.size :]
    image: Array = run_codec("spng_decode" if is_long else "png_decode", "PNG", stream)
    if depth < 8:  # the codec stretches shallow samples to the range 0-255
        image //= 255 // (2**depth - 1)
    return image


decoder = Compressed(21, _expand)
