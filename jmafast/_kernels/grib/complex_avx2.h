/* Groups and spatial differences in 32-bit lanes: templates 7.2 and 7.3. */
#ifndef JMAFAST_COMPLEX_AVX2_H
#define JMAFAST_COMPLEX_AVX2_H

#include "prefix_avx2.h"
#include "unpack_avx2.h"

#if JF_X86

/* Writes value + offset for `count` values, rounded up to a multiple of 32. The caller leaves
   room for that, and JF_GROUP_READ octets to read after the last value. Most groups hold 32
   values or fewer, so the loop's one branch is predictable. */
JF_AVX2_INLINE void jf_group_avx2(const uint8_t *data, int64_t bit, int width, int64_t count,
                                  uint32_t offset, uint32_t *out) {
    const jf_unpacker u = jf_make_unpacker((int)(bit & 7), width);
    const __m256i add = _mm256_set1_epi32((int)offset);
    const uint8_t *p = data + (bit >> 3);
    do {
        for (int k = 0; k < 4; k++, p += width, out += 8)
            _mm256_storeu_si256((__m256i *)out, _mm256_add_epi32(jf_unpack8(p, &u), add));
    } while ((count -= 32) > 0);
}

/* One group, or one list of group descriptors. */
JF_AVX2 void jf_integers_avx2(const uint8_t *data, int64_t bit, int width, int64_t count,
                              uint32_t offset, uint32_t *out) {
    jf_group_avx2(data, bit, width, count, offset, out);
}

/* Consecutive groups, while each starts before `last_bit`, is narrow enough, and ends within
   `capacity` values. Returns how many groups were unpacked. */
JF_AVX2 int jf_groups_avx2(const uint8_t *data, int64_t *bit, int64_t last_bit,
                           const uint32_t *references, const uint32_t *widths,
                           const uint32_t *lengths, int groups, uint32_t minimum, uint32_t *out,
                           int64_t *filled, int64_t capacity) {
    int64_t at = *bit, n = *filled;
    int g = 0;
    for (; g < groups; g++) {
        int64_t next = at + (int64_t)widths[g] * lengths[g];
        if (next > last_bit || n + lengths[g] > capacity) break;
        jf_group_avx2(data, at, (int)widths[g], lengths[g], references[g] + minimum, out + n);
        at = next;
        n += lengths[g];
    }
    *bit = at;
    *filled = n;
    return g;
}

JF_AVX2_INLINE int jf_integrate_loop(const uint32_t *in, int64_t count, uint32_t *state,
                                     const jf_scaling s, void *out, const int order,
                                     const int mode) {
    __m256i value = _mm256_set1_epi32((int)state[0]), slope = _mm256_set1_epi32((int)state[1]);
    __m256i seen = _mm256_setzero_si256();
    for (int64_t i = 0; i < count; i += 8) {
        __m256i x = _mm256_loadu_si256((const __m256i *)(in + i));
        if (order == 2) x = jf_prefix8(x, &slope);
        if (order >= 1) x = jf_prefix8(x, &value);
        seen = _mm256_or_si256(seen, _mm256_abs_epi32(x));
        jf_store8(out, i, x, s, mode);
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

/* Undo the differences of `count` values (a multiple of 8) and scale them. `state` is the last
   value and the last first difference. Returns 0 if a value reached 2**24 in size; below that,
   with differences under 2**27, no 32-bit sum can have wrapped unseen. */
JF_AVX2 int jf_integrate_avx2(const uint32_t *in, int64_t count, int order, uint32_t *state,
                              const jf_scaling *s, void *out, int itemsize) {
    int mode = jf_scaling_mode(s, itemsize);
    if (order == 2) return jf_integrate_order(in, count, state, s, out, mode, 2);
    if (order == 1) return jf_integrate_order(in, count, state, s, out, mode, 1);
    return jf_integrate_order(in, count, state, s, out, mode, 0);
}

#else
#define jf_integers_avx2(...) ((void)0)
#define jf_groups_avx2(...) 0
#define jf_integrate_avx2(...) 0
#endif

/* The last load of a set of 32 values is 64 octets from the 17th, or 32 from the 25th. */
#define JF_GROUP_READ (2 * JF_VECTOR_WIDTH + 64)

#endif
