/* Unpacks and scales eight values at a time (templates 7.0, 7.2 and 7.3). */
#ifndef JMAFAST_UNPACK_AVX2_H
#define JMAFAST_UNPACK_AVX2_H

#include "unpack.h"

#if JF_X86

typedef struct {
    __m256i shuffle, left, right;
    int upper; /* octet at which the upper four values begin */
} jf_unpacker;

/* Eight values take exactly `width` octets, so one unpacker serves every eight of a sequence. */
JF_AVX2_INLINE jf_unpacker jf_make_unpacker(int phase, int width) {
    const __m256i lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    const __m256i spread = _mm256_setr_epi32(0, 0x04040404, 0x08080808, 0x0c0c0c0c, 0, 0x04040404,
                                             0x08080808, 0x0c0c0c0c);
    __m256i widths = _mm256_set1_epi32(width);
    __m256i bit = _mm256_add_epi32(_mm256_mullo_epi16(lanes, widths), _mm256_set1_epi32(phase));
    __m256i octet = _mm256_srli_epi32(bit, 3);
    jf_unpacker u;
    octet = _mm256_sub_epi32(octet, _mm256_shuffle_epi32(octet, 0));
    u.shuffle = _mm256_add_epi32(_mm256_shuffle_epi8(octet, spread), _mm256_set1_epi32(0x00010203));
    u.left = _mm256_and_si256(bit, _mm256_set1_epi32(7));
    u.right = _mm256_sub_epi32(_mm256_set1_epi32(32), widths);
    u.upper = (phase + 4 * width) >> 3;
    return u;
}

JF_AVX2_INLINE __m256i jf_unpack8(const uint8_t *p, const jf_unpacker *u) {
    __m256i v = _mm256_inserti128_si256(
        _mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)p)),
        _mm_loadu_si128((const __m128i *)(p + u->upper)), 1);
    v = _mm256_sllv_epi32(_mm256_shuffle_epi8(v, u->shuffle), u->left);
    return _mm256_srlv_epi32(v, u->right);
}

/* Scales and stores eight values. X * 2**E is exact, so a fused multiply-add gives the same bits as
 * the portable path. */
JF_AVX2_INLINE void jf_store8(void *out, int64_t i, __m256i x, const jf_scaling s, const int mode) {
    __m256d step = _mm256_set1_pd(s.step), reference = _mm256_set1_pd(s.reference), low, high;
    if (mode == JF_SINGLE) {
        _mm256_storeu_ps((float *)out + i,
                         _mm256_fmadd_ps(_mm256_cvtepi32_ps(x),
                                         _mm256_set1_ps((float)(s.step * s.factor)),
                                         _mm256_set1_ps((float)(s.reference * s.factor))));
        return;
    }
    low = _mm256_fmadd_pd(_mm256_cvtepi32_pd(_mm256_castsi256_si128(x)), step, reference);
    high = _mm256_fmadd_pd(_mm256_cvtepi32_pd(_mm256_extracti128_si256(x, 1)), step, reference);
    if (mode == JF_DOUBLE_DIVIDED) {
        low = _mm256_div_pd(low, _mm256_set1_pd(s.divisor));
        high = _mm256_div_pd(high, _mm256_set1_pd(s.divisor));
    } else {
        low = _mm256_mul_pd(low, _mm256_set1_pd(s.factor));
        high = _mm256_mul_pd(high, _mm256_set1_pd(s.factor));
    }
    if (mode == JF_FLOAT) {
        _mm_storeu_ps((float *)out + i, _mm256_cvtpd_ps(low));
        _mm_storeu_ps((float *)out + i + 4, _mm256_cvtpd_ps(high));
    } else {
        _mm256_storeu_pd((double *)out + i, low);
        _mm256_storeu_pd((double *)out + i + 4, high);
    }
}

JF_AVX2_INLINE void jf_simple_loop(const uint8_t *p, int phase, int width, int64_t count,
                                   const jf_scaling s, void *out, const int mode) {
    const jf_unpacker u = jf_make_unpacker(phase, width);
    for (int64_t i = 0; i < count; i += 8, p += width) jf_store8(out, i, jf_unpack8(p, &u), s, mode);
}

/* Decodes template 7.0. `count` is a multiple of 8, and the caller ensures that JF_VECTOR_READ
 * octets can be read from the start of the last eight values. */
JF_AVX2 void jf_simple_avx2(const uint8_t *data, int64_t bit, int width, int64_t count,
                            const jf_scaling *s, void *out, int itemsize) {
    const uint8_t *p = data + (bit >> 3);
    int phase = (int)(bit & 7);
    switch (jf_scaling_mode(s, itemsize)) {
    case JF_SINGLE: jf_simple_loop(p, phase, width, count, *s, out, JF_SINGLE); break;
    case JF_FLOAT: jf_simple_loop(p, phase, width, count, *s, out, JF_FLOAT); break;
    case JF_DOUBLE: jf_simple_loop(p, phase, width, count, *s, out, JF_DOUBLE); break;
    default: jf_simple_loop(p, phase, width, count, *s, out, JF_DOUBLE_DIVIDED);
    }
}

#else
#define jf_simple_avx2(...) ((void)0)
#endif
#endif
