from typing import Any

from numpy.typing import NDArray

from jmafast._kernels.core import Octets, Status

def unpack(section5: Octets, data: Octets, out: NDArray[Any], simd: bool) -> Status: ...
