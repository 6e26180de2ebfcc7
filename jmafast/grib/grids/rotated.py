"""Template 3.1: a rotated grid, which is template 3.0 with a southern pole in octets 73 to 80."""

from functools import lru_cache, partial

from jmafast._geometry.projected import Plane, Projected
from jmafast.errors import UnsupportedError
from jmafast.grib.grids.earth import latitude, longitude, read_earth
from jmafast.grib.grids.latlon import even_axis, read_stated_axes
from jmafast.grib.sections.octets import require, signed


@lru_cache(maxsize=64)
def _read_plane(section: bytes) -> Plane:
    require(section, 84, 1)
    if signed(section, 81, 4):
        raise UnsupportedError("section 3: an angle of rotation (octet 81) is not supported")
    y, x = map(even_axis, read_stated_axes(section))
    pole, meridian = 0 - latitude(section, 73), longitude(section, 77)
    projection = read_earth(section).projection(
        f"+proj=ob_tran +o_proj=longlat +o_lat_p={pole} +o_lon_p=0 +lon_0={meridian}",
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": pole,
            "grid_north_pole_longitude": round(meridian % 360 - 180, 6),
        },
        turn=360.0,
    )
    return Plane(projection, (float(y.centres[0]), float(x.centres[0])), (y.step, x.step))


geometry = partial(Projected, plane=_read_plane)
