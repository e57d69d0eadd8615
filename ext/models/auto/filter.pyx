# Each candidate is a dynamic log-linear model (West, Harrison and Migon 1985):
#
#     log rate = drivers + level + swing,    Var(count | rate) = rate + k rate^power.
#
# The level is a random walk, and the swing an AR(1) with a damped slope. The rate is taken as
# gamma, so a count is negative binomial given its past and the state has a closed update.
# Candidates are weighted by a power of their discounted likelihood.

from libc.math cimport M_PI, exp, fmax, fmin, isnan, log, sqrt, tanh
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport INTERRUPTED, OK, Interrupt, allocate, interrupted
from countinar._ext.base.special cimport stirling_error
from countinar._ext.base.vector_math cimport vector_exp, vector_sum
from countinar._ext.models.auto.mixture cimport MIXTURE, condense
from countinar._ext.random.draws cimport draw_gamma, draw_poisson
from countinar._ext.random.streams cimport bitgen_t

cdef extern from "models/auto/bank.h" nogil:
    """
    #define LIKELIHOOD_POWER 0.45
    /* However far ahead, growth stops at ten times the past peak, and the rate's spread at this. */
    #define MOST_GROWTH 2.3
    #define MOST_SPREAD 4.0
    """
    const double LIKELIHOOD_POWER, MOST_GROWTH, MOST_SPREAD, FIRST_INFORMATION
    float skewed(float spread) noexcept
    float gamma_spread(float log_variance) noexcept
    float noise_unit(const Bank* bank, float log_dispersion) noexcept
    void bank_advance(Bank* bank) noexcept
    void bank_locate(Bank* bank, const double* drivers) noexcept
    void bank_predict(Bank* bank) noexcept
    void bank_score(Bank* bank, bint positive, float weight, float constant) noexcept
    void bank_update(Bank* bank, bint positive) noexcept

cdef enum:
    STEP_NANOSECONDS = 20 * CANDIDATES


cdef Bank* new_bank() noexcept nogil:
    return <Bank*> allocate(1, sizeof(Bank))


cdef double early_log_mean(
    const double* drivers, Py_ssize_t n, int first, int second
) noexcept nogil:
    """The log of an early-weighted sum of exp(offset + two drivers); -1 stands for no driver."""
    cdef double total = 0, weight = 1
    cdef const double* row
    cdef Py_ssize_t t
    for t in range(min(n, 40)):
        row = drivers + t * DRIVERS
        total += weight * exp(
            row[<int> OFFSET]
            + (row[first] if first >= 0 else 0)
            + (row[second] if second >= 0 else 0)
        )
        weight *= 0.85
    return log(total + 1e-300)


cdef void start_bank(
    Bank* bank, const double* settings, int size, double level, double typical, double dispersion,
    const double* drivers, Py_ssize_t n
) noexcept nogil:
    cdef double plain = early_log_mean(drivers, n, -1, -1)
    cdef double common = early_log_mean(drivers, n, COMMON, -1) - plain
    cdef double season = early_log_mean(drivers, n, SEASON, -1) - plain
    cdef double beside = early_log_mean(drivers, n, COMMON, SEASON_BESIDE_COMMON) - plain - common
    cdef double own[SETTINGS]
    cdef double unit
    cdef int i, j
    bank.size = size
    bank.typical, bank.log_typical, bank.dispersion = typical, log(typical), dispersion
    for i in range(bank.size):
        for j in range(SETTINGS):
            own[j] = bank.setting[j][i] = settings[j * size + i]
        bank.level[i] = level - own[<int> SEASON_LOADING] * season - own[<int> COMMON_LOADING] * (
            common + own[<int> SEASON_LOADING] * (beside - season)
        )
        bank.swing[i] = bank.slope[i] = bank.score[i] = bank.mean[i] = 0
        bank.p12[i] = bank.p13[i] = bank.p23[i] = 0
        bank.peak[i] = bank.level[i]
        bank.log_dispersion[i] = own[<int> FIRST_DISPERSION]
        bank.information[i] = FIRST_INFORMATION
        bank.noise[i] = unit = noise_unit(bank, bank.log_dispersion[i])
        bank.p11[i] = 0.5 * unit
        bank.p33[i] = fmin(own[<int> SLOPE_NOISE] * unit / (1 - own[<int> SLOPE_DECAY] ** 2), 0.3)
        bank.p22[i] = fmin(
            (own[<int> SWING_NOISE] * unit + bank.p33[i]) / (1 - own[<int> SWING_DECAY] ** 2), 2
        )
        bank.p33[i] += own[<int> TREND_SD] ** 2


cdef void posterior_weights(const Bank* bank, const double* prior, double* weights) noexcept nogil:
    cdef double logs[CANDIDATES]
    cdef double best = bank.score[0], total
    cdef int i
    for i in range(bank.size):
        best = bank.score[i] if bank.score[i] > best else best
    for i in range(bank.size):
        logs[i] = LIKELIHOOD_POWER * (bank.score[i] - best)
    vector_exp(logs, weights, bank.size)
    for i in range(bank.size):
        weights[i] *= prior[i]
    total = vector_sum(weights, bank.size)
    for i in range(bank.size):
        weights[i] /= total


cdef void condense_bank(const Bank* bank, const double* weights, double* mixture) noexcept nogil:
    cdef double mean[CANDIDATES]
    cdef double excess[CANDIDATES]
    cdef double spread[CANDIDATES]
    cdef int i
    for i in range(bank.size):
        mean[i], excess[i], spread[i] = bank.mean[i], bank.excess[i], bank.spread[i]
    condense(weights, mean, excess, spread, bank.size, mixture)


cdef inline double stirling_constant(double count) noexcept nogil:
    """log(count!) - count log(count) + count."""
    return 0.5 * log(2 * M_PI * count) + stirling_error(count) if count > 0 else 0


cdef int filter_counts(
    Bank* bank, const double* counts, const double* drivers, Py_ssize_t n, Py_ssize_t unscored,
    const double* prior, double* mixtures, Interrupt* interrupt
) noexcept nogil:
    cdef double weights[CANDIDATES]
    cdef double count
    cdef Py_ssize_t t
    cdef int i
    for t in range(n):
        if interrupted(interrupt, STEP_NANOSECONDS):
            return INTERRUPTED
        count = counts[t]
        bank_advance(bank)
        if isnan(count) and mixtures == NULL:
            continue
        bank_locate(bank, drivers + t * DRIVERS)
        bank_predict(bank)
        if mixtures != NULL:
            posterior_weights(bank, prior, weights)
            condense_bank(bank, weights, mixtures + t * MIXTURE)
        if not isnan(count):
            for i in range(bank.size):
                bank.count[i] = count
            bank_score(bank, count > 0, t >= unscored, stirling_constant(count))
            bank_update(bank, count > 0)
    return OK


# What the variance of a total needs, summed over the steps so far.
cdef struct Sums:
    double mean, scatter, rate
    double common, common_squares  # of the factor's standard deviation in each step's mean
    double level, swing, slope  # the covariance of the state with the sum of the rates


cdef inline void add_step(
    Sums* sums, const Bank* bank, int i, double common_variance
) noexcept nogil:
    cdef double mean = bank.mean[i], shared
    cdef double variance = bank.log_variance[i] + common_variance
    # The rate moves by this much for a unit change in its logarithm.
    cdef double gain = mean * sqrt(bank.spread[i] / variance)
    sums.slope *= bank.setting[<int> SLOPE_DECAY][i]
    sums.swing = bank.setting[<int> SWING_DECAY][i] * sums.swing + sums.slope
    sums.rate += gain * (2 * (sums.level + sums.swing) + gain * variance)
    sums.level += gain * (bank.p11[i] + bank.p12[i])
    sums.swing += gain * (bank.p12[i] + bank.p22[i])
    sums.slope += gain * (bank.p13[i] + bank.p23[i])
    sums.mean += mean
    sums.scatter += mean * mean * (bank.excess[i] - bank.spread[i])
    shared = gain * sqrt(common_variance)
    sums.common += shared
    sums.common_squares += shared * shared


cdef void forecast_mixtures(
    Bank* bank, const double* weights, const double* drivers, Py_ssize_t steps,
    const double* common_variance, double common_correlation, double* mixtures
) noexcept nogil:
    cdef Sums sums[CANDIDATES]
    cdef double first_spread[CANDIDATES]
    cdef const float* loading = bank.setting[<int> COMMON_LOADING]
    cdef const float* skew = bank.setting[<int> SKEW]
    cdef double rate, state, above
    cdef Py_ssize_t step
    cdef int i
    for i in range(bank.size):
        sums[i] = Sums(0, 0, 0, 0, 0, 0, 0, 0)
    for step in range(steps):
        bank_advance(bank)
        bank_locate(bank, drivers + step * DRIVERS)
        for i in range(bank.size):
            state = bank.level[i] + bank.swing[i]
            if step == 0:
                first_spread[i], bank.peak[i] = bank.spread[i], max(bank.peak[i], state)
            if state > bank.peak[i]:
                above = state - bank.peak[i]
                bank.log_mean[i] += MOST_GROWTH * tanh(above / MOST_GROWTH) - above
            # A rate that is skewed to the right gains in mean as its variance grows.
            if skew[i] > 0:
                bank.log_mean[i] += skew[i] * (skewed(bank.spread[i]) - skewed(first_spread[i]))
            bank.spread[i] = gamma_spread(bank.log_variance[i] + loading[i] * common_variance[step])
            bank.spread[i] = min(bank.spread[i], max(first_spread[i], MOST_SPREAD))
        bank_predict(bank)
        condense_bank(bank, weights, mixtures + step * MIXTURE)
        for i in range(bank.size):
            add_step(&sums[i], bank, i, loading[i] * common_variance[step])
    for i in range(bank.size):
        rate = sums[i].rate + common_correlation * (sums[i].common ** 2 - sums[i].common_squares)
        bank.mean[i] = sums[i].mean
        bank.spread[i] = fmax(rate, 0) / sums[i].mean ** 2
        bank.excess[i] = bank.spread[i] + sums[i].scatter / sums[i].mean ** 2
    condense_bank(bank, weights, mixtures + steps * MIXTURE)


cdef void copy_candidate(const Bank* source, int chosen, Bank* target, int i) noexcept nogil:
    cdef int j
    for j in range(SETTINGS):
        target.setting[j][i] = source.setting[j][chosen]
    target.level[i], target.swing[i] = source.level[chosen], source.swing[chosen]
    target.slope[i], target.mean[i] = source.slope[chosen], source.mean[chosen]
    target.p11[i], target.p12[i] = source.p11[chosen], source.p12[chosen]
    target.p13[i], target.p22[i] = source.p13[chosen], source.p22[chosen]
    target.p23[i], target.p33[i] = source.p23[chosen], source.p33[chosen]
    target.log_dispersion[i] = source.log_dispersion[chosen]
    target.information[i] = source.information[chosen]
    target.noise[i], target.score[i], target.peak[i] = source.noise[chosen], 0, 0


cdef int draw_paths(
    const Bank* bank, const double* weights, const double* drivers, Py_ssize_t steps,
    Py_ssize_t size, bitgen_t* bits, Bank* paths, int64_t* out, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t first = 0, step
    cdef double left, rate
    cdef int i, chosen
    paths.typical, paths.log_typical = bank.typical, bank.log_typical
    paths.dispersion = bank.dispersion
    while first < size:
        paths.size = <int> min(size - first, <Py_ssize_t> CANDIDATES)
        for i in range(paths.size):
            left, chosen = bits.next_double(bits.state), 0
            while chosen < bank.size - 1 and left >= weights[chosen]:
                left -= weights[chosen]
                chosen += 1
            copy_candidate(bank, chosen, paths, i)
        for step in range(steps):
            if interrupted(interrupt, 100.0 * paths.size):
                return INTERRUPTED
            bank_advance(paths)
            bank_locate(paths, drivers + step * DRIVERS)
            bank_predict(paths)
            for i in range(paths.size):
                rate = paths.mean[i] * paths.excess[i] * draw_gamma(bits, 1 / paths.excess[i])
                paths.count[i] = fmin(draw_poisson(bits, fmin(rate, 2e9)), 1e9)
                out[(first + i) * steps + step] = <int64_t> paths.count[i]
            bank_score(paths, True, 0, 0)
            bank_update(paths, True)
        first += paths.size
    return OK
