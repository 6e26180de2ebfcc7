/* Passes over differences whose values nobody wants (template 7.3). */
#ifndef JMAFAST_COMPLEX_SKIP_H
#define JMAFAST_COMPLEX_SKIP_H

#include "platform.h"

/* jf_skip needs group references, packed values and a minimum of at most this many bits. */
#define JF_SKIP_WIDTH 18

/* Advances `state`, the last value and the last first-order difference, past `count` differences.
 * `count` is a multiple of 32 and at most 2048. Returns 0 if the new state is too large for the
 * 32-bit running sums.
 *
 * The last value is a weighted sum of the differences, so nothing has to cross lanes until the end.
 * A lane's weights add up to at most 2080, and a difference is below 3 * 2**18, so no lane
 * overflows. The loops are plain C, which the compiler vectorises for each code path. */
static inline int jf_skip(const uint32_t *in, int64_t count, int order, uint32_t *state) {
    int32_t sums[32] = {0}, weighted[32] = {0};
    int64_t value = (int32_t)state[0], slope = (int32_t)state[1], total = 0, moment = 0;
    for (int64_t i = 0; i < count; i += 32)
        for (int k = 0; k < 32; k++) weighted[k] += sums[k] += (int32_t)in[i + k];
    for (int k = 0; k < 32; k++) {
        total += sums[k];
        moment += 32 * (int64_t)weighted[k] - k * sums[k];
    }
    if (order == 1) value += total;
    if (order == 2) {
        value += count * slope + moment;
        slope += total;
    }
    state[0] = (uint32_t)value;
    state[1] = (uint32_t)slope;
    return value > -(1 << 24) && value < 1 << 24 && slope > -(1 << 25) && slope < 1 << 25;
}

#endif
