"""The registry of grid templates (code table 3.1), and the part of section 3 that they share."""

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import NamedTuple

from jmafast._geometry.cells import COLUMN_MAJOR, Geometry
from jmafast.errors import FormatError
from jmafast.grib.sections.octets import require, unsigned


class Template(NamedTuple):
    """A grid template. Every template listed here has Ni and Nj in octets 31 to 38."""

    kind: str
    #: The octet of the scanning mode.
    scanning_at: int
    #: The name of the module in this package whose `geometry` function takes the kind, shape,
    #: scanning mode and section. The module is imported on first use. If there is no module, the
    #: cells have no coordinates.
    module: str | None = None
    #: The module to use instead when the rows differ in length.
    reduced: str | None = None


TEMPLATES = {
    0: Template("latitude_longitude", 72, "latlon", "reduced"),
    1: Template("rotated_latitude_longitude", 72, "rotated"),
    10: Template("mercator", 60, "mercator"),
    20: Template("polar_stereographic", 65, "polar"),
    30: Template("lambert_conformal", 65, "lambert"),
    31: Template("albers_equal_area", 65),
    40: Template("gaussian", 72, "gaussian", "reduced"),
    41: Template("rotated_gaussian", 72),
    90: Template("space_view", 64),
}
# The octet of the component flags, in the templates whose axes can be turned.
_FLAGS_AT = {1: 55, 41: 55, 20: 47, 30: 47, 31: 47, 90: 47}


@lru_cache(maxsize=2048)
def read_geometry(section: bytes) -> Geometry:
    """Return the geometry that section 3 defines. Fields with equal sections share the object."""
    points, number = unsigned(section, 7, 4), unsigned(section, 13, 2)
    if points == 0:
        raise FormatError("section 3: the grid has 0 points")
    # If octet 6 is not 0, the originating centre defines the grid and no template applies.
    if number not in TEMPLATES or section[5] != 0:
        return Geometry(f"template_{number}", (1, points), 0, section)
    kind, scanning_at, module, reduced_module = TEMPLATES[number]
    require(section, scanning_at, number)
    ni, nj, mode = unsigned(section, 31, 4), unsigned(section, 35, 4), section[scanning_at - 1]
    if section[10] and 0xFFFFFFFF in (ni, nj):  # octet 11: a list of row lengths follows
        return _reader(reduced_module)(f"reduced_{kind}", (1, points), mode, section)
    if ni * nj != points:
        raise FormatError(f"section 3: {ni} x {nj} is not the grid's {points} points")
    as_stored = mode & COLUMN_MAJOR and module is None
    return _reader(module)(kind, (ni, nj) if as_stored else (nj, ni), mode, section)


def _reader(module: str | None) -> Callable[[str, tuple[int, int], int, bytes], Geometry]:
    return import_module(f"jmafast.grib.grids.{module}").geometry if module else Geometry


def is_grid_relative(section: bytes) -> bool:
    """Return whether vectors follow the grid's axes instead of east and north (flag table 3.3)."""
    flags_at = _FLAGS_AT.get(unsigned(section, 13, 2), 0)
    return 0 < flags_at <= len(section) and bool(section[flags_at - 1] & 0x08)
