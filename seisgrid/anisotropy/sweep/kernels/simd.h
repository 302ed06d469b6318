/* A vector of floats that Cython can treat as a number. GCC and Clang map it to the target's registers. */
#ifndef SEISGRID_SIMD_H
#define SEISGRID_SIMD_H

#ifdef __AVX2__
#include <immintrin.h>
#define LANES 8
#else
#define LANES 4
#endif

/* NumPy aligns its arrays to 16 bytes at best, and the same memory is read as floats too. */
typedef float vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

static inline vec splat(float x) { return x - (vec){0}; }

/* Of a square that rounding may have left below 0. A NaN stays one. */
static inline vec root(vec x) {
#ifdef __AVX2__
    return _mm256_sqrt_ps(_mm256_max_ps(splat(0), x));
#else
    vec result;
    for (int lane = 0; lane < LANES; lane++) result[lane] = __builtin_sqrtf(x[lane] < 0 ? 0 : x[lane]);
    return result;
#endif
}

static inline float sum_of(vec x) {
#ifdef __AVX2__
    __m128 half = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);
#else
    vec half = x;
#endif
    return (half[0] + half[2]) + (half[1] + half[3]);
}

static inline vec lesser(vec a, vec b) {
#ifdef __AVX2__
    return _mm256_min_ps(a, b);
#else
    for (int lane = 0; lane < LANES; lane++) b[lane] = a[lane] < b[lane] ? a[lane] : b[lane];
    return b;
#endif
}

static inline float least_of(vec x) {
    float least = x[0];
    for (int lane = 1; lane < LANES; lane++) least = x[lane] < least ? x[lane] : least;
    return least;
}

/* A bit for each lane. */
static inline int lanes_below(vec x, float bound) {
#ifdef __AVX2__
    return _mm256_movemask_ps(_mm256_cmp_ps(x, splat(bound), _CMP_LT_OQ));
#else
    return (x[0] < bound) | (x[1] < bound) << 1 | (x[2] < bound) << 2 | (x[3] < bound) << 3;
#endif
}

/* Stores the sums of the lanes of a, b, c and d in out[0..3]. */
static inline void store_sums(vec a, vec b, vec c, vec d, float *out) {
#ifdef __AVX2__
    __m256 pairs = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    _mm_storeu_ps(out, _mm_add_ps(_mm256_castps256_ps128(pairs), _mm256_extractf128_ps(pairs, 1)));
#else
    *(vec *)out = ((vec){a[0], b[0], c[0], d[0]} + (vec){a[1], b[1], c[1], d[1]})
                + ((vec){a[2], b[2], c[2], d[2]} + (vec){a[3], b[3], c[3], d[3]});
#endif
}

#endif
