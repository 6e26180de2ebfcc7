"""The four MSM nodes round a point, and Vincenty's distances on GRS80."""

from libc.math cimport M_PI, NAN, atan, atan2, cos, fabs, floor, hypot, rint, sin, tan
from libc.stdint cimport int64_t

from jmafast._kernels.common.core cimport View, reading, writing


cdef double vincenty(double lat1, double lon1, double lat2, double lon2) noexcept nogil:
    cdef double a = 6378137, f = 1 / 298.257222101, b = a * (1 - f), radian = M_PI / 180
    cdef double u1 = atan((1 - f) * tan(lat1 * radian)), u2 = atan((1 - f) * tan(lat2 * radian))
    cdef double sin1 = sin(u1), cos1 = cos(u1), sin2 = sin(u2), cos2 = cos(u2)
    cdef double span = lon2 * radian - lon1 * radian, turn = span, previous
    cdef double sine = 0, cosine = 0, arc = 0, alpha, c2 = 0, middle = 0, c, u, first, second
    cdef int _
    for _ in range(10_000):
        sine = hypot(cos2 * sin(turn), cos1 * sin2 - sin1 * cos2 * cos(turn))
        if not sine > 0:  # the same point, or NaN
            return sine
        cosine = sin1 * sin2 + cos1 * cos2 * cos(turn)
        arc = atan2(sine, cosine)
        alpha = cos1 * cos2 * sin(turn) / sine
        c2 = 1 - alpha * alpha
        middle = cosine - 2 * sin1 * sin2 / c2 if c2 > 0 else 0  # c2 is 0 along the equator
        c = f / 16 * c2 * (4 + f * (4 - 3 * c2))
        previous = turn
        turn = span + (1 - c) * f * alpha * (
            arc + c * sine * (middle + c * cosine * (2 * middle * middle - 1))
        )
        if fabs(turn - previous) <= 1e-12:
            break
    else:
        return NAN  # near the antipode it does not converge
    u = c2 * (a * a - b * b) / (b * b)
    first = 1 + u / 16384 * (4096 + u * (-768 + u * (320 - 175 * u)))
    second = u / 1024 * (256 + u * (-128 + u * (74 - 47 * u)))
    c = second / 6 * middle * (4 * sine * sine - 3) * (4 * middle * middle - 3)
    c = second * sine * (middle + second / 4 * (cosine * (2 * middle * middle - 1) - c))
    return b * first * (arc - c)


def distances(pairs, out):
    """Write the distance in metres for each row (lat, lon, lat, lon) of `pairs`."""
    cdef View source = reading(pairs, b"f8"), target = writing(out, b"f8")
    cdef const double* p = <const double*>source.data
    cdef int64_t i
    if source.count != 4 * target.count:
        raise ValueError("expected four coordinates for each distance")
    with nogil:
        for i in range(target.count):
            (<double*>target.data)[i] = vincenty(p[4 * i], p[4 * i + 1], p[4 * i + 2], p[4 * i + 3])


def surround(double lat, double lon):
    """Return the south-west node's row and column, and the four nodes' distances and weights.

    The order of the nodes is south-west, south-east, north-west and north-east.
    """
    # This rounds exactly as the official programs do. On some grid lines, that takes the cell to
    # the south.
    cdef double south = floor(lat / 0.05) * 0.05, west = floor(lon / 0.0625) * 0.0625
    cdef double node_lat, node_lon, total = 0
    cdef double[4] metres, weights
    cdef int k, on_node = -1
    for k in range(4):
        node_lat, node_lon = south + 0.05 * (k >> 1), west + 0.0625 * (k & 1)
        metres[k] = vincenty(lat, lon, node_lat, node_lon)
        if fabs(lat - node_lat) <= 1e-9 and fabs(lon - node_lon) <= 1e-9:
            on_node, metres[k] = k, 0
        total += 1 / metres[k]
    for k in range(4):
        weights[k] = 1 / metres[k] / total if on_node < 0 else k == on_node
    row, column = int(rint((47.6 - south) / 0.05)), int(rint((west - 120) / 0.0625))
    return row, column, metres, weights
