"""Template 3.0: a grid with even steps of latitude and longitude."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import ALTERNATE, COLUMN_MAJOR, NORTHWARDS, WESTWARDS, Axis
from jmafast._geometry.rectilinear import MESH_COLUMNS, MESH_ROWS, Axes, Rectilinear
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.sections.octets import signed, unsigned

_MICRO = 1_000_000
_MISSING = 0xFFFFFFFF


class StatedAxis(NamedTuple):
    """The numbers that section 3 states for one axis, before they are checked."""

    name: str
    first: int
    last: int
    increment: int
    sign: int
    points: int
    #: The number of the section's angle units in one degree.
    unit: float


def read_stated_axes(section: bytes) -> tuple[StatedAxis, StatedAxis]:
    """Read the latitude axis and the longitude axis.

    The caller has already checked the section's length and the grid's shape.
    """
    ni, nj, scanning = unsigned(section, 31, 4), unsigned(section, 35, 4), section[71]
    if scanning & 0x0E:
        raise UnsupportedError(f"section 3: scanning mode {scanning:#04x} staggers the rows")
    angle, parts = unsigned(section, 39, 4), unsigned(section, 43, 4)
    # Angles are in millionths of a degree, unless octets 39 to 46 define another unit.
    unit = _MICRO if angle in (0, _MISSING) or parts in (0, _MISSING) else parts / angle
    la1, lo1, la2, lo2 = (_corner(section, octet) for octet in (47, 51, 56, 60))
    di, dj = (_increment(section, octet, flag) for octet, flag in ((64, 0x20), (68, 0x10)))
    east, north = -1 if scanning & WESTWARDS else 1, 1 if scanning & NORTHWARDS else -1
    if max(abs(la1), abs(la2)) > 90.001 * unit:
        raise FormatError(f"section 3: latitudes {la1 / unit} to {la2 / unit} pass a pole")
    # If lines alternate in direction and their number is even, the last point lies on the same side
    # as the first. The opposite corner must then be computed from the increment.
    order = scanning & (ALTERNATE | COLUMN_MAJOR)
    if order == ALTERNATE and lo2 == lo1 and di:
        lo2 = lo1 + east * di * (ni - 1)
    if order == ALTERNATE | COLUMN_MAJOR and la2 == la1 and dj and unsigned(section, 13, 2) < 2:
        la2 = la1 + north * dj * (nj - 1)
    turn = round(360 * unit)
    if ni > 1 and (lo2 - lo1) * east <= 0:  # the grid crosses the meridian of 0 or 180 degrees
        lo2 += east * turn
    if max(lo1, lo2) > turn and min(lo1, lo2) >= turn / 2:
        lo1, lo2 = lo1 - turn, lo2 - turn
    latitudes = StatedAxis("latitude", la1, la2, dj, north, nj, unit)
    return latitudes, StatedAxis("longitude", lo1, lo2, di, east, ni, unit)


@lru_cache(maxsize=2048)  # the 250 m radar has 1,773 tiles
def _read_axes(section: bytes) -> Axes:
    rows, columns = read_stated_axes(section)
    if rows.unit == _MICRO and _on_mesh(
        rows.first, columns.first, rows.increment, columns.increment
    ):
        # Neither the rounded increment nor the last latitude of these files can be trusted.
        return _mesh_axis(rows, MESH_ROWS), _mesh_axis(columns, MESH_COLUMNS)
    return even_axis(rows), even_axis(columns)


geometry = partial(Rectilinear, axes=_read_axes)


def _corner(section: bytes, octet: int) -> int:
    value = signed(section, octet, 4)
    if value is None:
        raise FormatError(f"section 3: the corner coordinate at octet {octet} is missing")
    return value


def _increment(section: bytes, octet: int, flag: int) -> int:
    """Read the increment at `octet`, or return 0 if it is absent (flag table 3.3, octet 55)."""
    value = unsigned(section, octet, 4)
    return value if section[54] & flag and value != _MISSING else 0


def _on_mesh(latitude: int, longitude: int, dj: int, di: int) -> bool:
    """Return whether the first cell is a cell of Japan's standard regional mesh.

    The cell must lie in Japan's area, and its edges must be on mesh lines.
    """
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


def _disagreement(stated: StatedAxis) -> FormatError:
    first, last, step = (
        each / stated.unit for each in (stated.first, stated.last, stated.increment)
    )
    return FormatError(
        f"section 3: {stated.points} points from {stated.name} {first} to {last} do not agree "
        f"with the scanning mode and the increment {step}"
    )


def _mesh_axis(stated: StatedAxis, per_degree: int) -> Axis:
    _, first, last, increment, sign, count, _ = stated
    # Some real files state a last point that is a fraction of a cell off. A last point that is far
    # off means that the section is damaged.
    if abs(first + sign * increment * (count - 1) - last) > increment * (1 + count / 20):
        raise _disagreement(stated)
    cells = round(increment * per_degree / _MICRO)
    halves = round(first * 2 * per_degree / _MICRO) + 2 * sign * cells * np.arange(count)
    return Axis(halves / (2 * per_degree), sign * cells / per_degree)


def even_axis(stated: StatedAxis) -> Axis:
    _, first, last, increment, sign, count, unit = stated
    if count == 1:
        return Axis(np.array([first / unit]), sign * max(increment, 1) / unit)
    step = (last - first) / (count - 1)
    # Increments are often rounded, to as few as three decimals, so the step is computed from the
    # end points.
    if step * sign <= 0 or (increment and abs(abs(step) - increment) > unit / 1000):
        raise _disagreement(stated)
    # Divide exact integers once, so that 47.6 - 3 * 0.05 gives the double nearest to 47.45.
    numerators = first * (count - 1.0) + np.arange(count, dtype=np.float64) * (last - first)
    return Axis(numerators / ((count - 1) * unit), step / unit)
