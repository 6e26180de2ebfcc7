"""Global radiation from sunshine duration. docs/radiation.md has the model."""

from libc.math cimport sqrt

from jmafast._kernels.climate.elementwise cimport (
    BLOCK,
    Column,
    Loop,
    at_most,
    cosd,
    drive,
    positive,
    sind,
)


cdef extern from "variants.h":
    Loop jf_loop_for(int simd)


cdef enum:
    TERMS = 11


# benchmarks/fit_radiation.py fitted these coefficients. A row's number says which weather inputs it
# uses: 1 for precipitation, plus 2 for temperature, plus 4 for humidity.
cdef double[88] FITS = [
    0.3103, 0.2379, 0.1017, 0.2164, 0.2676, 0.1971, -0.1217, 0, 0, 0, 0,
    0.3169, 0.2309, 0.0973, 0.2209, 0.2921, 0.159, -0.1215, -0.1538, 0, 0, 0,
    0.2797, 0.2309, 0.1402, 0.2278, 0.2204, 0.1983, -0.0658, 0, -0.0223, 0, 0,
    0.2855, 0.2236, 0.1369, 0.2328, 0.2437, 0.1598, -0.0639, -0.1557, -0.023, 0, 0,
    0.3673, 0.2237, 0.0751, 0.2132, 0.4734, 0.1291, -0.0872, 0, 0, -0.0896, -0.2877,
    0.369, 0.2194, 0.0767, 0.2171, 0.4156, 0.1269, -0.0937, -0.1027, 0, -0.0832, -0.1899,
    0.3113, 0.2241, 0.1189, 0.2244, 0.4399, 0.1285, -0.0413, 0, -0.0214, -0.0512, -0.2941,
    0.3123, 0.2197, 0.1211, 0.2285, 0.3809, 0.1263, -0.0474, -0.1041, -0.0217, -0.0442, -0.1952,
]


cdef inline void sample_hour(
    Column level, Column x, Column y, double last, Column total, Column count, int n
) noexcept nogil:
    """Sample the sun ten times in the hour that ends `last` degrees after the time stamp.

    `total` gets the sum of the sines of its altitude while it is up, and `count` the number of
    those samples.
    """
    cdef double turn_cos, turn_sin, sine
    cdef int i, j
    for i in range(n):
        total[i] = count[i] = 0
    for j in range(10):
        turn_cos, turn_sin = cosd(last - 0.75 - 1.5 * j), sind(last - 0.75 - 1.5 * j)
        for i in range(n):
            sine = level[i] + x[i] * turn_cos - y[i] * turn_sin
            total[i] += positive(sine)
            count[i] += 1.0 if sine > 0 else 0.0


cdef inline double share(double seconds, double count) noexcept nogil:
    """Return the sunshine as a share of the time in which the sun is up."""
    return at_most(positive(seconds) / (360 * (count if count > 1 else 1.0)), 1)


cdef inline void add_neighbour(
    Column seconds, Column count, Column own, Column around, int n
) noexcept nogil:
    """Add half a neighbouring hour's share of sunshine to `around`.

    If the neighbour is dark or missing, the hour's own share is used instead.
    """
    cdef double other
    cdef int i
    for i in range(n):
        other = share(seconds[i], count[i])
        other = other if other == other else own[i]
        around[i] += 0.5 * (other if count[i] > 0 else own[i])


cdef inline void radiation(
    Column sin_d, Column angle, Column distance, Column lat, Column lon, Column before,
    Column seconds, Column after, Column rain, Column celsius, Column humidity, Column out,
    Column c, int n,
) noexcept nogil:
    cdef double[BLOCK] level, swing, x, y, total, count, own, around, unused, up
    cdef double height, sunny, dull, clearness
    cdef int i
    for i in range(n):
        level[i] = sind(lat[i]) * sin_d[i]
        swing[i] = cosd(lat[i]) * sqrt(1 - sin_d[i] * sin_d[i])
    for i in range(n):
        x[i] = swing[i] * cosd(angle[i] + (lon[i] - 135))
        y[i] = swing[i] * sind(angle[i] + (lon[i] - 135))
    sample_hour(level, x, y, 0, total, count, n)
    for i in range(n):
        own[i], around[i] = share(seconds[i], count[i]), 0
    sample_hour(level, x, y, -15, unused, up, n)
    add_neighbour(before, up, own, around, n)
    sample_hour(level, x, y, 15, unused, up, n)
    add_neighbour(after, up, own, around, n)
    for i in range(n):
        height = sqrt(total[i] / (count[i] if count[i] > 1 else 1.0))
        sunny = c[0] + c[1] * own[i] + (c[2] + c[3] * own[i]) * height
        sunny += c[8] * 0.1 * celsius[i] + c[9] * 0.01 * humidity[i]
        dull = c[4] + c[5] * sqrt(around[i]) + c[10] * 0.01 * humidity[i]
        dull += 0 * celsius[i]  # a missing temperature must give NaN in a sunless hour too
        clearness = dull if own[i] == 0 else sunny
        clearness += c[6] * (level[i] + swing[i]) + c[7] * rain[i] / (rain[i] + 1)
        out[i] = 0.4921 * distance[i] * total[i] * positive(clearness)


cdef void run "jf_run"(int formula, double** a, int n) noexcept nogil:
    radiation(
        a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11],
        &FITS[TERMS * formula], n,
    )


# A weather input that a formula does not use must be given as 0.
FORMULAS = {f"weather_{number}": (number, 11, 1) for number in range(8)}
COEFFICIENTS = [[FITS[TERMS * number + k] for k in range(TERMS)] for number in range(8)]


def apply(str name, inputs, outputs, int simd):
    drive(jf_loop_for(simd), FORMULAS[name], inputs, outputs)
