"""Template 5.4: uncompressed IEEE floating-point numbers."""

from typing import Any

import numpy as np

from jmafast._util.arrays import Array, Floats, Indices
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.packing.base import Cut, Data
from jmafast.grib.sections.octets import require

_TYPES: dict[int, np.dtype[Any]] = {1: np.dtype(">f4"), 2: np.dtype(">f8")}  # code table 5.7


def _numbers(packed: Data) -> Array:
    require(packed.section5, 12, 4)
    precision = packed.section5[11]
    if precision not in _TYPES:
        raise UnsupportedError(
            f"section 5: IEEE precision {precision} is not supported, only 1 and 2 (32 and 64 bits)"
        )
    size, needed = len(packed.data), packed.count * _TYPES[precision].itemsize
    # A surplus that is too long to be padding means that the stated precision is wrong.
    if not needed <= size < needed + 4:
        raise FormatError(
            f"section 7: there are {size} octets of data where the values need {needed}"
        )
    return np.frombuffer(packed.data, _TYPES[precision], packed.count)


def unpack(packed: Data, out: Array, cut: Cut | None, stream: bool) -> None:
    numbers = _numbers(packed)
    if cut is not None:
        stride, row, rows, column, columns = cut
        numbers = numbers.reshape(-1, stride)[row : row + rows, column : column + columns]
    # Values that overflow become infinite, as they do in the kernels.
    with np.errstate(over="ignore", invalid="ignore"):
        out[...] = numbers.reshape(out.shape)


def take(packed: Data, indices: Indices, out: Floats) -> None:
    with np.errstate(invalid="ignore"):  # Converting a signalling NaN would otherwise warn.
        out[:] = _numbers(packed)[indices]
