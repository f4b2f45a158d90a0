/* A vector of doubles as wide as the instruction set this file is compiled for. */
#ifndef SUBGRAD_SIMD_H
#define SUBGRAD_SIMD_H

#include <math.h>
#include <stddef.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static __forceinline
#endif

#if defined(__AVX512F__)
#include <immintrin.h>
#define WIDTH 8
typedef __m512d vec;
typedef __mmask8 mask;
INLINE mask first_lanes(ptrdiff_t n) { return (mask)((1u << n) - 1u); }
INLINE vec splat(double a) { return _mm512_set1_pd(a); }
INLINE vec load(const double *p) { return _mm512_loadu_pd(p); }
INLINE vec load_part(const double *p, mask m) { return _mm512_maskz_loadu_pd(m, p); }
INLINE vec load_single(const float *p) { return _mm512_cvtps_pd(_mm256_loadu_ps(p)); }
INLINE vec load_single_part(const float *p, mask m) { return _mm512_cvtps_pd(_mm256_maskz_loadu_ps(m, p)); }
INLINE void store(double *p, vec a) { _mm512_storeu_pd(p, a); }
INLINE void store_part(double *p, mask m, vec a) { _mm512_mask_storeu_pd(p, m, a); }
INLINE vec add(vec a, vec b) { return _mm512_add_pd(a, b); }
INLINE vec multiply(vec a, vec b) { return _mm512_mul_pd(a, b); }
INLINE vec multiply_add(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
INLINE vec magnitude(vec a) { return _mm512_abs_pd(a); }
INLINE vec greater(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE vec if_greater(vec a, vec b, vec yes, vec no) {
    return _mm512_mask_mov_pd(no, _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ), yes);
}
INLINE vec by_sign(vec a, vec negative, vec positive) {
    const vec low = _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(a, splat(0), _CMP_LT_OQ), negative);
    return _mm512_mask_mov_pd(low, _mm512_cmp_pd_mask(a, splat(0), _CMP_GT_OQ), positive);
}
INLINE __m256d fold(vec a) { return _mm256_add_pd(_mm512_castpd512_pd256(a), _mm512_extractf64x4_pd(a, 1)); }

#elif defined(__AVX2__)
#include <immintrin.h>
#define WIDTH 4
typedef __m256d vec;
/* A count of lanes. Masked stores are slow on AMD's processors, and stall the loads that follow. */
typedef int mask;
INLINE mask first_lanes(ptrdiff_t n) { return (mask)n; }
INLINE vec splat(double a) { return _mm256_set1_pd(a); }
INLINE vec load(const double *p) { return _mm256_loadu_pd(p); }
INLINE vec load_part(const double *p, mask m) {
    return _mm256_set_m128d(m == 3 ? _mm_load_sd(p + 2) : _mm_setzero_pd(), m == 1 ? _mm_load_sd(p) : _mm_loadu_pd(p));
}
INLINE vec load_single(const float *p) { return _mm256_cvtps_pd(_mm_loadu_ps(p)); }
INLINE vec load_single_part(const float *p, mask m) {
    return _mm256_cvtps_pd(_mm_setr_ps(p[0], m > 1 ? p[1] : 0, m > 2 ? p[2] : 0, 0));
}
INLINE void store(double *p, vec a) { _mm256_storeu_pd(p, a); }
INLINE void store_part(double *p, mask m, vec a) {
    m == 1 ? _mm_store_sd(p, _mm256_castpd256_pd128(a)) : _mm_storeu_pd(p, _mm256_castpd256_pd128(a));
    if (m == 3) _mm_store_sd(p + 2, _mm256_extractf128_pd(a, 1));
}
INLINE vec add(vec a, vec b) { return _mm256_add_pd(a, b); }
INLINE vec multiply(vec a, vec b) { return _mm256_mul_pd(a, b); }
INLINE vec multiply_add(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vec magnitude(vec a) { return _mm256_andnot_pd(splat(-0.0), a); }
INLINE vec greater(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE vec if_greater(vec a, vec b, vec yes, vec no) { return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ)); }
INLINE vec by_sign(vec a, vec negative, vec positive) {
    return _mm256_or_pd(_mm256_and_pd(_mm256_cmp_pd(a, splat(0), _CMP_LT_OQ), negative),
                        _mm256_and_pd(_mm256_cmp_pd(a, splat(0), _CMP_GT_OQ), positive));
}
INLINE __m256d fold(vec a) { return a; }

#else
/* Two lanes in plain C, which compilers map to SSE2 or NEON. A part is always one lane. */
#define WIDTH 2
typedef struct { double low, high; } vec;
typedef int mask;
INLINE vec pair(double low, double high) { vec a = {low, high}; return a; }
INLINE mask first_lanes(ptrdiff_t n) { return (mask)n; }
INLINE vec splat(double a) { return pair(a, a); }
INLINE vec load(const double *p) { return pair(p[0], p[1]); }
INLINE vec load_part(const double *p, mask m) { (void)m; return pair(p[0], 0.0); }
INLINE vec load_single(const float *p) { return pair(p[0], p[1]); }
INLINE vec load_single_part(const float *p, mask m) { (void)m; return pair(p[0], 0.0); }
INLINE void store(double *p, vec a) { p[0] = a.low; p[1] = a.high; }
INLINE void store_part(double *p, mask m, vec a) { (void)m; p[0] = a.low; }
INLINE vec add(vec a, vec b) { return pair(a.low + b.low, a.high + b.high); }
INLINE vec multiply(vec a, vec b) { return pair(a.low * b.low, a.high * b.high); }
INLINE vec multiply_add(vec a, vec b, vec c) { return add(multiply(a, b), c); }
INLINE vec magnitude(vec a) { return pair(fabs(a.low), fabs(a.high)); }
INLINE vec greater(vec a, vec b) { return pair(a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high); }
INLINE vec if_greater(vec a, vec b, vec yes, vec no) {
    return pair(a.low > b.low ? yes.low : no.low, a.high > b.high ? yes.high : no.high);
}
INLINE vec by_sign(vec a, vec negative, vec positive) {
    return pair((a.low < 0) * negative.low + (a.low > 0) * positive.low,
                (a.high < 0) * negative.high + (a.high > 0) * positive.high);
}
#endif

#if WIDTH > 2
INLINE double total(vec a) {
    __m256d four = fold(a);
    __m128d two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd(four, 1));
    return _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)));
}
INLINE void store_totals(double *out, vec a, vec b, vec c, vec d) {
    __m256d ab = _mm256_hadd_pd(fold(a), fold(b)), cd = _mm256_hadd_pd(fold(c), fold(d));
    _mm256_storeu_pd(out, _mm256_add_pd(_mm256_permute2f128_pd(ab, cd, 0x21), _mm256_blend_pd(ab, cd, 0xc)));
}
#else
INLINE double total(vec a) { return a.low + a.high; }
INLINE void store_totals(double *out, vec a, vec b, vec c, vec d) {
    out[0] = total(a); out[1] = total(b); out[2] = total(c); out[3] = total(d);
}
#endif

#endif
