"""Humidity, height correction, wind and nocturnal radiation, by the ArcClimate method."""

from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t

from jmafast._kernels.climate.elementwise cimport (
    BLOCK,
    Column,
    Loop,
    at_most,
    atan2d,
    black_body,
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
    GROUP = 16  # the hours that are tested for saturation together


cdef inline double pressure_ratio_series(double x) noexcept nogil:
    """Return (1 + x)**5.257 by the binomial series, which is good to 1e-18 for |x| <= 1/16."""
    cdef double x2 = x * x, x4 = x2 * x2
    cdef double low = (5.257 + x * 11.1895245) + x2 * (12.1480937655 + x * 6.854561907183375)
    cdef double middle = (
        (1.7232368634659 + x * 0.07381197898512)
        + x2 * (-0.00783461434085 + x * 0.0017069665995)
    )
    cdef double high = (-0.0005202454869 + x * 0.000194727886) + x2 * -8.3963124e-05
    return 1 + x * (low + x4 * (middle + x4 * high))


cdef inline void correct_temperature_and_pressure(
    Column t, Column p, Column rise, Column new_t, Column new_p, int n
) noexcept nogil:
    cdef double[BLOCK] change
    cdef int64_t beyond_series = 0
    cdef double power
    cdef int i
    for i in range(n):
        new_t[i] = t[i] - 0.0065 * rise[i]
        # Physics calls for the original temperature here. We use the corrected one, as the official
        # programs do.
        change[i] = -0.0065 * rise[i] / (new_t[i] + 273.15)
        new_p[i] = p[i] * pressure_ratio_series(change[i])
        beyond_series |= fabs(change[i]) > 0.0625
    if beyond_series:  # this takes a rise or fall of more than 2 km
        for i in range(n):
            power = exp(5.257 * log(1 + change[i]))
            new_p[i] = p[i] * power if fabs(change[i]) > 0.0625 else new_p[i]


cdef inline bint is_clearly_unsaturated(double t, double p, double mr) noexcept nogil:
    """Compare the air with a lower bound on saturation, which needs no logarithm or division.

    From -50 to 50 degrees, the cubic's eighth power is 99.5% to 99.92% of 62279 * saturation(t).
    """
    cdef double bound = 4.98215 + t * (0.0452649 + t * (2.16975e-05 + t * -3.73119e-07))
    bound *= bound
    bound *= bound
    return (mr * p <= bound * bound) & (fabs(t) <= 50) & (p > 0)


cdef inline void limit_to_saturation(
    Column t, Column p, Column mr, Column out, int n
) noexcept nogil:
    """Write the mixing ratio, or the saturated one if that is less.

    Few hours are near saturation, so the costly formula runs only for the groups that have one.
    """
    cdef int64_t[BLOCK + GROUP] is_doubtful
    cdef int64_t any_doubtful
    cdef double saturated
    cdef int i, group, start = 0, stop
    for i in range(n):
        out[i] = mr[i]
        is_doubtful[i] = not is_clearly_unsaturated(t[i], p[i], mr[i])
    # The padding completes the last group, and n is at most BLOCK.
    for i in range(GROUP):
        is_doubtful[n + i] = 0
    for group in range(n // GROUP + 1):
        any_doubtful = 0
        for i in range(GROUP):
            any_doubtful |= is_doubtful[GROUP * group + i]
        if any_doubtful and group < n // GROUP:
            continue  # consecutive doubtful groups are calculated in one loop
        stop = n if any_doubtful else GROUP * group
        for i in range(start, stop):
            out[i] = log_saturation(t[i])
        for i in range(start, stop):
            saturated = 622.79 * exp(out[i]) / p[i]
            out[i] = at_most(mr[i], saturated) if saturated == saturated else <double>NAN
        start = GROUP * (group + 1)


cdef inline void correct_height(
    Column t, Column p, Column mr, Column rise, Column new_t, Column new_p, Column new_mr, int n
) noexcept nogil:
    correct_temperature_and_pressure(t, p, rise, new_t, new_p, n)
    limit_to_saturation(new_t, new_p, mr, new_mr, n)


cdef inline void weighted_sum(double** a, Column out, int n) noexcept nogil:
    """Add up four weighted columns. `a` holds the four columns, and then their four weights."""
    cdef int i
    for i in range(n):
        out[i] = a[4][i] * a[0][i] + a[5][i] * a[1][i] + a[6][i] * a[2][i] + a[7][i] * a[3][i]


cdef inline void weighted_at_height(double** a, int n) noexcept nogil:
    """Correct four nodes' air to the site's height, and write the weighted sums.

    `a` holds each node's temperature, pressure, mixing ratio and rise. Then come the four weights
    and the three outputs. The twelve corrected columns stay in the CPU's first-level cache.
    """
    cdef double[3][4][BLOCK] corrected
    cdef double* terms[8]
    cdef int node, element
    for node in range(4):
        correct_height(
            a[4 * node], a[4 * node + 1], a[4 * node + 2], a[4 * node + 3],
            corrected[0][node], corrected[1][node], corrected[2][node], n,
        )
    for element in range(3):
        for node in range(4):
            terms[node], terms[4 + node] = corrected[element][node], a[16 + node]
        weighted_sum(terms, a[20 + element], n)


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


cdef inline double wind_speed(double u, double v) noexcept nogil:
    """Return the wind's component along the nearest of the 16 points, which is the largest one."""
    cdef double east = fabs(u), north = fabs(v)
    cdef double large = east if east > north else north, small = north if east > north else east
    cdef double between = 0.9238795325112867 * large + 0.3826834323650898 * small  # 22.5 degrees
    cdef double diagonal = 0.7071067811865476 * (east + north)  # NaN if either is NaN
    large = between if between > large else large
    return large if large > diagonal else diagonal


cdef inline void wind16(
    Column u, Column v, Column speed, Column direction, int n
) noexcept nogil:
    cdef int i
    for i in range(n):
        direction[i] = 22.5 * nearest((180 + atan2d(u[i], v[i])) / 22.5)
        speed[i] = wind_speed(u[i], v[i])


cdef inline void simple(int formula, Column x, Column y, Column out, int n) noexcept nogil:
    cdef int i
    if formula == SATURATION:
        for i in range(n):
            out[i] = saturation(x[i])
    elif formula == DEW_POINT:
        for i in range(n):
            out[i] = dew_point(x[i])
    elif formula == WIND_SPEED:
        for i in range(n):
            out[i] = wind_speed(x[i], y[i])
    else:
        for i in range(n):
            out[i] = 0.0036 * black_body(x[i]) - y[i]


cdef void run "jf_run"(int formula, double** a, int n) noexcept nogil:
    if formula == HEIGHT:
        correct_height(a[0], a[1], a[2], a[3], a[4], a[5], a[6], n)
    elif formula == WEIGHTED:
        weighted_sum(a, a[8], n)
    elif formula == WEIGHTED_HEIGHT:
        weighted_at_height(a, n)
    elif formula == HUMIDITY:
        humidity(a[0], a[1], a[2], a[3], a[4], n)
    elif formula == WATER_DEW_POINT:
        water_dew_point(a[0], a[1], n)
    elif formula == WIND:
        wind16(a[0], a[1], a[2], a[3], n)
    elif formula == NOCTURNAL or formula == WIND_SPEED:
        simple(formula, a[0], a[1], a[2], n)
    else:
        simple(formula, a[0], NULL, a[1], n)


FORMULAS = {
    "saturation": (SATURATION, 1, 1),
    "height": (HEIGHT, 4, 3),
    "humidity": (HUMIDITY, 3, 2),
    "dew_point": (DEW_POINT, 1, 1),
    "water_dew_point": (WATER_DEW_POINT, 1, 1),
    "nocturnal": (NOCTURNAL, 2, 1),
    "wind": (WIND, 2, 2),
}


cdef Loop loop_for(int simd) noexcept:
    return jf_loop_for(simd)


def apply(str name, inputs, outputs, int simd):
    drive(jf_loop_for(simd), FORMULAS[name], inputs, outputs)
