"""Rounds physical values to the integers that are packed, and computes what they decode to."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._packing import Integers, Packed, pack_runs, runs
from ._synthetic import Floats


class Scaled(NamedTuple):
    """A field whose values are ``reference + integers * 2**binary_scale`` where `present`."""

    integers: Integers
    reference: float
    binary_scale: int
    present: NDArray[np.bool_]

    def values(self) -> Floats:
        """Return the field that a reader gets back."""
        values = np.full(self.present.shape, np.nan)
        values[self.present] = self.reference + self.integers * 2.0**self.binary_scale
        return values


def scale(values: Floats, bits: int, span: tuple[float, float] | None = None) -> Scaled:
    """Round `values` to the finest step at which `bits` (at most 16) cover their range.

    `span` replaces that range. Fields with the same span are rounded to the same steps, so rounding
    cannot reverse the order of their values.
    """
    present = ~np.isnan(values)
    if present.all():
        # Broadcast a single flag, so that a file of 190 fields does not keep 190 masks.
        given, present = values.ravel(), np.broadcast_to(True, values.shape)
    else:
        given = values[present]
    low, high = span or (float(given.min()), float(given.max()))
    # The file holds the reference in single precision, and no value may lie below it.
    single = np.float32(low)
    reference = float(single if float(single) <= low else np.nextafter(single, np.float32(-np.inf)))
    step = (high - reference) / (2**bits - 1)
    binary_scale = math.ceil(math.log2(step)) if step else 0
    integers = np.rint((given - reference) * 2.0**-binary_scale).astype(np.uint16)
    return Scaled(integers, reference, binary_scale, present)


class LevelField:
    """A field of level numbers with its table. It is stored as runs to save memory."""

    def __init__(self, levels: Integers, table: Integers, decimal_scale: int = 0) -> None:
        self._shape = levels.shape
        self._levels, self._lengths = runs(levels)
        self._table = table
        self._decimal_scale = decimal_scale

    def pack(self) -> Packed:
        """Pack with template 5.200, in 8 bits a code unless the table is too long for that."""
        return pack_runs(
            self._levels,
            self._lengths,
            self._table,
            nbit=8 if self._table.size <= 255 else 16,
            decimal_scale=self._decimal_scale,
        )

    def values(self) -> Floats:
        """Return the field that a reader gets back."""
        meanings: Floats = np.append(np.nan, self._table / 10**self._decimal_scale)
        return np.repeat(meanings[self._levels], self._lengths).reshape(self._shape)
