"""The heights to which values at points are corrected."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jmafast._util.arrays import Floats
from jmafast._util.wording import first_few

#: The range in metres of an elevation that is believed. Files mark unknown ones with such as -9999.
LOWEST, HIGHEST = -500, 9000


def read_elevations(given: ArrayLike | None, listed: Floats | None, names: Sequence[str]) -> Floats:
    """Return each point's elevation: the given one, or else the one that its file lists."""
    found = np.full(len(names), np.nan) if listed is None else np.asarray(listed, np.float64)
    if given is not None:
        metres = np.ravel(np.asarray(given, np.float64))
        if len(metres) not in (1, len(names)):
            raise ValueError(f"there are {len(metres)} elevations for {len(names)} points")
        found = np.where(np.isnan(metres), found, metres)
    if lacking := [names[k] for k in np.flatnonzero(np.isnan(found)).tolist()]:
        raise ValueError(
            f"the height correction needs the elevation of point {first_few(lacking)}; give metres "
            "as with elevation=25 or in a points file's column 'elevation', or take the mean "
            "height of each point's 1 km mesh with to_grid='mesh1km'"
        )
    for k in np.flatnonzero((found < LOWEST) | (found > HIGHEST))[:1]:
        raise ValueError(
            f"the elevation of point {names[k]}, {found[k]:g} m, is not between {LOWEST} and "
            f"{HIGHEST}; give metres above sea level"
        )
    return found
