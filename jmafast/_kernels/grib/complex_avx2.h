/* Unpacks groups and undoes spatial differencing in 32-bit lanes (templates 7.2 and 7.3). */
#ifndef JMAFAST_COMPLEX_AVX2_H
#define JMAFAST_COMPLEX_AVX2_H

#include "complex_descriptors.h"
#include "complex_skip.h"
#include "unpack_avx2.h"

#if JF_X86

/* The phase is the position of the first value's first bit within its octet. If 8 * width + phase
 * is at most 128, eight values lie within sixteen octets, so one load holds them all. That sum
 * indexes the table jf_narrow_rows. For each lane, a row gives the four octets to pick, and the
 * right shift that brings the value to the lowest bits. */
#define JF_NARROW 128
#define JF_BIT(n, i) ((n) % 8 + (n) / 8 * (i))
#define JF_OCTETS(n, i) (JF_BIT(n, i) / 8 * 0x01010101 + 0x00010203)
#define JF_SHIFT(n, i) (32 - (n) / 8 - JF_BIT(n, i) % 8)
#define JF_EIGHT(f, n) f(n, 0), f(n, 1), f(n, 2), f(n, 3), f(n, 4), f(n, 5), f(n, 6), f(n, 7)
#define JF_ROW(n) {JF_EIGHT(JF_OCTETS, n), JF_EIGHT(JF_SHIFT, n)}
#define JF_ROWS4(n) JF_ROW(n), JF_ROW(n + 1), JF_ROW(n + 2), JF_ROW(n + 3)
#define JF_ROWS16(n) JF_ROWS4(n), JF_ROWS4(n + 4), JF_ROWS4(n + 8), JF_ROWS4(n + 12)
#define JF_ROWS64(n) JF_ROWS16(n), JF_ROWS16(n + 16), JF_ROWS16(n + 32), JF_ROWS16(n + 48)
static const _Alignas(64) int32_t jf_narrow_rows[JF_NARROW + 1][16] = {
    JF_ROWS64(0), JF_ROWS64(64), JF_ROW(128)};
static const int32_t jf_masks[17] = {0,   1,    3,    7,    15,   31,    63,    127,  255,
                                     511, 1023, 2047, 4095, 8191, 16383, 32767, 65535};

/* Writes value + offset for `count` values, rounded up to a multiple of 32. The caller leaves
   room for that, and JF_GROUP_READ octets to read after the last value. Most groups hold 32
   values or fewer, so the loop's one branch is predictable. */
JF_AVX2_INLINE void jf_group_avx2(const uint8_t *data, int64_t bit, int64_t width, int64_t count,
                                  __m256i offset, uint32_t *out) {
    const uint8_t *p = data + (bit >> 3);
    const int64_t row = 8 * width + (bit & 7);
    if (row <= JF_NARROW) {
        const __m256i octets = _mm256_load_si256((const __m256i *)jf_narrow_rows[row]);
        const __m256i shifts = _mm256_load_si256((const __m256i *)jf_narrow_rows[row] + 1);
        const __m256i mask = _mm256_set1_epi32(jf_masks[width]);
        do {
            for (int k = 0; k < 4; k++, p += width, out += 8) {
                __m256i x = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)p));
                x = _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(x, octets), shifts), mask);
                _mm256_storeu_si256((__m256i *)out, _mm256_add_epi32(x, offset));
            }
        } while ((count -= 32) > 0);
    } else {
        const jf_unpacker u = jf_make_unpacker((int)(bit & 7), (int)width);
        do {
            for (int k = 0; k < 4; k++, p += width, out += 8)
                _mm256_storeu_si256((__m256i *)out, _mm256_add_epi32(jf_unpack8(p, &u), offset));
        } while ((count -= 32) > 0);
    }
}

/* Unpacks one group, or one list of group descriptors. */
JF_AVX2 void jf_integers_avx2(const uint8_t *data, int64_t bit, int width, int64_t count,
                              uint32_t offset, uint32_t *out) {
    jf_group_avx2(data, bit, width, count, _mm256_set1_epi32((int)offset), out);
}

/* Unpacks consecutive groups, as long as each ends at or before `last_bit` and fits within
 * `capacity` values. The caller has checked that no width exceeds JF_VECTOR_WIDTH. Returns the
 * number of groups unpacked. */
JF_AVX2 int jf_groups_avx2(const uint8_t *data, int64_t *bit, int64_t last_bit,
                           const uint32_t *references, const uint32_t *widths,
                           const uint32_t *lengths, int groups, uint32_t minimum, uint32_t *out,
                           int64_t *filled, int64_t capacity) {
    const __m256i least = _mm256_set1_epi32((int)minimum);
    int64_t at = *bit, n = *filled, g = 0;
    for (; g < groups; g++) {
        const int64_t width = widths[g], length = lengths[g], next = at + width * length;
        if (next > last_bit || n + length > capacity) break;
        jf_group_avx2(data, at, width, length,
                      _mm256_add_epi32(_mm256_set1_epi32((int)references[g]), least), out + n);
        at = next;
        n += length;
    }
    *bit = at;
    *filled = n;
    return (int)g;
}

JF_AVX2 void jf_describe_avx2(uint32_t *widths, uint32_t *lengths, int groups, jf_descriptors *d) {
    jf_describe(widths, lengths, groups, d);
}

JF_AVX2 int jf_skip_avx2(const uint32_t *in, int64_t count, int order, uint32_t *state) {
    return jf_skip(in, count, order, state);
}

/* Transposes the 4 x 4 values in each half of four vectors. It is its own inverse. */
JF_AVX2_INLINE void jf_transpose(__m256i *x) {
    const __m256i a = _mm256_unpacklo_epi32(x[0], x[1]), b = _mm256_unpackhi_epi32(x[0], x[1]);
    const __m256i c = _mm256_unpacklo_epi32(x[2], x[3]), d = _mm256_unpackhi_epi32(x[2], x[3]);
    x[0] = _mm256_unpacklo_epi64(a, c);
    x[1] = _mm256_unpackhi_epi64(a, c);
    x[2] = _mm256_unpacklo_epi64(b, d);
    x[3] = _mm256_unpackhi_epi64(b, d);
}

/* Computes the running sum of 32 transposed values. Each lane holds four consecutive values, in
 * x[0] to x[3], so only the eight totals need the costly sum across lanes. In the order of the
 * values, the lanes are 0, 4, 1, 5, 2, 6, 3, 7. */
JF_AVX2_INLINE void jf_prefix32(__m256i *x, __m256i *carry) {
    const __m256i second = _mm256_setr_epi32(-1, -1, 0x07060504, 0x07060504, -1, -1, 0x07060504,
                                             0x07060504);
    const __m256i upper = _mm256_add_epi32(x[2], x[3]), last = x[3];
    const __m256i totals = _mm256_add_epi32(_mm256_add_epi32(x[0], x[1]), upper);
    const __m256i swapped = _mm256_permute2x128_si256(totals, totals, 1);
    __m256i sums = _mm256_add_epi32(totals, swapped);
    sums = _mm256_add_epi32(sums, _mm256_slli_epi64(sums, 32));
    sums = _mm256_add_epi32(_mm256_add_epi32(sums, _mm256_shuffle_epi8(sums, second)), *carry);
    *carry = _mm256_shuffle_epi32(sums, 0xff);
    x[3] = _mm256_sub_epi32(sums, _mm256_blend_epi32(swapped, _mm256_setzero_si256(), 0xf0));
    x[2] = _mm256_sub_epi32(x[3], last);
    sums = _mm256_sub_epi32(x[3], upper);
    x[0] = _mm256_sub_epi32(sums, x[1]);
    x[1] = sums;
}

/* The output is prefetched this many values ahead of the stores. */
#define JF_AHEAD 512

/* Loads a set of 32 differences, and applies every running sum except the last. */
JF_AVX2_INLINE void jf_begin32(const uint32_t *in, __m256i *x, __m256i *slope, const int order) {
    for (int k = 0; k < 4; k++) x[k] = _mm256_loadu_si256((const __m256i *)in + k);
    if (order) jf_transpose(x);
    if (order == 2) jf_prefix32(x, slope);
}

JF_AVX2_INLINE int jf_integrate_loop(const uint32_t *in, int64_t count, uint32_t *state,
                                     const jf_scaling s, void *out, const int order,
                                     const int mode) {
    __m256i value = _mm256_set1_epi32((int)state[0]), slope = _mm256_set1_epi32((int)state[1]);
    __m256i seen = _mm256_setzero_si256(), next[4];
    const int itemsize = mode == JF_SINGLE || mode == JF_FLOAT ? 4 : 8;
    if (count == 0) return 1;
    /* A set's two sums are one long chain of dependent steps. Beginning the next set before
       finishing this one gives the CPU two chains to work on. */
    jf_begin32(in, next, &slope, order);
    for (int64_t i = 0; i < count; i += 32) {
        __m256i x[4];
        for (int k = 0; k < 4; k++) x[k] = next[k];
        if (i + 32 < count) jf_begin32(in + i + 32, next, &slope, order);
        for (int k = 0; k < 32 * itemsize; k += 64)
            jf_prefetch((size_t)out + (size_t)((i + JF_AHEAD) * itemsize + k));
        if (order) {
            jf_prefix32(x, &value);
            jf_transpose(x);
        }
        for (int k = 0; k < 4; k++) {
            seen = _mm256_or_si256(seen, _mm256_abs_epi32(x[k]));
            jf_store8(out, i + 8 * k, x[k], s, mode);
        }
    }
    state[0] = (uint32_t)_mm_cvtsi128_si32(_mm256_castsi256_si128(value));
    state[1] = (uint32_t)_mm_cvtsi128_si32(_mm256_castsi256_si128(slope));
    return _mm256_testz_si256(seen, _mm256_set1_epi32(-(1 << JF_VECTOR_WIDTH)));
}

JF_AVX2_INLINE int jf_integrate_order(const uint32_t *in, int64_t count, uint32_t *state,
                                      const jf_scaling *s, void *out, int mode, const int order) {
    switch (mode) {
    case JF_SINGLE: return jf_integrate_loop(in, count, state, *s, out, order, JF_SINGLE);
    case JF_FLOAT: return jf_integrate_loop(in, count, state, *s, out, order, JF_FLOAT);
    case JF_DOUBLE: return jf_integrate_loop(in, count, state, *s, out, order, JF_DOUBLE);
    default: return jf_integrate_loop(in, count, state, *s, out, order, JF_DOUBLE_DIVIDED);
    }
}

/* Undoes the differencing of `count` values (a multiple of 32) and scales them. `state` holds the
 * last value and the last first-order difference. Returns 0 if a value's magnitude reached 2**24.
 * Below that, and with differences under 2**27, no 32-bit sum can have wrapped unnoticed. */
JF_AVX2 int jf_integrate_avx2(const uint32_t *in, int64_t count, int order, uint32_t *state,
                              const jf_scaling *s, void *out, int itemsize) {
    int mode = jf_scaling_mode(s, itemsize);
    if (order == 2) return jf_integrate_order(in, count, state, s, out, mode, 2);
    if (order == 1) return jf_integrate_order(in, count, state, s, out, mode, 1);
    return jf_integrate_order(in, count, state, s, out, mode, 0);
}

#else
#define jf_integers_avx2(...) ((void)0)
#define jf_describe_avx2(...) ((void)0)
#define jf_groups_avx2(...) 0
#define jf_skip_avx2(...) 0
#define jf_integrate_avx2(...) 0
#endif

/* The octets that must be readable from the start of a set of 32 values. The set's last load reads
 * 64 octets from the 17th value (AVX-512), or 32 octets from the 25th (AVX2). */
#define JF_GROUP_READ (2 * JF_VECTOR_WIDTH + 64)

#endif
