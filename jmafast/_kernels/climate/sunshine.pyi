from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

FORMULAS: dict[str, tuple[int, int, int]]
COEFFICIENTS: list[list[float]]

def apply(
    name: str,
    inputs: Sequence[NDArray[np.float64]],
    outputs: Sequence[NDArray[np.float64]],
    simd: int,
) -> None: ...
