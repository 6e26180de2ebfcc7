"""The base data's estimates: mixing ratio, global radiation and downward long-wave radiation."""

from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t

from jmafast._kernels.common.core cimport View, check_spans, reading, writing
from jmafast._kernels.climate.elementwise cimport (
    BLOCK,
    Column,
    Loop,
    atan2d,
    black_body,
    cosd,
    drive,
    exp,
    log,
    log_saturation,
    positive,
    saturation,
    sind,
)


cdef extern from "variants.h":
    Loop jf_loop_for(int simd)


cdef enum:
    MIXING_RATIO, GEOMETRY, SOLAR, LONGWAVE, GEOMETRY_OF_ROW


cdef enum:
    SHIFT = 24  # MSM's columns in the 1.5 degrees that the earth turns between two samples
    WIDEST = 512


# There is a row of coefficients for each air-mass class and cloud class. They multiply high, middle
# and low cloud, air mass, temperature and relative humidity, and the last is a constant.
cdef double[84] REGRESSION = [
    0.01600200135287364, -0.7519027890579861, 0.024513257836903692, -0.09278595265571885,
    -0.0016568050145362953, -0.00048754182209685947, 1.0096439525449687,  # A1C1
    -0.27330514128455863, -0.627253723538506, -0.17327888607580463, -0.0972603022196359,
    -0.004020025003060952, -0.0012381632082587015, 1.1287857133401267,  # A1C2
    -0.21719870569058225, -0.6476461904898847, -0.25255649086078624, -0.09053525027030143,
    -0.007060360393987223, -0.0027124625368854984, 1.3088011297943172,  # A1C3
    -0.09384944541364937, -0.5965725623144104, -0.8590405852103616, -0.01311656734496666,
    -0.004655012283804086, -0.003239310337521055, 1.7313421224126004,  # A1C4
    0.6170779286962441, -0.861295635822921, -0.34087647470819643, -0.06407101941985363,
    -0.0019706583875429935, -0.0011209114366924162, 1.0024670431284521,  # A2C1
    -0.22924265349013878, -0.5247628535732543, -0.16940879154197092, -0.08231789217538772,
    -0.0049723808747560005, -0.001658838653878375, 1.1288282935274454,  # A2C2
    -0.2034334629326114, -0.5419411544098516, -0.22320651410689302, -0.06814749033291428,
    -0.009063271492229635, -0.0023433532662302074, 1.2277662496779878,  # A2C3
    -0.14298658685821372, -0.4925484012909605, -0.3655925753130385, -0.032449421136144636,
    -0.0070429587533358245, -0.0023359823256731017, 1.2010947726198309,  # A2C4
    0.13733854448374122, -0.18207774129502577, -1.0989289633419108, -0.03199973032965305,
    -0.002492432370314429, -0.0017041247323996544, 0.9017741724375388,  # A3C1
    -0.11762671991203354, -0.3867457009842194, -0.13218120354364937, -0.024483134097530113,
    -0.003623461313304512, -0.0023314951549445817, 0.9308260019161334,  # A3C2
    -0.11706966138588273, -0.37027938899973567, -0.16126872658168845, -0.013495642521085847,
    -0.006665651034657076, -0.0022915499715330918, 0.906534993940735,  # A3C3
    -0.10347589234766467, -0.3161101234152902, -0.21784666152907192, -0.006969803334126576,
    -0.005771155673658452, -0.001812583857387762, 0.8175344481008695,  # A3C4
]


cdef inline void air_masses(Column sines, Column out, int n) noexcept nogil:
    """Write the air mass for each sine of the sun's altitude, or 0 below the horizon."""
    cdef int i
    for i in range(n):
        out[i] = atan2d(positive(sines[i]), sqrt(positive(1 - sines[i] * sines[i])))
    for i in range(n):
        out[i] = -1.253 * log(out[i] + 3.885)
    for i in range(n):
        out[i] = 0.0 if sines[i] < 0 else 1 / (sines[i] + 0.15 * exp(out[i]))


cdef inline void geometry(
    Column sin_d, Column angle, Column distance, Column lat, Column lon, Column j0h, Column am,
    int n,
) noexcept nogil:
    cdef double[BLOCK] level, swing, sines, masses
    cdef int i, j
    for i in range(n):
        level[i] = sind(lat[i]) * sin_d[i]
        swing[i] = cosd(lat[i]) * sqrt(1 - sin_d[i] * sin_d[i])
        j0h[i] = am[i] = 0
    for j in range(10):
        for i in range(n):
            sines[i] = level[i] + swing[i] * cosd(angle[i] + (lon[i] - 135) + (1.5 * j - 15))
        air_masses(sines, masses, n)
        for i in range(n):
            j0h[i] += positive(sines[i])
            am[i] += masses[i]
    for i in range(n):
        j0h[i], am[i] = 4.392 * distance[i] * j0h[i] / 10, am[i] / 10


cdef inline void geometry_of_row(
    Column terms, Column cosines, Column j0h, Column am, int n
) noexcept nogil:
    """Write J0h and the air mass for a row of nodes, sharing samples between the nodes.

    A column's next sample equals the present sample of the column SHIFT to the east. So a row of
    n nodes needs n + 9 SHIFT air masses instead of 10 n, and a row in darkness needs none.
    """
    cdef double[WIDEST + 9 * SHIFT] sines, masses
    cdef double level = terms[0], swing = terms[1], sine, mass
    cdef int i, j, lit = 0
    for i in range(n + 9 * SHIFT):
        sines[i] = level + swing * cosines[i]
        lit += not sines[i] < 0
    if not lit:
        for i in range(n):
            j0h[i] = am[i] = 0
        return
    air_masses(sines, masses, n + 9 * SHIFT)
    for i in range(n + 9 * SHIFT):
        sines[i] = positive(sines[i])
    for i in range(n):
        sine = mass = 0
        for j in range(10):
            sine += sines[i + SHIFT * j]
            mass += masses[i + SHIFT * j]
        j0h[i], am[i] = 4.392 * terms[2] * sine / 10, mass / 10


cdef inline void solar(double** a, Column out, int n) noexcept nogil:
    """Estimate global radiation by the regression.

    `a` holds high, middle, low and total cloud, temperature, relative humidity, J0h and air mass.
    """
    cdef const double* c
    cdef double total, mass
    cdef int i, kind
    for i in range(n):
        total, mass = a[3][i], a[7][i]
        kind = 4 * (<int>(mass >= 1.5) + <int>(mass >= 2))
        kind += <int>(total >= 0.02) + <int>(total >= 0.5) + <int>(total >= 0.98)
        c = &REGRESSION[7 * kind]
        out[i] = 0.0 + a[6][i] * (  # adding 0 turns the night's -0 into 0
            c[0] * a[0][i] + c[1] * a[1][i] + c[2] * a[2][i] + c[3] * mass
            + c[4] * a[4][i] + c[5] * a[5][i] + c[6]
        )
        if not -0.01 <= total < 1.01:
            out[i] = NAN


cdef inline void longwave(
    Column t, Column rh, Column low, Column low_around, Column upper, Column upper_around,
    Column rain, Column out, int n,
) noexcept nogil:
    """Estimate downward long-wave radiation.

    Under rain the node's own cloud counts. Otherwise the view-weighted cloud around it counts.
    """
    cdef double[BLOCK] logs
    cdef double e, q, x, dry, wet, cloud
    cdef int i
    for i in range(n):
        out[i] = log_saturation(t[i])
    for i in range(n):
        out[i] = 1e-4 * exp(out[i]) * rh[i]  # hPa
    for i in range(n):
        logs[i] = log(out[i] * (1 / 6.11)) * 0.4342944819032518  # log10
    for i in range(n):
        e, q = out[i], logs[i]
        x = 0.0315 * (237.3 * q / (7.5 - q)) - 0.1836
        dry = (-1.422461728 + 0.007434701 * e) * low_around[i]
        dry += (-0.62125031 + 0.007592256 * e) * upper_around[i]
        wet = (-1.083950102 - 0.005689937 * e) * low[i]
        wet += (-0.962332575 + 0.012634571 * e) * upper[i]
        cloud = 1 + (wet if rain[i] > 0 else dry) + 0 * rain[i]  # NaN rain gives NaN
        out[i] = black_body(t[i]) * (1 - (1 - (0.74 + x * (0.19 + 0.07 * x))) * cloud)


cdef inline void mixing_ratio(Column t, Column rh, Column p, Column out, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        out[i] = 622.79 * saturation(t[i]) * rh[i] / p[i]


cdef void run "jf_run"(int formula, double** a, int n) noexcept nogil:
    if formula == MIXING_RATIO:
        mixing_ratio(a[0], a[1], a[2], a[3], n)
    elif formula == GEOMETRY:
        geometry(a[0], a[1], a[2], a[3], a[4], a[5], a[6], n)
    elif formula == SOLAR:
        solar(a, a[8], n)
    elif formula == LONGWAVE:
        longwave(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], n)
    else:
        geometry_of_row(a[0], a[1], a[2], a[3], n)


FORMULAS = {
    "mixing_ratio": (MIXING_RATIO, 3, 1),
    "geometry": (GEOMETRY, 5, 2),
    "solar": (SOLAR, 8, 1),
    "longwave": (LONGWAVE, 7, 1),
}


def apply(str name, inputs, outputs, int simd):
    drive(jf_loop_for(simd), FORMULAS[name], inputs, outputs)


def grid_geometry(orbit, latitudes, double west, spans, j0h, am, int simd):
    """Write J0h and the air mass along `spans`, which are int64 (row, first column, columns).

    `orbit` is the three outputs of the formula of that name. Column 0 is at longitude `west`,
    and the columns are 1/16 degree apart.
    """
    cdef View rows = reading(latitudes, b"f8"), parts = reading(spans, b"i8")
    cdef View first = writing(j0h, b"f8"), second = writing(am, b"f8")
    cdef const int64_t* span = <const int64_t*>parts.data
    cdef double sin_d, angle, lat
    cdef double[3] terms
    cdef double[WIDEST + 9 * SHIFT] cosines
    cdef double* a[4]
    cdef Loop loop = jf_loop_for(simd)
    cdef int64_t k, _
    sin_d, angle, terms[2] = orbit
    check_spans(parts, rows.count, WIDEST, first)
    check_spans(parts, rows.count, WIDEST, second)
    with nogil:
        for k in range(WIDEST + 9 * SHIFT):
            cosines[k] = cosd(angle + (west + k / 16.0 - 135) - 15)
        a[0], a[2], a[3] = terms, <double*>first.data, <double*>second.data
        for _ in range(parts.count // 3):
            lat = (<const double*>rows.data)[span[0]]
            terms[0], terms[1] = sind(lat) * sin_d, cosd(lat) * sqrt(1 - sin_d * sin_d)
            a[1] = &cosines[span[1]]
            loop(GEOMETRY_OF_ROW, a, <int>span[2])
            a[2] += span[2]
            a[3] += span[2]
            span += 3
