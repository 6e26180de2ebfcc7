/* Adds values to sums that are held as two doubles, by Knuth's two-sum, and counts the values. */
#ifndef JMAFAST_VALUE_SUMS_H
#define JMAFAST_VALUE_SUMS_H

#include "../common/platform.h"

/* The compiler vectorises this one loop for each target. The caller has checked that all arrays
   have `cells` items. They do not overlap, and `counts` may be NULL. */
#define JF_DEFINE_ADD_VALUES(qualifiers, name)                                                     \
    qualifiers void name(const double *restrict values, double *restrict sums,                    \
                         double *restrict errors, int32_t *restrict counts, int64_t cells) {       \
        for (int64_t i = 0; i < cells; i++) {                                                      \
            double x = values[i] == values[i] ? values[i] : 0;                                     \
            double total = sums[i] + x, taken = total - sums[i];                                   \
            errors[i] += (sums[i] - (total - taken)) + (x - taken);                                \
            sums[i] = total;                                                                       \
        }                                                                                          \
        if (counts)                                                                                \
            for (int64_t i = 0; i < cells; i++) counts[i] += values[i] == values[i];               \
    }

JF_DEFINE_ADD_VALUES(static inline, jf_add_values_portable)
#if JF_X86
JF_DEFINE_ADD_VALUES(JF_AVX2, jf_add_values_avx2)
#else
#define jf_add_values_avx2 jf_add_values_portable
#endif

#endif
