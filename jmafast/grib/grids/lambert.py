"""Template 3.30: Lambert's conformal cone, as of JMA's model levels."""

from functools import lru_cache, partial

from jmafast._geometry.projected import Plane, Projected
from jmafast.errors import UnsupportedError
from jmafast.grib.grids.earth import first_point, latitude, longitude, read_earth, read_steps


@lru_cache(maxsize=64)
def _read_plane(section: bytes) -> Plane:
    """The lengths are taken on the plane, as by ecCodes. LaD, octet 48, is only the origin of y."""
    if section[63] & 0x40:
        raise UnsupportedError("section 3: a bipolar Lambert projection is not supported")
    origin, meridian = latitude(section, 48), longitude(section, 52)
    one, other = latitude(section, 66), latitude(section, 70)
    if one == other:  # CF's tangent cone has its origin on that parallel
        origin = one
    projection = read_earth(section).projection(
        f"+proj=lcc +lat_1={one} +lat_2={other} +lat_0={origin} +lon_0={meridian}",
        {
            "grid_mapping_name": "lambert_conformal_conic",
            "standard_parallel": one if one == other else (one, other),
            "latitude_of_projection_origin": origin,
            "longitude_of_central_meridian": meridian,
        },
    )
    return Plane(projection, first_point(section), read_steps(section, 56, section[64]))


geometry = partial(Projected, plane=_read_plane)
