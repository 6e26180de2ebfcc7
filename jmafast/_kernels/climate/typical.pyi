import numpy as np
from numpy.typing import NDArray

def month_statistics(
    summary: NDArray[np.float64],
    spans: NDArray[np.int64],
    deviation: NDArray[np.float64],
    fs: NDArray[np.float64],
) -> float: ...
def join(
    column: NDArray[np.float64],
    before: NDArray[np.int64],
    after: NDArray[np.int64],
    share: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None: ...
