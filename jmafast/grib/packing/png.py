"""Template 5.41: the integers as a PNG image, grey up to 16 bits and in colours beyond."""

import struct

from jmafast._util.arrays import Array
from jmafast.errors import FormatError
from jmafast.grib.packing.base import Data, Octets
from jmafast.grib.packing.compressed import Compressed, check_size, run_codec

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_HEADER = struct.Struct(">16xIIBB7x")  # columns, rows, bits a sample and colour type
_GREY, _RGB, _RGBA = 0, 2, 6
_FORMS = {(1, _GREY), (2, _GREY), (4, _GREY), (8, _GREY), (16, _GREY), (8, _RGB), (8, _RGBA)}


def _bare(data: Octets) -> bytes:
    """Without the optional chunks, which the codec would inflate, or apply to the samples."""
    parts, at = [data[: _HEADER.size]], _HEADER.size
    while at < len(data):
        end, kind = at + 12 + int.from_bytes(data[at : at + 4]), data[at + 4 : at + 8]
        if end > len(data):
            break
        if kind == b"IEND":
            return b"".join([*parts, data[at:end]])
        if kind == b"IDAT":
            parts.append(data[at:end])
        at = end
    raise FormatError("section 7: the PNG stream is cut short")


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
    # libpng refuses over a million columns, and a field with a bitmap is often one row.
    is_long = max(rows, columns) > 1_000_000
    image: Array = run_codec("spng_decode" if is_long else "png_decode", "PNG", _bare(data))
    if depth < 8:  # the codec stretches these to 0-255
        image //= 255 // (2**depth - 1)
    if image.nbytes != packed.count * {_GREY: -(-depth // 8), _RGB: 3, _RGBA: 4}[colour]:
        image = image[..., 0]  # spng adds an opaque alpha sample to 16-bit grey
    return image


decoder = Compressed(21, _expand)
