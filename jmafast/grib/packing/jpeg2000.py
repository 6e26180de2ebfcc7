"""Template 5.40: integers stored as a greyscale JPEG 2000 image."""

import struct

from jmafast._util.arrays import Array
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.packing.base import Data, Octets
from jmafast.grib.packing.compressed import Compressed, check_size, run_codec

_TITLE = "JPEG 2000"
_START = b"\xff\x4f\xff\x51"  # the markers SOC and SIZ
# The SIZ segment, after the markers, length and capabilities. It holds the image's far and near
# corners, the tile size, the first tile's corner, the number of components, and the first
# component's depth and spacing.
_SIZ = struct.Struct(">8x8IH3B")
_MIN_TILE_OCTETS = 14  # every tile has at least the markers SOT and SOD
_MAX_DEPTH = 31  # OpenJPEG's limit; the top bit of the same octet marks signed samples


def _code_stream(data: Octets) -> Octets:
    """Return the bare code stream. Some encoders wrap it in a JP2 file, against the template."""
    if data[4:8] == b"jP  ":
        data = data[bytes(data[:4096]).find(b"jp2c" + _START) + 4 :]
    if data[:4] != _START or len(data) < _SIZ.size:
        raise FormatError(f"section 7: the data is not a {_TITLE} code stream")
    return data


def _expand(packed: Data) -> Array:
    data = _code_stream(packed.data)
    right, bottom, left, top, tile_width, tile_height, tile_left, tile_top, *samples = (
        _SIZ.unpack_from(data)
    )
    components, depth, *spacing = samples
    check_size(_TITLE, bottom - top, right - left, packed.count)
    if components != 1 or depth >= _MAX_DEPTH or spacing != [1, 1]:
        raise UnsupportedError(
            f"section 7: the {_TITLE} image is not one plane of unsigned samples of up to "
            f"{_MAX_DEPTH} bits; ecCodes or wgrib2 may read it"
        )
    # The codec allocates for every declared tile before it reads one.
    tiles = (
        tile_width
        and tile_height
        and -((tile_left - right) // tile_width) * -((tile_top - bottom) // tile_height)
    )
    if not 0 < tiles <= len(data) // _MIN_TILE_OCTETS:
        raise FormatError(f"section 7: {len(data)} octets cannot hold {tiles} {_TITLE} tiles")
    image: Array = run_codec("jpeg2k_decode", _TITLE, data, numthreads=1)
    check_size(_TITLE, 1, image.size, packed.count)
    return image


decoder = Compressed(23, _expand)
