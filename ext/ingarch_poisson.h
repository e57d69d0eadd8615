/* The Poisson criterion of an INGARCH model, in vector form. */
#ifndef COUNTINAR_INGARCH_POISSON_H
#define COUNTINAR_INGARCH_POISSON_H

#include "vector_math.h"

/* Added to geometric decays, which would otherwise end among the slow subnormal numbers. */
#define DECAY_FLOOR 1e-100

/* One time's term with its slope and minus its second derivative in the predictor. The term is
   measured from near its maximum, which keeps the sum small. `exact` is 1, or 0 for the expected
   second derivative. */
typedef struct {
    double value, slope, bend;
} PoissonTerm;

ALWAYS_INLINE PoissonTerm poisson_term(
    int log_link, double exact, double nu, double rate, double z, double weight
) {
    PoissonTerm term;
    if (log_link) {
        double mean = lane_exp(nu);
        term.slope = weight * (rate - mean);
        term.value = weight * rate * (nu - z) + term.slope;
        term.bend = weight * mean;
    } else {
        double inverse = 1 / nu, ratio = rate * inverse, excess = ratio - 1;
        term.slope = weight * excess;
        term.value = weight * ((rate - nu) - rate * lane_log(ratio));
        term.bend = (weight + exact * term.slope) * inverse;
    }
    return term;
}

/* Every time's term, slope and bend, for any model. */
VECTOR_CLONES static inline void poisson_terms(
    int log_link, double exact, const double *RESTRICT nu, const double *RESTRICT rate,
    const double *RESTRICT z, const double *RESTRICT weight, ptrdiff_t n, double *RESTRICT values,
    double *RESTRICT slopes, double *RESTRICT bends
) {
    if (log_link) {
        for (ptrdiff_t t = 0; t < n; t++) {
            PoissonTerm term = poisson_term(1, exact, nu[t], rate[t], z[t], weight[t]);
            values[t] = term.value, slopes[t] = term.slope, bends[t] = term.bend;
        }
    } else {
        for (ptrdiff_t t = 0; t < n; t++) {
            PoissonTerm term = poisson_term(0, exact, nu[t], rate[t], z[t], weight[t]);
            values[t] = term.value, slopes[t] = term.slope, bends[t] = term.bend;
        }
    }
}

/* The first-order model, m_{t+1} = w + b z_t + a m_t from m_1 = f, is linear in its state. So the
   series is cut into LANES stretches that run side by side: a cheap first pass finds the state at
   the head of each. Row i of `table` holds z, rate and weight at the i-th time of every stretch. */
#define TABLE_ROW (3 * LANES)

/* A quantity with its first two derivatives in a; the second is halved. */
typedef struct {
    double value, first, second;
} Taylor;

/* Sums over time, with the parameters in the order w, b, a, f. */
typedef struct {
    double value, gradient[4];
    double gram[10];     /* the lower triangle, by rows */
    double feedback[4];  /* sum of slope times the second derivative of m in a and each parameter */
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
            value[l] = table[i * TABLE_ROW + l] + a * value[l];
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

ALWAYS_INLINE void sum_stretches(
    int log_link, double exact, const double *RESTRICT table, ptrdiff_t rows, const double *theta,
    FirstOrderSums *RESTRICT sums
) {
    const double w = theta[0], b = theta[1], a = theta[2];
    double value[LANES] = {0}, gradient[4][LANES] = {{0}}, gram[10][LANES] = {{0}};
    double feedback[4][LANES] = {{0}};
    FirstOrderState s;
    find_heads(table, rows, theta, &s);
    for (ptrdiff_t i = 0; i < rows; i++) {
        const double *z = table + i * TABLE_ROW, *rate = z + LANES, *weight = rate + LANES;
        KEEP_LOOP
        for (int l = 0; l < LANES; l++) {
            double m = s.m[l], dw = s.w[l], db = s.b[l], da = s.a[l], df = s.f[l];
            PoissonTerm term = poisson_term(log_link, exact, m, rate[l], z[l], weight[l]);
            double hw = term.bend * dw, hb = term.bend * db, ha = term.bend * da;
            double hf = term.bend * df;
            value[l] += term.value;
            gradient[0][l] += term.slope * dw, gradient[1][l] += term.slope * db;
            gradient[2][l] += term.slope * da, gradient[3][l] += term.slope * df;
            gram[0][l] += hw * dw;
            gram[1][l] += hb * dw, gram[2][l] += hb * db;
            gram[3][l] += ha * dw, gram[4][l] += ha * db, gram[5][l] += ha * da;
            gram[6][l] += hf * dw, gram[7][l] += hf * db, gram[8][l] += hf * da;
            gram[9][l] += hf * df;
            feedback[0][l] += term.slope * s.aw[l], feedback[1][l] += term.slope * s.ab[l];
            feedback[2][l] += term.slope * s.half_aa[l], feedback[3][l] += term.slope * s.af[l];

            s.aw[l] = dw + a * s.aw[l], s.ab[l] = db + a * s.ab[l];
            s.half_aa[l] = da + a * s.half_aa[l], s.af[l] = df + a * s.af[l];
            s.w[l] = 1 + a * dw, s.b[l] = z[l] + a * db;
            s.a[l] = m + a * da, s.f[l] = DECAY_FLOOR + a * df;
            s.m[l] = (w + b * z[l]) + a * m;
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

VECTOR_CLONES static inline void first_order_sums(
    int log_link, double exact, const double *RESTRICT table, ptrdiff_t rows, const double *theta,
    FirstOrderSums *RESTRICT sums
) {
    if (log_link) {
        sum_stretches(1, exact, table, rows, theta, sums);
    } else {
        sum_stretches(0, exact, table, rows, theta, sums);
    }
}

#endif
