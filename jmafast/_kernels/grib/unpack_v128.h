/* Unpacks and scales values in 128-bit vectors (templates 7.0, 7.2 and 7.3). */
#ifndef JMAFAST_UNPACK_V128_H
#define JMAFAST_UNPACK_V128_H

#include "unpack.h"
#include "v128.h"

#if JF_HAS_V128

/* Unpacks four values of 1 to JF_VECTOR_WIDTH bits. */
typedef struct {
    jf_u8x16 shuffle;
    jf_u32x4 multiplier; /* shifts each lane left by its own count, which SSE4.1 has no shift for */
    int right;
} jf_unpacker4;

/* `phase` is the bit, from 0 to 7, at which the first value begins in its octet. */
JF_V128_INLINE jf_unpacker4 jf_make_unpacker4(int phase, int width) {
    const jf_u8x16 powers = {1, 2, 4, 8, 16, 32, 64, 128};
    jf_u32x4 bit = (jf_u32x4){0, 1, 2, 3} * (uint32_t)width + (uint32_t)phase;
    jf_unpacker4 u;
    u.shuffle = (jf_u8x16)((bit >> 3) * 0x01010101 + 0x00010203);
    u.multiplier = (jf_u32x4)jf_look_up16(powers, (jf_u8x16)((bit & 7) | 0x80808000));
    u.right = 32 - width;
    return u;
}

/* Reads 16 octets from `p`, the first value's octet. */
JF_V128_INLINE jf_u32x4 jf_unpack4(const uint8_t *p, const jf_unpacker4 *u) {
    return (jf_u32x4)jf_look_up16(jf_load128(p), u->shuffle) * u->multiplier >> u->right;
}

/* SSE4.1 has no fused multiply-add, so float arithmetic rounds only once if the product is exact.
 * That holds where the decimal scale is 0. Other scales go through doubles. */
static inline int jf_scaling_mode_v128(const jf_scaling *s, int itemsize) {
    int mode = jf_scaling_mode(s, itemsize);
    return mode == JF_SINGLE && s->factor != 1 ? JF_FLOAT : mode;
}

/* Scales and stores four values, with the same bits as the portable path. `mode` comes from
 * jf_scaling_mode_v128. */
JF_V128_INLINE void jf_store4(void *out, int64_t i, jf_i32x4 x, const jf_scaling s, const int mode) {
    jf_f64x2 low, high;
    if (mode == JF_SINGLE) {
        jf_store128((float *)out + i, jf_to_floats(x) * (float)s.step + (float)s.reference);
        return;
    }
    low = jf_low_to_doubles(x) * s.step + s.reference;
    high = jf_high_to_doubles(x) * s.step + s.reference;
    low = mode == JF_DOUBLE_DIVIDED ? low / s.divisor : low * s.factor;
    high = mode == JF_DOUBLE_DIVIDED ? high / s.divisor : high * s.factor;
    if (mode == JF_FLOAT) {
        jf_store128((float *)out + i, jf_narrow(low, high));
    } else {
        jf_store128((double *)out + i, low);
        jf_store128((double *)out + i + 2, high);
    }
}

/* Eight values take exactly `width` octets, so two unpackers serve every eight of a sequence. The
 * upper four begin at most 12 octets in, which keeps their 16 octets within JF_VECTOR_READ. */
JF_V128_INLINE void jf_simple_loop_v128(const uint8_t *p, int phase, int width, int64_t count,
                                        const jf_scaling s, void *out, const int mode) {
    const int middle = phase + 4 * width;
    const jf_unpacker4 lower = jf_make_unpacker4(phase, width);
    const jf_unpacker4 upper = jf_make_unpacker4(middle & 7, width);
    for (int64_t i = 0; i < count; i += 8, p += width) {
        jf_store4(out, i, (jf_i32x4)jf_unpack4(p, &lower), s, mode);
        jf_store4(out, i + 4, (jf_i32x4)jf_unpack4(p + (middle >> 3), &upper), s, mode);
    }
}

/* Decodes template 7.0. `count` is a multiple of 8, and the caller ensures that JF_VECTOR_READ
 * octets can be read from the start of the last eight values. */
JF_V128_KERNEL void jf_simple_v128(const uint8_t *data, int64_t bit, int width, int64_t count,
                                   const jf_scaling *s, void *out, int itemsize) {
    const uint8_t *p = data + (bit >> 3);
    int phase = (int)(bit & 7);
    switch (jf_scaling_mode_v128(s, itemsize)) {
    case JF_SINGLE: jf_simple_loop_v128(p, phase, width, count, *s, out, JF_SINGLE); break;
    case JF_FLOAT: jf_simple_loop_v128(p, phase, width, count, *s, out, JF_FLOAT); break;
    case JF_DOUBLE: jf_simple_loop_v128(p, phase, width, count, *s, out, JF_DOUBLE); break;
    default: jf_simple_loop_v128(p, phase, width, count, *s, out, JF_DOUBLE_DIVIDED);
    }
}

#else
#define jf_simple_v128(...) ((void)0)
#endif
#endif
