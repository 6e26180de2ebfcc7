"""Defines `Points`, and checks that coordinates are on the globe. `points.py` reads files."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmafast._util.public import public

SWAPPED = "latitude and longitude look swapped"
#: The side of a mesh square, by the level of its code.
MESH_SIZES = {1: "80 km", 2: "10 km", 5000: "5 km", 3: "1 km", 4: "500 m", 5: "250 m"}


@public()
class Points(NamedTuple):
    """Places in file order, from `read_points`.

    Attributes
    ----------
    names : list of str
        A point without a name has its number, from "1".
    latitudes, longitudes : ndarray
        Degrees north and east.
    elevations : ndarray
        Metres; NaN where not given.
    """

    names: list[str]
    latitudes: NDArray[np.float64]
    longitudes: NDArray[np.float64]
    elevations: NDArray[np.float64]


class MeshPoints(Points):
    """`Points` that remember their mesh codes, so that a job can compare them with its grid.

    The public tuple has four fields, so the codes are an attribute. A pickle holds plain `Points`.
    """

    #: The mesh codes of the points that the file gave by code and not by coordinates.
    mesh_codes: NDArray[np.int64] | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Points, tuple(self)

    def __repr__(self) -> str:
        return repr(Points(*self))


def check_coordinates(lat: ArrayLike, lon: ArrayLike) -> None:
    """Raise ValueError for the first point that is not on the globe."""
    y, x = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
    bad = ~((np.abs(y) <= 90) & (x >= -180) & (x <= 360))
    if bad.any():
        check_point(float(y[bad][0]), float(x[bad][0]))


def check_point(lat: float, lon: float) -> None:
    if abs(lat) <= 90 and -180 <= lon <= 360:
        return
    swapped = abs(lon) <= 90 and -180 <= lat <= 360
    fix = SWAPPED if swapped else "give decimal degrees, from -90 to 90 and from -180 to 360"
    raise ValueError(f"latitude {lat}, longitude {lon} is out of range; {fix}")
