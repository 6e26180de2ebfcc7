import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Mask, Octets, Status, Window

def add_runs(
    section5: Octets,
    data: Octets,
    mask: Mask | None,
    window: Window,
    place: tuple[int, int, int],
    weights: NDArray[np.int64],
    steps: NDArray[np.int64],
    simd: int,
    ranks: NDArray[np.int32] | None = None,
    best: NDArray[np.int32] | None = None,
) -> Status: ...
def integrate(
    steps: NDArray[np.int64],
    more: NDArray[np.int64] | None,
    stride: int,
    count_bits: int,
    divisor: float,
    least: int,
    sums: NDArray[np.float64],
    counts: NDArray[np.int32],
) -> None: ...
def add_values(
    values: NDArray[np.float64], high: NDArray[np.float64], low: NDArray[np.float64]
) -> None: ...
