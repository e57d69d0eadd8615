/* The vector loops of the stationary solver. Sums run in one order whatever the vector width. */
#ifndef COUNTINAR_MARKOV_LOOPS_H
#define COUNTINAR_MARKOV_LOOPS_H

#include <stddef.h>

#include "base/portable.h"

#define PIVOTS 32 /* states eliminated together */
#define STRIP 32  /* columns updated together */

#if defined(__GNUC__)
#define PREFETCH(address) __builtin_prefetch(address, 1)
#else
#define PREFETCH(address) ((void)0)
#endif

/* Products of tiny probabilities are subnormal, which x86 handles a hundred times more slowly. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040u);
    return mode;
}
static inline void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
static inline unsigned flush_subnormals(void) { return 0; }
static inline void restore_subnormals(unsigned mode) { (void)mode; }
#endif

VECTOR_CLONES static void add_scaled(double *RESTRICT target, const double *RESTRICT source,
                                     double factor, ptrdiff_t count) {
    for (ptrdiff_t j = 0; j < count; j++) target[j] += factor * source[j];
}

VECTOR_CLONES static double sum_values(const double *values, ptrdiff_t count) {
    double lanes[8] = {0}, total = 0;
    ptrdiff_t j = 0;
    for (; j + 8 <= count; j += 8)
        for (int lane = 0; lane < 8; lane++) lanes[lane] += values[j + lane];
    for (; j < count; j++) total += values[j];
    for (int lane = 0; lane < 8; lane++) total += lanes[lane];
    return total;
}

/* rows[i][column + j] += sum over k of left[i][k] right[k][j], for j < width <= STRIP.
   `left` has PIVOTS columns, and `right` is PIVOTS by STRIP. */
VECTOR_CLONES static void add_product(double *const *rows, ptrdiff_t height, ptrdiff_t column,
                                      ptrdiff_t width, const double *RESTRICT left,
                                      const double *RESTRICT right) {
    for (ptrdiff_t i = 0; i < height; i++, left += PIVOTS) {
        double *RESTRICT target = rows[i] + column;
        double sums[STRIP] = {0};
        if (i + 4 < height)
            for (int j = 0; j < STRIP; j += 8) PREFETCH(rows[i + 4] + column + j);
        for (int k = 0; k < PIVOTS; k++) {
            for (int j = 0; j < STRIP; j++) sums[j] += left[k] * right[k * STRIP + j];
        }
        if (width == STRIP)
            for (int j = 0; j < STRIP; j++) target[j] += sums[j];
        else
            for (ptrdiff_t j = 0; j < width; j++) target[j] += sums[j];
    }
}

#endif
