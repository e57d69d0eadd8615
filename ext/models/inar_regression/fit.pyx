"""Maximum likelihood fits of INAR(p) with covariates."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from countinar._ext.base.common cimport MISSING, TOO_LARGE
from countinar._ext.laws.table cimport NO_BASE, LawKernel, law_kernel, shape_count
from countinar._ext.models.inar.fit cimport SURVIVOR_LIMIT, WORK_LIMIT
from countinar._ext.models.inar.ranges cimport total
from countinar._ext.models.inar.search cimport start_innovations
from countinar._ext.models.inar.transitions cimport free_transitions
from countinar._ext.models.inar_regression.likelihood cimport Chain, count_parameters, inar_windows
from countinar._ext.models.inar_regression.search cimport (
    Residuals, Rules, evaluate_regression, free_regression_fitter, maximise_regression,
)


cdef void free_inar_regression_fitter(InarRegressionFitter* fitter) noexcept nogil:
    free_regression_fitter(&fitter.search)
    free_transitions(&fitter.transitions)


cdef int start_inar(
    const Chain* chain, const Residuals* residuals, int index, const double* best, double* local
) noexcept nogil:
    """A Start. The alphas follow the autocorrelations, and the shapes the variance that is left.

    Heavy tails and extra zeros can stand in for thinning, so later starts vary the alphas' sum,
    and the last two put half of the innovations at 0.
    """
    cdef Py_ssize_t i, j, p = chain.p
    cdef const double* acf = residuals.acf
    cdef double persistence, length, left = 1, noise = 0, mean, variance
    if index > (3 if law_kernel(chain.family).base == NO_BASE else 5):
        return -1
    if index and chain.n_shapes == 0 and residuals.nobs >= 60 and residuals.dispersion > 0.8:
        return -1
    memset(local, 0, p * sizeof(double))
    for _ in range(10):  # Yule-Walker's equations, by coordinates that stay at or above 0
        for j in range(p):
            length = acf[j + 1]
            for i in range(p):
                length -= local[i] * acf[max(i - j, j - i)]
            local[j] = max(local[j] + length, 0)
    length = total(local, p)
    persistence = 0.45 * ((index - 1) % 3) + 0.05 if index else min(max(length, 0.02), 0.98)
    persistence *= p > 0
    if 0 < index <= 3 and fabs(persistence - total(best, p)) < 0.15:
        return 0
    for j in range(p):
        local[j] = persistence * (0.95 * local[j] / length + 0.05 / p if length > 0 else 1.0 / p)
    for j in range(p):
        left -= 2 * local[j] * acf[j + 1]
        noise += local[j] * (1 - local[j])
        for i in range(p):
            left += local[i] * local[j] * acf[max(i - j, j - i)]
    mean = residuals.mean * (1 - persistence)
    variance = residuals.mean * (left * residuals.dispersion - noise)
    start_innovations(chain.family, mean, variance, 0.5 if index > 3 else -1, local + p)
    return 1


cdef bint is_affordable(const Design* design, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t t, j
    cdef double work = 0, past, width, squares, trials, rows = (p + 2) * (p + 3) / 2.0
    for t in range(p, design.n):
        past = squares = 0
        for j in range(p if design.x[t] != MISSING else 0):
            trials = max(design.x[t - 1 - j], 0)
            width = trials if trials < 144 else 12 * sqrt(trials)
            work += width * (sqrt(squares) + rows * (p + 10))
            past, squares = past + trials, squares + width * width
        if min(past, design.x[t]) > SURVIVOR_LIMIT:
            return False
    return work <= WORK_LIMIT


cdef inline Chain inar_chain(InarRegressionFitter* fitter, Py_ssize_t p, int family) noexcept nogil:
    return Chain(inar_windows, &fitter.transitions, family, p, p, shape_count(family))


cdef int fit_inar_regression(
    InarRegressionFitter* fitter, const Design* design, Py_ssize_t p, int family,
    const double* start, double* theta, RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef Chain chain = inar_chain(fitter, p, family)
    cdef const LawKernel* kernel = law_kernel(family)
    cdef Rules rules = Rules(start_inar, &kernel.lower[0], &kernel.upper[0], 1, NULL, False)
    if not is_affordable(design, p):
        outcome[0] = RegressionOutcome(-INFINITY, INFINITY, 0)
        memset(theta, 0, count_parameters(design, &chain) * sizeof(double))
        return TOO_LARGE
    return maximise_regression(
        &fitter.search, design, &chain, &rules, start, theta, outcome, interrupt
    )


cdef int inar_regression_likelihood(
    InarRegressionFitter* fitter, const Design* design, Py_ssize_t p, int family,
    const double* theta, int request, double* value, double* gradient, double* neg_hessian,
    Interrupt* interrupt
) noexcept nogil:
    cdef Chain chain = inar_chain(fitter, p, family)
    if not is_affordable(design, p):
        return TOO_LARGE
    return evaluate_regression(
        &fitter.search, design, &chain, theta, request, value, gradient, neg_hessian, interrupt
    )
