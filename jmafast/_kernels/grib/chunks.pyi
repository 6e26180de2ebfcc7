from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Mask, Octets, Status, Window

def list_runs(
    section5: Octets,
    data: Octets,
    mask: Mask | None,
    starts: NDArray[np.uint32],
    levels: NDArray[np.uint32],
    simd: int,
) -> tuple[Status, int]: ...
def fill(
    starts: NDArray[np.uint32],
    levels: NDArray[np.uint32],
    firsts: NDArray[np.int64],
    table: NDArray[Any],
    window: Window,
    out: NDArray[Any],
    stride: int,
) -> None: ...
