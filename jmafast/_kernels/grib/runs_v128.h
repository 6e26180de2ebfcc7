/* Parses 8-bit run-length codes and fills the output from runs, in 128-bit vectors (template 7.200).
 * Each function has the contract of its namesake in runs_avx2.h, except where its comment differs. */
#ifndef JMAFAST_RUNS_V128_H
#define JMAFAST_RUNS_V128_H

#include "runs_shared.h"
#include "v128.h"

#if JF_HAS_V128

/* Returns 0xff in each octet whose code is a level, and 0 where the code is a digit. */
JF_V128_INLINE jf_u8x16 jf_levels16(jf_u8x16 codes, jf_u8x16 highest) {
    return (jf_u8x16)(codes <= highest);
}

/* Returns the running sums of the products of two sets of eight, saturating at 65,535. */
JF_V128_INLINE jf_u16x8 jf_sum_products(jf_u8x16 values, jf_u8x16 weights) {
    jf_u16x8 x = (jf_u16x8)values * (jf_u16x8)weights;
    x = jf_saturating_add_u16(x, jf_move_up(x, 2));
    x = jf_saturating_add_u16(x, jf_move_up(x, 4));
    return jf_saturating_add_u16(x, jf_move_up(x, 8));
}

/* Appends the runs that begin among eight codes, and returns their number. `codes` has 16 bits for
 * each code, and `sums` counts the points up to and including it. `*last` is the last point before
 * these codes. Eight runs are always written. */
JF_V128_INLINE int jf_append_runs(jf_u8x16 codes, unsigned is_level, jf_u16x8 sums, jf_u32x4 *last,
                                  uint32_t *starts, uint32_t *levels) {
    const jf_u16x8 zero = {0};
    jf_u8x16 order = jf_load64(jf_set_bits + is_level);
    jf_u8x16 pairs = (jf_u8x16)((jf_u16x8)jf_zip_low8(order, (jf_u8x16)zero) * 0x0202 + 0x0100);
    jf_u16x8 first = (jf_u16x8)jf_look_up16((jf_u8x16)sums, pairs);
    jf_u16x8 kept = (jf_u16x8)jf_look_up16(codes, pairs);
    jf_store128(starts, *last + (jf_u32x4)jf_zip_low16(first, zero));
    jf_store128(starts + 4, *last + (jf_u32x4)jf_zip_high16(first, zero));
    jf_store128(levels, jf_zip_low16(kept, zero));
    jf_store128(levels + 4, jf_zip_high16(kept, zero));
    *last += (jf_u32x4)jf_look_up16((jf_u8x16)sums, (jf_u8x16)jf_splat32(0x80800f0e));
    return jf_bit_counts[is_level];
}

/* Takes 16 codes per step, in 16-bit arithmetic, which is enough for nearly all of a 1 km field. It
 * stops before a step that holds a run's third digit, or in which eight codes cover more points than
 * 16 bits can count. A step adds less than 2**17, so the position cannot wrap. It reads codes[-2] to
 * codes[count - 1], and writes up to `count` runs. */
JF_V128_KERNEL int64_t jf_parse_v128(const uint8_t *codes, int64_t count, int highest,
                                     uint32_t total, uint32_t *position, uint32_t *starts,
                                     uint32_t *levels, int *runs) {
    const jf_u8x16 top = jf_splat8((uint8_t)highest), zero_digit = top + 1, zero = {0};
    const jf_u8x16 base_less_one = jf_splat8((uint8_t)(254 - highest));
    jf_u32x4 last = jf_splat32(*position - 1);
    int64_t i = 0, n = *runs;
    for (; i + 16 <= count && last[0] + 1 <= total; i += 16) {
        jf_u8x16 code = jf_load128(codes + i), is_level = jf_levels16(code, top);
        /* The minimum of a code and those before it is a digit only if all of them are digits. */
        jf_u8x16 least = jf_min_u8(code, jf_load128(codes + i - 1));
        jf_u8x16 thirds = jf_saturating_sub_u8(jf_min_u8(least, jf_load128(codes + i - 2)), top);
        jf_u8x16 value = (code - zero_digit) & ~is_level;
        jf_u8x16 weight = (base_less_one & ~jf_levels16(least, top)) + 1;
        jf_u16x8 low, high;
        unsigned bits = jf_mask_bits(is_level);
        value -= is_level; /* a level covers one point */
        low = jf_sum_products(jf_zip_low8(value, zero), jf_zip_low8(weight, zero));
        high = jf_sum_products(jf_zip_high8(value, zero), jf_zip_high8(weight, zero));
        if (jf_any(thirds | (jf_u8x16)(jf_max_u16(low, high) == 0xffff))) break;
        n += jf_append_runs(jf_zip_low8(code, zero), bits & 255, low, &last, starts + n, levels + n);
        n += jf_append_runs(jf_zip_high8(code, zero), bits >> 8, high, &last, starts + n, levels + n);
    }
    *position = last[0] + 1;
    *runs = (int)n;
    return i;
}

/* Multiplies two sums of eight octets by a weight below 2**16. The products fit 32 bits. */
JF_V128_INLINE jf_u64x2 jf_weigh_eights(jf_u8x16 digits, int weight) {
    return (jf_u64x2)((jf_u32x4)jf_sum_eights(digits) * (uint32_t)weight);
}

/* Skips codes, in steps of 32 and then of 8, while the position stays at or below `limit`. */
JF_V128_KERNEL int64_t jf_skip_v128(const uint8_t *codes, int64_t count, int highest,
                                    uint64_t limit, uint64_t *position) {
    const int base = 255 - highest;
    const jf_u8x16 top = jf_splat8((uint8_t)highest), zero_digit = top + 1;
    uint64_t reached = *position;
    int64_t i = 0;
    for (; i + 32 <= count; i += 32) {
        jf_u8x16 seconds[2], least[2];
        jf_u64x2 sums[2], both;
        for (int k = 0; k < 2; k++) {
            const uint8_t *p = codes + i + 16 * k;
            jf_u8x16 code = jf_load128(p), before = jf_load128(p - 1);
            jf_u8x16 digit = jf_saturating_sub_u8(code, zero_digit);
            seconds[k] = digit & ~jf_levels16(before, top);
            least[k] = jf_min_u8(jf_min_u8(code, before), jf_load128(p - 2));
            sums[k] = jf_sum_eights(digit - jf_levels16(code, top)) +
                      jf_weigh_eights(seconds[k], base - 1);
        }
        if (jf_any(jf_saturating_sub_u8(jf_max_u8(least[0], least[1]), top))) {
            jf_u8x16 fourths = {0};
            for (int k = 0; k < 2; k++) {
                jf_u8x16 earliest = jf_load128(codes + i + 16 * k - 3);
                fourths |= jf_saturating_sub_u8(jf_min_u8(least[k], earliest), top);
                sums[k] += jf_weigh_eights(seconds[k] & ~jf_levels16(least[k], top),
                                           base * base - base);
            }
            if (jf_any(fourths)) break;
        }
        both = sums[0] + sums[1];
        if (reached + both[0] + both[1] > limit) {
            const uint64_t eights[3] = {sums[0][0], sums[0][1], sums[1][0]};
            uint64_t ahead = reached;
            for (int k = 0; k < 3; k++) {
                ahead += eights[k];
                i += 8 * (ahead <= limit);
                reached = ahead <= limit ? ahead : reached;
            }
            break;
        }
        reached += both[0] + both[1];
    }
    *position = reached;
    return i;
}

JF_V128_INLINE jf_u8x16 jf_splat_item(const void *table, uint32_t level, const int itemsize) {
    if (itemsize == 1) return jf_splat8(((const uint8_t *)table)[level]);
    if (itemsize == 2) return (jf_u8x16)jf_splat16(((const uint16_t *)table)[level]);
    if (itemsize == 4) return (jf_u8x16)jf_splat32(((const uint32_t *)table)[level]);
    return (jf_u8x16)((jf_u64x2){0} + ((const uint64_t *)table)[level]);
}

JF_V128_INLINE void jf_fill_loop_v128(const uint32_t *starts, const uint32_t *levels, int runs,
                                      const void *table, uint8_t *out, int stream,
                                      const int itemsize) {
    const int head = itemsize >= 4 ? 64 : 32; /* octets written for a run, however short it is */
    uint8_t *end = out + (size_t)starts[0] * itemsize;
    for (int k = 0; k < runs; k++) {
        uint8_t *p = end;
        jf_u8x16 v = jf_splat_item(table, levels[k], itemsize);
        end = out + (size_t)starts[k + 1] * itemsize;
        for (int at = 0; at < head; at += 16) jf_store128(p + at, v);
        if (end - p <= head) continue;
        for (int at = head; at < 64; at += 16) jf_store128(p + at, v);
        p = (uint8_t *)(((uintptr_t)p + 64) & ~(uintptr_t)63);
        if (stream && end - p >= JF_STREAM_OCTETS)
            for (; p + 64 <= end; p += 64)
                for (int at = 0; at < 64; at += 16) jf_stream128(p + at, v);
        for (; p < end; p += 64)
            for (int at = 0; at < 64; at += 16) jf_store128(p + at, v);
    }
    if (stream) jf_end_streaming();
}

/* Fills the runs in order, and may write up to 64 octets past the last one. */
JF_V128_KERNEL void jf_fill_v128(const uint32_t *starts, const uint32_t *levels, int runs,
                                 const void *table, void *out, int itemsize, int stream) {
    switch (itemsize) {
    case 1: jf_fill_loop_v128(starts, levels, runs, table, (uint8_t *)out, stream, 1); break;
    case 2: jf_fill_loop_v128(starts, levels, runs, table, (uint8_t *)out, stream, 2); break;
    case 4: jf_fill_loop_v128(starts, levels, runs, table, (uint8_t *)out, stream, 4); break;
    default: jf_fill_loop_v128(starts, levels, runs, table, (uint8_t *)out, stream, 8);
    }
}

#else
#define jf_parse_v128(...) 0
#define jf_skip_v128(...) 0
#define jf_fill_v128(...) ((void)0)
#endif
#endif
