#ifndef JMAFAST_PREFIX_AVX512_H
#define JMAFAST_PREFIX_AVX512_H

#include "platform.h"

#if JF_WIDE

#define JF_LANES16 _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0)

/* Returns the running sums of sixteen values, starting from `carry`, which it updates. Only the
 * final addition depends on the previous sixteen values. */
JF_AVX512_INLINE __m512i jf_prefix16(__m512i x, __m512i *carry) {
    const __m512i fourth = _mm512_set_epi32(11, 11, 11, 11, 0, 0, 0, 0, 3, 3, 3, 3, 0, 0, 0, 0);
    const __m512i before = *carry;
    x = _mm512_add_epi32(x, _mm512_slli_epi64(x, 32));
    x = _mm512_mask_add_epi32(x, 0xcccc, x, _mm512_shuffle_epi32(x, _MM_PERM_BBBB));
    x = _mm512_mask_add_epi32(x, 0xf0f0, x, _mm512_permutexvar_epi32(fourth, x));
    x = _mm512_mask_add_epi32(x, 0xff00, x, _mm512_permutexvar_epi32(_mm512_set1_epi32(7), x));
    *carry = _mm512_add_epi32(before, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), x));
    return _mm512_add_epi32(x, before);
}

#endif
#endif
