/* The two inner loops of the endemic-epidemic likelihood. */
#ifndef COUNTINAR_ENDEMIC_LOOPS_H
#define COUNTINAR_ENDEMIC_LOOPS_H

#include "base/vector_math.h"

/* Add one source's positive counts, times four weights, to four interleaved series. */
VECTOR_CLONES static void add_source(
    const int64_t *RESTRICT times, const double *RESTRICT counts, ptrdiff_t n,
    const double *RESTRICT weights, double *RESTRICT out
) {
    double w[4] = {weights[0], weights[1], weights[2], weights[3]};
    for (ptrdiff_t k = 0; k < n; k++) {
        double *cell = out + 4 * times[k], count = counts[k];
        KEEP_LOOP
        for (int l = 0; l < 4; l++) cell[l] += count * w[l];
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
