from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Octets, Status, Window

def unpack(
    section5: Octets,
    data: Octets,
    out: NDArray[Any],
    simd: int,
    missing_code: int = -1,
    window: Window | None = None,
) -> Status: ...
def take(
    section5: Octets,
    data: Octets,
    indices: NDArray[np.int64],
    out: NDArray[np.float64],
    missing_code: int = -1,
) -> Status: ...
