"""Maximum likelihood fits of Joe's chains.

The search runs in eta and the marginal mean. It takes fewer steps there, and the likelihood stays
smooth as the alphas' sum nears 1.
"""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport MISSING, NO_MEMORY, NOT_CONVERGED, OK, TOO_LARGE, reserve
from countinar._ext.laws.table cimport POISSON
from countinar._ext.models.convolution.transitions cimport (
    convolution_windows, marginal_windows, transition_work,
)
from countinar._ext.models.inar.fit cimport WORK_LIMIT
from countinar._ext.models.inar.ranges cimport total
from countinar._ext.models.inar.transitions cimport free_transitions
from countinar._ext.models.inar_regression.likelihood cimport (
    LOG_MEAN, Chain, count_parameters, inar_windows, is_constant,
)
from countinar._ext.models.inar_regression.search cimport (
    Residuals, Rules, evaluate_regression, free_regression_fitter, maximise_regression,
)
from countinar._ext.optimize.newton cimport VALUE

cdef extern from *:
    """
    static const double ETA_RANGE[2] = {0, 1 - 1e-5}, CONSTRAINTS[6] = {1, 1, 1, 2, 0, 1};
    static const double FURTHER_STARTS[2][4][3] = {
        {{0.02}, {0.5}, {0.9}, {0.99}},
        {{0.02, 0.02, 0.02}, {0.02, 0.02, 0.7}, {0.4, 0.1, 0.02}, {0.05, 0.7, 0.02}},
    };
    """
    const double ETA_RANGE[2]
    const double CONSTRAINTS[6]
    const double FURTHER_STARTS[2][4][3]  # by order


cdef void free_convolution_fitter(ConvolutionFitter* fitter) noexcept nogil:
    free_regression_fitter(&fitter.search)
    free_transitions(&fitter.thinning)
    free(fitter.tables.data)
    free(fitter.vector.data)
    memset(fitter, 0, sizeof(ConvolutionFitter))


cdef int start_convolution(
    const Chain* chain, const Residuals* residuals, int index, const double* best, double* local
) noexcept nogil:
    """A Start. The first matches the autocorrelations a1 + a3 and a2 + a3, and the dispersion."""
    cdef double first = min(max(residuals.acf[1], 0.02), 0.95), second, both, distance = 0
    cdef Py_ssize_t j, k = chain.n_alphas
    if chain.n_shapes:
        local[k + 1] = min(1 - 1 / sqrt(max(residuals.dispersion, 1.05)), 0.99)
    if index == 0 and chain.p == 1:
        local[0] = first
    elif index == 0:
        second = min(max(residuals.acf[2], 0.02, 2 * first - 0.98), 0.95)
        both = min(first, second)
        both = 0.5 * (both + max(2 * first - 1, first + second - 1, 0))
        local[0], local[1], local[2] = first - both, second - both, both
    elif index > 4 or (residuals.nobs >= 60 and residuals.dispersion > 0.8):
        return -1
    else:
        for j in range(k):
            local[j] = FURTHER_STARTS[chain.p - 1][index - 1][j]
            distance += fabs(local[j] - best[j])
        return distance > 0.15
    return 1


cdef int open_chain(
    Chain* chain, ConvolutionFitter* fitter, const Design* design, Py_ssize_t p, int family
) noexcept nogil:
    """The Poisson chain of order 1 is INAR(1), whose kernels are quicker."""
    cdef Py_ssize_t t, run = 0
    cdef int64_t largest = 0
    cdef int64_t[2] past
    cdef double work = 0
    if p == 1 and family == POISSON:
        chain[0] = Chain(inar_windows, &fitter.thinning, family, 1, 1, 0)
    else:
        chain[0] = Chain(
            convolution_windows, &fitter.tables, family, p, 2 * p - 1, family != POISSON
        )
    for t in range(design.n):
        largest = max(largest, design.x[t])
    if largest > MAX_CONVOLUTION_COUNT:
        return TOO_LARGE
    if chain.log_likelihood == inar_windows or (is_constant(design) and largest < 30):
        return OK
    for t in range(design.n):
        run = 0 if design.x[t] == MISSING else run + 1
        if run > p:
            past[0], past[1] = design.x[t - 1], design.x[t - p]
            work += transition_work(design.x[t], past, p)
    return OK if work <= WORK_LIMIT else TOO_LARGE


cdef double* to_eta(
    ConvolutionFitter* fitter, const Design* design, const Chain* chain, const double* theta
) noexcept nogil:
    """A copy of theta with eta in place of the dispersion, or NULL without memory."""
    cdef Py_ssize_t size = count_parameters(design, chain)
    cdef double* copy = <double*> reserve(&fitter.vector, size, sizeof(double))
    if copy != NULL:
        memcpy(copy, theta, size * sizeof(double))
        if chain.n_shapes:
            copy[size - 1] = 1 - 1 / sqrt(theta[size - 1])
    return copy


cdef void scale_mean(
    const Design* design, Py_ssize_t n_alphas, double factor, double* theta
) noexcept nogil:
    cdef Py_ssize_t j
    if design.link == LOG_MEAN:
        theta[n_alphas] += log(factor)
    else:
        for j in range(1 + design.n_z):
            theta[n_alphas + j] *= factor


cdef int fit_convolution(
    ConvolutionFitter* fitter, const Design* design, Py_ssize_t p, int family, const double* start,
    double* theta, RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef Chain chain
    cdef Rules rules = Rules(
        start_convolution, &ETA_RANGE[0], &ETA_RANGE[1], 2, &CONSTRAINTS[0], False
    )
    cdef int status = open_chain(&chain, fitter, design, p, family)
    cdef Py_ssize_t size = count_parameters(design, &chain)
    outcome[0] = RegressionOutcome(-INFINITY, INFINITY, 0)
    memset(theta, 0, size * sizeof(double))
    if status != OK:
        return status
    cdef double* copy = to_eta(fitter, design, &chain, start if start != NULL else theta)
    cdef Chain marginal = chain
    if copy == NULL:
        return NO_MEMORY
    if start != NULL:
        start = copy
    status = NOT_CONVERGED
    if chain.log_likelihood != inar_windows:
        marginal.log_likelihood, rules.marginal = marginal_windows, True
        scale_mean(design, chain.n_alphas, 1 / (1 - total(copy, chain.n_alphas)), copy)
        status = maximise_regression(
            &fitter.search, design, &marginal, &rules, start, theta, outcome, interrupt
        )
        scale_mean(design, chain.n_alphas, 1 - total(theta, chain.n_alphas), theta)
        start, rules.marginal = <double*> memcpy(copy, theta, size * sizeof(double)), False
    if status == NOT_CONVERGED:  # a series that only grows has no marginal mean
        status = maximise_regression(
            &fitter.search, design, &chain, &rules, start, theta, outcome, interrupt
        )
    if chain.n_shapes:
        theta[size - 1] = 1 / ((1 - theta[size - 1]) * (1 - theta[size - 1]))
    return status


cdef int convolution_likelihood(
    ConvolutionFitter* fitter, const Design* design, Py_ssize_t p, int family, const double* theta,
    int request, double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    cdef Chain chain
    cdef int status = open_chain(&chain, fitter, design, p, family)
    cdef Py_ssize_t i, size = count_parameters(design, &chain), last = size - 1
    cdef const double* searched = to_eta(fitter, design, &chain, theta)
    if status != OK or searched == NULL:
        return NO_MEMORY if searched == NULL else status
    status = evaluate_regression(
        &fitter.search, design, &chain, searched, request, value, gradient, neg_hessian, interrupt
    )
    cdef double slope = 0.5 * (1 - searched[last]) / theta[last]  # of eta in the dispersion
    if status == OK and request != VALUE and chain.n_shapes and value[0] > -INFINITY:
        for i in range(size):
            neg_hessian[last * size + i] *= slope
            neg_hessian[i * size + last] *= slope
        gradient[last] *= slope
        neg_hessian[last * size + last] += 1.5 * gradient[last] / theta[last]
    return status
