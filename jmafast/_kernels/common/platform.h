/* Hides the differences between compilers and between CPUs. */
#ifndef JMAFAST_PLATFORM_H
#define JMAFAST_PLATFORM_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define JF_X86 1
#include <immintrin.h>
#if defined(_MSC_VER)
#include <intrin.h>
#endif
#else
#define JF_X86 0
#endif

/* AVX2 is enabled one function at a time, so the module still loads on any CPU. */
#if JF_X86 && (defined(__GNUC__) || defined(__clang__))
#define JF_AVX2 static inline __attribute__((target("avx2,fma,popcnt")))
#define JF_AVX2_INLINE JF_AVX2 __attribute__((always_inline))
#else
#define JF_AVX2 static inline
#define JF_AVX2_INLINE static __forceinline
#endif

/* AVX-512 is used from Ice Lake and Zen 4 on. They have VBMI2, and unlike earlier CPUs they do not
   slow their clock much for wide vectors. */
#if JF_X86 && !defined(_MSC_VER) && (__GNUC__ >= 8 || __clang_major__ >= 12)
#define JF_WIDE 1
#define JF_AVX512 \
    static inline __attribute__((target("avx512f,avx512bw,avx512vbmi,avx512vbmi2,fma,popcnt")))
#define JF_AVX512_INLINE JF_AVX512 __attribute__((always_inline))
#else
#define JF_WIDE 0
#endif

/* The 128-bit path of v128.h needs the vector extensions of GCC or Clang, and little-endian lanes. */
#if (JF_X86 || defined(__AARCH64EL__)) && defined(__GNUC__) && !defined(_MSC_VER)
#define JF_HAS_V128 1
#else
#define JF_HAS_V128 0
#endif

static inline int jf_has_v128(void) {
#if JF_HAS_V128 && JF_X86
    return __builtin_cpu_supports("sse4.1");
#else
    return JF_HAS_V128; /* every aarch64 CPU has NEON */
#endif
}

static inline int jf_has_avx2(void) {
#if JF_X86 && defined(_MSC_VER) && !defined(__clang__)
    const int fma_popcnt_osxsave_avx = 1 << 12 | 1 << 23 | 1 << 27 | 1 << 28;
    int r[4];
    __cpuid(r, 1);
    if ((r[2] & fma_popcnt_osxsave_avx) != fma_popcnt_osxsave_avx || (_xgetbv(0) & 6) != 6)
        return 0;
    __cpuidex(r, 7, 0);
    return r[1] >> 5 & 1;
#elif JF_X86
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("popcnt");
#else
    return 0;
#endif
}

enum { JF_PORTABLE, JF_USE_V128, JF_USE_AVX2, JF_USE_AVX512 };

/* Returns the widest code path that this CPU supports, up to the wanted one. */
static inline int jf_path(int wanted) {
    if (wanted < JF_USE_AVX2 || !jf_has_avx2())
        return wanted >= JF_USE_V128 && jf_has_v128() ? JF_USE_V128 : JF_PORTABLE;
#if JF_WIDE
    if (wanted >= JF_USE_AVX512 && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512vbmi2"))
        return JF_USE_AVX512;
#endif
    return JF_USE_AVX2;
}

#if defined(__GNUC__) || defined(__clang__)
#define jf_prefetch(address) __builtin_prefetch((const void *)(address), 1)
#else
#define jf_prefetch(address) ((void)0)
#endif

/* Compilers turn this into one load and a byte swap. */
static inline uint64_t jf_load_be64(const uint8_t *p) {
    return (uint64_t)p[0] << 56 | (uint64_t)p[1] << 48 | (uint64_t)p[2] << 40 |
           (uint64_t)p[3] << 32 | (uint64_t)p[4] << 24 | (uint64_t)p[5] << 16 |
           (uint64_t)p[6] << 8 | (uint64_t)p[7];
}

#endif
