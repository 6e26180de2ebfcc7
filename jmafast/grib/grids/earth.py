"""Reads what the projected templates share: the Earth's shape, first point and grid steps."""

from typing import Any, NamedTuple

from jmafast._geometry.cells import NORTHWARDS, WESTWARDS
from jmafast._geometry.projection import Projection
from jmafast.errors import FormatError, UnsupportedError
from jmafast.grib.sections.octets import require, scaled, signed, unsigned

# Code table 3.2: the major and minor semi-axes in metres.
_SHAPES = {
    0: (6367470.0, 6367470.0),
    2: (6378160.0, 6356775.0),
    4: (6378137.0, 6356752.314140356),
    5: (6378137.0, 6356752.314245179),
    6: (6371229.0, 6371229.0),
    8: (6371200.0, 6371200.0),
    9: (6377563.396, 6356256.909),
}


class Earth(NamedTuple):
    major: float
    minor: float

    def projection(self, method: str, mapping: dict[str, Any], turn: float = 0.0) -> Projection:
        """Return the projection that the PROJ string `method` and CF's `mapping` describe.

        The Earth's semi-axes are added to both descriptions.
        """
        if self.major == self.minor:
            earth, shape = f"+R={self.major}", {"earth_radius": self.major}
        else:
            earth = f"+a={self.major} +b={self.minor}"
            shape = {"semi_major_axis": self.major, "semi_minor_axis": self.minor}
        return Projection(method, earth, tuple((mapping | shape).items()), turn)


def read_earth(section: bytes) -> Earth:
    """Read the shape of the Earth from octets 15 to 30."""
    shape = section[14]
    if shape in _SHAPES:
        return Earth(*_SHAPES[shape])
    if shape not in (1, 3, 7):
        raise UnsupportedError(f"section 3: shape {shape} of the Earth is not supported")
    octets = (16, 16) if shape == 1 else (21, 26)
    major, minor = ((scaled(section, at) or 0.0) * (1000 if shape == 3 else 1) for at in octets)
    if not 6e6 < minor <= major < 7e6:
        raise FormatError(f"section 3: {major} m and {minor} m are not the Earth's semi-axes")
    return Earth(major, minor)


def _degrees(section: bytes, octet: int) -> float:
    require(section, octet + 3, unsigned(section, 13, 2))
    if (value := signed(section, octet, 4)) is None:
        raise FormatError(f"section 3: the angle at octet {octet} is missing")
    return value / 1e6


def latitude(section: bytes, octet: int) -> float:
    if abs(value := _degrees(section, octet)) > 90:
        raise FormatError(f"section 3: latitude {value} at octet {octet} passes a pole")
    return value


def longitude(section: bytes, octet: int) -> float:
    """Read the longitude at `octet`, in degrees from -180 to 180."""
    return round((_degrees(section, octet) + 180) % 360 - 180, 6)


def first_point(section: bytes) -> tuple[float, float]:
    return latitude(section, 39), longitude(section, 43)


def read_steps(section: bytes, octet: int, scanning: int) -> tuple[float, float]:
    """Return the signed steps along y and x, in metres.

    The section stores the step along x at `octet` and the step along y after it, in millimetres.
    """
    require(section, octet + 7, unsigned(section, 13, 2))
    if scanning & 0x0E:
        raise UnsupportedError(f"section 3: scanning mode {scanning:#04x} staggers the rows")
    dx, dy = unsigned(section, octet, 4), unsigned(section, octet + 4, 4)
    if {dx, dy} & {0, 0xFFFFFFFF}:
        raise FormatError(f"section 3: a grid length from octet {octet} is zero or missing")
    return (dy if scanning & NORTHWARDS else -dy) / 1e3, (-dx if scanning & WESTWARDS else dx) / 1e3
