/* Compiles a module's `jf_run`, with all that it calls, once for AVX2 and once for any CPU. */
#ifndef JMAFAST_TWICE_H
#define JMAFAST_TWICE_H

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

static jf_loop jf_loop_for(int simd) { return simd && jf_has_avx2() ? jf_run_avx2 : jf_run_portable; }

#endif
