"""Template 3.40: Gaussian latitudes.

The layout is that of template 3.0, except that octets 68 to 71 hold N, the number of parallels
between a pole and the equator.
"""

from functools import lru_cache, partial

import numpy as np

from jmafast._geometry.cells import Axis
from jmafast._geometry.rectilinear import Axes, Rectilinear
from jmafast._util.arrays import Floats
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.grids.latlon import StatedAxis, even_axis, read_stated_axes
from jmafast.grib.sections.octets import unsigned

_MOST_PARALLELS = 8192


@lru_cache(maxsize=64)
def _read_axes(section: bytes) -> Axes:
    rows, columns = read_stated_axes(section)
    longitudes = even_axis(columns)
    return gaussian_rows(section, rows), longitudes


def gaussian_rows(section: bytes, rows: StatedAxis) -> Axis:
    ends = rows.first / rows.unit, rows.last / rows.unit
    return _gaussian_axis(unsigned(section, 68, 4), *ends, rows.sign, rows.points)


geometry = partial(Rectilinear, axes=_read_axes)


def _gaussian_axis(parallels: int, first: float, last: float, sign: int, count: int) -> Axis:
    if parallels > _MOST_PARALLELS:
        raise UnsupportedError(f"section 3: Gaussian N = {parallels} is over {_MOST_PARALLELS}")
    if 2 * parallels >= count > 0:
        latitudes = _gaussian_latitudes(parallels)[::-sign]
        start = int(np.abs(latitudes - first).argmin())
        centres = latitudes[start : start + count].copy()
        if len(centres) == count and np.abs(centres[[0, -1]] - (first, last)).max() < 9 / parallels:
            return Axis(centres, sign * 90 / parallels)
    raise FormatError(
        f"section 3: {count} rows from {first} to {last} are not on Gaussian grid N = {parallels}"
    )


def _gaussian_latitudes(parallels: int) -> Floats:
    """Return the 2N Gaussian latitudes from north to south.

    Their sines are the roots of the Legendre polynomial of degree 2N, found by Newton's method.
    """
    n = 2 * parallels
    x = (1 - (n - 1) / (8 * n**3)) * np.cos(np.pi * (np.arange(parallels) + 0.75) / (n + 0.5))
    # Three steps suffice: Tricomi's estimate above is close, and convergence is quadratic.
    for _ in range(3):
        previous, value = np.ones_like(x), x
        for k in range(2, n + 1):
            previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
        x = x - value * (x * x - 1) / (n * (x * value - previous))
    northern = np.degrees(np.arcsin(x))
    return np.concatenate([northern, -northern[::-1]])
