"""Maximum likelihood, moment and least squares fits of parametric INAR(p) models."""

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NOT_CONVERGED, OK, TOO_LARGE, interrupted, is_fatal,
)
from countinar._ext.base.transition_counts cimport (
    TransitionCounts, count_transitions, free_transition_counts,
)
from countinar._ext.laws.table cimport (
    GEOMETRIC, NEGBIN, NO_BASE, ZINB, ZIP, LawKernel, law_kernel, shape_count,
)
from countinar._ext.models.inar.moments cimport (
    MAX_PERSISTENCE, MomentEstimate, least_squares, yule_walker,
)
from countinar._ext.models.inar.ranges cimport LARGEST_MEAN, LEAST_MEAN, match_moments, total
from countinar._ext.models.inar.search cimport maximise_likelihood
from countinar._ext.models.inar.transitions cimport free_transitions
from countinar._ext.models.inar.types cimport (
    ALPHA_AT_ZERO, AT_CEILING, AT_UNIT_ROOT, FIRST_SHAPE_AT_ZERO, INAR_CLS, INAR_ML, MEAN_AT_ZERO,
)

cdef enum:
    MAX_THETA = 103  # the highest order, the mean and two shapes
    VERY_SHORT_SERIES = 25


cdef void free_inar_fitter(InarFitter* fitter) noexcept nogil:
    free_transition_counts(&fitter.table)
    free_transitions(&fitter.transitions)
    free(fitter.scratch.data)
    free(fitter.vectors.data)
    memset(fitter, 0, sizeof(InarFitter))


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


cdef int bounds_reached(int family, Py_ssize_t p, const double* theta) noexcept nogil:
    cdef Py_ssize_t j
    cdef const LawKernel* kernel = law_kernel(family)
    cdef bint nested
    cdef int bounds = AT_UNIT_ROOT if total(theta, p) >= MAX_PERSISTENCE - 1e-12 else 0
    for j in range(p):
        bounds |= ALPHA_AT_ZERO if theta[j] == 0 else 0
    bounds |= MEAN_AT_ZERO if theta[p] <= LEAST_MEAN else 0
    bounds |= AT_CEILING if theta[p] >= LARGEST_MEAN else 0
    for j in range(kernel.n_shapes):
        if not kernel.lower[j] < theta[p + 1 + j] < kernel.upper[j]:
            nested = theta[p + 1 + j] == kernel.nested[j]
            bounds |= (FIRST_SHAPE_AT_ZERO << j) if nested else AT_CEILING
    return bounds


cdef bint is_affordable(const TransitionCounts* table) noexcept nogil:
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


cdef int restart_from_nested(
    InarFitter* fitter, const InarEstimator* estimator, int family, const int64_t* x, Py_ssize_t n,
    int status, double* theta, InarOutcome* outcome, Interrupt* interrupt
) noexcept nogil:
    """Fit a family that is nested in the estimator's, and search again from there if it is better.

    `status`, `theta` and `outcome` are those of the search so far.
    """
    cdef Py_ssize_t p = estimator.p, last = p + shape_count(estimator.family)
    cdef double start[MAX_THETA]
    cdef InarEstimator other = estimator[0]
    cdef InarOutcome nested
    if status > NOT_CONVERGED or last >= MAX_THETA:
        return status
    other.family, other.start = family, NULL
    cdef int nested_status = fit_inar(fitter, &other, x, n, start, &nested, interrupt)
    if is_fatal(nested_status):
        return nested_status
    if nested_status > NOT_CONVERGED or nested.llf <= outcome.llf + 1e-7:
        return status
    if family == ZIP:
        start[last], start[p + 1] = start[p + 1], 0
    else:
        start[last] = 1 if estimator.family == NEGBIN else 0  # a size of 1, or no extra zeros
    other.family, other.start = estimator.family, start
    memcpy(theta, start, p * sizeof(double))
    return maximise_likelihood(fitter, &other, theta, outcome, interrupt)


cdef int fit_inar(
    InarFitter* fitter, const InarEstimator* estimator, const int64_t* x, Py_ssize_t n,
    double* theta, InarOutcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t p = estimator.p
    cdef MomentEstimate moments
    cdef double third = 0
    cdef int status, i
    cdef int[2] nested = [law_kernel(estimator.family).base, NO_BASE]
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
    if interrupted(interrupt, 5.0 * n * (p + 1)):
        return INTERRUPTED

    if estimator.method == INAR_ML:
        status = count_transitions(&fitter.table, x, n, p)
        if status != OK:
            return status
        if not is_affordable(&fitter.table):
            return TOO_LARGE
        status = maximise_likelihood(fitter, estimator, theta, outcome, interrupt)
        # The nested families whose maxima the search's own starts can miss.
        if estimator.family == ZINB:
            nested[1] = ZIP
        elif estimator.family == NEGBIN and fitter.table.nobs < VERY_SHORT_SERIES:
            nested[1] = GEOMETRIC
        for i in range(2):
            if nested[i] != NO_BASE and not estimator.keep_shape:
                status = restart_from_nested(
                    fitter, estimator, nested[i], x, n, status, theta, outcome, interrupt
                )
    else:
        if shape_count(estimator.family) == 2:
            third = third_cumulant(x, n, theta, p, moments.innovation_mean)
        match_moments(
            estimator.family, moments.innovation_mean, moments.innovation_variance, third, theta + p
        )
    outcome.bounds = bounds_reached(estimator.family, p, theta)
    return status
