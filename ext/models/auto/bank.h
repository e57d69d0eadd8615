/* One time step of many candidate filters, a candidate to a vector lane. filter.pyx gives the
   model. Each step is cut into short loops, whose iterations the processor can overlap. */
#ifndef COUNTINAR_BANK_H
#define COUNTINAR_BANK_H

#include <math.h>

#include "base/vector_math.h"

#define CANDIDATES 256
/* Rows are padded, so that they do not all fall on the same sets of the cache. */
#define BANK_ROW (CANDIDATES + LANES)

/* What defines a candidate. */
enum {
    LEVEL_NOISE, SWING_NOISE, SWING_DECAY, SLOPE_NOISE, SLOPE_DECAY, TIMING_SD, NOISE_POWER,
    VARIANCE_POWER, FIRST_DISPERSION, DISPERSION_MEMORY, ROBUSTNESS, SKEW, COMMON_LOADING,
    SEASON_LOADING, SETTINGS
};

/* What a time adds to the log mean: exposure and covariates; the panel's factor; the season of the
   series alone, and beside that factor; the slope of the season per cycle. */
enum { OFFSET, COMMON, SEASON, SEASON_BESIDE_COMMON, SEASON_SLOPE, DRIVERS };

typedef struct {
    double setting[SETTINGS][BANK_ROW];
    /* The state (level, swing, and slope or timing) and its covariance. */
    double level[BANK_ROW], swing[BANK_ROW], third[BANK_ROW];
    double p11[BANK_ROW], p12[BANK_ROW], p13[BANK_ROW], p22[BANK_ROW], p23[BANK_ROW], p33[BANK_ROW];
    double log_dispersion[BANK_ROW], information[BANK_ROW], noise[BANK_ROW], score[BANK_ROW];
    /* 1 where the third state is a slope, and 0 where it is the season's timing. */
    double has_slope[BANK_ROW];
    /* The prediction. `spread` is the squared coefficient of variation of the rate, `scatter` that
       of a count about its rate beyond Poisson, and `excess` that of both together. */
    double loading[BANK_ROW], log_mean[BANK_ROW], log_variance[BANK_ROW], mean[BANK_ROW];
    double spread[BANK_ROW], scatter[BANK_ROW], excess[BANK_ROW];
    double count[BANK_ROW], scratch[5][BANK_ROW];
    double typical, log_typical, dispersion;
    int size;
} Bank;

#define EACH for (int l = 0; l < size; l++)
#define SETTING(name) bank->setting[name][l]
#define NOISE_SATURATION 4.0
#define SCORE_DISCOUNT 0.995
#define FIRST_INFORMATION 4.0
#define LEAST_SCATTER 1e-9

/* Without branches, so that loops vectorise. */
ALWAYS_INLINE double lane_clamp(double x, double low, double high) {
    return 0.5 * (low + high + fabs(x - low) - fabs(x - high));
}

/* 1 / shape of the gamma distribution whose logarithm has about this variance. */
ALWAYS_INLINE double gamma_spread(double log_variance) {
    return 2 * log_variance / (1 + sqrt(1 + 2 * log_variance));
}

/* The unit of the state's noise: the relative variance of a typical count, kept below 2. */
ALWAYS_INLINE double noise_unit(const Bank *bank, double log_dispersion) {
    double relative = 1 / bank->typical + bank->dispersion * lane_exp(log_dispersion);
    return relative / (1 + 0.5 * relative);
}

/* Moves the state on by one time. */
VECTOR_CLONES static void bank_advance(Bank *RESTRICT bank) {
    const int size = bank->size;
    EACH {
        double phi = SETTING(SWING_DECAY), rho = SETTING(SLOPE_DECAY), slope = bank->has_slope[l];
        double known = bank->p11[l] + 2 * bank->p12[l] + bank->p22[l];
        double noise = bank->noise[l] / (1 + known * (1 / NOISE_SATURATION));
        double timing = SETTING(TIMING_SD) * SETTING(TIMING_SD) * (1 - rho * rho);
        double p33 = rho * rho * bank->p33[l] + SETTING(SLOPE_NOISE) * noise + timing;
        double p23 = phi * rho * bank->p23[l];
        bank->third[l] *= rho;
        bank->swing[l] = phi * bank->swing[l] + slope * bank->third[l];
        bank->p11[l] += SETTING(LEVEL_NOISE) * noise;
        bank->p13[l] *= rho;
        bank->p12[l] = phi * bank->p12[l] + slope * bank->p13[l];
        bank->p22[l] = phi * phi * bank->p22[l] + slope * (2 * p23 + p33) + SETTING(SWING_NOISE) * noise;
        bank->p23[l] = p23 + slope * p33;
        bank->p33[l] = p33;
    }
}

/* The mean and variance of the log rate, given one time's drivers. */
VECTOR_CLONES static void bank_locate(Bank *RESTRICT bank, const double *RESTRICT drivers) {
    const int size = bank->size;
    const double offset = drivers[OFFSET], common = drivers[COMMON], season = drivers[SEASON];
    const double change = drivers[SEASON_BESIDE_COMMON] - season, slope = drivers[SEASON_SLOPE];
    EACH {
        double z = (1 - bank->has_slope[l]) * SETTING(SEASON_LOADING) * slope;
        double shared = SETTING(COMMON_LOADING);
        double variance = bank->p11[l] + 2 * bank->p12[l] + bank->p22[l] +
                          z * (2 * (bank->p13[l] + bank->p23[l]) + z * bank->p33[l]);
        bank->loading[l] = z;
        bank->log_variance[l] = fabs(variance) + 1e-12;
        bank->spread[l] = gamma_spread(bank->log_variance[l]);
        bank->log_mean[l] = bank->level[l] + bank->swing[l] + z * bank->third[l] + offset +
                            shared * common + SETTING(SEASON_LOADING) * (season + shared * change) +
                            SETTING(SKEW) * bank->spread[l];
    }
}

/* The mean and the excess of each candidate's negative binomial. */
VECTOR_CLONES static void bank_predict(Bank *RESTRICT bank) {
    const int size = bank->size;
    EACH {
        bank->log_mean[l] = lane_clamp(bank->log_mean[l], -14, 22);
        bank->mean[l] = lane_exp(bank->log_mean[l]);
    }
    EACH {
        double power = SETTING(VARIANCE_POWER), spread = bank->spread[l];
        double relative = bank->log_dispersion[l] + (power - 2) * (bank->log_mean[l] - bank->log_typical);
        double scatter = bank->dispersion * lane_exp(relative) + LEAST_SCATTER;
        bank->scatter[l] = scatter;
        bank->excess[l] = scatter + spread + scatter * spread * (power - 1);
    }
}

/* Scores `bank->count` and updates the dispersion by its score. If `scored`, every candidate has
   the same count, and `log_factorial` is its. `positive` is false only if every count is 0. */
VECTOR_CLONES static void bank_score(Bank *RESTRICT bank, int positive, int scored, double log_factorial) {
    const int size = bank->size;
    double *log_pmf = bank->scratch[0], *gradient = bank->scratch[1];
    EACH {
        double r = 1 / bank->excess[l], m = bank->mean[l], log_ratio = lane_log(1 + m * bank->excess[l]);
        bank->scratch[0][l] = -r * log_ratio;
        bank->scratch[1][l] = r * (log_ratio - (m - bank->count[l]) / (r + m));
    }
    if (positive) {
        /* Stirling's series at r + 1, which is good to 0.001: enough for weights. */
        EACH {
            double y = bank->count[l], m = bank->mean[l], k = bank->excess[l], r = 1 / k;
            double near = 1 / (r + 1), far = 1 / (r + 1 + y), log_ratio = lane_log(1 + y * near);
            double digamma = log_ratio + (near - far) * (0.5 + (near + far) * (1 / 13.0)) + k - 1 / (r + y);
            bank->scratch[1][l] -= r * digamma;
            bank->scratch[0][l] += (r + 0.5) * log_ratio + (far - near) * (1 / 12.3) - y - log_factorial;
            bank->scratch[2][l] = m / (far * (r + m));
        }
        EACH {
            double y = bank->count[l];
            bank->scratch[0][l] += y * lane_log(bank->scratch[2][l]) - lane_log(1 + y * bank->excess[l]);
        }
    }
    /* No single count may cost a candidate more than this, so that one outlier decides nothing. */
    const double worst = -12 - 0.5 * lane_log(1 + bank->count[0]), weight = scored;
    EACH {
        double bounded = 0.5 * (log_pmf[l] + worst + fabs(log_pmf[l] - worst));
        double step = lane_clamp(gradient[l], -2, 2);
        double learnt = SETTING(DISPERSION_MEMORY) * (bank->information[l] - FIRST_INFORMATION);
        bank->score[l] = SCORE_DISCOUNT * bank->score[l] + weight * bounded;
        bank->information[l] = FIRST_INFORMATION + learnt + step * step;
        bank->log_dispersion[l] = lane_clamp(bank->log_dispersion[l] + step / bank->information[l], -6, 4);
    }
}

/* Updates the state with `bank->count`, by the conjugate step for a gamma rate. */
VECTOR_CLONES static void bank_update(Bank *RESTRICT bank, int positive) {
    const int size = bank->size;
    /* Counts become independent events: divided by their dispersion index or, in a robust
       candidate, replaced by the expected number of clusters behind them. */
    EACH {
        double k = bank->scatter[l], m = bank->mean[l], robust = SETTING(ROBUSTNESS);
        double share = (1 - robust) / (1 + k * m);
        bank->scratch[0][l] = share * bank->count[l];
        bank->scratch[1][l] = share * m + robust * lane_log(1 + k * m) / k;
    }
    if (positive) EACH {
        double k = bank->scatter[l], y = bank->count[l], any = lane_clamp(y, 0, 1);
        bank->scratch[0][l] += SETTING(ROBUSTNESS) * (any + lane_log(1 + k * (y - any) / (1 + 0.5 * k)) / k);
    }
    EACH {
        double before = bank->spread[l], gained = 1 + before * bank->scratch[0][l];
        double ratio = gained / (1 + before * bank->scratch[1][l]);
        bank->scratch[2][l] = lane_log(ratio);
        bank->scratch[3][l] = before / gained;
        bank->scratch[4][l] = (bank->mean[l] * ratio + 0.5) / (bank->typical + 0.5);
    }
    EACH bank->scratch[4][l] = -SETTING(NOISE_POWER) * lane_log(bank->scratch[4][l]);
    EACH bank->noise[l] = noise_unit(bank, bank->log_dispersion[l]) * lane_exp(bank->scratch[4][l]);
    EACH {
        double z = bank->loading[l], precision = 1 / bank->log_variance[l], after = bank->scratch[3][l];
        double c1 = bank->p11[l] + bank->p12[l] + z * bank->p13[l];
        double c2 = bank->p12[l] + bank->p22[l] + z * bank->p23[l];
        double c3 = bank->p13[l] + bank->p23[l] + z * bank->p33[l];
        double move = (bank->scratch[2][l] + SETTING(SKEW) * (bank->spread[l] - after)) * precision;
        double shrink = (1 - after * (1 + 0.5 * after) * precision) * precision;
        bank->level[l] += c1 * move;
        bank->swing[l] += c2 * move;
        bank->third[l] += c3 * move;
        bank->p11[l] -= c1 * c1 * shrink;
        bank->p12[l] -= c1 * c2 * shrink;
        bank->p13[l] -= c1 * c3 * shrink;
        bank->p22[l] -= c2 * c2 * shrink;
        bank->p23[l] -= c2 * c3 * shrink;
        bank->p33[l] -= c3 * c3 * shrink;
    }
}

#undef EACH
#undef SETTING

#endif
