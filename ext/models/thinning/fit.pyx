"""Conditional maximum likelihood for the thinning models: maximise sum_t log P(x_t | x_(t-1)).

Newton's method runs in (log mean, log dispersion, -log(1 - rho)), from the sample moments. Near a
unit root the data fix only mean (1 - rho), and on these scales that ridge is straight.
"""

from libc.math cimport INFINITY, exp, expm1, log, log1p
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, NOT_CONVERGED, OK, TOO_LARGE, Buffer, Interrupt,
    interrupted, is_fatal, reserve,
)
from countinar._ext.base.dual cimport (
    Dual, add, add_outer, compose, constant, unpack_for_search, unpack_triangle, variable,
)
from countinar._ext.base.pair_moments cimport PairMoments, pair_moments
from countinar._ext.base.transition_counts cimport (
    TransitionCounts, count_transitions, free_transition_counts, init_transition_counts,
)
from countinar._ext.models.thinning.transitions cimport (
    GP_QINAR, MAX_THINNING_COUNT, NB_RCINAR, fill_factors, log_transition,
)
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem


cdef void init_thinning(ThinningWork* work, int kind, Interrupt* interrupt) noexcept nogil:
    work.kind, work.interrupt = kind, interrupt
    work.factors.storage = work.wanted = work.scratch = Buffer(NULL, 0)
    init_transition_counts(&work.windows)


cdef void free_thinning(ThinningWork* work) noexcept nogil:
    free_transition_counts(&work.windows)
    free(work.factors.storage.data)
    free(work.wanted.data)
    free(work.scratch.data)


cdef int likelihood(
    ThinningWork* work, Dual mean, Dual excess, Dual rho, bint derivatives, Dual* total,
    double* score_products
) noexcept nogil:
    """`score_products`, unless NULL, gains the lower triangle of the scores' outer products."""
    cdef const TransitionCounts* table = &work.windows
    cdef Py_ssize_t past, window
    cdef Dual term
    cdef int status = fill_factors(&work.factors, work.kind, mean, excess, rho, table.largest)
    total[0] = constant(0)
    for past in range(table.n_pasts if status == OK else 0):
        for window in range(table.first[past], table.first[past + 1]):
            term = log_transition(
                &work.factors, table.pasts[past], table.counts[window], derivatives
            )
            total[0] = add(total[0], table.weights[window], term)
            if score_products != NULL:
                add_outer(score_products, table.weights[window], term.gradient, term.gradient)
            if interrupted(work.interrupt, 50 + 10 * min(table.pasts[past], table.counts[window])):
                return INTERRUPTED
    return status


cdef int objective(
    void* data, const double* point, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef double mean = exp(point[0]), excess = expm1(point[1]), renewal = exp(-point[2])
    cdef Dual total
    cdef int status = likelihood(
        <ThinningWork*> data, compose(mean, mean, mean, variable(0, 0)),
        compose(excess, 1 + excess, 1 + excess, variable(0, 1)),
        compose(-expm1(-point[2]), renewal, -renewal, variable(0, 2)), request != VALUE, &total,
        NULL
    )
    value[0] = total.value
    if request != VALUE:
        unpack_for_search(&total, gradient, neg_hessian)
    return status


cdef int flag_needed_counts(ThinningWork* work) noexcept nogil:
    """Mark the factors that some transition reads. An outlier leaves most of them unread."""
    cdef const TransitionCounts* table = &work.windows
    cdef Py_ssize_t past, window, span
    cdef char* wanted = <char*> reserve(&work.wanted, table.largest + 1, 1)
    if wanted == NULL:
        return NO_MEMORY
    memset(wanted, 0, table.largest + 1)
    for past in range(table.n_pasts):
        for window in range(table.first[past], table.first[past + 1]):
            span = min(table.pasts[past], table.counts[window]) + 1
            memset(wanted, 1, span)
            memset(wanted + table.pasts[past] + 1 - span, 1, span)
            memset(wanted + table.counts[window] + 1 - span, 1, span)
    work.factors.wanted = wanted
    return OK


cdef int load_series(ThinningWork* work, const int64_t* x, Py_ssize_t n) noexcept nogil:
    cdef TransitionCounts* table = &work.windows
    cdef Py_ssize_t past, window
    cdef double terms = 0
    cdef int status = count_transitions(table, x, n, 1)
    if status != OK:
        return status
    for past in range(table.n_pasts):
        for window in range(table.first[past], table.first[past + 1]):
            terms += min(table.pasts[past], table.counts[window])
    if table.largest > MAX_THINNING_COUNT or terms > GREATEST_WORK:
        return TOO_LARGE
    return flag_needed_counts(work)


cdef bint moment_start(const TransitionCounts* table, double* point) noexcept nogil:
    """The moments of the pairs, as a point of the search; False if they do not vary."""
    cdef PairMoments moments = pair_moments(table)
    point[0] = log(moments.mean)
    point[1] = log1p(max(moments.variance / moments.mean - 1, 0.01))
    point[2] = -log1p(-min(max(moments.covariance / moments.variance, 0.02), 0.98))
    return moments.variance > 0


cdef int fit_thinning(
    ThinningWork* work, const int64_t* x, Py_ssize_t n, double* theta, double* loglik
) noexcept nogil:
    cdef double[3] lower = [log(LEAST_MEAN), 0, LEAST_RHO]
    cdef double[3] upper = [log(GREATEST_SCALE), log(GREATEST_SCALE), -log1p(-GREATEST_RHO)]
    cdef double[4] other_rhos = [0.02, 0.5, 0.9, 0.7]
    cdef double[3] start, point, best
    cdef Problem problem = new_problem(objective, work, 3, lower, upper)
    cdef Outcome outcome
    cdef double margin, value
    cdef bint settled = False
    cdef Dual total
    cdef int attempt, result = DEGENERATE, status = load_series(work, x, n)
    if status != OK:
        return status
    if not moment_start(&work.windows, start):
        return DEGENERATE
    problem.interrupt, problem.work = work.interrupt, 500. * work.windows.largest
    loglik[0] = -INFINITY
    for attempt in range(5 if work.kind == NB_RCINAR or work.kind == GP_QINAR else 4):
        point = start
        if attempt:
            point[2] = -log1p(-other_rhos[attempt - 1])
        if attempt == 4:
            # At a high dispersion these two thinnings keep all or nothing, so repeated counts make
            # a second maximum there. One evaluation shows whether it is within reach.
            point[1] = min(point[1] + log(10), upper[1])
            status = objective(work, point, VALUE, &value, NULL, NULL)
            if status != OK:
                return status
            if value < loglik[0] - 10 - 0.1 * work.windows.nobs:
                break
        elif settled:
            continue
        status = maximise(&problem, point, &work.scratch, &outcome)
        if is_fatal(status):
            return status
        margin = 1e-8 if result == OK else -1e-8  # between equals, prefer a checked optimum
        if status <= NOT_CONVERGED and outcome.value > loglik[0] + margin:
            best, result, loglik[0] = point, status, outcome.value
        # Other maxima turn up in short series, and when the first lies far from the moments.
        if attempt == 0 and status == OK and work.windows.nobs >= 50 and point[1] > 0 and (
            point[2] > LEAST_RHO and -0.25 < point[2] - start[2] < 0.25
            and -0.3 < point[1] - start[1] < 0.3
        ):
            settled = True
    if result == DEGENERATE:
        return result
    theta[0], theta[1] = min(exp(best[0]), GREATEST_SCALE), expm1(best[1])
    theta[2] = GREATEST_RHO if best[2] == upper[2] else -expm1(-best[2])
    if best[2] == lower[2]:
        theta[2] = 0
        status = likelihood(
            work, constant(theta[0]), constant(theta[1]), constant(0), False, &total, NULL
        )
        loglik[0] = total.value
        return result if status == OK else status
    return result


cdef int evaluate_thinning(
    ThinningWork* work, const int64_t* x, Py_ssize_t n, const double* theta, bint derivatives,
    double* loglik, double* gradient, double* neg_hessian, double* score_products
) noexcept nogil:
    cdef Dual mean = variable(theta[0], 0), excess = variable(theta[1], 1)
    cdef Dual rho = variable(max(theta[2], LEAST_RHO if derivatives else 0), 2)
    cdef Dual total = constant(0)
    cdef double[6] products = [0, 0, 0, 0, 0, 0]
    cdef int status = load_series(work, x, n)
    if status == OK:
        status = likelihood(work, mean, excess, rho, derivatives, &total, products)
    loglik[0] = total.value
    unpack_for_search(&total, gradient, neg_hessian)
    unpack_triangle(products, 1, score_products)
    return status
