"""Reduced grids: templates 3.0 and 3.40 whose parallels have different numbers of points.

The list of those numbers begins at octet 73.
"""

from functools import lru_cache, partial

import numpy as np

from jmafast._geometry.cells import ALTERNATE, COLUMN_MAJOR, WESTWARDS
from jmafast._geometry.reduced import Parallels, Reduced
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.grids.gaussian import gaussian_rows
from jmafast.grib.grids.latlon import even_axis, read_stated_axes
from jmafast.grib.sections.octets import require, unsigned

# The tolerance, in degrees, for corners that came from GRIB1, which rounds them to thousandths.
_ROUNDING = 1.001e-3


@lru_cache(maxsize=64)
def _read_parallels(section: bytes) -> Parallels:
    points, template = unsigned(section, 7, 4), unsigned(section, 13, 2)
    size, meaning = section[10], section[11]  # code table 3.11
    rows, columns = read_stated_axes(section)
    if section[71] & (WESTWARDS | COLUMN_MAJOR | ALTERNATE) or rows.points == 0xFFFFFFFF:
        raise UnsupportedError("section 3: a reduced grid must run eastwards along its parallels")
    if size > 4 or meaning not in (1, 2):
        raise UnsupportedError(f"section 3: a list of kind {meaning}, of {size} octets a number")
    require(section, 72 + size * rows.points, template)
    octets = np.frombuffer(section, np.uint8, size * rows.points, 72).reshape(-1, size)
    counts = octets.astype(np.int64) @ 256 ** np.arange(size, dtype=np.int64)[::-1]
    west, east = columns.first / columns.unit, columns.last / columns.unit
    if east <= west:
        raise FormatError(f"section 3: no parallel runs eastwards from longitude {west} to {east}")
    firsts, steps = np.full(len(counts), west), 360 / np.maximum(counts, 1)
    is_global = east - west + steps.min(initial=360) >= 360 - 10 * _ROUNDING
    if not is_global and counts.sum() == points and (meaning == 2 or template == 0):
        # Each parallel runs from corner to corner.
        steps = (east - west) / np.maximum(counts - 1, 1)
    elif not is_global:
        # The list counts the points of whole circles of latitude, but the field holds only the
        # points between the corners.
        for slack in (2e-6, _ROUNDING):
            first, last = np.ceil((west - slack) / steps), np.floor((east + slack) / steps)
            present = np.minimum(last + 1 - first, counts).astype(np.int64)
            if present.sum() == points:
                break
        counts, firsts = present, first * steps
    if counts.sum() != points:
        raise FormatError(
            f"section 3: the {counts.sum()} points of the parallels from longitude {west} to "
            f"{east} do not agree with the grid's {points}"
        )
    latitudes = gaussian_rows(section, rows) if template == 40 else even_axis(rows)
    return Parallels(latitudes, counts, firsts, steps)


geometry = partial(Reduced, parallels=_read_parallels)
