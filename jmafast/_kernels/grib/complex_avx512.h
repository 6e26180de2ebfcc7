/* Sixteen-lane versions of the two main loops of complex_avx2.h, with the same contracts and
 * results. */
#ifndef JMAFAST_COMPLEX_AVX512_H
#define JMAFAST_COMPLEX_AVX512_H

#include "complex_avx2.h"
#include "prefix_avx512.h"

#if JF_WIDE

/* Unpacks each group in turns of `turn` values. */
JF_AVX512_INLINE int jf_groups16_loop(const uint8_t *data, int64_t *bit, int64_t last_bit,
                                      const uint32_t *references, const uint32_t *widths,
                                      const uint32_t *lengths, int groups, uint32_t minimum,
                                      uint32_t *out, int64_t *filled, int64_t capacity,
                                      const int turn) {
    const __m512i spread = _mm512_set4_epi32(0x0c0c0c0c, 0x08080808, 0x04040404, 0);
    int64_t at = *bit, n = *filled;
    int g = 0;
    for (; g < groups; g++) {
        int64_t width = widths[g], left = lengths[g], next = at + width * left;
        const uint8_t *p = data + (at >> 3);
        uint32_t *to = out + n;
        __m512i wide, bits, octets, before, after, add;
        if (next > last_bit || n + left > capacity) break;
        wide = _mm512_set1_epi32((int)widths[g]);
        bits = _mm512_add_epi32(_mm512_mullo_epi16(JF_LANES16, wide), _mm512_set1_epi32((int)(at & 7)));
        octets = _mm512_add_epi32(_mm512_shuffle_epi8(_mm512_srli_epi32(bits, 3), spread),
                                  _mm512_set1_epi32(0x00010203));
        before = _mm512_and_si512(bits, _mm512_set1_epi32(7));
        after = _mm512_sub_epi32(_mm512_set1_epi32(32), wide);
        add = _mm512_set1_epi32((int)(references[g] + minimum));
        at = next;
        n += left;
        do {
            for (int k = 0; k < turn / 16; k++, p += 2 * width, to += 16) {
                __m512i x = _mm512_permutexvar_epi8(octets, _mm512_loadu_si512(p));
                x = _mm512_srlv_epi32(_mm512_sllv_epi32(x, before), after);
                _mm512_storeu_si512(to, _mm512_add_epi32(x, add));
            }
        } while ((left -= turn) > 0);
    }
    *bit = at;
    *filled = n;
    return g;
}

/* JMA's groups all hold 32 values. NCEP's vary, and about half are longer, so a branch after 32
 * values would often be mispredicted. Those take turns of 64, which read 32 values further. `out`
 * must have room for 64 values beyond `capacity`. */
JF_AVX512 int jf_groups_avx512(const uint8_t *data, int64_t *bit, int64_t last_bit,
                               const uint32_t *references, const uint32_t *widths,
                               const uint32_t *lengths, int groups, uint32_t minimum,
                               uint32_t *out, int64_t *filled, int64_t capacity, int has_long) {
    if (has_long)
        return jf_groups16_loop(data, bit, last_bit - 32 * JF_VECTOR_WIDTH, references, widths,
                                lengths, groups, minimum, out, filled, capacity, 64);
    return jf_groups16_loop(data, bit, last_bit, references, widths, lengths, groups, minimum, out,
                            filled, capacity, 32);
}

JF_AVX512_INLINE void jf_store16(void *out, int64_t i, __m512i x, const jf_scaling s, const int mode) {
    if (mode == JF_SINGLE) {
        _mm512_storeu_ps((float *)out + i,
                         _mm512_fmadd_ps(_mm512_cvtepi32_ps(x),
                                         _mm512_set1_ps((float)(s.step * s.factor)),
                                         _mm512_set1_ps((float)(s.reference * s.factor))));
        return;
    }
    for (int k = 0; k < 16; k += 8) {
        __m256i half = k ? _mm512_extracti64x4_epi64(x, 1) : _mm512_castsi512_si256(x);
        __m512d y = _mm512_fmadd_pd(_mm512_cvtepi32_pd(half), _mm512_set1_pd(s.step),
                                    _mm512_set1_pd(s.reference));
        y = mode == JF_DOUBLE_DIVIDED ? _mm512_div_pd(y, _mm512_set1_pd(s.divisor))
                                      : _mm512_mul_pd(y, _mm512_set1_pd(s.factor));
        if (mode == JF_FLOAT) _mm256_storeu_ps((float *)out + i + k, _mm512_cvtpd_ps(y));
        else _mm512_storeu_pd((double *)out + i + k, y);
    }
}

/* Transposes the 4 x 4 values in each quarter of four vectors. It is its own inverse. */
JF_AVX512_INLINE void jf_transpose64(__m512i *x) {
    const __m512i a = _mm512_unpacklo_epi32(x[0], x[1]), b = _mm512_unpackhi_epi32(x[0], x[1]);
    const __m512i c = _mm512_unpacklo_epi32(x[2], x[3]), d = _mm512_unpackhi_epi32(x[2], x[3]);
    x[0] = _mm512_unpacklo_epi64(a, c);
    x[1] = _mm512_unpackhi_epi64(a, c);
    x[2] = _mm512_unpacklo_epi64(b, d);
    x[3] = _mm512_unpackhi_epi64(b, d);
}

/* Computes the running sum of 64 transposed values. Each lane holds four consecutive values, in
 * x[0] to x[3]. In the order of the values, the lanes are 0, 4, 8, 12, 1, 5, 9, 13 and so on, so
 * the lanes' totals are summed across the quarters first, and then within each quarter. */
JF_AVX512_INLINE void jf_prefix64(__m512i *x, __m512i *carry) {
    const __m512i lower = _mm512_add_epi32(x[0], x[1]), three = _mm512_add_epi32(lower, x[2]);
    const __m512i totals = _mm512_add_epi32(lower, _mm512_add_epi32(x[2], x[3]));
    const __m512i neighbour = _mm512_shuffle_i32x4(totals, totals, _MM_PERM_CDAB);
    const __m512i half = _mm512_add_epi32(totals, neighbour);
    const __m512i other_half = _mm512_shuffle_i32x4(half, half, _MM_PERM_BADC);
    __m512i sums = _mm512_add_epi32(half, other_half), later;
    sums = _mm512_add_epi32(sums, _mm512_slli_epi64(sums, 32));
    sums = _mm512_mask_add_epi32(sums, 0xcccc, sums, _mm512_shuffle_epi32(sums, _MM_PERM_BBBB));
    sums = _mm512_add_epi32(sums, *carry);
    *carry = _mm512_shuffle_epi32(sums, _MM_PERM_DDDD);
    /* The sums include all four quarters. Take away each lane's own quarter and the later ones. */
    later = _mm512_mask_mov_epi32(totals, 0x0f0f, half);
    sums = _mm512_sub_epi32(sums, _mm512_mask_add_epi32(later, 0x00ff, later, other_half));
    x[0] = _mm512_add_epi32(sums, x[0]);
    x[1] = _mm512_add_epi32(sums, lower);
    x[2] = _mm512_add_epi32(sums, three);
    x[3] = _mm512_add_epi32(sums, totals);
}

JF_AVX512_INLINE int jf_integrate16_loop(const uint32_t *in, int64_t count, uint32_t *state,
                                         const jf_scaling s, void *out, const int order,
                                         const int mode) {
    const int itemsize = mode == JF_SINGLE || mode == JF_FLOAT ? 4 : 8;
    __m512i value = _mm512_set1_epi32((int)state[0]), slope = _mm512_set1_epi32((int)state[1]);
    __m512i seen = _mm512_setzero_si512();
    __m512i slopes[4] = {seen, seen, seen, seen}, values[4] = {seen, seen, seen, seen};
    /* The steps for 64 values are one long chain. Each turn therefore stores the values at `i`,
       sums the next 64 for the last time, and loads the 64 after those: three short chains. */
    for (int64_t i = -128; i < count; i += 64) {
        if (i >= 0) {
            for (int k = 0; k < 64 * itemsize; k += 64)
                jf_prefetch((size_t)out + (size_t)((i + JF_AHEAD) * itemsize + k));
            if (order) jf_transpose64(values);
            for (int k = 0; k < 4; k++) {
                seen = _mm512_or_si512(seen, _mm512_abs_epi32(values[k]));
                jf_store16(out, i + 16 * k, values[k], s, mode);
            }
        }
        if (i >= -64 && i + 64 < count) {
            for (int k = 0; k < 4; k++) values[k] = slopes[k];
            if (order) jf_prefix64(values, &value);
        }
        if (i + 128 < count) {
            for (int k = 0; k < 4; k++) slopes[k] = _mm512_loadu_si512(in + (i + 128 + 16 * k));
            if (order) jf_transpose64(slopes);
            if (order == 2) jf_prefix64(slopes, &slope);
        }
    }
    state[0] = (uint32_t)_mm_cvtsi128_si32(_mm512_castsi512_si128(value));
    state[1] = (uint32_t)_mm_cvtsi128_si32(_mm512_castsi512_si128(slope));
    return !_mm512_test_epi32_mask(seen, _mm512_set1_epi32(-(1 << JF_VECTOR_WIDTH)));
}

JF_AVX512_INLINE int jf_integrate16_order(const uint32_t *in, int64_t count, uint32_t *state,
                                          const jf_scaling *s, void *out, int mode,
                                          const int order) {
    switch (mode) {
    case JF_SINGLE: return jf_integrate16_loop(in, count, state, *s, out, order, JF_SINGLE);
    case JF_FLOAT: return jf_integrate16_loop(in, count, state, *s, out, order, JF_FLOAT);
    case JF_DOUBLE: return jf_integrate16_loop(in, count, state, *s, out, order, JF_DOUBLE);
    default: return jf_integrate16_loop(in, count, state, *s, out, order, JF_DOUBLE_DIVIDED);
    }
}

/* Works as jf_integrate_avx2 does, except that `count` must be a multiple of 64. */
JF_AVX512 int jf_integrate_avx512(const uint32_t *in, int64_t count, int order, uint32_t *state,
                                  const jf_scaling *s, void *out, int itemsize) {
    int mode = jf_scaling_mode(s, itemsize);
    if (order == 2) return jf_integrate16_order(in, count, state, s, out, mode, 2);
    if (order == 1) return jf_integrate16_order(in, count, state, s, out, mode, 1);
    return jf_integrate16_order(in, count, state, s, out, mode, 0);
}

#else
#define jf_groups_avx512(...) 0
#define jf_integrate_avx512(...) 0
#endif
#endif
