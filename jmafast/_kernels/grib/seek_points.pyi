import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Octets

#: The first code, the end of the codes, the first point and the end of the points.
_Stretch = tuple[int, int, int, int]

def mark(section5: Octets, data: Octets, spacing: int, out: bytearray, simd: int) -> int: ...
def find(
    points: Octets, size: int, indices: NDArray[np.int64], between: bool, most: int
) -> list[_Stretch] | None: ...
def splice(
    section5: Octets, stretches: list[_Stretch], storage: object, offset: int
) -> bytes | None: ...
