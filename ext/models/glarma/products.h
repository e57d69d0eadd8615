/* Weighted inner products of columns, four at a time so that each load serves several sums. */
#ifndef COUNTINAR_GLARMA_PRODUCTS_H
#define COUNTINAR_GLARMA_PRODUCTS_H

#include "base/vector_math.h"

/* out[j] = the inner product of x with column j, for j < count. */
VECTOR_CLONES static inline void column_products(
    const double *RESTRICT x, const double *RESTRICT columns, ptrdiff_t stride, ptrdiff_t count,
    ptrdiff_t n, double *RESTRICT out
) {
    for (ptrdiff_t j = 0; j < count; j += 4) {
        /* Past the last column, that one is taken again. */
        const double *a = columns + j * stride, *b = j + 1 < count ? a + stride : a;
        const double *c = j + 2 < count ? b + stride : b, *d = j + 3 < count ? c + stride : c;
        double sums[4][4] = {{0}};
        ptrdiff_t t = 0;
        for (; t + 4 <= n; t += 4) {
            KEEP_LOOP
            for (int l = 0; l < 4; l++) {
                sums[0][l] += x[t + l] * a[t + l];
                sums[1][l] += x[t + l] * b[t + l];
                sums[2][l] += x[t + l] * c[t + l];
                sums[3][l] += x[t + l] * d[t + l];
            }
        }
        for (int i = 0; i < 4 && j + i < count; i++) {
            double total = (sums[i][0] + sums[i][2]) + (sums[i][1] + sums[i][3]);
            for (ptrdiff_t s = t; s < n; s++) total += x[s] * a[i * stride + s];
            out[j + i] = total;
        }
    }
}

#endif
