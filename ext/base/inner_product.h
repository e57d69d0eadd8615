/* The inner product of two vectors. */
#ifndef COUNTINAR_INNER_PRODUCT_H
#define COUNTINAR_INNER_PRODUCT_H

#include <stddef.h>

#include "base/portable.h"

/* Sixteen partial sums, added in a fixed order: every vector width gives the same bits. */
VECTOR_CLONES static double inner_product(const double *x, const double *y, ptrdiff_t n)
{
    double lanes[16] = {0}, total = 0;
    ptrdiff_t t = 0;
    for (; t + 16 <= n; t += 16)
        for (int i = 0; i < 16; i++)
            lanes[i] += x[t + i] * y[t + i];
    for (; t < n; t++)
        total += x[t] * y[t];
    for (int i = 0; i < 4; i++)
        total += (lanes[i] + lanes[i + 4]) + (lanes[i + 8] + lanes[i + 12]);
    return total;
}

#endif
