/* The 128-bit vectors of the `v128` path, which builds as NEON on aarch64 and as SSE4.1 on x86.
 *
 * The types are the vector extensions of GCC and Clang. Arithmetic, shifts, comparisons and `v[k]`
 * are therefore written as in C, and a cast between two vector types keeps the bits. This header
 * adds the operations that C has no operator for. No other file names an instruction of either
 * family for this path. Code that uses these types goes inside `#if JF_HAS_V128`. */
#ifndef JMAFAST_V128_H
#define JMAFAST_V128_H

#include "platform.h"

#if JF_HAS_V128

#if JF_X86
#define JF_V128 static inline __attribute__((target("sse4.1")))
#define JF_EITHER(sse, neon) (sse)
#else
#include <arm_neon.h>
#define JF_V128 static inline
#define JF_EITHER(sse, neon) (neon)
#endif
#define JF_V128_INLINE JF_V128 __attribute__((always_inline))
/* A kernel's entry point stays a function of its own, so that .ci/aarch64 can read its code. */
#if JF_X86
#define JF_V128_KERNEL static __attribute__((target("sse4.1"), noinline, unused))
#else
#define JF_V128_KERNEL static __attribute__((noinline, unused))
#endif

typedef uint8_t jf_u8x16 __attribute__((vector_size(16)));
typedef uint16_t jf_u16x8 __attribute__((vector_size(16)));
typedef uint32_t jf_u32x4 __attribute__((vector_size(16)));
typedef int32_t jf_i32x4 __attribute__((vector_size(16)));
typedef uint64_t jf_u64x2 __attribute__((vector_size(16)));
typedef float jf_f32x4 __attribute__((vector_size(16)));
typedef double jf_f64x2 __attribute__((vector_size(16)));

/* Picks lanes by constant numbers, which count through `a` and then `b`. Both have the type `type`,
 * which must be one of the integer types. */
#if defined(__clang__)
#define JF_PICK(type, a, b, ...) __builtin_shufflevector((type)(a), (type)(b), __VA_ARGS__)
#else
#define JF_PICK(type, a, b, ...) __builtin_shuffle((type)(a), (type)(b), (type){__VA_ARGS__})
#endif

/* Loads and stores need no alignment. They do not use memcpy, because GCC for aarch64 then moves some
 * vectors through general registers. */
JF_V128_INLINE jf_u8x16 jf_load128(const void *p) {
    return (jf_u8x16)JF_EITHER(_mm_loadu_si128((const __m128i *)p), vld1q_u8((const uint8_t *)p));
}

/* Loads eight octets into the lower half, and clears the upper half. */
JF_V128_INLINE jf_u8x16 jf_load64(const void *p) {
    return JF_EITHER((jf_u8x16)_mm_loadl_epi64((const __m128i *)p),
                     (jf_u8x16)vcombine_u8(vld1_u8((const uint8_t *)p), vdup_n_u8(0)));
}

JF_V128_INLINE void jf_store_octets(void *p, jf_u8x16 v) {
    JF_EITHER(_mm_storeu_si128((__m128i *)p, (__m128i)v), vst1q_u8((uint8_t *)p, (uint8x16_t)v));
}
#define jf_store128(p, v) jf_store_octets(p, (jf_u8x16)(v))

/* Stores to a multiple of 16, bypassing the cache on x86. ARM cores do so by themselves when whole
 * cache lines are written in order. `jf_end_streaming` must follow the last of these stores. */
JF_V128_INLINE void jf_stream128(void *p, jf_u8x16 v) {
    JF_EITHER(_mm_stream_si128((__m128i *)p, (__m128i)v), jf_store128(p, v));
}

JF_V128_INLINE void jf_end_streaming(void) { JF_EITHER(_mm_sfence(), (void)0); }

JF_V128_INLINE jf_u8x16 jf_splat8(uint8_t x) { return (jf_u8x16){0} + x; }
JF_V128_INLINE jf_u16x8 jf_splat16(uint16_t x) { return (jf_u16x8){0} + x; }
JF_V128_INLINE jf_u32x4 jf_splat32(uint32_t x) { return (jf_u32x4){x, x, x, x}; }

/* Returns `table[index[k]]` in octet k, or 0 where the index is 128 or more. The two families
 * disagree on indices from 16 to 127, so those must not be used. */
JF_V128_INLINE jf_u8x16 jf_look_up16(jf_u8x16 table, jf_u8x16 index) {
    return (jf_u8x16)JF_EITHER(_mm_shuffle_epi8((__m128i)table, (__m128i)index),
                               vqtbl1q_u8((uint8x16_t)table, (uint8x16_t)index));
}

#define JF_BINARY(name, type, neon_type, sse, neon) \
    JF_V128_INLINE type name(type a, type b) { \
        return (type)JF_EITHER(sse((__m128i)a, (__m128i)b), neon((neon_type)a, (neon_type)b)); \
    }
JF_BINARY(jf_min_u8, jf_u8x16, uint8x16_t, _mm_min_epu8, vminq_u8)
JF_BINARY(jf_max_u8, jf_u8x16, uint8x16_t, _mm_max_epu8, vmaxq_u8)
JF_BINARY(jf_max_u16, jf_u16x8, uint16x8_t, _mm_max_epu16, vmaxq_u16)
JF_BINARY(jf_min_u32, jf_u32x4, uint32x4_t, _mm_min_epu32, vminq_u32)
JF_BINARY(jf_max_u32, jf_u32x4, uint32x4_t, _mm_max_epu32, vmaxq_u32)
JF_BINARY(jf_saturating_sub_u8, jf_u8x16, uint8x16_t, _mm_subs_epu8, vqsubq_u8)
JF_BINARY(jf_saturating_add_u16, jf_u16x8, uint16x8_t, _mm_adds_epu16, vqaddq_u16)
/* These alternate the octets, or the 16-bit lanes, of the lower or upper halves of `a` and `b`.
 * Where `b` is zero, that widens the lanes of `a`. */
JF_BINARY(jf_zip_low8, jf_u8x16, uint8x16_t, _mm_unpacklo_epi8, vzip1q_u8)
JF_BINARY(jf_zip_high8, jf_u8x16, uint8x16_t, _mm_unpackhi_epi8, vzip2q_u8)
JF_BINARY(jf_zip_low16, jf_u16x8, uint16x8_t, _mm_unpacklo_epi16, vzip1q_u16)
JF_BINARY(jf_zip_high16, jf_u16x8, uint16x8_t, _mm_unpackhi_epi16, vzip2q_u16)
#undef JF_BINARY

/* Moves the octets of any vector up by a constant 1 to 15 places, and fills with zeros. */
#define jf_move_up(v, octets) \
    ((__typeof__(v))JF_EITHER(_mm_slli_si128((__m128i)(v), octets), \
                              vextq_u8(vdupq_n_u8(0), (uint8x16_t)(v), 16 - (octets))))

/* Tells whether any bit is set. */
JF_V128_INLINE int jf_any(jf_u8x16 v) {
    return JF_EITHER(!_mm_testz_si128((__m128i)v, (__m128i)v), vmaxvq_u32((uint32x4_t)v) != 0);
}

/* Returns the sums of the lower and of the upper eight octets. */
JF_V128_INLINE jf_u64x2 jf_sum_eights(jf_u8x16 v) {
    return (jf_u64x2)JF_EITHER(_mm_sad_epu8((__m128i)v, _mm_setzero_si128()),
                               vpaddlq_u32(vpaddlq_u16(vpaddlq_u8((uint8x16_t)v))));
}

/* Returns one bit for each octet of a comparison's result, whose octets are 0 or 0xff. */
JF_V128_INLINE unsigned jf_mask_bits(jf_u8x16 mask) {
#if JF_X86
    return (unsigned)_mm_movemask_epi8((__m128i)mask);
#else
    const jf_u8x16 weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    jf_u8x16 bits = mask & weights;
    return vaddvq_u16((uint16x8_t)jf_zip_low8(bits, (jf_u8x16)JF_PICK(jf_u64x2, bits, bits, 1, 1)));
#endif
}

JF_V128_INLINE jf_f32x4 jf_to_floats(jf_i32x4 x) {
    return (jf_f32x4)JF_EITHER(_mm_cvtepi32_ps((__m128i)x), vcvtq_f32_s32((int32x4_t)x));
}

JF_V128_INLINE jf_f64x2 jf_low_to_doubles(jf_i32x4 x) {
    return (jf_f64x2)JF_EITHER(_mm_cvtepi32_pd((__m128i)x),
                               vcvtq_f64_s64(vmovl_s32(vget_low_s32((int32x4_t)x))));
}

JF_V128_INLINE jf_f64x2 jf_high_to_doubles(jf_i32x4 x) {
    return (jf_f64x2)JF_EITHER(_mm_cvtepi32_pd(_mm_shuffle_epi32((__m128i)x, 0xee)),
                               vcvtq_f64_s64(vmovl_high_s32((int32x4_t)x)));
}

/* Rounds four doubles to floats. */
JF_V128_INLINE jf_f32x4 jf_narrow(jf_f64x2 low, jf_f64x2 high) {
    return (jf_f32x4)JF_EITHER(_mm_movelh_ps(_mm_cvtpd_ps((__m128d)low), _mm_cvtpd_ps((__m128d)high)),
                               vcvt_high_f32_f64(vcvt_f32_f64((float64x2_t)low), (float64x2_t)high));
}

#endif
#endif
