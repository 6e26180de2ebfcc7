import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Mask, Octets, Status

def add_runs(
    section5: Octets,
    data: Octets,
    mask: Mask | None,
    table: NDArray[np.float64],
    spans: NDArray[np.int32],
    totals: NDArray[np.float64],
    pieces: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]],
    sums: NDArray[np.float64],
    simd: int,
) -> Status: ...
def add_values(
    values: NDArray[np.float64],
    spans: NDArray[np.int32],
    weights: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None: ...
