/* The inner product of a series with its own past. */
#ifndef COUNTINAR_LAGGED_H
#define COUNTINAR_LAGGED_H

#include <stddef.h>

#include "portable.h"

/* Sixteen partial sums, added in a fixed order: every vector width gives the same bits. */
VECTOR_CLONES static double lagged_products(const double *x, ptrdiff_t n, ptrdiff_t lag)
{
    const double *later = x + lag;
    const ptrdiff_t pairs = n - lag;
    double lanes[16] = {0}, total = 0;
    ptrdiff_t t = 0;
    for (; t + 16 <= pairs; t += 16)
        for (int i = 0; i < 16; i++)
            lanes[i] += x[t + i] * later[t + i];
    for (; t < pairs; t++)
        total += x[t] * later[t];
    for (int i = 0; i < 4; i++)
        total += (lanes[i] + lanes[i + 4]) + (lanes[i + 8] + lanes[i + 12]);
    return total;
}

#endif
