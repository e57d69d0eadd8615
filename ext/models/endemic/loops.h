/* The inner loops of the endemic-epidemic likelihood. */
#ifndef COUNTINAR_ENDEMIC_LOOPS_H
#define COUNTINAR_ENDEMIC_LOOPS_H

#include "base/vector_math.h"

/* Add one source's positive counts, times `width` weights, to so many interleaved series. */
ALWAYS_INLINE void add_interleaved(
    const int64_t *RESTRICT times, const double *RESTRICT counts, ptrdiff_t n,
    const double *RESTRICT weights, int width, double *RESTRICT out
) {
    double w[12];
    memcpy(w, weights, width * sizeof(double));
    for (ptrdiff_t k = 0; k < n; k++) {
        double *cell = out + width * times[k], count = counts[k];
        for (int first = 0; first < width; first += 4) {
            KEEP_LOOP
            for (int l = 0; l < 4; l++) cell[first + l] += count * w[first + l];
        }
    }
}

/* The same for a `width` of 4 or 12, which the compiler must know. */
VECTOR_CLONES static void add_source(
    const int64_t *times, const double *counts, ptrdiff_t n, const double *weights, int width,
    double *out
) {
    if (width == 4) add_interleaved(times, counts, n, weights, 4, out);
    else add_interleaved(times, counts, n, weights, 12, out);
}

/* The twelve series at once, a time after another, from a `table` of twelve weights for each unit.
   When most units are sources this is quicker, since the sums stay in registers. */
VECTOR_CLONES static void add_all_sources(
    const int64_t *RESTRICT starts, const int64_t *RESTRICT units, const double *RESTRICT counts,
    ptrdiff_t n_times, const double *RESTRICT table, double *RESTRICT out
) {
    for (ptrdiff_t t = 0; t < n_times; t++) {
        double sums[3][4] = {{0}};
        for (int64_t k = starts[t]; k < starts[t + 1]; k++) {
            const double *weights = table + 12 * units[k], count = counts[k];
            KEEP_LOOP
            for (int l = 0; l < 4; l++) {
                sums[0][l] += count * weights[l];
                sums[1][l] += count * weights[4 + l];
                sums[2][l] += count * weights[8 + l];
            }
        }
        memcpy(out + 12 * t, sums, sizeof sums);
    }
}

/* The inner products of x with `count` series that follow each other; n is a multiple of 4. */
VECTOR_CLONES static void inner_products(
    const double *RESTRICT x, const double *RESTRICT series, ptrdiff_t count, ptrdiff_t n,
    double *RESTRICT out
) {
    for (ptrdiff_t k = 0; k < count; k += 4) {
        /* Four at a time share the loads of x. Past the end, the last series stands in. */
        const double *p = series + k * n, *q = k + 1 < count ? p + n : p;
        const double *r = k + 2 < count ? q + n : q, *s = k + 3 < count ? r + n : r;
        double sums[4][4] = {{0}};
        for (ptrdiff_t t = 0; t < n; t += 4) {
            KEEP_LOOP
            for (int l = 0; l < 4; l++) {
                sums[0][l] += x[t + l] * p[t + l];
                sums[1][l] += x[t + l] * q[t + l];
                sums[2][l] += x[t + l] * r[t + l];
                sums[3][l] += x[t + l] * s[t + l];
            }
        }
        for (int j = 0; j < 4 && k + j < count; j++)
            out[k + j] = (sums[j][0] + sums[j][2]) + (sums[j][1] + sums[j][3]);
    }
}

/* log P(0) = -log(1 + u) / a, u = a mean, of the negative binomial distribution, with derivatives
   in the mean (m) and in a = 1 / size (s). All are written in r = (atanh v - v) / u^3, where
   v = u / (2 + u). Its series serves below u = 1/4, which keeps them accurate down to a = 0. */
VECTOR_CLONES static void zero_count_terms(
    const double *RESTRICT means, double a, ptrdiff_t n, double *RESTRICT value, double *RESTRICT m,
    double *RESTRICT mm, double *RESTRICT ms, double *RESTRICT s, double *RESTRICT ss
) {
    for (ptrdiff_t t = 0; t < n; t++) {
        double mean = means[t], u = a * mean;
        /* The choice works on the bits: compilers will not vectorise a floating-point branch. */
        uint64_t small = 0 - ((bits_of(u) - bits_of(0.25)) >> 63);
        double large = double_of((bits_of(1.0) & small) | (bits_of(u) & ~small));
        double both = (1 + u) * (2 + u), inverse = 1 / (both * large);
        double shrink = inverse * large * (2 + u), half = inverse * large * (1 + u);
        double v = u * half, w = v * v, w2 = w * w, per_u = inverse * both;
        double series = (1.0 / 3 + w * (1.0 / 5)) + w2 * ((1.0 / 7 + w * (1.0 / 9)) +
                        w2 * ((1.0 / 11 + w * (1.0 / 13)) + w2 * (1.0 / 15 + w * (1.0 / 17))));
        double direct = (0.5 * lane_log(1 + u) - v) * (per_u * per_u * per_u);
        double r = double_of(
            (bits_of(series * (half * half * half)) & small) | (bits_of(direct) & ~small));
        value[t] = -2 * mean * (half + u * u * r);
        m[t] = -shrink;
        mm[t] = a * shrink * shrink;
        ms[t] = mean * shrink * shrink;
        s[t] = mean * mean * (half * shrink + 2 * u * r);
        ss[t] = -mean * mean * mean * (half * shrink * shrink + 4 * r);
    }
}

#endif
