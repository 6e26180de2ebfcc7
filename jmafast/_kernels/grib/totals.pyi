import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Mask, Octets, Status, Window

STRETCH_CELLS: int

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
    reach: NDArray[np.int64] | None = None,
    zoom: tuple[int, int] = (1, 1),
    touched: NDArray[np.uint8] | None = None,
) -> Status: ...
def add_grades(
    section5: Octets,
    data: Octets,
    mask: Mask | None,
    window: Window,
    place: tuple[int, int, int],
    grades: NDArray[np.uint8],
    top: NDArray[np.uint8],
    tally: NDArray[np.uint16],
    simd: int,
    zoom: tuple[int, int] = (1, 1),
) -> Status: ...
def read_grades(
    top: NDArray[np.uint8],
    tally: NDArray[np.uint16],
    stride: int,
    table: NDArray[np.float64],
    least: int,
    values: NDArray[np.float64],
    counts: NDArray[np.int32],
) -> None: ...
def integrate(
    steps: NDArray[np.int64],
    more: NDArray[np.int64] | None,
    stride: int,
    count_bits: int,
    divisor: float,
    least: int,
    sums: NDArray[np.float64],
    counts: NDArray[np.int32],
    reach: NDArray[np.int64] | None = None,
) -> None: ...
def raise_scores(
    steps: NDArray[np.int64],
    reach: NDArray[np.int64],
    stride: int,
    layout: tuple[int, int, int],
    order: int,
    least: int,
    scores: NDArray[np.int64],
    touched: NDArray[np.uint8],
    carried: NDArray[np.int64],
) -> None: ...
def read_scores(
    scores: NDArray[np.int64],
    layout: tuple[int, int, int],
    divisor: float,
    times: NDArray[np.int64],
    values: NDArray[np.float64],
    counts: NDArray[np.int32],
    ended: NDArray[np.int64],
) -> None: ...
def add_values(
    values: NDArray[np.float64],
    high: NDArray[np.float64],
    low: NDArray[np.float64],
    count: NDArray[np.int32] | None = None,
    simd: int = 0,
) -> None: ...
