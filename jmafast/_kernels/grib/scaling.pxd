# The scaling formula of templates 5.0, 5.2 and 5.3: Y = (R + X * 2**E) / 10**D.

from libc.math cimport isfinite, ldexp, pow
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from jmafast._kernels.common.core cimport Fault, fail, real, signed_at, unsigned_at


cdef extern from "unpack.h" nogil:
    ctypedef struct Scaling "jf_scaling":
        double reference, step, factor, divisor
        bint single


cdef inline bint read_scaling(const uint8_t* section5, Scaling* s, Fault* fault) noexcept nogil:
    """Read R, E and D from octets 12 to 19. The caller has checked the section's length."""
    cdef uint32_t word = <uint32_t>unsigned_at(section5 + 11, 4)
    cdef int binary = <int>signed_at(section5 + 15, 2), decimal = <int>signed_at(section5 + 17, 2)
    cdef float reference
    memcpy(&reference, &word, 4)
    if not isfinite(reference):
        return fail(fault, 5, "the reference value {:#010x} is not a finite number", word, 0)
    if not -900 <= binary <= 900:
        return fail(fault, 5, "the binary scale factor {} is outside +-{}", binary, 900)
    if not -300 <= decimal <= 300:
        return fail(fault, 5, "the decimal scale factor {} is outside +-{}", decimal, 300)
    s.reference = reference
    s.step = ldexp(1, binary)
    s.divisor = pow(10, decimal) if decimal > 0 else 1
    s.factor = 1 / s.divisor if decimal >= 0 else pow(10, -decimal)
    # If D <= 0, the factor can be multiplied into R and 2**E in advance, provided that both
    # products are exact in float32.
    s.single = -10 <= decimal <= 0 and -90 <= binary <= 90 and (
        <float>(s.reference * s.factor) == s.reference * s.factor
    )
    return True


cdef inline void store_scaled(real* out, double x, const Scaling* s) noexcept nogil:
    # Dividing gives the double nearest to 0.3 for 3 / 10, which multiplying by 0.1 does not. In
    # float32 the difference is lost, so the faster multiplication is used there.
    cdef double y = s.reference + x * s.step
    if real is double and s.divisor != 1:
        out[0] = y / s.divisor
    else:
        out[0] = <real>(y * s.factor)
