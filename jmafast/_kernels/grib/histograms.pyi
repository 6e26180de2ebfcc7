import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Mask, Octets, Status, Window

def add_levels(
    section5: Octets,
    data: Octets,
    mask: Mask | None,
    window: Window,
    place: tuple[int, int, int],
    bin_of: NDArray[np.uint16],
    steps: NDArray[np.unsignedinteger],
    changed: NDArray[np.uint8],
    simd: int,
    zoom: tuple[int, int] = (1, 1),
    stops_early: bool = False,
) -> Status: ...
def read_percentiles(
    steps: NDArray[np.unsignedinteger],
    changed: NDArray[np.uint8],
    table: NDArray[np.float64],
    quantile: float,
    values: NDArray[np.float64],
    counts: NDArray[np.int32],
) -> None: ...
def add_to_buckets(
    keys: NDArray[np.uint64],
    lowest: NDArray[np.uint64],
    highest: NDArray[np.uint64],
    shifts: NDArray[np.uint8],
    counts: NDArray[np.uint32],
    least: NDArray[np.uint64],
    most: NDArray[np.uint64],
) -> None: ...
