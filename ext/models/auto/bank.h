/* One time step of many candidate filters, a candidate to a vector lane. filter.pyx gives the
   model. Each step is cut into short loops, whose iterations the processor can overlap.
   Single precision is ample for weights and forecasts, and several times quicker. */
#ifndef COUNTINAR_BANK_H
#define COUNTINAR_BANK_H

#include <math.h>

#include "models/auto/single.h"

#define CANDIDATES 256
/* Rows are padded, so that they do not all fall on the same sets of the cache. */
#define BANK_ROW (CANDIDATES + 16)

/* What defines a candidate. */
enum {
    LEVEL_NOISE, SWING_NOISE, SWING_DECAY, SLOPE_NOISE, SLOPE_DECAY, TREND_SD, NOISE_POWER,
    VARIANCE_POWER, FIRST_DISPERSION, DISPERSION_MEMORY, ROBUSTNESS, SKEW, COMMON_LOADING,
    SEASON_LOADING, DEPLETION, SETTINGS
};

/* What a time adds to the log mean: exposure and covariates; the panel's factor; the season of the
   series alone, and beside that factor. */
enum { OFFSET, COMMON, SEASON, SEASON_BESIDE_COMMON, DRIVERS };

typedef struct {
    float setting[SETTINGS][BANK_ROW];
    /* The state (level, swing, and slope) and its covariance. */
    float level[BANK_ROW], swing[BANK_ROW], slope[BANK_ROW];
    float p11[BANK_ROW], p12[BANK_ROW], p13[BANK_ROW], p22[BANK_ROW], p23[BANK_ROW], p33[BANK_ROW];
    /* The greatest level plus swing so far. */
    float peak[BANK_ROW];
    float log_dispersion[BANK_ROW], information[BANK_ROW], noise[BANK_ROW], score[BANK_ROW];
    /* The prediction. `spread` is the squared coefficient of variation of the rate, `scatter` that
       of a count about its rate beyond Poisson, and `excess` that of both together. */
    float log_mean[BANK_ROW], log_variance[BANK_ROW], mean[BANK_ROW];
    float spread[BANK_ROW], scatter[BANK_ROW], excess[BANK_ROW];
    float count[BANK_ROW], scratch[4][BANK_ROW];
    float typical, log_typical, dispersion;
    int size;
} Bank;

#define EACH for (int l = 0; l < size; l++)
#define SETTING(name) bank->setting[name][l]
#define NOISE_SATURATION 4.0f
#define SCORE_DISCOUNT 0.995f
#define FIRST_INFORMATION 4.0f

/* 1 / shape of the gamma distribution whose logarithm has about this variance. */
ALWAYS_INLINE float gamma_spread(float log_variance) {
    return 2 * log_variance / (1 + sqrtf(1 + 2 * log_variance));
}

/* The part of a spread that moves the mean. Unbounded, it would make distant means absurd. */
ALWAYS_INLINE float skewed(float spread) { return single_choose(spread < 1, spread, 1); }

/* The unit of the state's noise: the relative variance of a typical count, kept below 2. */
ALWAYS_INLINE float noise_unit(const Bank *bank, float log_dispersion) {
    float relative = 1 / bank->typical + bank->dispersion * single_exp(log_dispersion);
    return relative / (1 + 0.5f * relative);
}

/* Moves the state on by one time. */
VECTOR_CLONES static void bank_advance(Bank *RESTRICT bank) {
    const int size = bank->size;
    const float typical = bank->typical;
    EACH {
        float phi = SETTING(SWING_DECAY), rho = SETTING(SLOPE_DECAY);
        float known = bank->p11[l] + 2 * bank->p12[l] + bank->p22[l];
        float noise = bank->noise[l] / (1 + known * (1 / NOISE_SATURATION));
        float steady = SETTING(TREND_SD) * SETTING(TREND_SD) * (1 - rho * rho);
        float p33 = rho * rho * bank->p33[l] + SETTING(SLOPE_NOISE) * noise + steady;
        float p23 = phi * rho * bank->p23[l];
        /* An outbreak slows as it uses up the susceptible. */
        float height = single_max(bank->mean[l] - 0.5f * typical, 0) / (bank->mean[l] + typical);
        bank->slope[l] = rho * bank->slope[l] - SETTING(DEPLETION) * height;
        bank->swing[l] = phi * bank->swing[l] + bank->slope[l];
        bank->p11[l] += SETTING(LEVEL_NOISE) * noise;
        bank->p13[l] *= rho;
        bank->p12[l] = phi * bank->p12[l] + bank->p13[l];
        bank->p22[l] = phi * phi * bank->p22[l] + 2 * p23 + p33 + SETTING(SWING_NOISE) * noise;
        bank->p23[l] = p23 + p33;
        bank->p33[l] = p33;
    }
}

/* The mean and variance of the log rate, given one time's drivers. */
VECTOR_CLONES static void bank_locate(Bank *RESTRICT bank, const double *RESTRICT drivers) {
    const int size = bank->size;
    const float offset = drivers[OFFSET], common = drivers[COMMON], season = drivers[SEASON];
    const float change = drivers[SEASON_BESIDE_COMMON] - drivers[SEASON];
    EACH {
        float shared = SETTING(COMMON_LOADING);
        bank->log_variance[l] = fabsf(bank->p11[l] + 2 * bank->p12[l] + bank->p22[l]) + 1e-12f;
        bank->spread[l] = gamma_spread(bank->log_variance[l]);
        bank->log_mean[l] = bank->level[l] + bank->swing[l] + offset + shared * common +
                            SETTING(SEASON_LOADING) * (season + shared * change) +
                            SETTING(SKEW) * skewed(bank->spread[l]);
    }
}

/* The mean and the excess of each candidate's negative binomial. */
VECTOR_CLONES static void bank_predict(Bank *RESTRICT bank) {
    const int size = bank->size;
    const float log_dispersion = single_log(bank->dispersion);
    EACH {
        bank->log_mean[l] = single_clamp(bank->log_mean[l], -14, 22);
        bank->mean[l] = single_exp(bank->log_mean[l]);
    }
    EACH {
        float power = SETTING(VARIANCE_POWER), spread = bank->spread[l];
        float relative = bank->log_dispersion[l] + (power - 2) * (bank->log_mean[l] - bank->log_typical);
        float scatter = single_exp(single_clamp(log_dispersion + relative, -23, 15));
        bank->scatter[l] = scatter;
        bank->excess[l] = scatter + spread + scatter * spread * (power - 1);
    }
}

/* Scores `bank->count`, with this weight, and moves the dispersion along its gradient. `constant`
   is log y! - y log y + y. `positive` is false only if every count is 0. */
VECTOR_CLONES static void bank_score(Bank *RESTRICT bank, int positive, float weight, float constant) {
    const int size = bank->size;
    enum { LOG_PMF, GRADIENT };
    if (positive) {
        /* Stirling's series at r + 1 is good to 0.001. The terms are grouped so that none is large
           unless the count is far from the mean. */
        EACH {
            float y = bank->count[l], m = bank->mean[l], k = bank->excess[l], r = 1 / k;
            float near = 1 / (r + 1), far = 1 / (r + 1 + y), inverse = 1 / (r + m);
            float gap = (r * (y - m) - m) * inverse, step = y * near * far;
            float term = r * single_log_near(r * inverse * (1 + y * near), gap * near);
            float digamma = r * step * (0.5f + (near + far) * (1 / 13.0f)) + y / (r + y);
            bank->scratch[LOG_PMF][l] = term - step * (1 / 12.3f) - constant;
            bank->scratch[GRADIENT][l] = r * (y - m) * inverse - term - digamma;
            bank->scratch[2][l] = gap;
            bank->scratch[3][l] = (r + 1 + y) * m * inverse;
        }
        EACH {
            float y = bank->count[l], k = bank->excess[l], inverse = 1 / (y + 1e-9f), base = 1 + y * k;
            bank->scratch[LOG_PMF][l] +=
                y * single_log_near(bank->scratch[3][l] * inverse, -bank->scratch[2][l] * inverse) +
                0.5f * single_log((base + k) / ((1 + k) * base * base));
        }
    } else EACH {
        float product = bank->mean[l] * bank->excess[l];
        float term = single_log_near(1 + product, product) / bank->excess[l];
        bank->scratch[LOG_PMF][l] = -term;
        bank->scratch[GRADIENT][l] = term - bank->mean[l] / (1 + product);
    }
    /* No single count may cost a candidate more than this, so that one outlier decides nothing. */
    const float worst = -12 - 0.5f * single_log(1 + bank->count[0]);
    EACH {
        float step = single_clamp(bank->scratch[GRADIENT][l], -2, 2);
        float learnt = SETTING(DISPERSION_MEMORY) * (bank->information[l] - FIRST_INFORMATION);
        bank->score[l] = SCORE_DISCOUNT * bank->score[l] + weight * single_max(bank->scratch[LOG_PMF][l], worst);
        bank->information[l] = FIRST_INFORMATION + learnt + step * step;
        bank->log_dispersion[l] = single_clamp(bank->log_dispersion[l] + step / bank->information[l], -6, 4);
    }
}

/* Updates the state with `bank->count`, by the conjugate step for a gamma rate. */
VECTOR_CLONES static void bank_update(Bank *RESTRICT bank, int positive) {
    const int size = bank->size;
    enum { EVENTS, EXPECTED, LOG_RATIO, SPREAD_AFTER, RELATIVE_LEVEL = EVENTS };
    /* Counts become independent events: divided by their dispersion index or, in a robust
       candidate, replaced by the expected number of clusters behind them. */
    EACH {
        float k = bank->scatter[l], m = bank->mean[l], robust = SETTING(ROBUSTNESS);
        float share = (1 - robust) / (1 + k * m);
        bank->scratch[EVENTS][l] = share * bank->count[l];
        bank->scratch[EXPECTED][l] = share * m + robust * single_log_near(1 + k * m, k * m) / k;
    }
    if (positive) EACH {
        float k = bank->scatter[l], y = bank->count[l], any = single_clamp(y, 0, 1);
        float more = k * (y - any) / (1 + 0.5f * k);
        bank->scratch[EVENTS][l] += SETTING(ROBUSTNESS) * (any + single_log_near(1 + more, more) / k);
    }
    const float inverse_typical = 1 / (bank->typical + 0.5f);
    EACH {
        float before = bank->spread[l], gained = 1 + before * bank->scratch[EVENTS][l];
        float ratio = gained / (1 + before * bank->scratch[EXPECTED][l]);
        bank->scratch[LOG_RATIO][l] = single_log(ratio);
        bank->scratch[SPREAD_AFTER][l] = before / gained;
        bank->mean[l] *= ratio;
        bank->scratch[RELATIVE_LEVEL][l] = (bank->mean[l] + 0.5f) * inverse_typical;
    }
    EACH bank->noise[l] = -SETTING(NOISE_POWER) * single_log(bank->scratch[RELATIVE_LEVEL][l]);
    EACH bank->noise[l] = noise_unit(bank, bank->log_dispersion[l]) * single_exp(bank->noise[l]);
    EACH {
        float precision = 1 / bank->log_variance[l], after = bank->scratch[SPREAD_AFTER][l];
        float c1 = bank->p11[l] + bank->p12[l];
        float c2 = bank->p12[l] + bank->p22[l];
        float c3 = bank->p13[l] + bank->p23[l];
        float move = (bank->scratch[LOG_RATIO][l] + SETTING(SKEW) * (skewed(bank->spread[l]) - skewed(after))) * precision;
        float shrink = (1 - after * (1 + 0.5f * after) * precision) * precision;
        bank->level[l] += c1 * move;
        bank->swing[l] += c2 * move;
        bank->slope[l] += c3 * move;
        bank->peak[l] = single_max(bank->peak[l], bank->level[l] + bank->swing[l]);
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
