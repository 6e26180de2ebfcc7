"""Templates 5.2 and 5.3: complex packing, without and with spatial differencing."""

from jmafast import _kernels
from jmafast._kernels.grib import complex as kernel
from jmafast._util.arrays import Array, Floats, Indices
from jmafast.grib.packing.base import Cut, Data, check

#: `direct_route` may call this kernel directly, because it needs only sections 5 and 7.
unpack_whole = kernel.unpack


def unpack(packed: Data, out: Array, cut: Cut | None, stream: bool) -> None:
    check(kernel.unpack(packed.section5, packed.data, out, _kernels.SIMD, cut))


def take(packed: Data, indices: Indices, out: Floats) -> None:
    check(kernel.take(packed.section5, packed.data, indices, out, _kernels.SIMD))
