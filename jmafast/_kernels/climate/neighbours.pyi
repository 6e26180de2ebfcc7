import numpy as np
from numpy.typing import NDArray

def mean(
    one: NDArray[np.float64],
    other: NDArray[np.float64],
    weights: NDArray[np.float64],
    unit: float,
    spans: NDArray[np.int64],
    out: NDArray[np.float64],
    simd: int,
) -> None: ...
def view_factors(height: float, out: NDArray[np.float64]) -> None: ...
