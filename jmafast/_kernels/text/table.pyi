import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Octets

def parse(
    text: Octets, targets: NDArray[np.int64], time_column: int, out: NDArray[np.float64]
) -> tuple[int, tuple[int, int] | None]: ...
def count_lines(text: bytes) -> int: ...
