"""Template 5.200: JMA's run-length packing of level numbers."""

from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike, NDArray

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
    table = _shared_table(section5) if packed.table is None else packed.table.astype(np.float64)
    check(kernel.take(section5, packed.data, table, indices, out, simd, packed.mask))


def list_runs(packed: Data) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return the index at which each run starts, and the level of each run.

    The starts have one more item than the levels: the total number of points.
    """
    from jmafast._kernels.grib import chunks

    streams = [(packed.section5, packed.data), *([packed.mask[:2]] if packed.mask else [])]
    # Each code begins at most one run, and octet 12 holds the bits per code. The buffers also leave
    # room for the few runs that merging with a mask splits.
    codes = sum(8 * len(data) // max(section5[11:12] + b"\1") for section5, data in streams)
    starts, levels = (np.empty(len(streams) * codes + 64, np.uint32) for _ in range(2))
    status, count = chunks.list_runs(
        packed.section5, packed.data, packed.mask, starts, levels, _kernels.SIMD
    )
    check(status)
    return starts[: count + 1], levels[:count]


def level_table(section5: bytes, dtype: DTypeLike = np.float64) -> Array:
    """Return the value of each level of template 5.200. Level 0 is NaN."""
    table = np.empty(int.from_bytes(section5[14:16]) + 1, dtype)  # octets 15-16
    check(kernel.level_values(section5, table))
    return table


@lru_cache(maxsize=256)
def _shared_table(section5: bytes) -> Array:
    """Return `level_table` for kernels alone. Making it takes longer than finding one point."""
    return level_table(section5)


@lru_cache(maxsize=16)
def accepted_levels(section5: bytes, highest: int) -> bytes:
    """Return one octet for each level of a quality layer: 1 if its value is at most `highest`."""
    return (level_table(section5) <= highest).tobytes()
