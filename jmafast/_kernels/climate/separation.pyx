"""Splitting global radiation G into direct-normal DN and diffuse SH, all in MJ/m2 an hour.

`h` is the hour's mean altitude, `s` its sine, and `i0` the extraterrestrial normal irradiation.
"""

from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t

from jmafast._kernels.common.core cimport View, reading, writing
from jmafast._kernels.climate.elementwise cimport (
    BLOCK,
    Column,
    Loop,
    at_most,
    drive,
    exp,
    log,
    positive,
    sind,
)


cdef extern from "variants.h":
    Loop jf_loop_for(int simd)


cdef enum:
    NAGATA, WATANABE, ERBS, UDAGAWA, PEREZ_TERMS, DIRECT, LIMITED, DIFFUSE


cdef inline double sky(
    int model, double p, double s, double top, double* beam
) noexcept nogil:
    """Return the diffuse radiation for transmittance `p`, and set `beam` to p**(1/s).

    `top` is i0 * s, the extraterrestrial irradiation on level ground.
    """
    cdef double power = log(p) / s, q
    beam[0] = exp(power)
    if model == NAGATA:
        return top * (1 - beam[0]) * (0.66 - 0.32 * s) * (0.5 + (0.4 - 0.3 * p) * s)
    if p >= 1:
        return 0
    q = (0.8672 + 0.7505 * s) * exp(0.421 * power + 2.277 * log(1 - beam[0]))
    return top * q / (1 + q)


cdef inline double bisect(int model, double g, double s, double i0) noexcept nogil:
    """Return the diffuse radiation, finding the transmittance by the official bisection.

    This follows the official programs step for step, because another root finder would differ by
    1e-5.
    """
    cdef double low = 0, high = 1.2, p, beam, diffuse, excess, top = i0 * s
    if s <= 0:
        return 0
    if g != g or s != s or i0 != i0:
        return NAN
    while True:
        p = (low + high) / 2
        diffuse = sky(model, p, s, top, &beam)
        excess = top * beam + diffuse - g
        if fabs(excess) <= 1e-5 or low >= 0.85:
            diffuse = sky(model, 0.85, s, top, &beam) if p > 0.85 else diffuse
        elif p <= 1e-9:
            diffuse = sky(model, 0, s, top, &beam)
        # The official programs fail here, and the Python one then gives 0.
        elif high - low <= 1e-10:
            diffuse = 0
        else:
            if excess < 0:
                low = p
            else:
                high = p
            continue
        return positive(at_most(diffuse, g))


cdef inline double erbs(double g, double s, double i0) noexcept nogil:
    cdef double kt = at_most(g / (i0 * s), 1)
    cdef double share = 0.9511 + kt * (-0.1604 + kt * (4.388 + kt * (-16.638 + kt * 12.336)))
    share = 1 - 0.09 * kt if kt <= 0.22 else share
    share = 0.165 if kt > 0.8 else share
    return 0.0 if g <= 0 else g * share


cdef inline double udagawa(double g, double s, double i0) noexcept nogil:
    cdef double kt = at_most(g / (i0 * s), 1)
    # The limit `kc` is an irradiation, although `kt` is a ratio. We keep this for compatibility.
    cdef double kc = (0.5163 + s * (0.333 + 0.00803 * s)) * i0 * s
    cdef double low = (2.277 + s * (-1.258 + 0.2396 * s)) * kt * kt * kt
    return 0.0 if g <= 0 else positive(i0 * (low if kt < kc else 1.43 * kt - 0.43))


cdef inline void model(
    int formula, Column g, Column h, Column i0, Column out, int n
) noexcept nogil:
    """Write DN for Udagawa's model, and SH for the other models."""
    cdef int i
    if formula == ERBS:
        for i in range(n):
            out[i] = erbs(g[i], sind(h[i]), i0[i])
    elif formula == UDAGAWA:
        for i in range(n):
            out[i] = udagawa(g[i], sind(h[i]), i0[i])
    else:
        for i in range(n):
            out[i] = 0.0 if h[i] <= 0 else bisect(formula, g[i], sind(h[i]), i0[i])


cdef inline void perez_terms(
    Column g, Column h, Column i0, Column height, Column disc, Column clearness, int n
) noexcept nogil:
    """Write DN before the table's factor is applied, and the clearness k' times i0.

    The clearness is NaN with the sun below the horizon, so that the hour is no neighbour.
    """
    cdef double[BLOCK] cz, mass
    cdef double k, m, a, b, c, clear
    cdef int i
    for i in range(n):
        cz[i] = sind(h[i])
        cz[i] = 0.065 if cz[i] < 0.065 else cz[i]
        mass[i] = -1.253 * log(3.9 + positive(h[i]))
    for i in range(n):
        mass[i] = at_most(1 / (cz[i] + 0.15 * exp(mass[i])), 15.25)
    for i in range(n):
        clearness[i] = -1.4 / (0.9 + 9.4 / (mass[i] * exp(-0.0001184 * height[i])))
    for i in range(n):
        clear = 1.031 * exp(clearness[i]) + 0.1
        clearness[i] = g[i] / (cz[i] * clear) if h[i] >= 0 else <double>NAN
    for i in range(n):
        k, m = g[i] / (i0[i] * cz[i]), mass[i]
        if k <= 0.6:
            a = 0.512 + k * (-1.56 + k * (2.286 - k * 2.22))
            b = 0.37 + 0.962 * k
            c = -0.28 + k * (0.932 - k * 2.048)
        else:
            a = -5.743 + k * (21.77 + k * (-27.49 + k * 11.56))
            b = 41.40 + k * (-118.5 + k * (66.05 + k * 31.9))
            c = -47.01 + k * (184.2 + k * (-222.0 + k * 73.81))
        clear = 0.866 + m * (-0.122 + m * (0.0121 + m * (-0.000653 + m * 0.000014)))
        disc[i] = positive(i0[i] * (clear - a - b * exp(c * m)))


cdef inline void remainder(
    int formula, Column g, Column h, Column known, Column out, int n
) noexcept nogil:
    """Solve G = DN s + SH for DN (formula DIRECT) or for SH (formula DIFFUSE)."""
    cdef int i
    if formula == DIRECT:
        for i in range(n):
            out[i] = positive((g[i] - known[i]) / sind(h[i])) + 0.0  # adding 0 turns -0 into 0
    else:
        for i in range(n):
            out[i] = positive(g[i] - known[i] * sind(h[i]))


cdef inline void limited(
    Column g, Column h, Column i0, Column diffuse, Column dn, Column sh, int n
) noexcept nogil:
    """Solve for DN as DIRECT does, but allow no beam from below the horizon and none above i0.

    The radiation that these limits remove from the beam becomes diffuse.
    """
    cdef double s, direct
    cdef int i
    for i in range(n):
        s = sind(h[i])
        direct = positive((g[i] - diffuse[i]) / s)
        dn[i] = 0 * g[i] if h[i] <= 0 else at_most(direct, i0[i])
        direct = g[i] - i0[i] * s if direct > i0[i] else diffuse[i]
        sh[i] = g[i] if h[i] <= 0 else direct


cdef void run "jf_run"(int formula, double** a, int n) noexcept nogil:
    if formula == PEREZ_TERMS:
        perez_terms(a[0], a[1], a[2], a[3], a[4], a[5], n)
    elif formula == LIMITED:
        limited(a[0], a[1], a[2], a[3], a[4], a[5], n)
    elif formula == DIRECT or formula == DIFFUSE:
        remainder(formula, a[0], a[1], a[2], a[3], n)
    else:
        model(formula, a[0], a[1], a[2], a[3], n)


FORMULAS = {
    "Nagata": (NAGATA, 3, 1),
    "Watanabe": (WATANABE, 3, 1),
    "Erbs": (ERBS, 3, 1),
    "Udagawa": (UDAGAWA, 3, 1),
    "perez_terms": (PEREZ_TERMS, 4, 2),
    "direct": (DIRECT, 3, 1),
    "limited": (LIMITED, 4, 2),
    "diffuse": (DIFFUSE, 3, 1),
}


def apply(str name, inputs, outputs, int simd):
    drive(jf_loop_for(simd), FORMULAS[name], inputs, outputs)


cdef inline int bin_of(double x, double a, double b, double c, double d, double e) noexcept nogil:
    return <int>(a <= x) + <int>(b <= x) + <int>(c <= x) + <int>(d <= x) + <int>(e <= x)


cdef inline int change_bin(
    const double* clearness, const double* h, double i0, int64_t i, int64_t n
) noexcept nogil:
    cdef double here = clearness[i] / i0, change
    cdef double before = clearness[i - 1] / i0 if i > 0 else <double>NAN
    cdef double after = clearness[i + 1] / i0 if i + 1 < n else <double>NAN
    if before != before and after != after:
        return 6
    if before != before or 90 - h[i - 1] >= 85:
        change = fabs(after - here)
    elif after != after or 90 - h[i + 1] >= 85:
        change = fabs(here - before)
    else:
        change = (fabs(here - before) + fabs(after - here)) / 2
    return 5 if change != change else bin_of(change, 0.015, 0.035, 0.07, 0.15, 0.30)


def perez(inputs, table, out):
    """Scale `out`, which holds the first of `perez_terms`, by the table X[6, 6, 7, 5].

    `inputs` are G, h, i0, the dew point and the second of `perez_terms`, for consecutive hours.
    """
    cdef View target = writing(out, b"f8"), factors = reading(table, b"f8")
    cdef const double* columns[5]
    cdef double* dn = <double*>target.data
    cdef int64_t i, n = target.count
    cdef int index
    cdef double water
    views = [reading(column, b"f8") for column in inputs]
    if factors.count != 1260 or [(<View>view).count for view in views] != [n] * 5:
        raise ValueError("expected five columns of out's length, and a table of 1260")
    for i in range(5):
        columns[i] = <const double*>(<View>views[i]).data
    cdef const double* g = columns[0]
    cdef const double* h = columns[1]
    with nogil:
        for i in range(n):
            if g[i] != g[i]:
                dn[i] = NAN
            elif g[i] / 0.0036 < 1 or h[i] <= 0:
                dn[i] = 0
            else:
                water = exp(0.07 * columns[3][i] - 0.075)
                index = bin_of(columns[4][i] / columns[2][i], 0.24, 0.40, 0.56, 0.70, 0.80)
                index = 6 * index + bin_of(90 - h[i], 25, 40, 55, 70, 80)
                index = 7 * index + change_bin(columns[4], h, columns[2][i], i, n)
                index = 5 * index + (4 if water != water else bin_of(water, 1, 2, 3, NAN, NAN))
                dn[i] *= (<const double*>factors.data)[index]
