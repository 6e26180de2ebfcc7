"""Template 5.42: integers compressed with CCSDS 121.0 adaptive entropy coding."""

import numpy as np

from jmafast._util.arrays import Array
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.packing.base import Data
from jmafast.grib.packing.compressed import Compressed, run_codec
from jmafast.grib.sections.octets import unsigned

# Octet 22 holds libaec's flags. _THREE_OCTETS and _BIG_ENDIAN affect only the output's layout.
_SIGNED, _THREE_OCTETS, _BIG_ENDIAN, _RESTRICTED = 1, 2, 4, 16
_BLOCKS = (8, 16, 32, 64)
_LONGEST_INTERVAL = 4096


def _expand(packed: Data) -> Array:
    section5 = packed.section5
    width, flags, block = (unsigned(section5, octet) for octet in (20, 22, 23))
    interval = unsigned(section5, 24, 2)  # blocks from one reference sample to the next
    if block not in _BLOCKS or not 0 < interval <= _LONGEST_INTERVAL:
        raise FormatError(f"section 5: CCSDS has no intervals of {interval} blocks of {block}")
    if flags & _RESTRICTED and width > 4:
        raise FormatError(f"section 5: restricted CCSDS coding has no samples of {width} bits")
    if flags & _SIGNED:
        raise UnsupportedError("section 5: signed CCSDS samples are not supported")
    size = -(-width // 8)
    # The stream does not state its length, and its last block or run of zeros can extend beyond the
    # last value, so the buffer needs spare room.
    room = np.empty((packed.count + block * (interval + 64)) * size, np.uint8)
    found = run_codec(
        "aec_decode",
        "CCSDS",
        packed.data,
        bitspersample=width,
        flags=flags | _THREE_OCTETS | _BIG_ENDIAN,
        blocksize=block,
        rsi=interval,
        out=room.data,
    )
    if (count := len(found) // size) < packed.count:
        raise FormatError(
            f"section 7: the CCSDS stream ends after {count} of {packed.count} values"
        )
    return room[: packed.count * size]


decoder = Compressed(25, _expand)
