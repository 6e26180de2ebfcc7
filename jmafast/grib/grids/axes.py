"""The coordinates of templates 3.0 (latitude/longitude) and 3.40 (Gaussian)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.sections.octets import signed, unsigned

Floats = NDArray[np.float64]

# The 125 m mesh, of which every coarser JIS X 0410 mesh is a multiple: cells to a degree.
MESH_ROWS, MESH_COLUMNS = 960, 640
_MICRO = 1_000_000
_MISSING = 0xFFFFFFFF
_MOST_PARALLELS = 8192


class Axis(NamedTuple):
    """Cell centres in stored order, and the signed distance from one to the next."""

    centres: Floats
    step: float

    def edges(self) -> Floats:
        """The cells' limits, ascending."""
        ascending = self.centres if self.step > 0 else self.centres[::-1]
        first, last = ascending[:1] - abs(self.step) / 2, ascending[-1:] + abs(self.step) / 2
        return np.concatenate([first, (ascending[:-1] + ascending[1:]) / 2, last])


@lru_cache(maxsize=64)
def read_axes(section: bytes) -> tuple[Axis, Axis]:
    """Latitudes and longitudes. The caller has checked the template, length and shape."""
    ni, nj, scanning = unsigned(section, 31, 4), unsigned(section, 35, 4), section[71]
    if scanning & 0x0E:
        raise UnsupportedError(f"section 3: scanning mode {scanning:#04x} staggers the rows")
    angle, parts = unsigned(section, 39, 4), unsigned(section, 43, 4)
    # Units to a degree: millionths, unless octets 39 to 46 say otherwise.
    unit = _MICRO if angle in (0, _MISSING) or parts in (0, _MISSING) else parts / angle
    la1, lo1, la2, lo2 = (_corner(section, octet) for octet in (47, 51, 56, 60))
    di, dj = (_increment(section, octet, flag) for octet, flag in ((64, 0x20), (68, 0x10)))
    east, north = -1 if scanning & 0x80 else 1, 1 if scanning & 0x40 else -1
    gaussian = unsigned(section, 13, 2) == 40
    if max(abs(la1), abs(la2)) > 90.001 * unit:
        raise FormatError(f"section 3: latitudes {la1 / unit} to {la2 / unit} pass a pole")
    # After an even number of alternating lines, the last point is back at the first's side.
    if scanning & 0x30 == 0x10 and lo2 == lo1 and di:
        lo2 = lo1 + east * di * (ni - 1)
    if scanning & 0x30 == 0x30 and la2 == la1 and dj and not gaussian:
        la2 = la1 + north * dj * (nj - 1)
    turn = round(360 * unit)
    if ni > 1 and (lo2 - lo1) * east <= 0:  # the grid crosses the meridian of 0 or 180 degrees
        lo2 += east * turn

    if unit == _MICRO and not gaussian and _on_mesh(la1, lo1, dj, di):
        # Neither the rounded increment nor the last latitude of these files can be trusted.
        return (
            _mesh_axis("latitude", la1, la2, dj, north, nj, MESH_ROWS),
            _mesh_axis("longitude", lo1, lo2, di, east, ni, MESH_COLUMNS),
        )

    if max(lo1, lo2) > turn and min(lo1, lo2) >= turn / 2:
        lo1, lo2 = lo1 - turn, lo2 - turn
    longitudes = _even_axis("longitude", lo1, lo2, di, east, ni, unit)
    if gaussian:
        return _gaussian_axis(
            unsigned(section, 68, 4), la1 / unit, la2 / unit, north, nj
        ), longitudes
    return _even_axis("latitude", la1, la2, dj, north, nj, unit), longitudes


def _corner(section: bytes, octet: int) -> int:
    value = signed(section, octet, 4)
    if value is None:
        raise FormatError(f"section 3: the corner coordinate at octet {octet} is missing")
    return value


def _increment(section: bytes, octet: int, flag: int) -> int:
    """Zero if not given (flag table 3.3, octet 55)."""
    value = unsigned(section, octet, 4)
    return value if section[54] & flag and value != _MISSING else 0


def _on_mesh(latitude: int, longitude: int, dj: int, di: int) -> bool:
    """Whether the first cell is in Japan's part of the mesh, with its edges on mesh lines."""
    if not (20 <= latitude / _MICRO <= 50 and 118 <= longitude / _MICRO <= 156):
        return False
    for first, increment, per_degree in ((latitude, dj, MESH_ROWS), (longitude, di, MESH_COLUMNS)):
        cells = round(increment * per_degree / _MICRO)
        if cells == 0 or abs(cells * _MICRO / per_degree - increment) >= 1:
            return False
        # Mesh cells start from whole degrees, so their centres are odd multiples of half a cell.
        half = cells * _MICRO / per_degree / 2
        halves = round(first / half)
        if halves % 2 == 0 or abs(halves * half - first) > 2:
            return False
    return True


def _disagreement(name: str, count: int, first: float, last: float, step: float) -> FormatError:
    return FormatError(
        f"section 3: {count} points from {name} {first} to {last} do not agree "
        f"with the scanning mode and the increment {step}"
    )


def _mesh_axis(
    name: str, first: int, last: int, increment: int, sign: int, count: int, per_degree: int
) -> Axis:
    # The known wrong end points are a fraction of a cell out. One far out means damage.
    if abs(first + sign * increment * (count - 1) - last) > increment * (1 + count / 20):
        raise _disagreement(name, count, first / _MICRO, last / _MICRO, increment / _MICRO)
    cells = round(increment * per_degree / _MICRO)
    halves = round(first * 2 * per_degree / _MICRO) + 2 * sign * cells * np.arange(count)
    return Axis(halves / (2 * per_degree), sign * cells / per_degree)


def _even_axis(
    name: str, first: int, last: int, increment: int, sign: int, count: int, unit: float
) -> Axis:
    if count == 1:
        return Axis(np.array([first / unit]), sign * max(increment, 1) / unit)
    step = (last - first) / (count - 1)
    # Increments are often rounded, to as few as three decimals; the end points are better.
    if step * sign <= 0 or (increment and abs(abs(step) - increment) > unit / 1000):
        raise _disagreement(name, count, first / unit, last / unit, increment / unit)
    # One division of exact integers, so that 47.6 - 3 * 0.05 is the double nearest 47.45.
    numerators = first * (count - 1.0) + np.arange(count, dtype=np.float64) * (last - first)
    return Axis(numerators / ((count - 1) * unit), step / unit)


def _gaussian_axis(parallels: int, first: float, last: float, sign: int, count: int) -> Axis:
    if parallels > _MOST_PARALLELS:
        raise UnsupportedError(f"section 3: Gaussian N = {parallels} is over {_MOST_PARALLELS}")
    if 2 * parallels >= count:
        latitudes = _gaussian_latitudes(parallels)[::-sign]
        start = int(np.abs(latitudes - first).argmin())
        centres = latitudes[start : start + count].copy()
        if len(centres) == count and np.abs(centres[[0, -1]] - (first, last)).max() < 9 / parallels:
            return Axis(centres, sign * 90 / parallels)
    raise FormatError(
        f"section 3: {count} rows from {first} to {last} are not on Gaussian grid N = {parallels}"
    )


def _gaussian_latitudes(parallels: int) -> Floats:
    """North to south: the roots of the Legendre polynomial of degree 2N, by Newton's method."""
    n = 2 * parallels
    x = (1 - (n - 1) / (8 * n**3)) * np.cos(np.pi * (np.arange(parallels) + 0.75) / (n + 0.5))
    for _ in range(3):  # Tricomi's estimate above is close, and convergence quadratic
        previous, value = np.ones_like(x), x
        for k in range(2, n + 1):
            previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
        x = x - value * (x * x - 1) / (n * (x * value - previous))
    northern = np.degrees(np.arcsin(x))
    return np.concatenate([northern, -northern[::-1]])
