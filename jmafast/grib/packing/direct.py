"""A fast path that decodes a whole field by calling its kernel directly.

Creating a `Packed` takes as long as decoding a few thousand values. For a field without a bitmap,
its checks depend only on the grid and the first octets of section 5. Most fields of a source share
those, so the outcome is cached.
"""

from collections.abc import Callable
from functools import lru_cache

from jmafast._geometry.cells import Geometry
from jmafast._util.arrays import Array
from jmafast.errors import JmafastError
from jmafast.grib.grids.templates import read_geometry
from jmafast.grib.packing.base import Octets
from jmafast.grib.packing.packed import Packed
from jmafast.grib.packing.templates import decoder_of

#: A kernel takes section 5, the data, the output and `_kernels.SIMD`, and returns a status.
Kernel = Callable[[bytes, Octets, Array, int], tuple[int, str] | None]
#: The first octets of section 5, which end with the number of values and the template number.
HEAD = slice(11)


@lru_cache(maxsize=256)
def direct_route(section3: bytes, head: bytes) -> tuple[Geometry, Kernel] | None:
    """Return the grid and the kernel for a field that has no bitmap.

    Return None if the field must go through `Packed`, which also reports any fault in it.
    """
    try:
        packed = Packed(read_geometry(section3), head, None, b"", -1)
    except JmafastError:
        return None
    grid, kernel = packed.grid, getattr(decoder_of(packed.template), "unpack_whole", None)
    return None if kernel is None or grid.column_major or grid.alternate else (grid, kernel)
