"""A short way to a whole field that needs only its kernel.

Making a `Packed` takes as long as decoding a few thousand values. What it checks of such a field
depends only on the grid and the first octets of section 5, which most fields of a source share.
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

#: From section 5, the data, the output and `_kernels.SIMD` to a status.
Kernel = Callable[[bytes, Octets, Array, int], tuple[int, str] | None]
#: The octets of section 5 up to the number of values and the template.
HEAD = slice(11)


@lru_cache(maxsize=256)
def direct_route(section3: bytes, head: bytes) -> tuple[Geometry, Kernel] | None:
    """For a field without a bitmap. None leaves it, and any fault of it, to `Packed`."""
    try:
        packed = Packed(read_geometry(section3), head, None, b"", -1)
    except JmafastError:
        return None
    grid, kernel = packed.grid, getattr(decoder_of(packed.template), "unpack_whole", None)
    return None if kernel is None or grid.column_major or grid.alternate else (grid, kernel)
