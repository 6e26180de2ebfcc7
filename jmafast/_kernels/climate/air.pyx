"""Humidity, height correction, wind and nocturnal radiation, by the ArcClimate method."""

from libc.math cimport NAN, sqrt

from jmafast._kernels.climate.elementwise cimport (
    Column,
    Loop,
    at_most,
    atan2d,
    black_body,
    cosd,
    drive,
    exp,
    log,
    log_saturation,
    nearest,
    saturation,
)


cdef extern from "variants.h":
    Loop jf_loop_for(int simd)


cdef enum:
    SATURATION, HEIGHT, WEIGHTED, HUMIDITY, DEW_POINT, WATER_DEW_POINT, NOCTURNAL, WIND


cdef inline void correct_height(
    Column t, Column p, Column mr, Column rise, Column new_t, Column new_p, Column new_mr, int n
) noexcept nogil:
    cdef double saturated
    cdef int i
    for i in range(n):
        new_t[i] = t[i] - 0.0065 * rise[i]
        # Physics calls for the original temperature here. We use the corrected one, as the official
        # programs do.
        new_p[i] = 5.257 * log(1 - 0.0065 * rise[i] / (new_t[i] + 273.15))
    for i in range(n):
        new_p[i] = p[i] * exp(new_p[i])
    for i in range(n):
        new_mr[i] = log_saturation(new_t[i])
    for i in range(n):
        saturated = 622.79 * exp(new_mr[i]) / new_p[i]
        new_mr[i] = at_most(mr[i], saturated) if saturated == saturated else <double>NAN


cdef inline void weighted_sum(double** a, Column out, int n) noexcept nogil:
    """Add up four weighted columns. `a` holds the four columns, and then their four weights."""
    cdef int i
    for i in range(n):
        out[i] = a[4][i] * a[0][i] + a[5][i] * a[1][i] + a[6][i] * a[2][i] + a[7][i] * a[3][i]


cdef inline void humidity(
    Column t, Column p, Column mr, Column rh, Column pw, int n
) noexcept nogil:
    cdef int i
    for i in range(n):
        pw[i] = mr[i] * p[i] / 62279
        rh[i] = 100 * pw[i] / saturation(t[i])


cdef inline double dew_point(double pw) noexcept nogil:
    """Return the dew point by Udagawa's two fits. The colder fit gives a frost point."""
    cdef double y = log(100 * pw)
    cdef double cold = -60.662 + y * (7.4624 + y * (0.20594 + y * 0.016321))
    cdef double warm = -77.199 + y * (13.198 + y * (-0.63772 + y * 0.071098))
    cdef double found = cold if pw <= 6.112 else warm
    found = found if pw >= 0.039 else <double>NAN
    return found if pw <= 123.5 else <double>NAN


cdef inline void water_dew_point(Column pw, Column out, int n) noexcept nogil:
    # This is Newton's method, starting from Magnus's formula. That formula's slope is close enough
    # to gain two digits in each step.
    cdef double q
    cdef int i, _
    for i in range(n):
        q = log(pw[i] / 6.112)
        out[i] = 243.12 * q / (17.62 - q)
    for _ in range(7):
        for i in range(n):
            q = 243.12 + out[i]
            out[i] += log(pw[i] / saturation(out[i])) * q * q / (17.62 * 243.12)


cdef inline void wind16(
    Column u, Column v, Column speed, Column direction, int n
) noexcept nogil:
    cdef double theta
    cdef int i
    for i in range(n):
        theta = 180 + atan2d(u[i], v[i])
        direction[i] = 22.5 * nearest(theta / 22.5)
        speed[i] = sqrt(u[i] * u[i] + v[i] * v[i]) * cosd(direction[i] - theta)


cdef inline void simple(int formula, Column x, Column y, Column out, int n) noexcept nogil:
    cdef int i
    if formula == SATURATION:
        for i in range(n):
            out[i] = saturation(x[i])
    elif formula == DEW_POINT:
        for i in range(n):
            out[i] = dew_point(x[i])
    else:
        for i in range(n):
            out[i] = 0.0036 * black_body(x[i]) - y[i]


cdef void run "jf_run"(int formula, double** a, int n) noexcept nogil:
    if formula == HEIGHT:
        correct_height(a[0], a[1], a[2], a[3], a[4], a[5], a[6], n)
    elif formula == WEIGHTED:
        weighted_sum(a, a[8], n)
    elif formula == HUMIDITY:
        humidity(a[0], a[1], a[2], a[3], a[4], n)
    elif formula == WATER_DEW_POINT:
        water_dew_point(a[0], a[1], n)
    elif formula == WIND:
        wind16(a[0], a[1], a[2], a[3], n)
    elif formula == NOCTURNAL:
        simple(formula, a[0], a[1], a[2], n)
    else:
        simple(formula, a[0], NULL, a[1], n)


FORMULAS = {
    "saturation": (SATURATION, 1, 1),
    "height": (HEIGHT, 4, 3),
    "weighted": (WEIGHTED, 8, 1),
    "humidity": (HUMIDITY, 3, 2),
    "dew_point": (DEW_POINT, 1, 1),
    "water_dew_point": (WATER_DEW_POINT, 1, 1),
    "nocturnal": (NOCTURNAL, 2, 1),
    "wind": (WIND, 2, 2),
}


def apply(str name, inputs, outputs, int simd):
    drive(jf_loop_for(simd), FORMULAS[name], inputs, outputs)
