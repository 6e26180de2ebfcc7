/* exp, log, atan2, sine and cosine without branches or calls, so that compilers vectorise the
   loops around them. Each is within a few units in the last place, and gives the same bits on
   every platform, which the C library's functions do not. */
#ifndef JMAFAST_ELEMENTARY_H
#define JMAFAST_ELEMENTARY_H

#include <math.h>

#include "platform.h"

#if defined(__GNUC__) || defined(__clang__)
#define JF_INLINE static inline __attribute__((always_inline))
#else
#define JF_INLINE static __forceinline
#endif

#define JF_PI 3.14159265358979323846
/* ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact. */
#define JF_LN2_HIGH 0.6931471803691238
#define JF_LN2_LOW 1.9082149292705877e-10
/* 1.5 * 2**52: adding it rounds to a whole number, which then stands in the low bits. */
#define JF_ROUNDER 6755399441055744.0

JF_INLINE uint64_t jf_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
JF_INLINE double jf_double(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* Rounds to the nearest whole number, with halves to even. It needs |x| < 2**51. */
JF_INLINE double jf_round(double x) { return (x + JF_ROUNDER) - JF_ROUNDER; }

JF_INLINE double jf_exp(double x) {
    double shifted = x * 1.4426950408889634 + JF_ROUNDER, n = shifted - JF_ROUNDER;
    double r = (x - n * JF_LN2_HIGH) - n * JF_LN2_LOW, r2 = r * r, r4 = r2 * r2;
    /* Taylor's series: with |r| <= ln 2 / 2, the 14th power's term is under 1e-17. */
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    double y = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) *
               jf_double((jf_bits(shifted) + 1023) << 52);
    y = x < -708 ? 0 : y;
    return x > 709 ? INFINITY : y;
}

/* The natural logarithm of a normal number. Zero and subnormals give -infinity. */
JF_INLINE double jf_log(double x) {
    /* x = m 2**n with m between sqrt(1/2) and sqrt(2); ln m = 2 artanh((m - 1) / (m + 1)). */
    const uint64_t root_half = 0x3FE6A09E667F3BCDu;
    uint64_t moved = jf_bits(x) + (0x3FF0000000000000u - root_half);
    double n = jf_double(jf_bits(JF_ROUNDER) + (moved >> 52)) - (JF_ROUNDER + 1023);
    double m = jf_double((moved & 0x000FFFFFFFFFFFFFu) + root_half);
    double s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
    double middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
    double rest = s * z * (low + z4 * (middle + z4 * (2. / 19 + z * (2. / 21))));
    double y = n * JF_LN2_HIGH + (2 * s + (rest + n * JF_LN2_LOW));
    y = x < INFINITY ? y : x; /* infinity and NaN pass through */
    y = x < 2.2250738585072014e-308 ? -INFINITY : y;
    return x < 0 ? NAN : y;
}

/* Returns degrees, with C's rules for signed zeros. The arguments are finite or NaN. */
JF_INLINE double jf_atan2_degrees(double y, double x) {
    double ay = fabs(y), ax = fabs(x);
    double small = ay > ax ? ax : ay, large = ay > ax ? ay : ax;
    /* Past tan(22.5 degrees), measure from the diagonal instead. */
    double diagonal = small > 0.41421356237309503 * large ? 1.0 : 0.0;
    double below = large + diagonal * small;
    double t = (small - diagonal * large) / (below == 0 ? 1 : below);
    double z = t * t, z2 = z * z, z4 = z2 * z2;
    /* A Chebyshev fit of (atan(t) / t - 1) / z, good to 3e-17. */
    double low = (-0.3333333333333333 + z * 0.19999999999995516) +
                 z2 * (-0.14285714284665682 + z * 0.11111111015187018);
    double middle = (-0.0909090457530649 + z * 0.07692183125376892) +
                    z2 * (-0.06664510525508936 + z * 0.05858140904866328);
    double high = (-0.050854078345894844 + z * 0.03923044778479309) + z2 * -0.019175404711104935;
    double angle = 45 * diagonal + (180 / JF_PI) * (t + t * z * (low + z4 * (middle + z4 * high)));
    angle = ay > ax ? 90 - angle : angle;
    angle = copysign(1.0, x) < 0 ? 180 - angle : angle;
    return copysign(angle, y);
}

/* The sine for |x| <= 90 degrees, where Taylor's series to the 21st power is good to 1e-18. */
JF_INLINE double jf_sine_series(double degrees) {
    double r = degrees * (JF_PI / 180), z = r * r, z2 = z * z, z4 = z2 * z2;
    double low = (-1. / 6 + z * (1. / 120)) + z2 * (-1. / 5040 + z * (1. / 362880));
    double middle = (-1. / 39916800 + z * (1. / 6227020800)) +
                    z2 * (-1. / 1307674368000 + z * (1. / 355687428096000));
    double high = -1. / 121645100408832000. + z * (1. / 51090942171709440000.);
    return r + r * z * (low + z4 * (middle + z4 * high));
}

/* The argument is in degrees, so that whole turns can be subtracted exactly. */
JF_INLINE double jf_sin_degrees(double x) {
    double r = x - 360 * jf_round(x * (1. / 360));
    return jf_sine_series(fabs(r) > 90 ? copysign(180.0, r) - r : r);
}

JF_INLINE double jf_cos_degrees(double x) {
    return jf_sine_series(90 - fabs(x - 360 * jf_round(x * (1. / 360))));
}

#endif
