"""Array types, and checks of the arrays that callers ask for or give."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jmafast._util import pool
from jmafast.errors import LimitError

Array = NDArray[Any]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Times = NDArray[np.datetime64]

_FLOATS = (np.dtype(np.float32), np.dtype(np.float64))


def allocate(shape: int | tuple[int, ...], dtype: DTypeLike, *, zeroed: bool = False) -> Array:
    """Return a new array, or raise LimitError if it does not fit in memory.

    Unless it is `zeroed`, the array may hold the values of an earlier one that has been released.
    """
    item = np.dtype(dtype)
    size = int(math.prod(shape) if isinstance(shape, tuple) else shape) * item.itemsize
    try:
        if size >= pool.SMALLEST_BYTES:
            return pool.borrow(shape, item, size, zeroed)
        return np.zeros(shape, item) if zeroed else np.empty(shape, item)
    except MemoryError:
        if not pool.idle_bytes():
            raise LimitError(f"an array of shape {shape} does not fit in memory") from None
    pool.empty_pool()
    return allocate(shape, item, zeroed=zeroed)


def float_type(dtype: DTypeLike) -> np.dtype[Any]:
    wanted = np.dtype(dtype)
    if wanted not in _FLOATS:
        raise TypeError(f"values are float32 or float64, not {wanted}")
    return wanted


def checked_out(out: Array, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return the caller's `out` array, after checking that a kernel can write into it."""
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray):
        raise TypeError(f"out must be a plain NumPy array, not {type(out).__name__}")
    if out.dtype != dtype:
        raise TypeError(f"out must have dtype {dtype}, not {out.dtype}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if not (out.flags.c_contiguous and out.flags.aligned):
        raise ValueError("out must be C-contiguous and aligned, not a strided view")
    return out
