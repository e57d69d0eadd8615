"""Newton climbs on a parametric INAR likelihood, from the starts where its maxima tend to lie."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, NOT_CONVERGED, OK, is_fatal, reserve,
)
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.laws.table cimport NEGBIN, POISSON, ZINB, ZIP, Law, law_log_pmf, shape_count
from countinar._ext.models.inar.moments cimport MAX_PERSISTENCE
from countinar._ext.models.inar.ranges cimport (
    LARGEST_MEAN, LEAST_MEAN, match_moments, shape_ceiling, total,
)
from countinar._ext.models.inar.transitions cimport extra_zeros, log_likelihood_uninflated
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem

cdef enum:
    SHORT_SERIES = 50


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


cdef int objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef Search* search = <Search*> data
    cdef int status = log_likelihood_uninflated(
        &search.fitter.transitions, &search.fitter.table, search.family, theta, request, value,
        gradient, neg_hessian, search.problem.interrupt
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
        search.trial[j] = max(search.trial[j], search.problem.lower[j])
        search.trial[j] = min(search.trial[j], search.problem.upper[j])
    cdef int status = maximise(&search.problem, search.trial, &search.fitter.scratch, &outcome)
    # Of two climbs to the same height, one that converged is the better.
    cdef double margin = 1e-9 if search.status == OK else -1e-9 if status == OK else 0
    if is_fatal(status):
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
    cdef const TransitionCounts* table = &search.fitter.table
    cdef Py_ssize_t v, i, j, p = search.p
    cdef double* theta = search.trial
    cdef double length = total(direction, p), mean = 0, squares = 0, level = 0
    cdef double expected, noise, residual
    for j in range(p):
        theta[j] = 0.95 * direction[j] / length + 0.05 / p if length > 0 else 1.0 / p
        theta[j] *= persistence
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


cdef double steadiness(const TransitionCounts* table) noexcept nogil:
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
    cdef bint long_enough = search.fitter.table.nobs >= SHORT_SERIES
    if search.family == POISSON and search.status == OK and long_enough:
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


cdef void climb_from_each_lag(Search* search, double* direction) noexcept nogil:
    """A very short series can have a maximum for each lag that might carry the dependence."""
    cdef Py_ssize_t j, lag
    for lag in range(search.p):
        for j in range(search.p):
            direction[j] = j == lag
        start_at(search, direction, 0.95, -1)
        climb_if_promising(search)


cdef void settle_without_innovations(Search* search) noexcept nogil:
    """Many shapes make every innovation 0. Report the plainest of them: a mean of 0."""
    cdef Py_ssize_t j, p = search.p, n_shapes = shape_count(search.family)
    cdef const double* shapes = search.best + p + 1
    cdef double height, mean = search.best[p] * (1 - extra_zeros(search.family, shapes))
    cdef Law law
    law.family, law.shape[0], law.shape[1] = search.family, shapes[0], shapes[n_shapes - 1]
    if search.status > NOT_CONVERGED or law_log_pmf(&law, mean, 0) < -1e-6:
        return
    for j in range(search.problem.size):
        search.trial[j] = search.best[j] if j < p else LEAST_MEAN if j == p else 0
    if objective(search, search.trial, VALUE, &height, NULL, NULL) == OK:
        if height > search.outcome.llf - 1e-7 - LEAST_MEAN * search.fitter.table.nobs:
            search.outcome.llf = height
            memcpy(search.best, search.trial, search.problem.size * sizeof(double))


cdef int maximise_likelihood(
    InarFitter* fitter, const InarEstimator* estimator, double* theta, InarOutcome* outcome,
    Interrupt* interrupt
) noexcept nogil:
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
    search.problem.interrupt = interrupt
    if p > 1:
        search.problem.n_rows, search.problem.rows, search.problem.limits = 1, row, &limit
    if not estimator.keep_shape:
        climb_from_own_starts(&search, alpha)
        if 1 < p <= 6 and fitter.table.nobs < SHORT_SERIES:
            climb_from_each_lag(&search, alpha)
    if estimator.start != NULL:
        memcpy(search.trial, estimator.start, size * sizeof(double))
        search.trial[p] /= 1 - extra_zeros(search.family, search.trial + p + 1)
        climb(&search)
    if size > p + 1 and not estimator.keep_shape:
        settle_without_innovations(&search)
    theta[p] = max(theta[p] * (1 - extra_zeros(search.family, theta + p + 1)), LEAST_MEAN)
    return search.status
