/* Logarithms, exponentials and sums in a form that compilers vectorise. Every sum runs over LANES
   partial sums in a fixed order, so the results are the same at every vector width. */
#ifndef COUNTINAR_VECTOR_MATH_H
#define COUNTINAR_VECTOR_MATH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/portable.h"

#define LANES 8
/* A loop over the lanes is one vector operation, unless GCC unrolls it first. */
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 8
#define KEEP_LOOP _Pragma("GCC unroll 1")
#else
#define KEEP_LOOP
#endif
/* An array that starts on a cache line loads in whole vectors. */
#if defined(_MSC_VER)
#define LINE_ALIGNED __declspec(align(64))
#else
#define LINE_ALIGNED __attribute__((aligned(64)))
#endif
/* log 2 in two parts; multiples of the first are exact. */
#define LOG2_HIGH (2977044471.0 / 4294967296.0)
#define LOG2_LOW 1.90821492927058781614e-10
/* exp is evaluated within these ends, so that products of its values stay finite and normal. */
#define EXP_RANGE 300.0

ALWAYS_INLINE uint64_t bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

ALWAYS_INLINE double double_of(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

ALWAYS_INLINE double lane_sum(const double *lanes) {
    return ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) +
           ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
}

/* log x for normal x > 0, to about one unit in the last place. At 0 it is finite, so that
   0 log 0 comes out as 0. With x = 2^k (1 + f) and s = f / (2 + f), log(1 + f) = 2 atanh s. */
ALWAYS_INLINE double lane_log(double x) {
    const uint64_t root_half = 0x3FE6A09E667F3BCDULL, one = 0x3FF0000000000000ULL;
    uint64_t shifted = bits_of(x) + (one - root_half);
    double k = double_of(0x4330000000000000ULL | (shifted >> 52)) - (4503599627370496.0 + 1023);
    double f = double_of((shifted & 0x000FFFFFFFFFFFFFULL) + root_half) - 1;
    double s = f / (2 + f), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    double low = (2.0 / 3 + s2 * (2.0 / 5)) + s4 * (2.0 / 7 + s2 * (2.0 / 9));
    double high = (2.0 / 11 + s2 * (2.0 / 13)) + s4 * (2.0 / 15 + s2 * (2.0 / 17));
    double tail = s2 * (low + s8 * (high + s8 * (2.0 / 19)));
    return k * LOG2_HIGH + (f - (s * (f - tail) - k * LOG2_LOW));
}

/* exp x, to about one unit in the last place, with x held within EXP_RANGE (a NaN is too).
   The clamp works on the bits: compilers will not vectorise a floating-point branch. */
ALWAYS_INLINE double lane_exp(double x) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
    const uint64_t sign = 0x8000000000000000ULL;
    uint64_t size = bits_of(x) & ~sign, excess = size - bits_of(EXP_RANGE);
    x = double_of(bits_of(x) - (excess & ((excess >> 63) - 1)));
    double rounded = x * 1.44269504088896340736 + rounder, k = rounded - rounder;
    double r = (x - k * LOG2_HIGH) - k * LOG2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = (1.0 / 3628800 + r * (1.0 / 39916800)) +
                  r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    double mantissa = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return double_of(bits_of(mantissa) + (bits_of(rounded) << 52));
}

VECTOR_CLONES static inline void vector_log(double *x, ptrdiff_t n) {
    for (ptrdiff_t t = 0; t < n; t++) x[t] = lane_log(x[t]);
}

VECTOR_CLONES static inline void vector_exp(const double *RESTRICT x, double *RESTRICT out, ptrdiff_t n) {
    for (ptrdiff_t t = 0; t < n; t++) out[t] = lane_exp(x[t]);
}

/* out = x + shift; the two may be one array. */
VECTOR_CLONES static inline void vector_shift(const double *x, double shift, double *out, ptrdiff_t n) {
    for (ptrdiff_t t = 0; t < n; t++) out[t] = x[t] + shift;
}

/* out += factor x */
VECTOR_CLONES static inline void vector_add(
    const double *RESTRICT x, double factor, double *RESTRICT out, ptrdiff_t n
) {
    for (ptrdiff_t t = 0; t < n; t++) out[t] += factor * x[t];
}

VECTOR_CLONES static inline void vector_multiply(
    const double *RESTRICT x, const double *RESTRICT y, double *RESTRICT out, ptrdiff_t n
) {
    for (ptrdiff_t t = 0; t < n; t++) out[t] = x[t] * y[t];
}

VECTOR_CLONES static inline double vector_sum(const double *x, ptrdiff_t n) {
    double lanes[LANES] = {0}, rest = 0;
    ptrdiff_t t = 0;
    for (; t + LANES <= n; t += LANES) {
        KEEP_LOOP
        for (int l = 0; l < LANES; l++) lanes[l] += x[t + l];
    }
    for (; t < n; t++) rest += x[t];
    return lane_sum(lanes) + rest;
}

VECTOR_CLONES static inline double vector_dot(const double *x, const double *y, ptrdiff_t n) {
    double lanes[LANES] = {0}, rest = 0;
    ptrdiff_t t = 0;
    for (; t + LANES <= n; t += LANES) {
        KEEP_LOOP
        for (int l = 0; l < LANES; l++) lanes[l] += x[t + l] * y[t + l];
    }
    for (; t < n; t++) rest += x[t] * y[t];
    return lane_sum(lanes) + rest;
}

#endif
