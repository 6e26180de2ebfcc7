"""`Projection`: between the globe and a grid's plane. Only this module computes with PROJ."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jmafast._util.arrays import Floats
from jmafast._util.extras import require
from jmafast.errors import FormatError

EXTRA = "projections"


class Projection(NamedTuple):
    """Plain values, so that it needs pyproj only to compute. Stored pickles hold these members."""

    #: PROJ's parameters of the method, and of the Earth.
    method: str
    earth: str
    #: The same, as the attributes of a CF grid mapping.
    mapping: tuple[tuple[str, Any], ...]
    #: The length of x once round the globe, if x repeats.
    turn: float = 0.0

    @property
    def is_rotated(self) -> bool:
        """Whether x and y are degrees about another pole, and not metres."""
        return self.method.startswith("+proj=ob_tran")

    def crs(self) -> Any:
        return _transformer(self.method, self.earth)[0]

    def to_plane(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        """y and x, which are not finite where the point has no image."""
        return self._moved(lat, lon, "FORWARD")

    def to_globe(self, y: ArrayLike, x: ArrayLike) -> tuple[Floats, Floats]:
        """Latitudes, and longitudes from -180 to 180."""
        return self._moved(y, x, "INVERSE")

    def _moved(self, up: ArrayLike, across: ArrayLike, direction: str) -> tuple[Floats, Floats]:
        up, across = (np.array(a, np.float64, order="C") for a in np.broadcast_arrays(up, across))
        transform = _transformer(self.method, self.earth)[1].transform
        if up.size == 1:  # pyproj would make a float of the array, which NumPy warns of
            across.flat[0], up.flat[0] = transform(across.item(), up.item(), direction=direction)
        else:
            transform(across, up, direction=direction, inplace=True)
        return up, across


@lru_cache(maxsize=64)
def _transformer(method: str, earth: str) -> tuple[Any, Any]:
    pyproj = require("pyproj", EXTRA)
    try:
        crs, degrees = pyproj.CRS(f"{method} {earth}"), pyproj.CRS(f"+proj=longlat {earth}")
        return crs, pyproj.Transformer.from_crs(degrees, crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise FormatError(f"section 3: '{method} {earth}' is not a possible projection") from None


def has_pyproj() -> bool:
    try:
        require("pyproj", EXTRA)
    except ModuleNotFoundError:
        return False
    return True
