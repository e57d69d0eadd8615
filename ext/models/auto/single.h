/* Single-precision functions without branches, so that loops over them vectorise. The methods
   are those of base/vector_math.h, and the relative error is about 2e-7. */
#ifndef COUNTINAR_SINGLE_H
#define COUNTINAR_SINGLE_H

#include <stdint.h>
#include <string.h>

#include "base/portable.h"

ALWAYS_INLINE uint32_t bits_of_single(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

ALWAYS_INLINE float single_of(uint32_t bits) {
    float x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

ALWAYS_INLINE float single_choose(int condition, float a, float b) {
    uint32_t mask = 0u - (uint32_t) condition;
    return single_of((bits_of_single(a) & mask) | (bits_of_single(b) & ~mask));
}

/* b, if a is NaN. */
ALWAYS_INLINE float single_max(float a, float b) { return single_choose(a > b, a, b); }

ALWAYS_INLINE float single_clamp(float x, float low, float high) {
    x = single_max(x, low);
    return single_choose(x < high, x, high);
}

/* log x for x > 0. The caller supplies x - 1, whose digits x lacks when it is near 1. */
ALWAYS_INLINE float single_log_near(float x, float less_one) {
    const uint32_t root_half = 0x3F3504F3u, one = 0x3F800000u;
    uint32_t shifted = bits_of_single(x) + (one - root_half);
    int32_t k = (int32_t) (shifted >> 23) - 127;
    float f = single_choose(k == 0, less_one, single_of((shifted & 0x007FFFFFu) + root_half) - 1);
    float s = f / (2 + f), s2 = s * s;
    return (float) k * 0.69314718f + s * (2 + s2 * (0.66666817f + s2 * (0.39973603f + s2 * 0.29961265f)));
}

ALWAYS_INLINE float single_log(float x) { return single_log_near(x, x - 1); }

/* exp x, for |x| < 80. */
ALWAYS_INLINE float single_exp(float x) {
    const float rounder = 12582912.0f; /* 1.5 * 2^23 */
    float rounded = x * 1.44269504f + rounder, k = rounded - rounder;
    float r = (x - k * 0.693359375f) + k * 2.12194440e-4f, r2 = r * r;
    float tail = (0.5f + r * (1 / 6.0f)) + r2 * ((1 / 24.0f + r * (1 / 120.0f)) + r2 * (1 / 720.0f));
    return single_of(bits_of_single(1 + (r + r2 * tail)) + (bits_of_single(rounded) << 23));
}

#endif
