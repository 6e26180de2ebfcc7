"""Template 5.0: simple packing, in which every value has the same number of bits."""

from jmafast import _kernels
from jmafast._kernels.grib import simple as kernel
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.grib.packing.base import Cut, Data, check


def unpack(packed: Data, out: Array, cut: Cut | None, stream: bool) -> None:
    check(kernel.unpack(packed.section5, packed.data, out, _kernels.SIMD, packed.missing_code, cut))


def take(packed: Data, indices: Indices, out: Floats) -> None:
    check(kernel.take(packed.section5, packed.data, indices, out, packed.missing_code))
