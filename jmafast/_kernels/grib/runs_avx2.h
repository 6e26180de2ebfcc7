/* Parses 8-bit run-length codes into runs, and fills the output from runs (template 7.200). */
#ifndef JMAFAST_RUNS_AVX2_H
#define JMAFAST_RUNS_AVX2_H

#include "prefix_avx2.h"
#include "runs_shared.h"

#if JF_X86

JF_AVX2_INLINE __m256i jf_codes8(const uint8_t *p) {
    return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)p));
}

/* Returns 0xff in each octet whose code is a level, and 0 where the code is a digit. */
JF_AVX2_INLINE __m256i jf_levels32(__m256i codes, int highest) {
    return _mm256_cmpeq_epi8(_mm256_min_epu8(codes, _mm256_set1_epi8((char)highest)), codes);
}

/* Returns the running sums of the eight 16-bit numbers in each half, saturating at 65,535. */
JF_AVX2_INLINE __m256i jf_short_sums(__m256i x) {
    x = _mm256_adds_epu16(x, _mm256_slli_si256(x, 2));
    x = _mm256_adds_epu16(x, _mm256_slli_si256(x, 4));
    return _mm256_adds_epu16(x, _mm256_slli_si256(x, 8));
}

/* Appends the runs that begin among eight codes, and returns their number. `sums` counts the points
 * up to and including each code. `*last` is the last point before these codes. */
JF_AVX2_INLINE int jf_append8(const uint8_t *p, unsigned is_level, __m128i sums, __m256i *last,
                              uint32_t *starts, uint32_t *levels) {
    __m128i order = _mm_loadl_epi64((const __m128i *)(jf_set_bits + is_level));
    __m128i low = _mm_add_epi8(order, order);
    __m128i pairs = _mm_unpacklo_epi8(low, _mm_add_epi8(low, _mm_set1_epi8(1)));
    __m256i first = _mm256_add_epi32(*last, _mm256_cvtepu16_epi32(_mm_shuffle_epi8(sums, pairs)));
    __m128i kept = _mm_shuffle_epi8(_mm_loadl_epi64((const __m128i *)p), order);
    _mm256_storeu_si256((__m256i *)starts, first);
    _mm256_storeu_si256((__m256i *)levels, _mm256_cvtepu8_epi32(kept));
    *last = _mm256_add_epi32(*last, _mm256_broadcastd_epi32(_mm_srli_si128(sums, 14)));
    return _mm_popcnt_u32(is_level);
}

/* Does one step of jf_parse_avx2 in 16-bit arithmetic, which is enough for nearly all of a 1 km
 * field. No code may be a run's third digit, so no code covers more than 254 * 255 points. Returns
 * the number of runs appended. If eight codes cover more points than 16 bits can count, it changes
 * nothing and returns -1. */
JF_AVX2_INLINE int jf_short_step(const uint8_t *p, uint32_t is_level, int highest, __m256i *at,
                                 uint32_t *starts, uint32_t *levels) {
    const __m256i one = _mm256_set1_epi8(1), zero = _mm256_setzero_si256();
    const __m256i minus_one = _mm256_set1_epi32(-1);
    __m256i code = _mm256_loadu_si256((const __m256i *)p);
    __m256i least = _mm256_min_epu8(code, _mm256_loadu_si256((const __m256i *)(p - 1)));
    __m256i value = _mm256_blendv_epi8(_mm256_sub_epi8(code, _mm256_set1_epi8((char)(highest + 1))),
                                       one, jf_levels32(code, highest));
    __m256i weight = _mm256_blendv_epi8(_mm256_set1_epi8((char)(255 - highest)), one,
                                        jf_levels32(least, highest));
    /* Unpacking stays within halves: `even` has codes 0-7 and 16-23, and `odd` the others. */
    __m256i even = jf_short_sums(_mm256_mullo_epi16(_mm256_unpacklo_epi8(value, zero),
                                                    _mm256_unpacklo_epi8(weight, zero)));
    __m256i odd = jf_short_sums(_mm256_mullo_epi16(_mm256_unpackhi_epi8(value, zero),
                                                   _mm256_unpackhi_epi8(weight, zero)));
    __m128i sums[4] = {_mm256_castsi256_si128(even), _mm256_castsi256_si128(odd),
                       _mm256_extracti128_si256(even, 1), _mm256_extracti128_si256(odd, 1)};
    __m256i last = _mm256_add_epi32(*at, minus_one);
    int n = 0;
    if (_mm256_movemask_epi8(_mm256_cmpeq_epi16(_mm256_max_epu16(even, odd), minus_one))) return -1;
    for (int k = 0; k < 4; k++)
        n += jf_append8(p + 8 * k, is_level >> 8 * k & 255, sums[k], &last, starts + n, levels + n);
    *at = _mm256_sub_epi32(last, minus_one);
    return n;
}

/* Appends the level and first point of each run that begins in `codes`. It takes 32 codes per step,
 * without branching on each run. A level covers one point. A digit covers its value times a power
 * of the base, and the two preceding codes decide which power. The loop stops at a run's fourth
 * digit, or once it has passed `total` points. A step adds less than 2**29, so the sums cannot
 * wrap. It reads codes[-3] to codes[count - 1], writes up to `count` runs, and returns the number
 * of codes used. */
JF_AVX2 int64_t jf_parse_avx2(const uint8_t *codes, int64_t count, int highest, uint32_t total,
                              uint32_t *position, uint32_t *starts, uint32_t *levels, int *runs) {
    const int base = 255 - highest;
    const __m256i top = _mm256_set1_epi32(highest), one = _mm256_set1_epi32(1);
    const __m256i zero_digit = _mm256_set1_epi32(highest + 1);
    const __m256i second = _mm256_set1_epi32(base - 1);
    const __m256i third = _mm256_set1_epi32(base * base - base);
    __m256i at = _mm256_set1_epi32((int)*position);
    uint32_t reached = *position;
    uint64_t history = (codes[-3] > highest) | (codes[-2] > highest) << 1 | (codes[-1] > highest) << 2;
    int64_t i = 0, n = *runs;
    for (; i + 32 <= count && reached <= total; i += 32) {
        __m256i step = _mm256_loadu_si256((const __m256i *)(codes + i));
        uint32_t digits = ~(uint32_t)_mm256_movemask_epi8(jf_levels32(step, highest));
        uint64_t thirds;
        int added;
        history |= (uint64_t)digits << 3;
        thirds = history & history >> 1 & history >> 2;
        if (thirds & history >> 3) break;
        history >>= 32;
        added = thirds ? -1 : jf_short_step(codes + i, ~digits, highest, &at, starts + n, levels + n);
        n += added < 0 ? 0 : added;
        for (int k = 0; added < 0 && k < 32; k += 8) {
            const uint8_t *p = codes + i + k;
            unsigned is_level = ~digits >> k & 255;
            __m256i code = jf_codes8(p), after1 = _mm256_cmpgt_epi32(jf_codes8(p - 1), top);
            __m256i after2 = _mm256_and_si256(after1, _mm256_cmpgt_epi32(jf_codes8(p - 2), top));
            __m256i weight = _mm256_add_epi32(_mm256_add_epi32(one, _mm256_and_si256(after1, second)),
                                              _mm256_and_si256(after2, third));
            __m256i points = _mm256_blendv_epi8(
                one, _mm256_mullo_epi32(_mm256_sub_epi32(code, zero_digit), weight),
                _mm256_cmpgt_epi32(code, top));
            __m256i first = _mm256_sub_epi32(jf_prefix8(points, &at), points);
            __m128i order = _mm_loadl_epi64((const __m128i *)(jf_set_bits + is_level));
            __m128i kept = _mm_shuffle_epi8(_mm_loadl_epi64((const __m128i *)p), order);
            _mm256_storeu_si256((__m256i *)(starts + n),
                                _mm256_permutevar8x32_epi32(first, _mm256_cvtepu8_epi32(order)));
            _mm256_storeu_si256((__m256i *)(levels + n), _mm256_cvtepu8_epi32(kept));
            n += _mm_popcnt_u32(is_level);
        }
        reached = (uint32_t)_mm_cvtsi128_si32(_mm256_castsi256_si128(at));
    }
    *position = reached;
    *runs = (int)n;
    return i;
}

/* Skips codes, in steps of 32 and then of 8, while the position stays at or below `limit`. It only
 * sums the points, with the weights of jf_parse_avx2, which is several times faster than finding
 * the runs. It stops before a step that holds a run's fourth digit, and requires highest < 255. It
 * reads codes[-3] to codes[count - 1], and returns the number of codes skipped. */
JF_AVX2 int64_t jf_skip_avx2(const uint8_t *codes, int64_t count, int highest, uint64_t limit,
                             uint64_t *position) {
    const int base = 255 - highest;
    const __m256i zero_digit = _mm256_set1_epi8((char)(highest + 1)), one = _mm256_set1_epi8(1);
    const __m256i second = _mm256_set1_epi64x(base - 1);
    const __m256i third = _mm256_set1_epi64x(base * base - base);
    const __m256i zero = _mm256_setzero_si256();
    uint64_t reached = *position;
    int64_t i = 0;
    for (; i + 32 <= count; i += 32) {
        __m256i code = _mm256_loadu_si256((const __m256i *)(codes + i));
        /* The minimum of a code and the one, two or three codes before it is a digit only if all of
         * them are digits. */
        __m256i least1 = _mm256_min_epu8(code, _mm256_loadu_si256((const __m256i *)(codes + i - 1)));
        __m256i least2 = _mm256_min_epu8(least1, _mm256_loadu_si256((const __m256i *)(codes + i - 2)));
        __m256i least3 = _mm256_min_epu8(least2, _mm256_loadu_si256((const __m256i *)(codes + i - 3)));
#define JF_IS_DIGIT(v) _mm256_cmpeq_epi8(_mm256_max_epu8(v, zero_digit), v)
        if (_mm256_movemask_epi8(JF_IS_DIGIT(least3))) break;
        __m256i digit = _mm256_subs_epu8(code, zero_digit);
        __m256i sums = _mm256_sad_epu8(_mm256_blendv_epi8(one, digit, JF_IS_DIGIT(code)), zero);
        __m256i seconds = _mm256_sad_epu8(_mm256_and_si256(digit, JF_IS_DIGIT(least1)), zero);
        __m256i thirds = _mm256_sad_epu8(_mm256_and_si256(digit, JF_IS_DIGIT(least2)), zero);
#undef JF_IS_DIGIT
        sums = _mm256_add_epi64(sums, _mm256_add_epi64(_mm256_mul_epu32(seconds, second),
                                                       _mm256_mul_epu32(thirds, third)));
        __m128i halves = _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
        uint64_t points = (uint64_t)_mm_cvtsi128_si64(_mm_add_epi64(halves, _mm_unpackhi_epi64(halves, halves)));
        if (reached + points > limit) {
            uint64_t eights[4], ahead = reached;
            _mm256_storeu_si256((__m256i *)eights, sums);
            for (int k = 0; k < 3; k++) {
                ahead += eights[k];
                i += 8 * (ahead <= limit);
                reached = ahead <= limit ? ahead : reached;
            }
            break;
        }
        reached += points;
    }
    *position = reached;
    return i;
}

JF_AVX2_INLINE void jf_fill_loop(const uint32_t *starts, const uint32_t *levels, int runs,
                                 const void *table, uint8_t *out, int stream, const int itemsize) {
    uint8_t *end = out + (size_t)starts[0] * itemsize;
    for (int k = 0; k < runs; k++) {
        uint8_t *p = end;
        __m256i v = itemsize == 1   ? _mm256_set1_epi8(((const char *)table)[levels[k]])
                    : itemsize == 2 ? _mm256_set1_epi16(((const short *)table)[levels[k]])
                    : itemsize == 4 ? _mm256_set1_epi32(((const int *)table)[levels[k]])
                                    : _mm256_set1_epi64x(((const long long *)table)[levels[k]]);
        end = out + (size_t)starts[k + 1] * itemsize;
        _mm256_storeu_si256((__m256i *)p, v);
        if (itemsize >= 4) _mm256_storeu_si256((__m256i *)(p + 32), v);
        if (end - p <= (itemsize >= 4 ? 64 : 32)) continue;
        if (itemsize < 4) _mm256_storeu_si256((__m256i *)(p + 32), v);
        p = (uint8_t *)(((uintptr_t)p + 64) & ~(uintptr_t)63);
        if (stream && end - p >= JF_STREAM_OCTETS)
            for (; p + 64 <= end; p += 64) {
                _mm256_stream_si256((__m256i *)p, v);
                _mm256_stream_si256((__m256i *)(p + 32), v);
            }
        for (; p < end; p += 64) {
            _mm256_store_si256((__m256i *)p, v);
            _mm256_store_si256((__m256i *)(p + 32), v);
        }
    }
    if (stream) _mm_sfence();
}

/* Fills the runs in order. A fill may write up to 64 octets past its run, which the next fill
 * overwrites, so the caller leaves that much room after the last run. `out` must be aligned to its
 * item size. */
JF_AVX2 void jf_fill_avx2(const uint32_t *starts, const uint32_t *levels, int runs,
                          const void *table, void *out, int itemsize, int stream) {
    switch (itemsize) {
    case 1: jf_fill_loop(starts, levels, runs, table, (uint8_t *)out, stream, 1); break;
    case 2: jf_fill_loop(starts, levels, runs, table, (uint8_t *)out, stream, 2); break;
    case 4: jf_fill_loop(starts, levels, runs, table, (uint8_t *)out, stream, 4); break;
    default: jf_fill_loop(starts, levels, runs, table, (uint8_t *)out, stream, 8);
    }
}

#else
#define jf_parse_avx2(...) 0
#define jf_skip_avx2(...) 0
#define jf_fill_avx2(...) ((void)0)
#endif
#endif
