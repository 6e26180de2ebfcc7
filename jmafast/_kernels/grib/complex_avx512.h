/* Sixteen-lane versions of the two main loops of complex_avx2.h, with the same contracts and
 * results. */
#ifndef JMAFAST_COMPLEX_AVX512_H
#define JMAFAST_COMPLEX_AVX512_H

#include "complex_avx2.h"
#include "prefix_avx512.h"

#if JF_WIDE

JF_AVX512 int jf_groups_avx512(const uint8_t *data, int64_t *bit, int64_t last_bit,
                               const uint32_t *references, const uint32_t *widths,
                               const uint32_t *lengths, int groups, uint32_t minimum,
                               uint32_t *out, int64_t *filled, int64_t capacity) {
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
            for (int k = 0; k < 2; k++, p += 2 * width, to += 16) {
                __m512i x = _mm512_permutexvar_epi8(octets, _mm512_loadu_si512(p));
                x = _mm512_srlv_epi32(_mm512_sllv_epi32(x, before), after);
                _mm512_storeu_si512(to, _mm512_add_epi32(x, add));
            }
        } while ((left -= 32) > 0);
    }
    *bit = at;
    *filled = n;
    return g;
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

JF_AVX512_INLINE int jf_integrate16_loop(const uint32_t *in, int64_t count, uint32_t *state,
                                         const jf_scaling s, void *out, const int order,
                                         const int mode) {
    __m512i value = _mm512_set1_epi32((int)state[0]), slope = _mm512_set1_epi32((int)state[1]);
    __m512i seen = _mm512_setzero_si512();
    for (int64_t i = 0; i < count; i += 16) {
        __m512i x = _mm512_loadu_si512(in + i);
        if (order == 2) x = jf_prefix16(x, &slope);
        if (order >= 1) x = jf_prefix16(x, &value);
        seen = _mm512_or_si512(seen, _mm512_abs_epi32(x));
        jf_store16(out, i, x, s, mode);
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

/* Works as jf_integrate_avx2 does, except that `count` need only be a multiple of 16. */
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
