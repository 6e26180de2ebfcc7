"""Makes the seek points of a run-length field, and reads only the codes that some cells need.

An index file stores the result of `make_seek_points`, which `_kernels/grib/seek_points.pyx`
describes. The checksum of the index's row covers the seek points and binds them to their field, so
damaged ones are refused before they come here. A field without seek points is read whole.
"""

import numpy as np

from jmafast import _kernels
from jmafast._geometry.cells import Geometry, Window
from jmafast._kernels.grib import seek_points as kernel
from jmafast._kernels.grib.records import Record
from jmafast._sources.signatures import Sliced
from jmafast._util.arrays import Indices
from jmafast.grib.io.storage import held
from jmafast.grib.packing.templates import RUN_LENGTH

#: The codes from one seek point to the next. The seek points then take 0.2 % of the packed data.
SPACING = 4096
# A field of fewer spacings than this is read whole in about the time that seeking takes.
_FEWEST_SPACINGS = 4
_POINT_OCTETS = 8


def _can_seek(record: Record) -> bool:
    """Whether the headers describe a field for which seek points are worth making."""
    is_long = record.data_end - record.data_start >= _FEWEST_SPACINGS * SPACING
    return is_long and record.packing_template == RUN_LENGTH and record.bitmap is None


def make_seek_points(record: Record, storage: Sliced) -> bytes | None:
    """Check all the codes of a field, and return its seek points.

    The result is None for a field that is short, damaged or packed in another way. A job reads such
    a field whole, and so reports its damage just as it does without an index.
    """
    if not _can_seek(record):
        return None
    data = storage[record.data_start : record.data_end]
    table = bytearray(_POINT_OCTETS * (len(data) // SPACING + 2))
    del table[kernel.mark(record.section5, data, SPACING, table, _kernels.SIMD) :]
    return bytes(table) or None


class SeekPoints(dict[int, bytes]):
    """The seek points of the fields in one storage, by the offset of each field's packed data."""

    __slots__ = ()

    def read_codes(
        self, record: Record, storage: Sliced, grid: Geometry, wanted: Indices | Window
    ) -> bytes | None:
        """Return codes for a whole field, in which cells that are not wanted may be missing.

        The result is None if the caller is to read all of the field's own codes, because the field
        has no seek points that fit it, or because over half of it is needed.
        """
        if (points := self.get(record.data_start)) is None:
            return None
        if not isinstance(wanted, Window):
            indices, between = wanted.astype(np.int64, copy=False), False
        elif grid.column_major or grid.alternate:
            return None
        else:
            # Whole rows are read, which also serves a window across the seam of a global grid.
            first, end = wanted.row * grid.shape[1], (wanted.row + wanted.rows) * grid.shape[1]
            indices, between = np.array([first, end - 1], np.int64), True
        size = record.data_end - record.data_start
        stretches = kernel.find(points, size, indices, between, size // 2)
        # With no indices, the caller wants the field checked, and that takes all of its codes.
        if not stretches:
            return None
        with held(storage) as opened:
            return kernel.splice(record.section5, stretches, opened, record.data_start)
