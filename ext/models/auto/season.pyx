# A season is the weighted mean, by phase, of log(count + 1/2) less its moving average over a
# cycle. Old cycles and outliers count for less. How far it is smoothed along the cycle and shrunk
# to nothing is chosen by how well the other cycles predict each one.

from libc.math cimport INFINITY, ceil, exp, floor, fmax, fmin, isnan, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport carve
from countinar._ext.base.vector_math cimport vector_dot, vector_exp, vector_log, vector_sum

cdef extern from *:
    """
    #define ADDED_COUNT 0.5
    #define CYCLE_DISCOUNT 0.9
    /* Errors are judged after taking off this share of the one before, as the filters will. */
    #define PERSISTENCE 0.6
    /* A series is weighed as if its relative variance were at least this, so none dominates. */
    #define LEAST_VARIANCE 0.02
    """
    const double ADDED_COUNT, CYCLE_DISCOUNT, PERSISTENCE, LEAST_VARIANCE


cdef inline double ramp_sum(
    const double* sums, Py_ssize_t n, double total, double at
) noexcept nogil:
    """The sum over s of max(0, at - s) x[s], from its values at 0, ..., n."""
    if at <= 0:
        return 0
    if at >= n:
        return sums[n] + (at - n) * total
    cdef Py_ssize_t below = <Py_ssize_t> at
    return sums[below] + (at - below) * (sums[below + 1] - sums[below])


cdef void triangular_sums(
    const double* x, Py_ssize_t n, double width, double* work, double* out
) noexcept nogil:
    cdef double total = 0, inverse = 1 / width
    cdef Py_ssize_t t
    if width <= 1:
        memcpy(out, x, n * sizeof(double))
        return
    work[0] = 0
    for t in range(n):
        total += x[t]
        work[t + 1] = work[t] + total
    for t in range(n):
        out[t] = inverse * (
            ramp_sum(work, n, total, t + width) - 2 * work[t] + ramp_sum(work, n, total, t - width)
        )


cdef void cycle_sums(
    const double* x, Py_ssize_t n, double period, double* work, double* out
) noexcept nogil:
    """Sums over one cycle centred on each time; over two, tapered, if cycles are short."""
    cdef Py_ssize_t t
    if period < 10:
        triangular_sums(x, n, period, work, out)
        return
    work[0] = 0
    for t in range(n):
        work[t + 1] = work[t] + x[t]
    for t in range(n):
        out[t] = ramp_sum(work, n, 0, t + 0.5 + period / 2)
        out[t] -= ramp_sum(work, n, 0, t + 0.5 - period / 2)


# Arrays over the times, with `margin` more on each side for what smoothing spills over the ends.
cdef struct Work:
    Py_ssize_t n, length, margin, span, origin
    double* logs
    double* reliability
    double* weight
    double* residual
    double* phase
    double* first
    double* second
    double* top
    double* bottom
    double* top_by_phase
    double* bottom_by_phase
    double* sums


cdef void sum_other_cycles(Work* w, double width, Py_ssize_t phases) noexcept nogil:
    """Smooths `first` and `second`, and sums them by phase and over each time's other cycles."""
    cdef Py_ssize_t t, phase, margin = w.margin
    triangular_sums(w.first - margin, w.span, width, w.sums, w.top - margin)
    triangular_sums(w.second - margin, w.span, width, w.sums, w.bottom - margin)
    memset(w.top_by_phase, 0, phases * sizeof(double))
    memset(w.bottom_by_phase, 0, phases * sizeof(double))
    for t in range(-margin, w.n + margin):
        phase = <Py_ssize_t> w.phase[t]
        w.top_by_phase[phase] += w.top[t]
        w.bottom_by_phase[phase] += w.bottom[t]
    for t in range(w.length):
        phase = <Py_ssize_t> w.phase[t]
        w.top[t] = w.top_by_phase[phase] - w.top[t]
        w.bottom[t] = w.bottom_by_phase[phase] - w.bottom[t]


cdef double prediction_error(const Work* w, double shrinkage) noexcept nogil:
    cdef double total = 0, before = 0, error
    cdef Py_ssize_t t
    for t in range(w.n):
        error = w.residual[t] - w.top[t] / (w.bottom[t] + shrinkage) if w.weight[t] > 0 else 0
        total += w.weight[t] * (error - PERSISTENCE * before) ** 2
        before = error
    return total


cdef void fit_season(
    Work* w, double period, bint final, const double* others, double* own, double* profile
) noexcept nogil:
    """Replaces `own`, the log-scale season of one period, given the sum of all in `others`.

    A first round is rough: it serves to take the seasons out of the level, and to find outliers.
    """
    cdef Py_ssize_t t, n = w.n, phases = <Py_ssize_t> ceil(period)
    cdef double decay = pow(CYCLE_DISCOUNT, 1 / fmax(period, 26)), age = 1, squares = 0
    cdef double least = INFINITY, width, shrinkage, error
    cdef double best_width = period / 10 if period >= 20 else 1, best_shrinkage = 0.3
    cdef int smoothing
    for t in range(-w.margin, w.length + w.margin):
        error = (t + w.origin + 0.5) / period
        w.phase[t] = fmin(floor((error - floor(error)) * phases), phases - 1)
    for t in range(n):
        w.first[t] = w.reliability[t] * (w.logs[t] - others[t])
    cycle_sums(w.first, n, period, w.sums, w.top)
    cycle_sums(w.reliability, n, period, w.sums, w.bottom)
    for t in range(n - 1, -1, -1):
        age *= decay
        w.weight[t] = w.reliability[t] * age
        error = w.logs[t] - others[t] - w.top[t] / (w.bottom[t] + 1e-9)
        w.residual[t] = error + own[t]
        squares += w.weight[t] * error * error
    squares = 4 * squares / (vector_sum(w.weight, n) + 1e-300) + 1e-12
    for t in range(n):
        if final:
            w.weight[t] /= 1 + (w.residual[t] - own[t]) ** 2 / squares
        w.first[t], w.second[t] = w.weight[t] * w.residual[t], w.weight[t]

    for smoothing in range(4 if final else 0):
        width = period * (1 << smoothing) / 42 if smoothing else 1
        if smoothing and width < 1.1:
            continue
        sum_other_cycles(w, width, phases)
        for shrinkage in (0.03, 0.3, 1.2, 5.0):
            error = prediction_error(w, shrinkage)
            if error < least:
                least, best_width, best_shrinkage = error, width, shrinkage
    sum_other_cycles(w, best_width, phases)
    for t in range(w.length):
        own[t] = w.top[t] / (w.bottom[t] + best_shrinkage)
    for t in range(phases):
        profile[t] = w.top_by_phase[t] / (w.bottom_by_phase[t] + best_shrinkage)


cdef void remove_added_count(double* logs, Py_ssize_t n, double level) noexcept nogil:
    """From effects on log(count + 1/2) to factors of the count, so a closed day gets near 0."""
    cdef double mean = fmax(level - ADDED_COUNT, 1e-6)
    cdef double least = 0.05 * fmin(mean, ADDED_COUNT)
    cdef Py_ssize_t t
    for t in range(n):
        logs[t] = fmax((mean + ADDED_COUNT) * exp(logs[t]) - ADDED_COUNT, 0) + least
        logs[t] /= mean + least
    vector_log(logs, n)


cdef void estimate_seasons(
    const double* counts, const double* offset, Py_ssize_t n, Py_ssize_t length, Py_ssize_t origin,
    const double* periods, int n_periods, double* work, double* factors, double* profiles
) noexcept nogil:
    cdef Work w
    cdef Py_ssize_t t, used, observed = 0
    cdef double longest = 0, mean_scale = 0, scale, level
    cdef double* own
    cdef int j, round_
    for j in range(n_periods):
        longest = fmax(longest, ceil(periods[j]))
    w.n, w.length, w.origin, w.margin = n, length, origin, <Py_ssize_t> (longest / 5) + 1
    w.span = length + 2 * w.margin
    memset(work, 0, (SEASON_WORK * w.span + n_periods * length) * sizeof(double))
    w.logs, w.reliability = carve(&work, n), carve(&work, n)
    w.weight, w.residual = carve(&work, n), carve(&work, n)
    w.phase = carve(&work, w.span) + w.margin
    w.first, w.second = carve(&work, w.span) + w.margin, carve(&work, w.span) + w.margin
    w.top, w.bottom = carve(&work, w.span) + w.margin, carve(&work, w.span) + w.margin
    w.top_by_phase, w.bottom_by_phase = carve(&work, w.span), carve(&work, w.span)
    w.sums = carve(&work, w.span + 1)

    vector_exp(offset, w.reliability, n)
    for t in range(n):
        if not isnan(counts[t]):
            mean_scale += w.reliability[t]
            observed += 1
    for t in range(n):
        scale = 0 if isnan(counts[t]) else w.reliability[t] * observed / mean_scale
        w.logs[t] = counts[t] / (scale + 1e-9) + ADDED_COUNT if scale > 0 else 1
        w.reliability[t] = scale / (1 + scale)
    vector_log(w.logs, n)

    memset(factors, 0, length * sizeof(double))
    for round_ in range(2):
        used = 0
        for j in range(n_periods):
            own = work + j * length
            fit_season(&w, periods[j], round_, factors, own, profiles + used)
            used += <Py_ssize_t> ceil(periods[j])
            sum_rows(work, n_periods, length, factors)
    for t in range(n):
        w.first[t] = w.logs[t] - factors[t]
    level = exp(vector_dot(w.weight, w.first, n) / (vector_sum(w.weight, n) + 1e-300))
    remove_added_count(work, n_periods * length, level)
    remove_added_count(profiles, used, level)
    sum_rows(work, n_periods, length, factors)


cdef void sum_rows(const double* rows, int count, Py_ssize_t length, double* out) noexcept nogil:
    cdef Py_ssize_t t
    cdef int j
    memset(out, 0, length * sizeof(double))
    for j in range(count):
        for t in range(length):
            out[t] += rows[j * length + t]


cdef void estimate_dispersion(
    const double* counts, const double* offset, Py_ssize_t n, double* work, double* typical,
    double* dispersion
) noexcept nogil:
    cdef double total = 0.5, exposed = 1e-300, observed = 0, weighted = 0.25
    cdef double squares = 0, sizes = 1e-9, pearson = 0, informative = 0
    cdef double rate, added, top, bottom, weight, mean, middle
    cdef Py_ssize_t t, s
    vector_exp(offset, work, n)
    for t in range(n):
        if not isnan(counts[t]):
            total, exposed, observed = total + counts[t], exposed + work[t], observed + 1
    rate = total / exposed
    added = 0.5 * fmin(total / fmax(observed, 1), 1)
    for t in range(n):
        if isnan(counts[t]):
            continue
        # Each count is compared with the mean of its neighbours.
        top, bottom = added, added / rate
        for s in range(max(t - 3, 0), min(t + 4, n)):
            if s != t and not isnan(counts[s]):
                weight = 2.0 / (1 << (s - t if s > t else t - s))
                top, bottom = top + weight * counts[s], bottom + weight * work[s]
        mean = work[t] * top / bottom
        middle = (counts[t] + mean) / 2 + 1e-9
        weighted += mean * counts[t]
        squares, sizes = squares + (counts[t] - mean) ** 2, sizes + middle
        pearson += (counts[t] - mean) ** 2 / middle
        informative += 1 - exp(-2 * middle)
    typical[0] = sqrt(weighted / fmax(observed, 1))
    # The geometric mean of two estimates of the index: one led by large counts, one by all alike.
    middle = sqrt(squares / sizes * pearson / fmax(informative, 1)) / 1.2
    dispersion[0] = fmax(middle - 1, 0.3) / typical[0]


cdef void weigh_counts(
    const double* counts, const double* offset, Py_ssize_t n, double unit, double* work,
    int64_t* weighted, int64_t* levels
) noexcept nogil:
    cdef double total = 0.5, exposed = 1e-300, observed = 0, changes = 0, before = 0, weight, level
    cdef Py_ssize_t t, first = 0
    while first < n and not counts[first] > 0:
        first += 1
    # The first count of a late series is above zero by selection, so it is left out.
    first += first > 0
    vector_exp(offset, work, n)
    for t in range(first, n):
        if not isnan(counts[t]):
            changes += (counts[t] - before) ** 2 if observed else 0
            total, exposed, observed = total + counts[t], exposed + work[t], observed + 1
            before = counts[t]
    weight = 1 / (unit * (fmax(changes / (2 * total), 1) + LEAST_VARIANCE * total / (observed + 1)))
    level = total / exposed * observed / (observed + 1)
    for t in range(n):
        weighted[t] = levels[t] = 0
        if t >= first and not isnan(counts[t]):
            weighted[t] = <int64_t> (weight * counts[t])
            levels[t] = <int64_t> (weight * level * work[t])
