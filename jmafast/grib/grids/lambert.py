"""Template 3.30: the Lambert conformal conic projection, which JMA's model levels use."""

from functools import lru_cache, partial

from jmafast._geometry.projected import Plane, Projected
from jmafast.errors import UnsupportedError
from jmafast.grib.grids.earth import first_point, latitude, longitude, read_earth, read_steps


@lru_cache(maxsize=64)
def _read_plane(section: bytes) -> Plane:
    """Read the projection and the grid's position on its plane.

    As in ecCodes, the grid lengths are measured on the plane. LaD (octet 48) only sets the origin
    of y.
    """
    if section[63] & 0x40:
        raise UnsupportedError("section 3: a bipolar Lambert projection is not supported")
    origin, meridian = latitude(section, 48), longitude(section, 52)
    parallel1, parallel2 = latitude(section, 66), latitude(section, 70)
    # In CF, a tangent cone has its origin on the parallel that it touches.
    if parallel1 == parallel2:
        origin = parallel1
    projection = read_earth(section).projection(
        f"+proj=lcc +lat_1={parallel1} +lat_2={parallel2} +lat_0={origin} +lon_0={meridian}",
        {
            "grid_mapping_name": "lambert_conformal_conic",
            "standard_parallel": parallel1 if parallel1 == parallel2 else (parallel1, parallel2),
            "latitude_of_projection_origin": origin,
            "longitude_of_central_meridian": meridian,
        },
    )
    return Plane(projection, first_point(section), read_steps(section, 56, section[64]))


geometry = partial(Projected, plane=_read_plane)
