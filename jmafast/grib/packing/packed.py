"""From sections 5, 6 and 7 to arrays, through the kernels."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jmafast import _kernels
from jmafast._kernels.grib import bitmap as bitmap_kernel
from jmafast._kernels.grib import complex as complex_kernel
from jmafast._kernels.grib import runlength, simple
from jmafast.errors import FormatError, LimitError, UnsupportedError
from jmafast.grib.grids.axes import Floats
from jmafast.grib.grids.grid import Grid, Indices, Window

Array = NDArray[Any]
Octets = bytes | memoryview

SIMPLE, RUN_LENGTH = 0, 200
#: Code table 5.0.
PACKINGS = {
    SIMPLE: "simple",
    2: "complex",
    3: "complex_differenced",
    RUN_LENGTH: "run_length",
    4: "ieee",
    40: "jpeg2000",
    41: "png",
    42: "ccsds",
}
_SUPPORTED = (SIMPLE, 2, 3, RUN_LENGTH)
_TITLES = {4: "IEEE", 40: "JPEG 2000", 41: "PNG", 42: "CCSDS"}

# An output this large would not stay in the cache, so writing round the cache saves reading it.
_STREAM_BYTES = 16 * 2**20
# Cells whose positions are computed at a time, where the layout allows no direct window.
_GATHER_CELLS = 2**16


def check(status: tuple[int, str] | None) -> None:
    if status is not None:
        raise FormatError(f"section {status[0]}: {status[1]}")


def allocate(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    try:
        return np.empty(shape, dtype)
    except MemoryError:
        raise LimitError(f"an array of shape {shape} does not fit in memory") from None


def level_table(section5: bytes, dtype: DTypeLike = np.float64) -> Array:
    """The value of each level of template 5.200, from level 0 (NaN)."""
    table = np.empty(int.from_bytes(section5[14:16]) + 1, dtype)  # octets 15-16
    check(runlength.level_values(section5, table))
    return table


@lru_cache(maxsize=16)
def _accepted(section5: bytes, highest: int) -> bytes:
    """An octet for each level of a quality layer: 1 if its value is at most `highest`."""
    return (level_table(section5) <= highest).tobytes()


class Packed:
    """One field's packed values, checked against its grid.

    For run-length packing, `table` replaces the file's level values, in the output's type.
    """

    __slots__ = ("bitmap", "count", "data", "grid", "mask", "missing_code", "section5", "template")

    def __init__(
        self, grid: Grid, section5: bytes, bitmap: Octets | None, data: Octets, missing_code: int
    ) -> None:
        template = section5[9] << 8 | section5[10]
        if template not in _SUPPORTED:
            title = f"{_TITLES[template]} packing" if template in _TITLES else "this packing"
            raise UnsupportedError(f"section 5: {title} (template 5.{template}) is not supported")
        count, present = int.from_bytes(section5[5:9]), grid.size
        if bitmap is not None:
            if 8 * len(bitmap) < grid.size:
                raise FormatError(
                    f"section 6: a bitmap of {len(bitmap)} octets cannot cover {grid.size} points"
                )
            present = bitmap_kernel.count(bitmap, grid.size)
        if count != present:
            owner = "grid" if bitmap is None else "bitmap"
            raise FormatError(f"section 5: {count} values are not the {owner}'s {present} points")
        self.grid, self.section5, self.bitmap, self.data = grid, section5, bitmap, data
        self.template, self.count, self.missing_code = template, count, missing_code
        self.mask: tuple[bytes, Octets, bytes] | None = None

    @property
    def is_plain_runs(self) -> bool:
        """Whether the runs go along the rows and cover every cell."""
        reordered = self.grid._column_major or self.grid._alternate
        return self.template == RUN_LENGTH and self.bitmap is None and not reordered

    def keep_where(self, other: "Packed", highest: int) -> None:
        """Treat as missing the cells where another field is missing or above `highest`."""
        if not (self.is_plain_runs and other.is_plain_runs):
            raise UnsupportedError("section 5: quality is applied to run-length fields only")
        self.mask = other.section5, other.data, _accepted(other.section5, highest)

    def decode(
        self, out: Array, window: Window | None, table: Array | None = None, reused: bool = False
    ) -> None:
        """Fill a C-contiguous array of the window's shape. `reused` says it has been written."""
        grid = self.grid
        if window is None and not grid._column_major:
            if self.bitmap is None:
                self._values(out, None, table, reused and out.nbytes >= _STREAM_BYTES)
            else:
                self._values(out.reshape(-1)[grid.size - self.count :], None, table)
                bitmap_kernel.spread(self.bitmap, out)
            if grid._alternate:
                for row in out[1::2]:
                    row[:] = row[::-1]
            return
        window = window or grid._view(None)
        plain = self.bitmap is None and not (grid._column_major or grid._alternate)
        if plain and window.column + window.columns <= grid.shape[1]:
            self._values(out, (grid.shape[1], *window), table)
        else:
            self._gather(out, window, table)

    def _gather(self, out: Array, window: Window, table: Array | None) -> None:
        """A window cell by cell, in bands so that the positions take little memory."""
        across = (window.column + np.arange(window.columns)) % self.grid.shape[1]
        band = max(1, _GATHER_CELLS // window.columns)
        doubles = None if table is None else table.astype(np.float64)
        for top in range(0, window.rows, band):
            down = window.row + np.arange(top, min(top + band, window.rows))
            cells = self.grid._stored_index(down[:, None], across[None, :])
            indices, picks = np.unique(cells, return_inverse=True)
            found = self.take(indices, doubles)
            if out.dtype.kind == "u":
                np.nan_to_num(found, copy=False)
            with np.errstate(over="ignore"):  # to infinity, as the kernels do
                out[top : top + band] = found[picks.reshape(cells.shape)]

    def take(self, indices: Indices, table: Floats | None = None) -> Floats:
        """The values at ascending positions in stored order."""
        if self.bitmap is None:
            return self._take(indices, table)
        ranks = np.empty_like(indices)
        bitmap_kernel.rank(self.bitmap, indices, ranks)
        result = np.full(len(indices), np.nan)
        result[ranks >= 0] = self._take(ranks[ranks >= 0], table)
        return result

    def _values(
        self,
        out: Array,
        window: tuple[int, int, int, int, int] | None,
        table: Array | None,
        stream: bool = False,
    ) -> None:
        section5, data, simd = self.section5, self.data, _kernels.SIMD
        if self.template == RUN_LENGTH:
            table = level_table(section5, out.dtype) if table is None else table
            check(runlength.expand(section5, data, table, out, simd, window, stream, self.mask))
        elif self.template == SIMPLE:
            check(simple.unpack(section5, data, out, simd, self.missing_code, window))
        else:
            check(complex_kernel.unpack(section5, data, out, simd, window))

    def _take(self, indices: Indices, table: Floats | None) -> Floats:
        out = np.empty(len(indices))
        if self.template == RUN_LENGTH:
            table = level_table(self.section5) if table is None else table
            simd = _kernels.SIMD
            check(runlength.take(self.section5, self.data, table, indices, out, simd, self.mask))
        elif self.template == SIMPLE:
            check(simple.take(self.section5, self.data, indices, out, self.missing_code))
        else:
            check(complex_kernel.take(self.section5, self.data, indices, out, _kernels.SIMD))
        return out
