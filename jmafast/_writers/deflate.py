"""The zlib format, by ISA-L where it has a wheel."""

import zlib
from functools import cache
from typing import Any

import numpy as np

from jmafast._util.arrays import Array
from jmafast._util.extras import require


@cache
def _library() -> tuple[Any, int]:
    try:
        from isal import isal_zlib
    except ImportError:
        return zlib, 1
    return isal_zlib, 2  # which packs about as zlib's level 1 does


def deflated(values: Array) -> bytes:
    library, level = _library()
    octets: bytes = library.compress(values, level)
    return octets


def tightly_deflated(values: Array) -> bytes:
    """Compress with libdeflate, as GDAL does. ISA-L is quicker, but its files are 40% larger."""
    return bytes(require("deflate", "geotiff").zlib_compress(values, 1))


def shuffled_and_deflated(values: Array) -> bytes:
    """Compress after HDF5's shuffle filter, which groups the values' octets by position."""
    octets = values.reshape(-1).view(np.uint8).reshape(-1, values.itemsize)
    planes = np.empty(octets.shape[::-1], np.uint8)
    for k, plane in enumerate(planes):  # quicker than one transposed copy
        plane[:] = octets[:, k]
    return deflated(planes)
