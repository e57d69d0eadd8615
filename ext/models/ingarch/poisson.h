/* The Poisson criterion of an INGARCH model, in vector form. */
#ifndef COUNTINAR_INGARCH_POISSON_H
#define COUNTINAR_INGARCH_POISSON_H

#include "base/vector_math.h"

/* Added to geometric decays, which would otherwise end among the slow subnormal numbers. */
#define DECAY_FLOOR 1e-100

/* Times in one batch of short loops. In a single long loop the processor would wait for each
   division and logarithm in turn; in short ones it overlaps them. */
#define BATCH 256

/* The terms of up to BATCH times, with their first and minus their second derivatives in the
   predictor nu. A term is measured from near its maximum, which keeps the sum small. `exact` is
   1, or 0 for the expected second derivative. */
ALWAYS_INLINE void batch_terms(
    int log_link, double exact, const double *RESTRICT nu, const double *RESTRICT rate,
    const double *RESTRICT z, const double *RESTRICT weight, ptrdiff_t n, double *RESTRICT values,
    double *RESTRICT scores, double *RESTRICT infos
) {
    if (log_link) {
        for (ptrdiff_t t = 0; t < n; t++) infos[t] = lane_exp(nu[t]);
        for (ptrdiff_t t = 0; t < n; t++) {
            scores[t] = weight[t] * (rate[t] - infos[t]);
            values[t] = weight[t] * rate[t] * (nu[t] - z[t]) + scores[t];
            infos[t] *= weight[t];
        }
        return;
    }
    for (ptrdiff_t t = 0; t < n; t++) {
        double inverse = 1 / nu[t];
        values[t] = rate[t] * inverse;
        scores[t] = weight[t] * (values[t] - 1);
        infos[t] = (weight[t] + exact * scores[t]) * inverse;
    }
    for (ptrdiff_t t = 0; t < n; t++) {
        values[t] = weight[t] * ((rate[t] - nu[t]) - rate[t] * lane_log(values[t]));
    }
}

/* The same for any number of times. */
VECTOR_CLONES static inline void poisson_terms(
    int log_link, double exact, const double *RESTRICT nu, const double *RESTRICT rate,
    const double *RESTRICT z, const double *RESTRICT weight, ptrdiff_t n, double *RESTRICT values,
    double *RESTRICT scores, double *RESTRICT infos
) {
    for (ptrdiff_t t = 0; t < n; t += BATCH) {
        batch_terms(
            log_link, exact, nu + t, rate + t, z + t, weight + t, n - t < BATCH ? n - t : BATCH,
            values + t, scores + t, infos + t
        );
    }
}

/* The first-order model, m_{t+1} = w + b z_t + a m_t from m_1 = f, is linear in its state. So the
   series is cut into LANES stretches that run side by side: a cheap first pass finds the state at
   the head of each. `table` holds z, rate and weight in turn, each as `rows` rows, and row i has the
   i-th time of every stretch. */

/* A quantity with its first two derivatives in a; the second is halved. */
typedef struct {
    double value, first, second;
} Taylor;

/* Sums over time, with the parameters in the order w, b, a, f. */
typedef struct {
    double value, gradient[4];
    double gram[10];     /* the lower triangle, by rows */
    double feedback[4];  /* sum of score times the second derivative of m in a and each parameter */
} FirstOrderSums;

ALWAYS_INLINE Taylor taylor_step(Taylor x, double a, double input) {
    Taylor next = {input + a * x.value, x.value + a * x.first, x.first + a * x.second};
    return next;
}

ALWAYS_INLINE Taylor taylor_affine(Taylor factor, Taylor x, Taylor offset) {
    Taylor next = {
        offset.value + factor.value * x.value,
        offset.first + (factor.value * x.first + factor.first * x.value),
        offset.second +
            (factor.value * x.second + factor.first * x.first + factor.second * x.value),
    };
    return next;
}

/* m and its derivatives at the current time of each stretch. */
typedef struct {
    double m[LANES], w[LANES], b[LANES], a[LANES], f[LANES];
    double aw[LANES], ab[LANES], half_aa[LANES], af[LANES];
} FirstOrderState;

ALWAYS_INLINE void find_heads(
    const double *RESTRICT table, ptrdiff_t rows, const double *theta, FirstOrderState *RESTRICT s
) {
    const double w = theta[0], b = theta[1], a = theta[2], f = theta[3];
    const Taylor floor = {DECAY_FLOOR, 0, 0};
    double value[LANES] = {0}, first[LANES] = {0}, second[LANES] = {0};
    Taylor decay = {1, 0, 0}, ones = {0, 0, 0};
    for (ptrdiff_t i = 0; i < rows; i++) {
        KEEP_LOOP
        for (int l = 0; l < LANES; l++) {
            second[l] = first[l] + a * second[l];
            first[l] = value[l] + a * first[l];
            value[l] = table[i * LANES + l] + a * value[l];
        }
        decay = taylor_step(decay, a, DECAY_FLOOR);
        ones = taylor_step(ones, a, 1);
    }
    Taylor of_w = {0, 0, 0}, of_b = {0, 0, 0}, of_f = {1, 0, 0};
    for (int l = 0; l < LANES; l++) {
        Taylor stretch = {value[l], first[l], second[l]};
        s->m[l] = w * of_w.value + b * of_b.value + f * of_f.value;
        s->a[l] = w * of_w.first + b * of_b.first + f * of_f.first;
        s->half_aa[l] = w * of_w.second + b * of_b.second + f * of_f.second;
        s->w[l] = of_w.value, s->b[l] = of_b.value, s->f[l] = of_f.value;
        s->aw[l] = of_w.first, s->ab[l] = of_b.first, s->af[l] = of_f.first;
        of_w = taylor_affine(decay, of_w, ones);
        of_b = taylor_affine(decay, of_b, stretch);
        of_f = taylor_affine(decay, of_f, floor);
    }
}

VECTOR_CLONES static inline void first_order_sums(
    int log_link, double exact, const double *RESTRICT table, ptrdiff_t rows, const double *theta,
    FirstOrderSums *RESTRICT sums
) {
    const double w = theta[0], b = theta[1], a = theta[2];
    const ptrdiff_t cells = rows * LANES;
    double value[LANES] = {0}, gradient[4][LANES] = {{0}}, gram[10][LANES] = {{0}};
    double feedback[4][LANES] = {{0}};
    LINE_ALIGNED double m[BATCH], values[BATCH], scores[BATCH], infos[BATCH];
    FirstOrderState s;
    find_heads(table, rows, theta, &s);
    for (ptrdiff_t first = 0; first < cells; first += BATCH) {
        const ptrdiff_t count = cells - first < BATCH ? cells - first : BATCH;
        const double *z = table + first;
        for (ptrdiff_t t = 0; t < count; t += LANES) {
            KEEP_LOOP
            for (int l = 0; l < LANES; l++) {
                m[t + l] = s.m[l];
                s.m[l] = (w + b * z[t + l]) + a * s.m[l];
            }
        }
        batch_terms(log_link, exact, m, z + cells, z, z + 2 * cells, count, values, scores, infos);
        for (ptrdiff_t t = 0; t < count; t += LANES) {
            KEEP_LOOP
            for (int l = 0; l < LANES; l++) {
                double score = scores[t + l], bend = infos[t + l];
                double dw = s.w[l], db = s.b[l], da = s.a[l], df = s.f[l];
                double hw = bend * dw, hb = bend * db, ha = bend * da, hf = bend * df;
                value[l] += values[t + l];
                gradient[0][l] += score * dw, gradient[1][l] += score * db;
                gradient[2][l] += score * da, gradient[3][l] += score * df;
                gram[0][l] += hw * dw;
                gram[1][l] += hb * dw, gram[2][l] += hb * db;
                gram[3][l] += ha * dw, gram[4][l] += ha * db, gram[5][l] += ha * da;
                gram[6][l] += hf * dw, gram[7][l] += hf * db, gram[8][l] += hf * da;
                gram[9][l] += hf * df;
                feedback[0][l] += score * s.aw[l], feedback[1][l] += score * s.ab[l];
                feedback[2][l] += score * s.half_aa[l], feedback[3][l] += score * s.af[l];

                s.aw[l] = dw + a * s.aw[l], s.ab[l] = db + a * s.ab[l];
                s.half_aa[l] = da + a * s.half_aa[l], s.af[l] = df + a * s.af[l];
                s.w[l] = 1 + a * dw, s.b[l] = z[t + l] + a * db;
                s.a[l] = m[t + l] + a * da, s.f[l] = DECAY_FLOOR + a * df;
            }
        }
    }
    sums->value = lane_sum(value);
    for (int i = 0; i < 10; i++) sums->gram[i] = lane_sum(gram[i]);
    for (int i = 0; i < 4; i++) {
        sums->gradient[i] = lane_sum(gradient[i]);
        sums->feedback[i] = lane_sum(feedback[i]);
    }
    sums->feedback[2] *= 2;
}

#endif
