/* The tables and constants that the vector paths of run-length packing share. */
#ifndef JMAFAST_RUNS_SHARED_H
#define JMAFAST_RUNS_SHARED_H

#include "platform.h"

/* Octet k of entry m is the position of the k-th set bit of m. */
#define JF_BITS(m) (((m) & 1) + ((m) >> 1 & 1) + ((m) >> 2 & 1) + ((m) >> 3 & 1) + \
                    ((m) >> 4 & 1) + ((m) >> 5 & 1) + ((m) >> 6 & 1))
#define JF_PLACE(m, b) ((uint64_t)((m) >> (b) & 1) * (b) << 8 * JF_BITS((m) & ((1 << (b)) - 1)))
#define JF_SET1(m) (JF_PLACE(m, 1) | JF_PLACE(m, 2) | JF_PLACE(m, 3) | JF_PLACE(m, 4) | \
                    JF_PLACE(m, 5) | JF_PLACE(m, 6) | JF_PLACE(m, 7))
#define JF_SET4(m) JF_SET1(m), JF_SET1(m + 1), JF_SET1(m + 2), JF_SET1(m + 3)
#define JF_SET16(m) JF_SET4(m), JF_SET4(m + 4), JF_SET4(m + 8), JF_SET4(m + 12)
#define JF_SET64(m) JF_SET16(m), JF_SET16(m + 16), JF_SET16(m + 32), JF_SET16(m + 48)
static const uint64_t jf_set_bits[256] = {JF_SET64(0), JF_SET64(64), JF_SET64(128), JF_SET64(192)};

/* Entry m is the number of set bits of m. SSE4.1 has no instruction that counts them. */
#define JF_COUNT4(n) n, n + 1, n + 1, n + 2
#define JF_COUNT16(n) JF_COUNT4(n), JF_COUNT4(n + 1), JF_COUNT4(n + 1), JF_COUNT4(n + 2)
#define JF_COUNT64(n) JF_COUNT16(n), JF_COUNT16(n + 1), JF_COUNT16(n + 1), JF_COUNT16(n + 2)
static const uint8_t jf_bit_counts[256] = {JF_COUNT64(0), JF_COUNT64(1), JF_COUNT64(1), JF_COUNT64(2)};

/* Runs at least this long bypass the cache when the caller asks for streaming. */
#define JF_STREAM_OCTETS 512

#endif
