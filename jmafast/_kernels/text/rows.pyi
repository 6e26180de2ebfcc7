from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

SLACK: int

def expand(
    table: NDArray[Any],
    firsts: NDArray[np.int64],
    lengths: NDArray[np.int64],
    advances: bool,
    out: NDArray[Any],
) -> None: ...
def join(
    columns: Sequence[NDArray[np.int64] | tuple[bytes, NDArray[np.int64], NDArray[np.uint32]]],
    rows: int,
    out: NDArray[np.uint8],
) -> int: ...
