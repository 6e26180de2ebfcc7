/* Four-lane versions of the functions of complex_avx2.h, with the same contracts and results. */
#ifndef JMAFAST_COMPLEX_V128_H
#define JMAFAST_COMPLEX_V128_H

#include "complex_descriptors.h"
#include "complex_skip.h"
#include "unpack_v128.h"

#if JF_HAS_V128

/* Groups are too short to repay jf_make_unpacker4, so this table holds its shuffle and multiplier
 * at row 8 * width + phase. The multiplier for a width of 0 is 0. */
#define JF_LANE_BIT(n, i) ((n) % 8 + (n) / 8 * (i))
#define JF_LANE_OCTETS(n, i) (JF_LANE_BIT(n, i) / 8 * 0x01010101 + 0x00010203)
#define JF_LANE_POWER(n, i) (((n) >= 8) << JF_LANE_BIT(n, i) % 8)
#define JF_FOUR_LANES(f, n) {f(n, 0), f(n, 1), f(n, 2), f(n, 3)}
#define JF_PHASE(n) {JF_FOUR_LANES(JF_LANE_OCTETS, n), JF_FOUR_LANES(JF_LANE_POWER, n)}
#define JF_PHASES4(n) JF_PHASE(n), JF_PHASE(n + 1), JF_PHASE(n + 2), JF_PHASE(n + 3)
#define JF_WIDTH(w) JF_PHASES4(8 * (w)), JF_PHASES4(8 * (w) + 4)
#define JF_WIDTHS5(w) JF_WIDTH(w), JF_WIDTH(w + 1), JF_WIDTH(w + 2), JF_WIDTH(w + 3), JF_WIDTH(w + 4)
static const jf_u32x4 jf_unpackers[8 * (JF_VECTOR_WIDTH + 1)][2] = {
    JF_WIDTHS5(0), JF_WIDTHS5(5), JF_WIDTHS5(10), JF_WIDTHS5(15), JF_WIDTHS5(20)};

JF_V128_INLINE jf_unpacker4 jf_look_up_unpacker4(int64_t phase, int64_t width) {
    const jf_u32x4 *row = jf_unpackers[8 * width + phase];
    return (jf_unpacker4){(jf_u8x16)row[0], row[1], (int)(32 - width) & 31};
}

/* Writes value + offset for `count` values, rounded up to a multiple of 32. The caller leaves room
 * for that, and JF_GROUP_READ octets to read after the last value. */
JF_V128_INLINE void jf_group_v128(const uint8_t *data, int64_t bit, int64_t width, int64_t count,
                                  uint32_t offset, uint32_t *out) {
    const int64_t middle = (bit & 7) + 4 * width;
    const jf_unpacker4 lower = jf_look_up_unpacker4(bit & 7, width);
    const jf_unpacker4 upper = jf_look_up_unpacker4(middle & 7, width);
    const uint8_t *p = data + (bit >> 3);
    do {
        for (int k = 0; k < 4; k++, p += width, out += 8) {
            jf_store128(out, jf_unpack4(p, &lower) + offset);
            jf_store128(out + 4, jf_unpack4(p + (middle >> 3), &upper) + offset);
        }
    } while ((count -= 32) > 0);
}

JF_V128_KERNEL void jf_integers_v128(const uint8_t *data, int64_t bit, int width, int64_t count,
                                     uint32_t offset, uint32_t *out) {
    jf_group_v128(data, bit, width, count, offset, out);
}

JF_V128_KERNEL int jf_groups_v128(const uint8_t *data, int64_t *bit, int64_t last_bit,
                                  const uint32_t *references, const uint32_t *widths,
                                  const uint32_t *lengths, int groups, uint32_t minimum,
                                  uint32_t *out, int64_t *filled, int64_t capacity) {
    int64_t at = *bit, n = *filled, g = 0;
    for (; g < groups; g++) {
        const int64_t width = widths[g], length = lengths[g], next = at + width * length;
        if (next > last_bit || n + length > capacity) break;
        jf_group_v128(data, at, width, length, references[g] + minimum, out + n);
        at = next;
        n += length;
    }
    *bit = at;
    *filled = n;
    return (int)g;
}

JF_V128_KERNEL void jf_describe_v128(uint32_t *widths, uint32_t *lengths, int groups,
                                     jf_descriptors *d) {
    jf_describe(widths, lengths, groups, d);
}

JF_V128_KERNEL int jf_skip_v128(const uint32_t *in, int64_t count, int order, uint32_t *state) {
    return jf_skip(in, count, order, state);
}

/* Transposes the 4 x 4 values of four vectors. It is its own inverse. */
JF_V128_INLINE void jf_transpose_v128(jf_u32x4 *x) {
    const jf_u32x4 a = JF_PICK(jf_u32x4, x[0], x[1], 0, 4, 1, 5);
    const jf_u32x4 b = JF_PICK(jf_u32x4, x[0], x[1], 2, 6, 3, 7);
    const jf_u32x4 c = JF_PICK(jf_u32x4, x[2], x[3], 0, 4, 1, 5);
    const jf_u32x4 d = JF_PICK(jf_u32x4, x[2], x[3], 2, 6, 3, 7);
    x[0] = (jf_u32x4)JF_PICK(jf_u64x2, a, c, 0, 2);
    x[1] = (jf_u32x4)JF_PICK(jf_u64x2, a, c, 1, 3);
    x[2] = (jf_u32x4)JF_PICK(jf_u64x2, b, d, 0, 2);
    x[3] = (jf_u32x4)JF_PICK(jf_u64x2, b, d, 1, 3);
}

/* Computes the running sum of 16 transposed values. Each lane holds four consecutive values, in
 * x[0] to x[3], so only the four totals need a sum across lanes. */
JF_V128_INLINE void jf_prefix_v128(jf_u32x4 *x, jf_u32x4 *carry) {
    const jf_u32x4 upper = x[2] + x[3];
    jf_u32x4 sums = x[0] + x[1] + upper;
    sums += jf_move_up(sums, 4);
    sums += jf_move_up(sums, 8);
    sums += *carry;
    *carry = JF_PICK(jf_u32x4, sums, sums, 3, 3, 3, 3);
    x[2] = sums - x[3];
    x[3] = sums;
    sums -= upper;
    x[0] = sums - x[1];
    x[1] = sums;
}

/* Loads 16 differences, and applies every running sum except the last. */
JF_V128_INLINE void jf_begin_v128(const uint32_t *in, jf_u32x4 *x, jf_u32x4 *slope, const int order) {
    for (int k = 0; k < 4; k++) x[k] = (jf_u32x4)jf_load128(in + 4 * k);
    if (order) jf_transpose_v128(x);
    if (order == 2) jf_prefix_v128(x, slope);
}

JF_V128_INLINE int jf_integrate_loop_v128(const uint32_t *in, int64_t count, uint32_t *state,
                                          const jf_scaling s, void *out, const int order,
                                          const int mode) {
    const uint32_t limit = 1 << JF_VECTOR_WIDTH;
    jf_u32x4 value = jf_splat32(state[0]), slope = jf_splat32(state[1]), seen = {0}, next[4];
    if (count == 0) return 1;
    /* Beginning the next 16 values before finishing these gives the CPU two chains to work on. */
    jf_begin_v128(in, next, &slope, order);
    for (int64_t i = 0; i < count; i += 16) {
        jf_u32x4 x[4];
        for (int k = 0; k < 4; k++) x[k] = next[k];
        if (i + 16 < count) jf_begin_v128(in + i + 16, next, &slope, order);
        if (order) {
            jf_prefix_v128(x, &value);
            jf_transpose_v128(x);
        }
        for (int k = 0; k < 4; k++) {
            seen |= x[k] + limit; /* below 2 * limit for the values from -limit to limit - 1 */
            jf_store4(out, i + 4 * k, (jf_i32x4)x[k], s, mode);
        }
    }
    state[0] = value[0];
    state[1] = slope[0];
    return !jf_any((jf_u8x16)(seen >> (JF_VECTOR_WIDTH + 1)));
}

JF_V128_INLINE int jf_integrate_order_v128(const uint32_t *in, int64_t count, uint32_t *state,
                                           const jf_scaling s, void *out, int mode,
                                           const int order) {
    switch (mode) {
    case JF_SINGLE: return jf_integrate_loop_v128(in, count, state, s, out, order, JF_SINGLE);
    case JF_FLOAT: return jf_integrate_loop_v128(in, count, state, s, out, order, JF_FLOAT);
    case JF_DOUBLE: return jf_integrate_loop_v128(in, count, state, s, out, order, JF_DOUBLE);
    default: return jf_integrate_loop_v128(in, count, state, s, out, order, JF_DOUBLE_DIVIDED);
    }
}

JF_V128_KERNEL int jf_integrate_v128(const uint32_t *in, int64_t count, int order, uint32_t *state,
                                     const jf_scaling *scaling, void *out, int itemsize) {
    jf_scaling s = *scaling;
    int mode;
    /* With a reference of 0, the formula is one product, which rounds only once in float. */
    if (itemsize == 4 && s.single && s.reference == 0) {
        s.step *= s.factor;
        s.factor = 1;
    }
    mode = jf_scaling_mode_v128(&s, itemsize);
    if (order == 2) return jf_integrate_order_v128(in, count, state, s, out, mode, 2);
    if (order == 1) return jf_integrate_order_v128(in, count, state, s, out, mode, 1);
    return jf_integrate_order_v128(in, count, state, s, out, mode, 0);
}

#else
#define jf_integers_v128(...) ((void)0)
#define jf_describe_v128(...) ((void)0)
#define jf_groups_v128(...) 0
#define jf_skip_v128(...) 0
#define jf_integrate_v128(...) 0
#endif
#endif
