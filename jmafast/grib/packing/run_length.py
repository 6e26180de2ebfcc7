"""Template 5.200: JMA's runs of level numbers."""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from jmafast import _kernels
from jmafast._kernels.grib import runlength as kernel
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.grib.packing.base import Cut, Data, check


def unpack(packed: Data, out: Array, cut: Cut | None, stream: bool) -> None:
    section5, simd = packed.section5, _kernels.SIMD
    table = level_table(section5, out.dtype) if packed.table is None else packed.table
    check(kernel.expand(section5, packed.data, table, out, simd, cut, stream, packed.mask))


def take(packed: Data, indices: Indices, out: Floats) -> None:
    section5, simd = packed.section5, _kernels.SIMD
    table = level_table(section5) if packed.table is None else packed.table.astype(np.float64)
    check(kernel.take(section5, packed.data, table, indices, out, simd, packed.mask))


def level_table(section5: bytes, dtype: DTypeLike = np.float64) -> Array:
    """The value of each level of template 5.200, from level 0 (NaN)."""
    table = np.empty(int.from_bytes(section5[14:16]) + 1, dtype)  # octets 15-16
    check(kernel.level_values(section5, table))
    return table


@lru_cache(maxsize=16)
def accepted_levels(section5: bytes, highest: int) -> bytes:
    """An octet for each level of a quality layer: 1 if its value is at most `highest`."""
    return (level_table(section5) <= highest).tobytes()
