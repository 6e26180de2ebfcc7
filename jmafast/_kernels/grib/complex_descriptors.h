/* Decodes the widths and lengths of groups (templates 7.2 and 7.3). */
#ifndef JMAFAST_COMPLEX_DESCRIPTORS_H
#define JMAFAST_COMPLEX_DESCRIPTORS_H

#include "platform.h"

typedef struct {
    uint32_t width_reference, length_reference, length_increment; /* octets 36, 38 to 41 and 42 */
    /* The largest width and length as stored, before the references are applied. */
    uint32_t widest, longest;
    uint64_t values, bits;
} jf_descriptors;

/* Converts stored widths and lengths to true ones in place, and sets `widest`, `longest`, `values`
 * and `bits`. Damaged descriptors may wrap around, so the caller checks `widest` and `longest`
 * before it uses anything else. The loop is plain C, so that the compiler vectorises it for each
 * code path into which it is inlined. */
static inline void jf_describe(uint32_t *widths, uint32_t *lengths, int groups, jf_descriptors *d) {
    const jf_descriptors given = *d;
    uint32_t widest = 0, longest = 0;
    uint64_t values = 0, bits = 0;
    for (int g = 0; g < groups; g++) {
        uint32_t width = widths[g], length = lengths[g];
        widest = width > widest ? width : widest;
        longest = length > longest ? length : longest;
        widths[g] = width += given.width_reference;
        lengths[g] = length = given.length_reference + length * given.length_increment;
        values += length;
        bits += (uint64_t)length * width;
    }
    d->widest = widest;
    d->longest = longest;
    d->values = values;
    d->bits = bits;
}

#endif
