from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Site = tuple[Sequence[float], Sequence[float], _Floats | None, _Floats, NDArray[np.float32]]

def summarise(hourly: _Floats, out: _Floats) -> None: ...
def interpolate(
    nodes: Sequence[Sequence[_Floats]],
    rises: Sequence[float],
    weights: Sequence[float],
    periods: NDArray[np.int64],
    out: _Floats,
    simd: int,
) -> None: ...
def summarise_sites(
    nodes: Sequence[Sequence[_Floats]], sites: Sequence[_Site], simd: int
) -> None: ...
