/* Compiles a module's `jf_run`, with all that it calls, once for each instruction set. */
#ifndef JMAFAST_VARIANTS_H
#define JMAFAST_VARIANTS_H

#include "platform.h"

typedef void (*jf_loop)(int formula, double **columns, int n);
static void jf_run(int formula, double **columns, int n);

#if defined(__GNUC__) || defined(__clang__)
__attribute__((flatten))
#endif
static void jf_run_portable(int formula, double **columns, int n) { jf_run(formula, columns, n); }

#if JF_X86 && (defined(__GNUC__) || defined(__clang__))
__attribute__((target("avx2"), flatten))
static void jf_run_avx2(int formula, double **columns, int n) { jf_run(formula, columns, n); }
#else
#define jf_run_avx2 jf_run_portable
#endif

#if JF_WIDE
__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl"), flatten))
static void jf_run_avx512(int formula, double **columns, int n) { jf_run(formula, columns, n); }
#else
#define jf_run_avx512 jf_run_avx2
#endif

static jf_loop jf_loop_for(int simd) {
    /* The portable loop is already in 128-bit vectors, so it serves the v128 path too. */
    const jf_loop loops[] = {jf_run_portable, jf_run_portable, jf_run_avx2, jf_run_avx512};
    return loops[jf_path(simd)];
}

#endif
