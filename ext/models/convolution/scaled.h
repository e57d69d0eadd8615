/* Probabilities that cannot underflow, with first and second derivatives in six variables.
 *
 * A set of variables is a bit mask. Each operand comes with the set that it depends on, and only
 * those derivatives are read or written. The sets are constants at every call, so once inlined and
 * unrolled a product costs only its nonzero terms.
 */
#ifndef COUNTINAR_SCALED_H
#define COUNTINAR_SCALED_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "base/portable.h"

#define SCALED_VARIABLES 6
#define SCALE_BITS 64

/* Every field stands for itself times 2^(-SCALE_BITS exponent). */
typedef struct {
    int64_t exponent;
    double value;
    double gradient[SCALED_VARIABLES];
    double hessian[SCALED_VARIABLES * (SCALED_VARIABLES + 1) / 2]; /* lower triangle, by rows */
} Scaled;

#if defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 8)
#define UNROLLED _Pragma("GCC unroll 6")
#else
#define UNROLLED
#endif
#define HAS(set, i) (((set) >> (i)) & 1)
#define EACH(i, set, end) UNROLLED for (int i = 0; i < (end); i++) if (HAS(set, i))
#define EACH_PAIR(i, j, set) EACH(i, set, SCALED_VARIABLES) EACH(j, set, i + 1)
#define AT(i, j) ((i) * ((i) + 1) / 2 + (j))

/* The sums below start from -0.0, which compilers may drop since -0.0 + x is x exactly. */
ALWAYS_INLINE void scaled_product(Scaled *out, const Scaled *a, int in_a, const Scaled *b, int in_b) {
    out->exponent = a->exponent + b->exponent;
    out->value = a->value * b->value;
    EACH(i, in_a | in_b, SCALED_VARIABLES) {
        double sum = -0.0;
        if (HAS(in_a, i)) sum += a->gradient[i] * b->value;
        if (HAS(in_b, i)) sum += b->gradient[i] * a->value;
        out->gradient[i] = sum;
    }
    EACH_PAIR(i, j, in_a | in_b) {
        double sum = -0.0;
        if (HAS(in_a, i) && HAS(in_a, j)) sum += a->hessian[AT(i, j)] * b->value;
        if (HAS(in_b, i) && HAS(in_b, j)) sum += b->hessian[AT(i, j)] * a->value;
        if (HAS(in_a, i) && HAS(in_b, j)) sum += a->gradient[i] * b->gradient[j];
        if (HAS(in_b, i) && HAS(in_a, j)) sum += a->gradient[j] * b->gradient[i];
        out->hessian[AT(i, j)] = sum;
    }
}

/* out = keep out + take term */
ALWAYS_INLINE void scaled_blend(Scaled *out, double keep, const Scaled *term, double take, int set) {
    out->value = keep * out->value + take * term->value;
    EACH(i, set, SCALED_VARIABLES) out->gradient[i] = keep * out->gradient[i] + take * term->gradient[i];
    EACH_PAIR(i, j, set)
        out->hessian[AT(i, j)] = keep * out->hessian[AT(i, j)] + take * term->hessian[AT(i, j)];
}

ALWAYS_INLINE void scaled_add(Scaled *out, const Scaled *term, int set) {
    const int64_t gap = term->exponent - out->exponent;
    if (gap == 0) {
        scaled_blend(out, 1, term, 1, set);
        return;
    }
    double small = 1;
    for (int64_t left = gap < 0 ? -gap : gap; left > 0 && small > 0; left--) small *= 0x1p-64;
    scaled_blend(out, gap < 0 ? small : 1, term, gap < 0 ? 1 : small, set);
    if (gap < 0) out->exponent = term->exponent;
}

/* The sum of a[i] b[n - i] over low <= i <= high, in `out` or, if `add`, on top of it. */
ALWAYS_INLINE void sum_products(Scaled *RESTRICT out, int add, const Scaled *a, int in_a,
                                const Scaled *b, int in_b, int64_t n, int64_t low, int64_t high) {
    Scaled term;
    if (!add) {
        scaled_product(out, a + low, in_a, b + n - low, in_b);
        low++;
    }
    for (int64_t i = low; i <= high; i++) {
        scaled_product(&term, a + i, in_a, b + n - i, in_b);
        scaled_add(out, &term, in_a | in_b);
    }
}

/* Adds weight log(p), with its derivatives, to `total`, whose exponent is not used. */
ALWAYS_INLINE void add_logarithm(Scaled *RESTRICT total, const Scaled *p, int set, double weight) {
    const double inverse = 1 / p->value;
    double score[SCALED_VARIABLES];
    total->value += weight * (log(p->value) - p->exponent * (SCALE_BITS * 0.6931471805599453));
    EACH(i, set, SCALED_VARIABLES) {
        score[i] = p->gradient[i] * inverse;
        total->gradient[i] += weight * score[i];
    }
    EACH_PAIR(i, j, set)
        total->hessian[AT(i, j)] += weight * (p->hessian[AT(i, j)] * inverse - score[i] * score[j]);
}

#endif
