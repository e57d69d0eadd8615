"""The Farrington detector. The levels' effects are profiled out, which leaves a search in
the slope alone, and closed forms for the hat values and the variance of the current mean.
"""

from libc.math cimport INFINITY, M_SQRT1_2, NAN, cbrt, erfc, exp, fabs, isnan, pow, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, allocate, interrupted
from countinar._ext.base.vector_math cimport vector_exp, vector_multiply
from countinar._ext.monitor.tails cimport negbin_bound, negbin_tail, student_pvalue

# A mean that changes by more than exp(this) across the baseline has an infinite slope.
cdef enum:
    MAX_SLOPE = 300


cdef struct Level:
    Py_ssize_t begin, end  # its rows in the baseline
    double cases, base  # weighted sums of the counts, and of exposure * exp(slope * time)
    double centre  # the mean time under the fitted means


# The rows of a level are adjacent, latest first. Time runs from -1 to 0, the monitored row.
cdef struct Baseline:
    Py_ssize_t size, n_levels, df
    Level* levels
    double* count
    double* time
    double* exposure
    double* weight
    double* growth  # exp(slope * time)
    double* mean
    double largest, slope
    double information  # of the slope, at a dispersion of 1; infinite without a trend
    double pearson, working  # mean squares of the two kinds of residual
    double dispersion, scale  # `scale` multiplies the estimates' variances


cdef bint gather(
    Baseline* base, const double* counts, const double* exposure, Py_ssize_t now,
    const int* pattern, const Design* design
) noexcept nogil:
    """Copy the baseline of row `now`; false if it has no count of level 0."""
    cdef Py_ssize_t lag, i, j, reach = min(design.span, now + 1)
    cdef Level* level
    cdef double unit = -1.0 / design.span
    for j in range(design.n_levels):
        base.levels[j].end = 0
    for lag in range(reach):
        if pattern[lag] >= 0 and not isnan(counts[now - lag]):
            base.levels[pattern[lag]].end += 1
    base.size = 0
    for j in range(design.n_levels):
        level = base.levels + j
        level.begin = base.size
        base.size += level.end
        level.end = level.begin
    base.largest = 0
    for lag in range(reach):
        if pattern[lag] >= 0 and not isnan(counts[now - lag]):
            level = base.levels + pattern[lag]
            i = level.end
            level.end += 1
            base.count[i], base.time[i] = counts[now - lag], lag * unit
            base.exposure[i] = 1 if exposure == NULL else exposure[now - lag] / exposure[now]
            base.largest = max(base.largest, base.count[i])
    if base.levels[0].end == 0:
        return False
    base.n_levels = 0
    for j in range(design.n_levels):
        if base.levels[j].end > base.levels[j].begin:
            base.levels[base.n_levels] = base.levels[j]
            base.n_levels += 1
    return True


cdef void shift_like_r(
    Baseline* base, const double* counts, Py_ssize_t now, const int* pattern, Py_ssize_t span
) noexcept nogil:
    """With dates, R reads its trend too early by the gaps that begin the baseline."""
    cdef Py_ssize_t i, planned = min(span - 1, now)
    while pattern[planned] < 0:
        planned -= 1
    cdef Py_ssize_t oldest = planned
    while pattern[oldest] < 0 or isnan(counts[now - oldest]):
        oldest -= 1
    for i in range(base.size if oldest < planned else 0):
        base.time[i] += (planned - oldest) / <double> span


cdef bint has_finite_slope(const Baseline* base) noexcept nogil:
    """False if every case is in its level's last row, or every case in its level's first."""
    cdef bint before_last = False, after_first = False
    cdef Py_ssize_t i, j
    for j in range(base.n_levels):
        for i in range(base.levels[j].begin, base.levels[j].end):
            if base.count[i] > 0:
                before_last |= i > base.levels[j].begin
                after_first |= i < base.levels[j].end - 1
                if before_last and after_first:
                    return True
    return False


cdef double profile(Baseline* base, double* skew) noexcept nogil:
    """The gradient in the slope, but for the counts' own term; `skew` is the information's
    derivative. Leaves exposure * exp(slope * time) in `mean`."""
    cdef Py_ssize_t i, j
    cdef Level* level
    cdef const double* times = base.time
    cdef const double* weights = base.weight
    cdef double* means = base.mean
    cdef double slope = base.slope, gradient = 0, origin, time, share, total, first, second, third
    if slope == 0:
        memcpy(means, base.exposure, base.size * sizeof(double))
    else:
        for i in range(base.size):
            means[i] = slope * times[i]
        vector_exp(means, base.growth, base.size)
        vector_multiply(base.growth, base.exposure, means, base.size)
    base.information = skew[0] = 0
    for j in range(base.n_levels):
        level = base.levels + j
        # Moments about the heavier end do not cancel when the slope is steep.
        origin = times[level.begin if slope >= 0 else level.end - 1]
        total = first = second = third = 0
        for i in range(level.begin, level.end):
            time, share = times[i] - origin, weights[i] * means[i]
            total += share
            first += share * time
            second += share * time * time
            third += share * time * time * time
        level.base, total = total, 1 / total
        first, second, third = first * total, second * total, third * total
        level.centre = origin + first
        gradient -= level.cases * level.centre
        base.information += level.cases * (second - first * first)
        skew[0] += level.cases * (third - first * (3 * second - 2 * first * first))
    return gradient


cdef bint find_slope(Baseline* base, double case_time) noexcept nogil:
    """Halley's method on the concave profile likelihood, kept inside a bracket."""
    cdef double low = -MAX_SLOPE, high = MAX_SLOPE, gradient, step, skew
    for _ in range(200):
        gradient = case_time + profile(base, &skew)
        step = gradient / base.information
        if fabs(step) < 1e-9:
            return True
        if gradient > 0:
            low = base.slope
        else:
            high = base.slope
        base.slope += step / max(1 + 0.5 * step * skew / base.information, 0.5)
        if not low < base.slope < high:
            base.slope = (low + high) / 2
        if high - low < 1e-9:
            return -MAX_SLOPE < low and high < MAX_SLOPE
    return False


cdef bint fit(Baseline* base, bint trend) noexcept nogil:
    """The weighted fit: means and sums of squared residuals. False if the slope is infinite."""
    cdef Py_ssize_t i, j
    cdef double rate, ratio, square, skew, cases, case_time = 0, pearson = 0, working = 0
    cdef const double* counts = base.count
    cdef const double* weights = base.weight
    cdef double* means = base.mean
    for j in range(base.n_levels):
        cases = 0
        for i in range(base.levels[j].begin, base.levels[j].end):
            cases += weights[i] * counts[i]
            case_time += weights[i] * counts[i] * base.time[i]
        base.levels[j].cases = cases
    if not trend:
        profile(base, &skew)
        base.information = INFINITY
    elif not find_slope(base, case_time):
        return False
    for j in range(base.n_levels):
        rate = base.levels[j].cases / base.levels[j].base
        for i in range(base.levels[j].begin, base.levels[j].end):
            means[i] *= rate
            ratio = counts[i] / means[i] - 1 if rate > 0 else -1
            square = weights[i] * ratio * ratio
            working += square
            pearson += square * means[i]
    base.pearson, base.working = pearson / base.df, working / base.df
    base.dispersion = max(base.pearson, 1)
    return True


cdef bint reweight(Baseline* base, double limit) noexcept nogil:
    """Weights of 1 / r^2 where the standardised Anscombe residual r is above the limit.
    False if there is no such count."""
    cdef Py_ssize_t i, j
    cdef Level* level
    cdef bint changed = False
    cdef double total = 0, level_share, slope_share = 1 / base.information, excess
    cdef double offset, variance, root, square
    for j in range(base.n_levels):
        level = base.levels + j
        level_share = 1 / level.cases if level.cases > 0 else 0
        for i in range(level.begin, level.end):
            excess, offset = base.count[i] - base.mean[i], base.time[i] - level.centre
            variance = base.dispersion * (
                1 - base.mean[i] * (level_share + offset * offset * slope_share)
            )
            # Pearson's residual bounds Anscombe's, which spares most of the cube roots.
            if excess * fabs(excess) > limit * limit * variance * base.mean[i] and variance > 1e-9:
                root = cbrt(base.count[i] / base.mean[i])
                square = 2.25 * base.mean[i] * (root * root - 1) ** 2 / variance
                if square > limit * limit:
                    base.weight[i], changed = 1 / square, True
            total += base.weight[i]
    total = base.size / total
    for i in range(base.size):
        base.weight[i] *= total
    return changed


cdef bint fit_twice(Baseline* base, bint trend, const Settings* settings) noexcept nogil:
    """Fit, reweight and fit again. False if the baseline is too small or the slope infinite."""
    cdef Py_ssize_t i
    cdef bint reweights = settings.reweight < INFINITY
    base.df, base.slope = base.size - base.n_levels - trend, 0
    for i in range(base.size):
        base.weight[i] = 1
    if base.df < 1 or not fit(base, trend):
        return False
    if reweights and reweight(base, settings.reweight) and not fit(base, trend):
        return False
    base.scale = base.dispersion
    if settings.like_r:
        base.scale = base.working if reweights else base.pearson
    return True


cdef bint fit_trend(Baseline* base, const Settings* settings) noexcept nogil:
    """Fit with a trend, and say whether to keep it."""
    if not (settings.trend > 0 and has_finite_slope(base) and fit_twice(base, True, settings)):
        return False
    if base.levels[0].cases / base.levels[0].base > settings.max_growth * base.largest:
        return False
    cdef double t = base.slope * sqrt(base.information / base.scale)
    return settings.trend >= 1 or student_pvalue(t, base.df) < settings.trend


cdef double predictive_dispersion(
    Baseline* base, Py_ssize_t span, double error, double z
) noexcept nogil:
    """The dispersion of a new count about the estimated mean, whose own share is `error`."""
    cdef double* residuals = base.growth  # by lag
    cdef double cases = 0, squares = 0, products = 0, correlation, df
    cdef Py_ssize_t i
    memset(residuals, 0, span * sizeof(double))
    for i in range(base.size):
        if base.mean[i] > 0:
            cases += base.weight[i] * base.count[i]
            residuals[<Py_ssize_t> (0.5 - base.time[i] * span)] = (
                (base.count[i] - base.mean[i]) * sqrt(base.weight[i] / base.mean[i])
            )
    for i in range(1, span):
        squares += residuals[i] * residuals[i]
        products += residuals[i] * residuals[i - 1]
    # Dependent counts tell less about the mean, by the factor of a first-order autoregression.
    correlation = min(max(products / squares, 0), 0.9) if squares > 0 else 0
    error *= (1 + correlation) / (1 - correlation)
    # Student's widening for an estimated dispersion, which dependence and kurtosis make vaguer.
    df = base.df * (1 - correlation * correlation) / (1 + correlation * correlation)
    if cases > 0:
        df /= 1 + 3 * (base.dispersion - 1) * base.size / cases
    return (base.dispersion + error) * (1 + (z * z + 1) / (4 * max(df, 3))) ** 2


cdef void set_bound(
    Baseline* base, Py_ssize_t span, const Settings* settings, double count, Threshold* out
) noexcept nogil:
    cdef const Level* level = base.levels
    cdef double mean = level.cases / level.base, phi = base.dispersion
    cdef double z = settings.z, power = settings.power, spread, exposure = 0
    cdef Py_ssize_t i
    # The variance of the estimated mean, divided by the mean. It stays finite at a mean of 0.
    cdef double error = base.scale * (
        1 / level.base + mean * level.centre * level.centre / base.information
    )
    out.expected, out.dispersion = mean, phi
    if settings.bound == PREDICTIVE_BOUND:
        # Jeffreys' half a case, which a falling trend may not shrink.
        for i in range(level.begin, level.end):
            exposure += base.weight[i] * base.exposure[i]
        mean += 0.5 * phi / min(level.base, exposure)
        phi = predictive_dispersion(base, span, error, z)
    elif mean > 0 and settings.bound == MUAN_BOUND:
        mean = min(mean * exp(z * sqrt(error / mean)), 1e15)
    elif mean > 0 and settings.bound == DELTA_BOUND:
        spread = power * pow(mean, power - 0.5) * sqrt(phi + error)
        out.upper = pow(max(pow(mean, power) + z * spread, 0), 1 / power)
        out.pvalue = 0.5 * erfc(M_SQRT1_2 * (pow(count, power) - pow(mean, power)) / spread)
        return
    phi = min(phi, 1e12)
    out.upper = negbin_bound(settings.alpha, z, mean, phi)
    out.pvalue = NAN if isnan(count) else negbin_tail(count - 1, mean, phi)


cdef int farrington_thresholds(
    const double* counts, const double* exposure, Py_ssize_t start, Py_ssize_t n,
    const Design* design, const Settings* settings, Threshold* out, Interrupt* interrupt
) noexcept nogil:
    cdef Baseline base
    cdef Py_ssize_t i, span = design.span
    cdef const int* pattern
    cdef bint trend
    cdef int status = OK
    base.levels = <Level*> allocate(design.n_levels, sizeof(Level))
    base.count = <double*> allocate(6 * span, sizeof(double))
    if base.levels == NULL or base.count == NULL:
        status = NO_MEMORY
    else:
        base.time, base.exposure = base.count + span, base.count + 2 * span
        base.weight, base.mean = base.count + 3 * span, base.count + 4 * span
        base.growth = base.count + 5 * span
    for i in range(n - start if status == OK else 0):
        out[i] = Threshold(NAN, NAN, NAN, NAN, 0)
        pattern = design.levels + design.pattern_of[i] * span
        if gather(&base, counts, exposure, start + i, pattern, design):
            if settings.like_r and settings.dated and settings.bound != PREDICTIVE_BOUND:
                shift_like_r(&base, counts, start + i, pattern, span)
            trend = fit_trend(&base, settings)
            if trend or fit_twice(&base, False, settings):
                out[i].has_trend = trend
                set_bound(&base, span, settings, counts[start + i], out + i)
        if interrupted(interrupt, 40. * span):
            status = INTERRUPTED
            break
    free(base.levels)
    free(base.count)
    return status
