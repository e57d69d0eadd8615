# INAR models. Only the public function checks its arguments.

from libc.math cimport rint
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from countinar._ext.base.common cimport reserve
from countinar._ext.base.transition_counts cimport TransitionCounts, count_transitions
from countinar._ext.laws.table cimport law_variance
from countinar._ext.models.inar cimport fit as inar_fit
from countinar._ext.models.inar cimport paths as inar_paths
from countinar._ext.models.inar cimport transitions as inar_transitions
from countinar._ext.models.inar cimport types as inar_types
from countinar._ext.models.inar.tabulated cimport log_transitions_from_pmf
from countinar._ext.models.semiparametric cimport fit as semiparametric
from countinar._ext.optimize.newton cimport VALUE
from countinar._ext.random.streams cimport bitgen_t


cdef int inar_log_transitions(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const int64_t* pasts,
    const int64_t* counts, Py_ssize_t n, double* out
) noexcept nogil:
    cdef Py_ssize_t p = model.p
    if p == 0:
        pasts = counts  # never read, but C defines no arithmetic on NULL
    if model.law == CNT_SEMIPARAMETRIC:
        return log_transitions_from_pmf(
            &work.inar.transitions, at.theta, p, at.theta + p, at.size - p, pasts, counts, n, out,
            NULL,
        )
    return inar_transitions.log_transitions(
        &work.inar.transitions, at.theta, p, &at.law, at.theta[p], pasts, counts, n, out, NULL
    )


cdef int cnt_inar_log_transitions(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* pasts, const int64_t* counts, int64_t n, double* log_probabilities
) noexcept nogil:
    cdef Parameters at
    return (
        open_call(work, model, params, n_params, log_probabilities, &at)
        or (CNT_OK if model.is_inar else CNT_BAD_OPTION)
        or check_size(n, 1, MAX_LENGTH) or check_size(n * model.p, 0, MAX_CELLS)
        or check_counts(pasts, n * model.p, False) or check_counts(counts, n, False)
        or inar_log_transitions(work, model, &at, pasts, counts, n, log_probabilities)
    )


cdef int inar_log_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const int64_t* x,
    Py_ssize_t n, double* llf
) noexcept nogil:
    cdef TransitionCounts* table = &work.inar.table
    cdef Py_ssize_t v, i, p = model.p
    cdef int status = count_transitions(table, x, n, p)
    if status != CNT_OK:
        return status
    if model.law != CNT_SEMIPARAMETRIC:
        return inar_transitions.log_likelihood(
            &work.inar.transitions, table, model.law, at.theta, VALUE, llf, NULL, NULL, NULL
        )
    cdef int64_t* pasts = <int64_t*> reserve(&work.pasts, table.n_windows, max(p, 1) * 8)
    cdef double* logs = <double*> reserve(&work.values, table.n_windows, sizeof(double))
    if pasts == NULL or logs == NULL:
        return CNT_NO_MEMORY
    for v in range(table.n_pasts if p else 0):
        for i in range(table.first[v], table.first[v + 1]):
            memcpy(pasts + i * p, table.pasts + v * p, p * sizeof(int64_t))
    status = inar_log_transitions(work, model, at, pasts, table.counts, table.n_windows, logs)
    llf[0] = 0
    for i in range(table.n_windows if status == CNT_OK else 0):
        llf[0] += table.weights[i] * logs[i]
    return status


cdef int fit_semiparametric(
    cnt_workspace* work, Py_ssize_t p, int method, const int64_t* x, Py_ssize_t n, double* theta,
    double* llf
) noexcept nogil:
    cdef int search = semiparametric.LOCAL_SEARCH
    if method == CNT_FIT_ML_GLOBAL:
        search = semiparametric.GLOBAL_SEARCH
    elif method != CNT_FIT_ML:
        search = semiparametric.AT_MOMENTS
        if method != CNT_FIT_MOMENTS:
            search = semiparametric.AT_LEAST_SQUARES
    cdef int status = semiparametric.fit_semiparametric(
        &work.semiparametric, x, n, p, search, NULL, NULL
    )
    if status <= CNT_NOT_CONVERGED:
        memcpy(theta, work.semiparametric.region.mixture.alpha, p * sizeof(double))
        memcpy(
            theta + p, work.semiparametric.region.mixture.pmf,
            work.semiparametric.region.mixture.design.columns * sizeof(double),
        )
        llf[0] = work.semiparametric.region.mixture.value
    return status


cdef int fit_parametric(
    cnt_workspace* work, const cnt_model* model, int method, const int64_t* x, Py_ssize_t n,
    double* theta, double* llf
) noexcept nogil:
    """Sets `llf` only where the search has found it anyway."""
    cdef inar_types.InarOutcome outcome
    cdef inar_types.InarEstimator estimator
    estimator.family, estimator.p, estimator.method = model.law, model.p, inar_types.INAR_ML
    estimator.start, estimator.keep_shape = NULL, False
    if method == CNT_FIT_MOMENTS:
        estimator.method = inar_types.INAR_MOMENTS
    elif method == CNT_FIT_LS:
        estimator.method = inar_types.INAR_CLS
    cdef int status = inar_fit.fit_inar(&work.inar, &estimator, x, n, theta, &outcome, NULL)
    if status <= CNT_NOT_CONVERGED and estimator.method == inar_types.INAR_ML:
        llf[0] = outcome.llf
    return status


cdef void innovation_moments(
    const cnt_model* model, const Parameters* at, double* mean, double* variance
) noexcept nogil:
    cdef const double* pmf = at.theta + model.p
    cdef Py_ssize_t k
    if model.law != CNT_SEMIPARAMETRIC:
        mean[0] = at.theta[model.p]
        variance[0] = law_variance(&at.law, mean[0])
        return
    mean[0] = variance[0] = 0
    for k in range(at.size - model.p):
        mean[0] += k * pmf[k]
    for k in range(at.size - model.p):
        variance[0] += (k - mean[0]) * (k - mean[0]) * pmf[k]


cdef int inar_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* bits, int64_t* x,
    Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t p = model.p
    cdef double mean, variance, burn_in = inar_paths.forgetting_time(at.theta, p)
    cdef int status
    innovation_moments(model, at, &mean, &variance)
    cdef double level = mean / (1 - total_of(at.theta, p, 0))
    if not (level <= MAX_COUNT and burn_in <= MAX_LENGTH):
        return CNT_TOO_LARGE
    if model.law == CNT_SEMIPARAMETRIC:
        status = inar_paths.set_innovation_pmf(&work.sampler, at.theta + p, 0, at.size - p)
    else:
        status = inar_paths.set_innovation_law(&work.sampler, &at.law, mean)
    return status or inar_paths.set_thinning(&work.sampler, at.theta, p) or inar_paths.draw_path(
        &work.sampler, bits, <int64_t> rint(level), <int64_t> burn_in, x, n, NULL
    )
