"""Keeps the memory of large arrays that have been released, for later arrays of the same size.

The system clears each fresh page when it is first written, which takes longer than decoding into
the page. Only memory is kept here, never a result.

An array borrows a block of memory through a lease, which is the array's `base`. Every view,
memoryview and exported buffer keeps the array or the lease alive. The block returns to the pool
when the lease is destroyed, so nothing that is alive can still reach it.

There is no lock, because the garbage collector may destroy a lease in any thread, even in the
middle of a function of this module. Each change to the pool is one atomic dictionary operation.
"""

import ctypes
import os
import weakref
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._util.limits import limits

#: The C library already reuses smaller blocks well.
SMALLEST_BYTES = 4 * 2**20
#: Blocks start on a cache line, so that no vector store straddles two lines.
_ALIGNMENT = 64

_Block = NDArray[np.uint8]

#: The blocks that no array uses, by their `id`, in the order of their release.
_idle: dict[int, _Block] = {}


def borrow(
    shape: int | tuple[int, ...], dtype: np.dtype[Any], size: int, zeroed: bool
) -> NDArray[Any]:
    """Return an array of `size` bytes that gives its memory to the pool when it is released."""
    _trim()
    if size > limits.pool_bytes or dtype.hasobject:
        return (np.zeros if zeroed else np.empty)(shape, dtype)
    block = _take(size)
    is_recycled = block is not None
    if block is None:
        padded = (np.zeros if zeroed else np.empty)(size + _ALIGNMENT, np.uint8)
        block = padded[-padded.ctypes.data % _ALIGNMENT :][:size]
    elif zeroed:
        block.fill(0)
    lease = _lease_type(size).from_buffer(block)
    lease.is_recycled = is_recycled
    # At exit, `finalize` would otherwise give back the blocks of arrays that are still alive.
    weakref.finalize(lease, _give_back, block).atexit = False
    return np.ndarray(shape, dtype, lease)


def is_recycled(array: NDArray[Any]) -> bool:
    """Return whether an array from `borrow` lies in memory that an earlier array has used."""
    return getattr(array.base, "is_recycled", False)


def idle_bytes() -> int:
    """Return the size of the memory that the pool holds and no array uses."""
    return sum(block.size for block in _idle.copy().values())


def empty_pool() -> None:
    """Return the memory that no array uses to the system."""
    _idle.clear()


@lru_cache(maxsize=32)
def _lease_type(size: int) -> Any:
    """A ctypes array serves as the lease, because NumPy would look through a memoryview."""
    return ctypes.c_uint8 * size


def _take(size: int) -> _Block | None:
    """Remove the latest block of this size, which is the likeliest to be in the CPU's cache."""
    for key, block in reversed(_idle.copy().items()):
        # If several threads want this block, `pop` gives it to only one of them.
        if block.size == size and _idle.pop(key, None) is not None:
            return block
    return None


def _give_back(block: _Block) -> None:
    _idle[id(block)] = block
    _trim()


def _trim() -> None:
    """Free the oldest blocks until the rest are within the limit."""
    room = limits.pool_bytes
    for key, block in reversed(_idle.copy().items()):
        room -= block.size
        if room < 0:
            _idle.pop(key, None)


if hasattr(os, "register_at_fork"):
    # A child would have to copy each inherited page before writing to it, so it gains nothing.
    os.register_at_fork(after_in_child=empty_pool)
