/* What all paths share for unpacking and scaling values (templates 7.0, 7.2 and 7.3). */
#ifndef JMAFAST_UNPACK_H
#define JMAFAST_UNPACK_H

#include "platform.h"

typedef struct {
    double reference, step; /* R and 2**E */
    double factor, divisor; /* 10**-D, and 10**D where D > 0 (otherwise 1) */
    /* True if the whole formula rounds only once in float, provided that |X| <= 2**24. */
    int single;
} jf_scaling;

/* The widest value that the vector code handles. A value and its offset within an octet must fit
 * one 32-bit lane, and 24 bits also convert to a float exactly. */
#define JF_VECTOR_WIDTH 24
/* Unpacking eight values reads at most this many octets from the first value's octet. */
#define JF_VECTOR_READ 32

/* The four ways to scale. Loops take one as a constant, so each compiles to its own loop. */
enum { JF_SINGLE, JF_FLOAT, JF_DOUBLE, JF_DOUBLE_DIVIDED };

static inline int jf_scaling_mode(const jf_scaling *s, int itemsize) {
    if (itemsize == 4) return s->single ? JF_SINGLE : JF_FLOAT;
    return s->divisor == 1 ? JF_DOUBLE : JF_DOUBLE_DIVIDED;
}

#endif
