import numpy as np
from numpy.typing import NDArray

def join(times: bytes, rows: bytes, out: NDArray[np.uint8]) -> int: ...
