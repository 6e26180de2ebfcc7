# What the formula kernels share. Each formula is a plain loop over BLOCK doubles or fewer, which
# its module compiles once for each path. None fuses a multiplication with an addition, so all
# give the same bits. Short loops overlap better than one with a long chain of logs and powers.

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
    """max(0, x), with NaN kept."""
    return 0.0 if x < 0 else x


cdef inline double at_most(double x, double limit) noexcept nogil:
    """min(x, limit), with NaN in `x` kept."""
    return limit if x > limit else x


cdef inline double log_saturation(double celsius) noexcept nogil:
    """The logarithm of Wexler and Hyland's pressure over liquid water, in Pa."""
    cdef double k = celsius + 273.15
    cdef double series = 1.3914993 + k * (-0.048640239 + k * (4.1764768e-5 - k * 1.4452093e-8))
    return -5800.2206 / k + series + 6.5459673 * log(k)


cdef inline double saturation(double celsius) noexcept nogil:
    """hPa."""
    return 0.01 * exp(log_saturation(celsius))


cdef inline double black_body(double celsius) noexcept nogil:
    """W/m2."""
    cdef double square = (celsius + 273.15) * (celsius + 273.15)
    return 5.67e-8 * square * square
