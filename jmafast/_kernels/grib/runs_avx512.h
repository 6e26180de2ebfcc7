/* Parses 8-bit run-length codes into runs, 64 codes at a time (template 7.200). */
#ifndef JMAFAST_RUNS_AVX512_H
#define JMAFAST_RUNS_AVX512_H

#include "prefix_avx512.h"

/* A step takes 64 codes, and looks at the next three. */
#define JF_WIDE_READ 67

#if JF_WIDE

/* Appends the level and first point of each run that begins in `codes`. The levels, first digits
 * and second digits are each compressed into a vector, so that the sums have one lane per run
 * instead of one per code. codes[0] must be a level, and the first unused code is a level too. The
 * loop stops before a step that has a run's third digit, or once it has passed `total` points. A
 * step adds less than 2**22, so the sums cannot wrap. It reads codes[0] to codes[count - 1], writes
 * up to `count` runs, and returns the number of codes used. */
JF_AVX512 int64_t jf_parse_avx512(const uint8_t *codes, int64_t count, int highest, uint32_t total,
                                  uint32_t *position, uint32_t *starts, uint32_t *levels,
                                  int *runs) {
    const __m512i top = _mm512_set1_epi8((char)highest);
    const __m512i zero_digit = _mm512_set1_epi8((char)(highest + 1));
    const __m512i weights = _mm512_set1_epi32(1 | (255 - highest) << 16);
    /* Octet 0 of lane k picks octet k of one vector, and octet 2 picks octet k of a second. */
    const __m512i picks = _mm512_add_epi32(_mm512_mullo_epi32(JF_LANES16, _mm512_set1_epi32(0x10001)),
                                           _mm512_set1_epi32(64 << 16));
    __m512i at = _mm512_set1_epi32((int)*position);
    uint32_t reached = *position;
    int64_t i = 0, n = *runs;
    for (; i + JF_WIDE_READ <= count && reached <= total; i += 64) {
        __m512i code = _mm512_loadu_si512(codes + i);
        __m512i next = _mm512_loadu_si512(codes + i + 1), then = _mm512_loadu_si512(codes + i + 2);
        __mmask64 is_level = _mm512_cmple_epu8_mask(code, top);
        __mmask64 has_one = _mm512_cmpgt_epu8_mask(next, top);
        __mmask64 has_two = _mm512_mask_cmpgt_epu8_mask(has_one, then, top);
        __m512i first, second;
        int found = (int)_mm_popcnt_u64(is_level);
        if (_mm512_mask_cmpgt_epu8_mask(has_two, _mm512_loadu_si512(codes + i + 3), top)) break;
        code = _mm512_maskz_compress_epi8(is_level, code);
        first = _mm512_maskz_compress_epi8(is_level, _mm512_maskz_sub_epi8(has_one, next, zero_digit));
        second = _mm512_maskz_compress_epi8(is_level, _mm512_maskz_sub_epi8(has_two, then, zero_digit));
        /* Lanes past the last run have no digits, and the next step overwrites them. */
        for (int k = 0; k < 64; k += 16) {
            __m512i pick = _mm512_add_epi32(picks, _mm512_set1_epi32(k * 0x10001));
            __m512i more = _mm512_madd_epi16(
                _mm512_maskz_permutex2var_epi8(0x5555555555555555, first, pick, second), weights);
            __m512i runs_before = _mm512_add_epi32(JF_LANES16, _mm512_set1_epi32(k));
            _mm512_storeu_si512(starts + n + k, _mm512_add_epi32(jf_prefix16(more, &at),
                                                                 _mm512_sub_epi32(runs_before, more)));
            _mm512_storeu_si512(levels + n + k,
                                _mm512_maskz_permutexvar_epi8(0x1111111111111111, pick, code));
        }
        at = _mm512_add_epi32(at, _mm512_set1_epi32(found));
        reached = (uint32_t)_mm_cvtsi128_si32(_mm512_castsi512_si128(at));
        n += found;
    }
    /* Skip the last run's digits (at most two), which were already counted with that run. */
    while (i && codes[i] > highest) i++;
    *position = reached;
    *runs = (int)n;
    return i;
}

#else
#define jf_parse_avx512(...) 0
#endif
#endif
