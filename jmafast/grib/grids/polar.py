"""Template 3.20: polar stereographic."""

from functools import lru_cache, partial

from jmafast._geometry.projected import Plane, Projected
from jmafast.grib.grids.earth import first_point, latitude, longitude, read_earth, read_steps


@lru_cache(maxsize=64)
def _read_plane(section: bytes) -> Plane:
    # A file may indicate the south pole by the flag in octet 64 alone, or by a negative LaD alone.
    true_latitude, meridian = latitude(section, 48), longitude(section, 52)
    side = -1 if section[63] & 0x80 or true_latitude < 0 else 1
    true_latitude = side * abs(true_latitude)
    projection = read_earth(section).projection(
        f"+proj=stere +lat_0={90 * side} +lat_ts={true_latitude} +lon_0={meridian}",
        {
            "grid_mapping_name": "polar_stereographic",
            "latitude_of_projection_origin": 90.0 * side,
            "standard_parallel": true_latitude,
            "straight_vertical_longitude_from_pole": meridian,
        },
    )
    return Plane(projection, first_point(section), read_steps(section, 56, section[64]))


geometry = partial(Projected, plane=_read_plane)
