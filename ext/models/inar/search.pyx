"""Conditional maximum likelihood for INAR(p) (Du and Li 1991), by Newton's method.

The likelihood can have several maxima, since dispersed innovations can stand in for thinning. So
the search runs from several values of alpha, each with the innovations that match the residuals.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, NOT_CONVERGED, OK, is_fatal, reserve,
)
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.laws.table cimport (
    NO_BASE, Law, LawKernel, extra_zeros, law_kernel, law_log_pmf, read_law, shape_count,
)
from countinar._ext.models.inar.moments cimport MAX_PERSISTENCE
from countinar._ext.models.inar.ranges cimport (
    LARGEST_MEAN, LEAST_MEAN, match_moments, shape_ceiling, shape_floor, total,
)
from countinar._ext.models.inar.transitions cimport log_likelihood_uninflated
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem

cdef enum:
    SHORT_SERIES = 50
    # A start is passed over if its log-likelihood would have to rise by more than RISE_FACTOR
    # times what was gained from the first start, plus RISE_MARGIN, to beat the best. All starts
    # match the same moments, so searches from them rise by like amounts. The margin is for a first
    # start that was nearly the maximum: it is half the 99.997% point of chi-square with 3 degrees
    # of freedom. The rule is a heuristic, which only saves time.
    RISE_FACTOR = 3
    RISE_MARGIN = 12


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
    double first_loglike  # the log-likelihood at the first start


cdef int objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef Search* search = <Search*> data
    cdef int status = log_likelihood_uninflated(
        &search.fitter.transitions, &search.fitter.table, search.family, theta, request, value,
        gradient, neg_hessian, search.problem.interrupt
    )
    if status == OK and search.first_loglike == INFINITY:
        search.first_loglike = value[0]
    return status


cdef void search_from_trial(Search* search) noexcept nogil:
    """Search from `search.trial`, and keep the result if it is the best so far."""
    cdef Outcome outcome
    cdef Py_ssize_t j
    if is_fatal(search.status):
        return
    for j in range(search.problem.size):
        search.trial[j] = max(search.trial[j], search.problem.lower[j])
        search.trial[j] = min(search.trial[j], search.problem.upper[j])
    cdef int status = maximise(&search.problem, search.trial, &search.fitter.scratch, &outcome)
    # Of two searches that end equally high, one that converged is the better.
    cdef double margin = 1e-9 if search.status == OK else -1e-9 if status == OK else 0
    if is_fatal(status):
        search.status = status
    elif (status == OK or status == NOT_CONVERGED) and outcome.value > search.outcome.llf + margin:
        search.status, search.outcome.llf = status, outcome.value
        search.outcome.gain = max(outcome.gain, 0)
        memcpy(search.best, search.trial, search.problem.size * sizeof(double))


cdef void search_if_promising(Search* search) noexcept nogil:
    """Search from `search.trial`, unless it lies too low to catch up with the best."""
    cdef double loglike, rise = search.outcome.llf - search.first_loglike
    if search.status == OK:
        if objective(search, search.trial, VALUE, &loglike, NULL, NULL) == INTERRUPTED:
            search.status = INTERRUPTED
        elif search.outcome.llf - loglike > <int> RISE_FACTOR * rise + <int> RISE_MARGIN:
            return
    search_from_trial(search)


cdef void start_innovations(
    int family, double mean, double variance, double zero_prob, double* out
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(family)
    cdef bint can_be_narrow = kernel.lower[0] < kernel.nested[0] < kernel.upper[0]
    variance = max(variance, (0.1 if can_be_narrow else 1.05) * mean)
    if kernel.base == NO_BASE or kernel.n_shapes == 1:
        match_moments(family, mean, variance, NAN, out)
        if kernel.base != NO_BASE:
            out[1] = min(max(out[1], 0.02), 0.9) if zero_prob < 0 else zero_prob
            out[0] /= 1 - out[1]
        return
    # The base takes the variance that the zeros leave, but at least a twentieth of the excess.
    out[2] = 0.05 if zero_prob < 0 else zero_prob
    cdef double boost = 1 / (1 - out[2]), base_mean = mean * boost
    cdef double least = base_mean + 0.05 * (variance - mean) * boost * boost
    variance = variance * boost - out[2] * base_mean * base_mean
    match_moments(kernel.base, base_mean, max(variance, least), NAN, out)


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
    start_innovations(search.family, mean, squares, zero_prob, theta + p)


cdef double alpha_from_differences(const TransitionCounts* table) noexcept nogil:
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


cdef void search_from_own_starts(Search* search, const double* alpha) noexcept nogil:
    cdef Py_ssize_t p = search.p, j
    cdef double persistence = min(max(total(alpha, p), 0.02), 0.99), suggested
    start_at(search, alpha, persistence, -1)
    search_from_trial(search)
    if p:
        suggested = alpha_from_differences(&search.fitter.table)
        if suggested > max(total(search.best, p), persistence) + 0.1:
            start_at(search, alpha, suggested, -1)
            search_from_trial(search)
    cdef bint long_enough = search.fitter.table.nobs >= SHORT_SERIES
    cdef const LawKernel* kernel = law_kernel(search.family)
    if kernel.is_poisson and search.status == OK and long_enough:
        return
    # Heavy tails and extra zeros can stand in for thinning, and so give several maxima.
    for j in range(3 if p else 0):
        persistence = 0.02 if j == 0 else 0.5 if j == 1 else 0.9
        if search.status != OK or fabs(persistence - total(search.best, p)) > 0.15:
            start_at(search, alpha, persistence, -1)
            search_if_promising(search)
    if kernel.base != NO_BASE:
        for j in range(3 if p else 1):
            start_at(search, alpha, 0.1 + 0.4 * j, 0.5)
            search_if_promising(search)
        # Try the other side of the bound on zero_prob, which often parts two maxima.
        persistence = min(total(search.best, p), 0.99)
        if search.best[search.problem.size - 1] > 0:
            start_at(search, alpha, persistence, 0)
        else:
            start_at(search, alpha, 0.3 + 0.7 * persistence, 0.25)
        search_if_promising(search)


cdef void search_from_each_lag(Search* search, double* direction) noexcept nogil:
    """A very short series can have a maximum for each lag that might carry the dependence."""
    cdef Py_ssize_t j, lag
    for lag in range(search.p):
        for j in range(search.p):
            direction[j] = j == lag
        start_at(search, direction, 0.95, -1)
        search_if_promising(search)


cdef void settle_without_innovations(Search* search) noexcept nogil:
    """Many shapes make every innovation 0. Report the plainest of them: a mean of 0."""
    cdef Py_ssize_t j, p = search.p
    cdef const double* nested = law_kernel(search.family).nested
    cdef const double* shapes = search.best + p + 1
    cdef double loglike, mean = search.best[p] * (1 - extra_zeros(search.family, shapes))
    cdef Law law = read_law(search.family, shapes)
    if search.status > NOT_CONVERGED or law_log_pmf(&law, mean, 0) < -1e-6:
        return
    for j in range(search.problem.size):
        search.trial[j] = search.best[j] if j < p else LEAST_MEAN if j == p else nested[j - p - 1]
    if objective(search, search.trial, VALUE, &loglike, NULL, NULL) == OK:
        if loglike > search.outcome.llf - 1e-7 - LEAST_MEAN * search.fitter.table.nobs:
            search.outcome.llf = loglike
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
        row[j], alpha[j] = j < p, theta[j] if j < p else 0
        lower[j] = 0 if j <= p else shape_floor(estimator.family, j - p - 1)
        upper[j] = limit if j <= p else shape_ceiling(estimator.family, j - p - 1)
        if j > p and estimator.keep_shape:
            lower[j] = upper[j] = estimator.start[j]
    lower[p], upper[p] = LEAST_MEAN, LARGEST_MEAN

    cdef Search search
    search.fitter, search.family, search.p = fitter, estimator.family, p
    search.trial, search.best, search.outcome = alpha + size, theta, outcome
    search.status, outcome.llf, outcome.gain = DEGENERATE, -INFINITY, INFINITY
    search.first_loglike = INFINITY
    search.problem = new_problem(objective, &search, size, lower, upper)
    search.problem.interrupt = interrupt
    if p > 1:
        search.problem.n_rows, search.problem.rows, search.problem.limits = 1, row, &limit
    if not estimator.keep_shape:
        search_from_own_starts(&search, alpha)
        if 1 < p <= 6 and fitter.table.nobs < SHORT_SERIES:
            search_from_each_lag(&search, alpha)
    if estimator.start != NULL:
        memcpy(search.trial, estimator.start, size * sizeof(double))
        search.trial[p] /= 1 - extra_zeros(search.family, search.trial + p + 1)
        search_from_trial(&search)
    if size > p + 1 and not estimator.keep_shape:
        settle_without_innovations(&search)
    theta[p] = max(theta[p] * (1 - extra_zeros(search.family, theta + p + 1)), LEAST_MEAN)
    return search.status
