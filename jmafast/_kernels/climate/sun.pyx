"""The sun's position by Akasaka's method.

An hour is represented by ten samples, from 1.0 to 0.1 hours before its time stamp.
"""

from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t

from jmafast._kernels.common.calendar cimport new_year, year_of
from jmafast._kernels.climate.elementwise cimport (
    BLOCK,
    Column,
    Loop,
    atan2d,
    cosd,
    drive,
    sind,
)


cdef extern from "variants.h":
    Loop jf_loop_for(int simd)


cdef enum:
    ORBIT, POSITION


cdef inline void orbit(
    Column hours, Column sin_d, Column angle, Column distance, int n
) noexcept nogil:
    """Write three terms of the orbit for each time, which is in JST hours since 1970.

    The terms are the sine of the declination, the hour angle at 135 E, and the factor by which the
    sun's distance scales its radiation.

    The orbit depends only on the date, so consecutive times of one date share the calculation.
    """
    cdef int64_t day, year, years, previous_day = -(1 << 40)
    cdef double anomaly, solstice, v, twice, sine = 0, equation = 0, factor = 0
    cdef int i
    for i in range(n):
        if not -17_000_000 < hours[i] < 70_000_000:  # NaT, or outside the calendar
            sin_d[i] = angle[i] = distance[i] = NAN
            continue
        day = <int64_t>(hours[i] + 24_000_000) // 24 - 1_000_000  # rounds down before 1970 too
        if day != previous_day:
            previous_day, year = day, year_of(day)
            years = year - 1968
            anomaly = day - new_year(year) + 1 - (3.71 + 0.2596 * years - ((years + 3) >> 2))
            anomaly = 360 * anomaly / 365.2596
            solstice = 12.3901 + 0.0172 * (years + anomaly / 360)
            v = anomaly + 1.914 * sind(anomaly) + 0.02 * sind(2 * anomaly)
            twice = 2 * (v + solstice)
            equation = anomaly - v - atan2d(0.043 * sind(twice), 1 - 0.043 * cosd(twice))
            sine = cosd(v + solstice) * sind(-23.4393)
            factor = 1 + 0.033 * cosd(v)
        sin_d[i], distance[i] = sine, factor
        angle[i] = 15 * (hours[i] - 24 * day - 12) + equation


cdef inline void position(
    Column sin_d, Column angle, Column lat, Column lon, Column altitude, Column azimuth, int n
) noexcept nogil:
    # The sun's unit vector is (x, y) in the equator's plane. Each sample turns it by a fixed
    # angle, so the loop over samples needs no sines.
    cdef double[BLOCK] x, y, sin_lat, cos_lat
    cdef double cos_d, back_cos, back_sin, noon, west, south, up
    cdef int i, j
    for i in range(n):
        cos_d = sqrt(1 - sin_d[i] * sin_d[i])
        x[i] = cos_d * cosd(angle[i] + (lon[i] - 135))
        y[i] = cos_d * sind(angle[i] + (lon[i] - 135))
        sin_lat[i], cos_lat[i] = sind(lat[i]), cosd(lat[i])
        altitude[i] = azimuth[i] = 0
    for j in range(10):
        back_cos, back_sin = cosd(15 - 1.5 * j), sind(15 - 1.5 * j)
        for i in range(n):
            noon, west = x[i] * back_cos + y[i] * back_sin, y[i] * back_cos - x[i] * back_sin
            up = sin_lat[i] * sin_d[i] + cos_lat[i] * noon
            south = sin_lat[i] * noon - cos_lat[i] * sin_d[i]
            altitude[i] += atan2d(up, sqrt(west * west + south * south))
            azimuth[i] += atan2d(west, south)
    for i in range(n):
        altitude[i] = altitude[i] / 10
        azimuth[i] = 180 + azimuth[i] / 10


cdef void run "jf_run"(int formula, double** a, int n) noexcept nogil:
    if formula == ORBIT:
        orbit(a[0], a[1], a[2], a[3], n)
    else:
        position(a[0], a[1], a[2], a[3], a[4], a[5], n)


FORMULAS = {"orbit": (ORBIT, 1, 3), "position": (POSITION, 4, 2)}


def apply(str name, inputs, outputs, int simd):
    drive(jf_loop_for(simd), FORMULAS[name], inputs, outputs)
