/* Chooses the vector code for run-length packing. `simd` is a result of jf_path other than
 * JF_PORTABLE, and the other arguments are described in runs_avx2.h. */
#ifndef JMAFAST_RUNS_VECTORS_H
#define JMAFAST_RUNS_VECTORS_H

#include "runs_avx2.h"
#include "runs_v128.h"

static inline int64_t jf_parse(int simd, const uint8_t *codes, int64_t count, int highest,
                               uint32_t total, uint32_t *position, uint32_t *starts,
                               uint32_t *levels, int *runs) {
    if (simd == JF_USE_V128)
        return jf_parse_v128(codes, count, highest, total, position, starts, levels, runs);
    return jf_parse_avx2(codes, count, highest, total, position, starts, levels, runs);
}

static inline int64_t jf_skip(int simd, const uint8_t *codes, int64_t count, int highest,
                              uint64_t limit, uint64_t *position) {
    if (simd == JF_USE_V128)
        return jf_skip_v128(codes, count, highest, limit, position);
    return jf_skip_avx2(codes, count, highest, limit, position);
}

static inline void jf_fill(int simd, const uint32_t *starts, const uint32_t *levels, int runs,
                           const void *table, void *out, int itemsize, int stream) {
    if (simd == JF_USE_V128)
        jf_fill_v128(starts, levels, runs, table, out, itemsize, stream);
    else
        jf_fill_avx2(starts, levels, runs, table, out, itemsize, stream);
}

#endif
