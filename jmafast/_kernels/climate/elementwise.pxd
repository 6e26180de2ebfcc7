# These declarations are shared by the formula kernels. Each formula is a plain loop over BLOCK
# doubles or fewer, which its module compiles once for each instruction set. No variant fuses a
# multiplication with an addition, so all give the same bits. Formulas are split into short loops,
# because the CPU overlaps their iterations better than those of one long chain of logs and powers.
# The kernels test for NaN with `x != x`, because a call to isnan may stop the vectoriser.

cdef extern from "elementary.h" nogil:
    ctypedef double* Column "double* __restrict"
    double nearest "jf_round"(double x)
    double exp "jf_exp"(double x)
    double log "jf_log"(double x)
    double atan2d "jf_atan2_degrees"(double y, double x)
    double sind "jf_sin_degrees"(double x)
    double cosd "jf_cos_degrees"(double x)


cdef enum:
    BLOCK = 256


# `columns` are the inputs and then the outputs.
ctypedef void (*Loop)(int formula, double** columns, int n) noexcept nogil

cdef int drive(Loop loop, tuple formula, inputs, outputs) except -1


cdef inline double positive(double x) noexcept nogil:
    """Return max(0, x), keeping NaN."""
    return 0.0 if x < 0 else x


cdef inline double at_most(double x, double limit) noexcept nogil:
    """Return min(x, limit), keeping a NaN in `x`."""
    return limit if x > limit else x


cdef inline double log_saturation(double celsius) noexcept nogil:
    """Return the logarithm of Wexler and Hyland's saturation pressure over water, in Pa."""
    cdef double k = celsius + 273.15
    cdef double series = 1.3914993 + k * (-0.048640239 + k * (4.1764768e-5 - k * 1.4452093e-8))
    return -5800.2206 / k + series + 6.5459673 * log(k)


cdef inline double saturation(double celsius) noexcept nogil:
    """Return the saturation pressure over water, in hPa."""
    return 0.01 * exp(log_saturation(celsius))


cdef inline double black_body(double celsius) noexcept nogil:
    """Return a black body's emission, in W/m2."""
    cdef double square = (celsius + 273.15) * (celsius + 273.15)
    return 5.67e-8 * square * square
