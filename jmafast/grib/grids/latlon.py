"""Template 3.0: even steps of latitude and longitude."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from jmafast._geometry.cells import ALTERNATE, COLUMN_MAJOR, NORTHWARDS, WESTWARDS, Axis
from jmafast._geometry.rectilinear import MESH_COLUMNS, MESH_ROWS, Axes, Rectilinear
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.sections.octets import signed, unsigned

_MICRO = 1_000_000
_MISSING = 0xFFFFFFFF


class Span(NamedTuple):
    """One axis as the section states it."""

    name: str
    first: int
    last: int
    increment: int
    sign: int
    points: int
    #: The section's units to a degree.
    unit: float


def read_spans(section: bytes) -> tuple[Span, Span]:
    """Latitudes and longitudes. The caller has checked the section's length and the shape."""
    ni, nj, scanning = unsigned(section, 31, 4), unsigned(section, 35, 4), section[71]
    if scanning & 0x0E:
        raise UnsupportedError(f"section 3: scanning mode {scanning:#04x} staggers the rows")
    angle, parts = unsigned(section, 39, 4), unsigned(section, 43, 4)
    # Millionths, unless octets 39 to 46 say otherwise.
    unit = _MICRO if angle in (0, _MISSING) or parts in (0, _MISSING) else parts / angle
    la1, lo1, la2, lo2 = (_corner(section, octet) for octet in (47, 51, 56, 60))
    di, dj = (_increment(section, octet, flag) for octet, flag in ((64, 0x20), (68, 0x10)))
    east, north = -1 if scanning & WESTWARDS else 1, 1 if scanning & NORTHWARDS else -1
    if max(abs(la1), abs(la2)) > 90.001 * unit:
        raise FormatError(f"section 3: latitudes {la1 / unit} to {la2 / unit} pass a pole")
    # After an even number of alternating lines, the last point is back at the first's side.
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
    latitudes = Span("latitude", la1, la2, dj, north, nj, unit)
    return latitudes, Span("longitude", lo1, lo2, di, east, ni, unit)


@lru_cache(maxsize=2048)  # the 250 m radar has 1,773 tiles
def _read_axes(section: bytes) -> Axes:
    rows, columns = read_spans(section)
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


def _disagreement(span: Span) -> FormatError:
    first, last, step = (each / span.unit for each in (span.first, span.last, span.increment))
    return FormatError(
        f"section 3: {span.points} points from {span.name} {first} to {last} do not agree "
        f"with the scanning mode and the increment {step}"
    )


def _mesh_axis(span: Span, per_degree: int) -> Axis:
    _, first, last, increment, sign, count, _ = span
    # The known wrong end points are a fraction of a cell out. One far out means damage.
    if abs(first + sign * increment * (count - 1) - last) > increment * (1 + count / 20):
        raise _disagreement(span)
    cells = round(increment * per_degree / _MICRO)
    halves = round(first * 2 * per_degree / _MICRO) + 2 * sign * cells * np.arange(count)
    return Axis(halves / (2 * per_degree), sign * cells / per_degree)


def even_axis(span: Span) -> Axis:
    _, first, last, increment, sign, count, unit = span
    if count == 1:
        return Axis(np.array([first / unit]), sign * max(increment, 1) / unit)
    step = (last - first) / (count - 1)
    # Increments are often rounded, to as few as three decimals; the end points are better.
    if step * sign <= 0 or (increment and abs(abs(step) - increment) > unit / 1000):
        raise _disagreement(span)
    # One division of exact integers, so that 47.6 - 3 * 0.05 is the double nearest 47.45.
    numerators = first * (count - 1.0) + np.arange(count, dtype=np.float64) * (last - first)
    return Axis(numerators / ((count - 1) * unit), step / unit)
