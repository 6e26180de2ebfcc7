from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Mask, Octets, Status, Window

def expand(
    section5: Octets,
    data: Octets,
    table: NDArray[Any],
    out: NDArray[Any],
    simd: int,
    window: Window | None = None,
    stream: bool = False,
    mask: Mask | None = None,
) -> Status: ...
def take(
    section5: Octets,
    data: Octets,
    table: NDArray[np.float64],
    indices: NDArray[np.int64],
    out: NDArray[np.float64],
    simd: int,
    mask: Mask | None = None,
) -> Status: ...
def level_values(section5: Octets, out: NDArray[Any]) -> Status: ...
