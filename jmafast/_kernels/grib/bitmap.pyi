from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmafast._kernels.common.core import Octets

def count(bitmap: Octets, points: int) -> int: ...
def rank(bitmap: Octets, indices: NDArray[np.int64], out: NDArray[np.int64]) -> None: ...
def spread(bitmap: Octets, out: NDArray[Any]) -> None: ...
