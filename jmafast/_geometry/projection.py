"""Defines `Projection`, which converts between the globe and a grid's plane by using PROJ."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jmafast._util.arrays import Floats
from jmafast._util.extras import require
from jmafast.errors import FormatError

EXTRA = "projections"


class Projection(NamedTuple):
    """A projection, described by plain values so that pyproj is needed only for computing.

    Stored pickles hold these members.
    """

    #: The PROJ parameters that describe the projection method and the Earth's shape.
    method: str
    earth: str
    #: The same description as the attributes of a CF grid mapping.
    mapping: tuple[tuple[str, Any], ...]
    #: The distance along x that goes once round the globe, or 0 if x is not periodic.
    turn: float = 0.0

    @property
    def is_rotated(self) -> bool:
        """Whether x and y are degrees about another pole, and not metres."""
        return self.method.startswith("+proj=ob_tran")

    def crs(self) -> Any:
        return _transformer(self.method, self.earth)[0]

    def to_plane(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        """Project points to y and x, which are not finite for a point that cannot be projected."""
        return self._moved(lat, lon, "FORWARD")

    def to_globe(self, y: ArrayLike, x: ArrayLike) -> tuple[Floats, Floats]:
        """Convert y and x to latitudes, and to longitudes from -180 to 180."""
        return self._moved(y, x, "INVERSE")

    def _moved(self, up: ArrayLike, across: ArrayLike, direction: str) -> tuple[Floats, Floats]:
        up, across = (np.array(a, np.float64, order="C") for a in np.broadcast_arrays(up, across))
        transform = _transformer(self.method, self.earth)[1].transform
        if up.size == 1:  # pyproj would convert the array to a float, and NumPy would warn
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
