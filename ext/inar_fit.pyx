"""Maximum likelihood, moment and least squares fits of parametric INAR(p) models."""

cimport numpy as cnp
import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, NOT_CONVERGED, OK, TOO_LARGE, interrupted,
    new_watch, raise_if_fatal, reserve,
)
from countinar._ext.count_laws cimport GENPOISSON, NEGBIN, POISSON, ZINB, ZIP, shape_count
from countinar._ext.inar_moments cimport MAX_PERSISTENCE, MomentEstimate, least_squares, yule_walker
from countinar._ext.inar_transitions cimport (
    extra_zeros, free_transitions, log_likelihood_uninflated,
)
from countinar._ext.newton cimport VALUE, Outcome, Problem, maximise, new_problem
from countinar._ext.windows cimport free_windows, tabulate

cnp.import_array()

cdef double LEAST_MEAN = 1e-10
cdef double LARGEST_MEAN = 1e12
cdef double LARGEST_SHAPE = 1e11
cdef double LARGEST_ZERO_PROB = 1 - 1e-9

# Rounding spoils the curvature when millions can survive from one count to the next.
cdef double SURVIVOR_LIMIT = 1e7
# Multiplications in one evaluation of the likelihood.
cdef double WORK_LIMIT = 2e10

MAX_SURVIVORS = SURVIVOR_LIMIT
MAX_WORK = WORK_LIMIT


# A search for the maximum from several starts. Its means leave a law's extra zeros out.
cdef struct Search:
    InarFitter* fitter
    int family
    Py_ssize_t p
    Problem problem
    double* trial
    double* best
    InarOutcome* outcome
    int status
    double first_height  # the log-likelihood at the first start


cdef void free_inar_fitter(InarFitter* fitter) noexcept nogil:
    free_windows(&fitter.table)
    free_transitions(&fitter.transitions)
    free(fitter.scratch.data)
    free(fitter.vectors.data)
    memset(fitter, 0, sizeof(InarFitter))


cdef inline double total(const double* values, Py_ssize_t size) noexcept nogil:
    cdef double result = 0
    cdef Py_ssize_t j
    for j in range(size):
        result += values[j]
    return result


cdef double third_cumulant(
    const int64_t* x, Py_ssize_t n, const double* alpha, Py_ssize_t p, double mean
) noexcept nogil:
    """That of the innovations: the mean cubed residual, less the part that thinning explains."""
    cdef Py_ssize_t t, j, run = 0, complete = 0
    cdef double result = 0, residual
    for t in range(n):
        run = 0 if x[t] == MISSING else run + 1
        if run > p:
            complete += 1
            residual = x[t] - mean
            for j in range(p):
                residual -= alpha[j] * x[t - 1 - j]
                result -= x[t - 1 - j] * alpha[j] * (1 - alpha[j]) * (1 - 2 * alpha[j])
            result += residual * residual * residual
    return result / max(complete, 1)


cdef void match_moments(
    int family, double mean, double variance, double third, double* out
) noexcept nogil:
    """Set out = (mean, shapes) to the law with these cumulants, or the nearest that exists."""
    if mean <= LEAST_MEAN:  # innovations that are always 0 have no spread
        mean, variance = LEAST_MEAN, 0
    out[0] = mean
    cdef double excess = min(max(variance / mean - 1, 0) / mean, LARGEST_SHAPE), second, ratio
    if family == NEGBIN:
        out[1] = excess
    elif family == GENPOISSON:
        out[1] = min(max(variance / mean - 1, 0), LARGEST_SHAPE)
    elif family == ZIP:
        out[1] = min(excess / (1 + excess), LARGEST_ZERO_PROB)
    elif family == ZINB:
        # With k = 1 / size, the factorial moments obey F3 F1 / F2^2 = (1 + 2 k) / (1 + k).
        second = mean * mean * (1 + excess)
        third += 3 * (mean - 1) * variance + mean * (mean - 1) * (mean - 2)
        ratio = third * mean / (second * second)
        out[1] = min(max((ratio - 1) / (2 - ratio), 0), excess) if ratio < 2 else excess
        out[2] = min(1 - (1 + out[1]) / (1 + excess), LARGEST_ZERO_PROB)


cdef inline bint is_zero_prob(int family, Py_ssize_t shape) noexcept nogil:
    return family == ZIP or (family == ZINB and shape == 1)


cdef inline double shape_ceiling(int family, Py_ssize_t shape) noexcept nogil:
    return LARGEST_ZERO_PROB if is_zero_prob(family, shape) else LARGEST_SHAPE


cdef int bounds_reached(int family, Py_ssize_t p, const double* theta) noexcept nogil:
    cdef Py_ssize_t j
    cdef int bounds = AT_UNIT_ROOT if total(theta, p) >= MAX_PERSISTENCE - 1e-12 else 0
    for j in range(p):
        bounds |= ALPHA_AT_ZERO if theta[j] == 0 else 0
    bounds |= MEAN_AT_ZERO if theta[p] <= LEAST_MEAN else 0
    bounds |= AT_CEILING if theta[p] >= LARGEST_MEAN else 0
    for j in range(shape_count(family)):
        bounds |= (FIRST_SHAPE_AT_ZERO << j) if theta[p + 1 + j] == 0 else 0
        bounds |= AT_CEILING if theta[p + 1 + j] >= shape_ceiling(family, j) else 0
    return bounds


cdef bint is_affordable(const Windows* table) noexcept nogil:
    cdef Py_ssize_t v, j, p = table.order
    cdef double work = 0, past, width, squares, trials, rows = (p + 2) * (p + 3) / 2.0
    for v in range(table.n_pasts):
        past = squares = 0
        for j in range(p):
            trials = table.pasts[v * p + j]
            width = min(trials, 12 * sqrt(trials))
            work += width * sqrt(squares)
            past, squares = past + trials, squares + width * width
        if min(past, table.counts[table.first[v + 1] - 1]) > SURVIVOR_LIMIT:
            return False
        work += (sqrt(squares) + 2 * p) * rows * (p + table.first[v + 1] - table.first[v])
    return work <= WORK_LIMIT


cdef int objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* curvature
) noexcept nogil:
    cdef Search* search = <Search*> data
    cdef int status = log_likelihood_uninflated(
        &search.fitter.transitions, &search.fitter.table, search.family, theta, request, value,
        gradient, curvature, search.problem.watch
    )
    if status == OK and search.first_height == INFINITY:
        search.first_height = value[0]
    return status


cdef void climb(Search* search) noexcept nogil:
    """Climb from `search.trial`, and keep the result if it is the best so far."""
    cdef Outcome outcome
    cdef Py_ssize_t j
    if search.status == NO_MEMORY or search.status == INTERRUPTED:
        return
    for j in range(search.problem.size):
        search.trial[j] = min(max(search.trial[j], search.problem.lower[j]), search.problem.upper[j])
    cdef int status = maximise(&search.problem, search.trial, &search.fitter.scratch, &outcome)
    # Of two climbs to the same height, one that converged is the better.
    cdef double margin = 1e-9 if search.status == OK else -1e-9 if status == OK else 0
    if status == NO_MEMORY or status == INTERRUPTED:
        search.status = status
    elif (status == OK or status == NOT_CONVERGED) and outcome.value > search.outcome.llf + margin:
        search.status, search.outcome.llf = status, outcome.value
        search.outcome.gain = max(outcome.gain, 0)
        memcpy(search.best, search.trial, search.problem.size * sizeof(double))


cdef void climb_if_promising(Search* search) noexcept nogil:
    """Pass over a start that lies far lower than the first, given how much that one rose."""
    cdef double height, rise = search.outcome.llf - search.first_height
    if search.status == OK:
        if objective(search, search.trial, VALUE, &height, NULL, NULL) == INTERRUPTED:
            search.status = INTERRUPTED
        elif height < search.first_height - 2 * rise - 12:
            return
    climb(search)


cdef void start_at(
    Search* search, const double* direction, double persistence, double zero_prob
) noexcept nogil:
    """Put in `search.trial` a start whose alpha is along `direction` and has the given sum.

    The innovations get the mean and variance that this alpha leaves unexplained.
    """
    cdef const Windows* table = &search.fitter.table
    cdef Py_ssize_t v, i, j, p = search.p
    cdef double* theta = search.trial
    cdef double length = total(direction, p), mean = 0, squares = 0, level = 0
    cdef double expected, noise, residual
    for j in range(p):
        theta[j] = persistence * (0.95 * direction[j] / length + 0.05 / p if length > 0 else 1.0 / p)
    for v in range(table.n_pasts):
        expected = noise = 0
        for j in range(p):
            expected += theta[j] * table.pasts[v * p + j]
            noise += theta[j] * (1 - theta[j]) * table.pasts[v * p + j]
        for i in range(table.first[v], table.first[v + 1]):
            residual = table.counts[i] - expected
            level += table.weights[i] * table.counts[i]
            mean += table.weights[i] * residual
            squares += table.weights[i] * (residual * residual - noise)
    squares = (squares - mean * mean / table.nobs) / table.nobs
    mean = max(mean, 0.2 * (1 - persistence) * level) / table.nobs
    match_moments(
        NEGBIN if search.family == ZINB else search.family, mean, max(squares, 1.05 * mean), 0,
        theta + p
    )
    if search.family == ZIP:
        theta[p + 1] = min(max(theta[p + 1], 0.02), 0.9) if zero_prob < 0 else zero_prob
    elif search.family == ZINB:
        theta[p + 2] = 0.05 if zero_prob < 0 else zero_prob
        theta[p + 1] = max((1 + theta[p + 1]) * (1 - theta[p + 2]) - 1, 0.05 * theta[p + 1])
    theta[p] /= 1 - extra_zeros(search.family, theta + p + 1)


cdef double steadiness(const Windows* table) noexcept nogil:
    """The alpha that the steps suggest: a Poisson INAR(1) has E (step^2) = 2 mean (1 - alpha).

    Where counts vary less than Poisson ones, the likelihood has a maximum near it, whatever the
    autocorrelations are.
    """
    cdef Py_ssize_t v, i
    cdef double squares = 0, level = 0, last
    for v in range(table.n_pasts):
        last = table.pasts[v * table.order]
        for i in range(table.first[v], table.first[v + 1]):
            squares += table.weights[i] * (table.counts[i] - last) ** 2
            level += table.weights[i] * (table.counts[i] + last)
    return min(1 - squares / level, 0.999) if level > 0 else 0


cdef void climb_from_own_starts(Search* search, const double* alpha) noexcept nogil:
    cdef Py_ssize_t p = search.p, j
    cdef double persistence = min(max(total(alpha, p), 0.02), 0.99), steady
    start_at(search, alpha, persistence, -1)
    climb(search)
    if p:
        steady = steadiness(&search.fitter.table)
        if steady > max(total(search.best, p), persistence) + 0.1:
            start_at(search, alpha, steady, -1)
            climb(search)
    if search.family == POISSON and search.status == OK and search.fitter.table.nobs >= 50:
        return
    # Heavy tails and extra zeros can stand in for thinning, and so give several maxima.
    for j in range(3 if p else 0):
        persistence = 0.02 if j == 0 else 0.5 if j == 1 else 0.9
        if search.status != OK or fabs(persistence - total(search.best, p)) > 0.15:
            start_at(search, alpha, persistence, -1)
            climb_if_promising(search)
    if search.family == ZIP or search.family == ZINB:
        for j in range(3 if p else 1):
            start_at(search, alpha, 0.1 + 0.4 * j, 0.5)
            climb_if_promising(search)
        # Try the other side of the bound on zero_prob, which often parts two maxima.
        persistence = min(total(search.best, p), 0.99)
        if search.best[search.problem.size - 1] > 0:
            start_at(search, alpha, persistence, 0)
        else:
            start_at(search, alpha, 0.3 + 0.7 * persistence, 0.25)
        climb_if_promising(search)


cdef int maximise_likelihood(
    InarFitter* fitter, const InarEstimator* estimator, double* theta, InarOutcome* outcome,
    Watch* watch
) noexcept nogil:
    """On entry theta starts with the Yule-Walker alpha."""
    cdef Py_ssize_t j, p = estimator.p, size = p + 1 + shape_count(estimator.family)
    cdef double* lower = <double*> reserve(&fitter.vectors, 5 * size, sizeof(double))
    if lower == NULL:
        return NO_MEMORY
    cdef double* upper = lower + size
    cdef double* row = upper + size
    cdef double* alpha = row + size
    cdef double limit = MAX_PERSISTENCE
    for j in range(size):
        lower[j], row[j], alpha[j] = 0, j < p, theta[j] if j < p else 0
        upper[j] = limit if j < p else shape_ceiling(estimator.family, j - p - 1)
        if j > p and estimator.keep_shape:
            lower[j] = upper[j] = estimator.start[j]
    lower[p], upper[p] = LEAST_MEAN, LARGEST_MEAN

    cdef Search search
    search.fitter, search.family, search.p = fitter, estimator.family, p
    search.trial, search.best, search.outcome = alpha + size, theta, outcome
    search.status, outcome.llf, outcome.gain = DEGENERATE, -INFINITY, INFINITY
    search.first_height = INFINITY
    search.problem = new_problem(objective, &search, size, lower, upper)
    search.problem.watch = watch
    if p > 1:
        search.problem.n_rows, search.problem.rows, search.problem.limits = 1, row, &limit
    if not estimator.keep_shape:
        climb_from_own_starts(&search, alpha)
    if estimator.start != NULL:
        memcpy(search.trial, estimator.start, size * sizeof(double))
        search.trial[p] /= 1 - extra_zeros(search.family, search.trial + p + 1)
        climb(&search)
    theta[p] = max(theta[p] * (1 - extra_zeros(search.family, theta + p + 1)), LEAST_MEAN)
    return search.status


cdef int fit_inar(
    InarFitter* fitter, const InarEstimator* estimator, const int64_t* x, Py_ssize_t n,
    double* theta, InarOutcome* outcome, Watch* watch
) noexcept nogil:
    cdef Py_ssize_t p = estimator.p
    cdef MomentEstimate moments
    cdef double third = 0
    cdef int status
    outcome.llf, outcome.gain, outcome.bounds = -INFINITY, INFINITY, 0
    memset(theta, 0, (p + 1 + shape_count(estimator.family)) * sizeof(double))
    if n <= p:
        return DEGENERATE
    if estimator.method == INAR_CLS:
        status = least_squares(x, n, p, &fitter.scratch, theta, &moments)
    else:
        status = yule_walker(x, n, p, &fitter.scratch, theta, &moments)
    if status != OK:
        return status
    if interrupted(watch, 5.0 * n * (p + 1)):
        return INTERRUPTED

    if estimator.method == INAR_ML:
        status = tabulate(&fitter.table, x, n, p)
        if status != OK:
            return status
        if not is_affordable(&fitter.table):
            return TOO_LARGE
        status = maximise_likelihood(fitter, estimator, theta, outcome, watch)
    else:
        if estimator.family == ZINB:
            third = third_cumulant(x, n, theta, p, moments.innovation_mean)
        match_moments(
            estimator.family, moments.innovation_mean, moments.innovation_variance, third, theta + p
        )
    outcome.bounds = bounds_reached(estimator.family, p, theta)
    return status


def fit_series(
    cnp.ndarray x, Py_ssize_t p, int family, int method, cnp.ndarray start=None,
    bint keep_shape=False
):
    """Fit contiguous int64 counts; return (theta, status, bounds, llf, gain)."""
    cdef cnp.npy_intp size = p + 1 + shape_count(family), n = cnp.PyArray_SIZE(x)
    cdef cnp.ndarray theta = cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT64, 0)
    cdef const int64_t* counts = <const int64_t*> cnp.PyArray_DATA(x)
    cdef double* out = <double*> cnp.PyArray_DATA(theta)
    cdef InarEstimator estimator = InarEstimator(family, p, method, NULL, False)
    cdef Watch watch = new_watch()
    cdef InarFitter fitter
    cdef InarOutcome outcome
    cdef int status
    if start is not None:
        estimator.start, estimator.keep_shape = <const double*> cnp.PyArray_DATA(start), keep_shape
    with nogil:
        memset(&fitter, 0, sizeof(InarFitter))
        status = fit_inar(&fitter, &estimator, counts, n, out, &outcome, &watch)
        free_inar_fitter(&fitter)
    return theta, raise_if_fatal(status), outcome.bounds, outcome.llf, outcome.gain


def fit_rows(const int64_t[:, ::1] paths, Py_ssize_t p, int family, int method):
    """Fit each row; return a row of theta and a status for each."""
    thetas = np.zeros((paths.shape[0], p + 1 + shape_count(family)))
    statuses = np.empty(paths.shape[0], dtype=np.int64)
    cdef double[:, ::1] theta = thetas
    cdef int64_t[::1] status_of = statuses
    cdef InarEstimator estimator = InarEstimator(family, p, method, NULL, False)
    cdef Watch watch = new_watch()
    cdef InarFitter fitter
    cdef InarOutcome outcome
    cdef Py_ssize_t i
    cdef int status = OK
    with nogil:
        memset(&fitter, 0, sizeof(InarFitter))
        for i in range(paths.shape[0]):
            status = status_of[i] = fit_inar(
                &fitter, &estimator, &paths[i, 0], paths.shape[1], &theta[i, 0], &outcome, &watch
            )
            if status == NO_MEMORY or status == INTERRUPTED:
                break
        free_inar_fitter(&fitter)
    raise_if_fatal(status)
    return thetas, statuses
