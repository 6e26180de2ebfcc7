#ifndef JMAFAST_PREFIX_AVX2_H
#define JMAFAST_PREFIX_AVX2_H

#include "platform.h"

#if JF_X86

/* Returns the running sums of eight values, starting from `carry`, which it updates. Only the final
 * addition depends on the previous eight values. */
JF_AVX2_INLINE __m256i jf_prefix8(__m256i x, __m256i *carry) {
    __m256i totals, before = *carry;
    x = _mm256_add_epi32(x, _mm256_slli_epi64(x, 32));
    x = _mm256_add_epi32(x, _mm256_shuffle_epi8(x, _mm256_setr_epi32(-1, -1, 0x07060504, 0x07060504,
                                                                     -1, -1, 0x07060504, 0x07060504)));
    totals = _mm256_shuffle_epi32(x, 0xff);
    {
        __m256i swapped = _mm256_permute2x128_si256(totals, totals, 1);
        *carry = _mm256_add_epi32(before, _mm256_add_epi32(totals, swapped));
        x = _mm256_add_epi32(x, _mm256_blend_epi32(_mm256_setzero_si256(), swapped, 0xf0));
    }
    return _mm256_add_epi32(x, before);
}

#endif
#endif
