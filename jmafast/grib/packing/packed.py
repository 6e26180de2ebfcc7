"""Decodes sections 5, 6 and 7 into arrays by calling the kernels."""

from copy import copy
from struct import Struct

import numpy as np

from jmafast._geometry.cells import Geometry, Window
from jmafast._kernels.grib import bitmap as bitmap_kernel
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.packing.base import Octets
from jmafast.grib.packing.run_length import accepted_levels, level_table
from jmafast.grib.packing.templates import RUN_LENGTH, decoder_of

# An output this large would not stay in the CPU cache. Streaming stores bypass the cache, which
# saves reading the old contents before they are overwritten.
_STREAM_BYTES = 16 * 2**20
# The number of cells that `_gather` locates at a time, when a kernel cannot decode a window.
_GATHER_CELLS = 2**16
# Section 5, octets 6 to 11.
_count_and_template = Struct(">5xIH").unpack_from


class Packed:
    """One field's packed values, checked against its grid."""

    __slots__ = (
        "_decoder",
        "bitmap",
        "count",
        "data",
        "expanded",
        "grid",
        "mask",
        "missing_code",
        "section5",
        "table",
        "template",
    )

    def __init__(
        self,
        grid: Geometry,
        section5: bytes,
        bitmap: Octets | None,
        data: Octets,
        missing_code: int,
    ) -> None:
        count, template = _count_and_template(section5)
        decoder = decoder_of(template)
        if decoder is None:
            raise UnsupportedError(
                f"section 5: this packing (template 5.{template}) is not supported; "
                "ecCodes or wgrib2 may read it"
            )
        present = grid.size
        if bitmap is not None:
            if 8 * len(bitmap) < grid.size:
                raise FormatError(
                    f"section 6: a bitmap of {len(bitmap)} octets cannot cover {grid.size} points"
                )
            present = bitmap_kernel.count(bitmap, grid.size)
        if count != present:
            owner = "grid" if bitmap is None else "bitmap"
            raise FormatError(f"section 5: {count} values are not the {owner}'s {present} points")
        self.grid, self.bitmap, self._decoder = grid, bitmap, decoder
        self.section5, self.data = section5, data
        self.template, self.count, self.missing_code = template, count, missing_code
        self.mask: tuple[bytes, Octets, bytes] | None = None
        self.table: Array | None = None
        self.expanded: tuple[bytes, Array] | None = None

    @property
    def is_plain_runs(self) -> bool:
        """Whether the field is run-length packed, in plain row order, and without a bitmap."""
        reordered = self.grid.column_major or self.grid.alternate
        return self.template == RUN_LENGTH and self.bitmap is None and not reordered

    def keep_where(self, other: "Packed", highest: int) -> None:
        """Treat as missing the cells where another field is missing or above `highest`."""
        if not (self.is_plain_runs and other.is_plain_runs):
            raise UnsupportedError("section 5: quality is applied to run-length fields only")
        self.mask = other.section5, other.data, accepted_levels(other.section5, highest)

    def enlarged(self, zoom: tuple[int, int], hidden: Array) -> "Packed":
        """Return a run-length field with each cell repeated, and the `hidden` ones missing."""
        numbered, levels = copy(self), np.empty(self.grid.shape, np.uint16)
        numbered.table = np.arange(len(level_table(self.section5)), dtype=np.uint16)
        numbered.decode(levels, None)
        levels = levels.repeat(zoom[0], axis=0).repeat(zoom[1], axis=1)
        levels[hidden] = 0
        # In template 5.200, octets 6-9 hold the number of cells, octet 12 the bits per code, and
        # octets 13-14 the highest level used. Codes above that level are run lengths. Setting it to
        # the table's length (octets 15-16) makes every code a level.
        old = self.section5
        section5 = old[:5] + levels.size.to_bytes(4) + old[9:11] + b"\x10" + old[14:16] + old[14:]
        codes = levels.astype(">u2").tobytes()
        return Packed(Geometry("tile", levels.shape), section5, None, codes, -1)

    def decode(self, out: Array, window: Window | None, reused: bool = False) -> None:
        """Decode into `out`, a C-contiguous array of the window's shape.

        `reused` says that `out` has been written before, so that streaming stores may pay off.
        """
        grid, unpack = self.grid, self._decoder.unpack
        if (window is None or window == grid.whole) and not grid.column_major:
            if self.bitmap is None:
                unpack(self, out, None, reused and out.nbytes >= _STREAM_BYTES)
            else:
                unpack(self, out.reshape(-1)[grid.size - self.count :], None, False)
                bitmap_kernel.spread(self.bitmap, out)
            if grid.alternate:
                for row in out[1::2]:
                    row[:] = row[::-1]
            return
        window = window or grid.whole
        plain = self.bitmap is None and not (grid.column_major or grid.alternate)
        if plain and window.column + window.columns <= grid.shape[1]:
            unpack(self, out, (grid.shape[1], *window), False)
        else:
            self._gather(out, window)

    def _gather(self, out: Array, window: Window) -> None:
        """Decode a window cell by cell, in bands of rows so that the indices take little memory."""
        across = (window.column + np.arange(window.columns)) % self.grid.shape[1]
        band = max(1, _GATHER_CELLS // window.columns)
        for top in range(0, window.rows, band):
            down = window.row + np.arange(top, min(top + band, window.rows))
            cells = self.grid.stored_index(down[:, None], across[None, :])
            indices, picks = np.unique(cells, return_inverse=True)
            found = self.take(indices)
            if out.dtype.kind == "u":
                np.nan_to_num(found, copy=False)
            # Values that overflow become infinite, as they do in the kernels.
            with np.errstate(over="ignore"):
                out[top : top + band] = found[picks.reshape(cells.shape)]

    def take(self, indices: Indices) -> Floats:
        """Return the values at `indices`, which ascend and count cells in stored order."""
        indices = indices.astype(np.int64, copy=False)  # NumPy 1 on Windows counts in 32 bits
        if self.bitmap is None:
            return self._take(indices)
        ranks = np.empty_like(indices)
        bitmap_kernel.rank(self.bitmap, indices, ranks)
        result = np.full(len(indices), np.nan)
        result[ranks >= 0] = self._take(ranks[ranks >= 0])
        return result

    def _take(self, indices: Indices) -> Floats:
        out = np.empty(len(indices))
        self._decoder.take(self, indices, out)
        return out
