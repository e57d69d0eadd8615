# INAR models. Only the public functions check their arguments.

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
from countinar._ext.random.streams cimport Stream, bitgen_t

cdef enum:
    PMF_BLOCK = 256  # transitions in one call of the kernel


cdef cnt_model* cnt_new_inar(int64_t p, int law, int* status) noexcept nogil:
    cdef Operations operations = Operations(
        is_valid_inar, fit_plain_inar, inar_log_likelihood, inar_simulate, start_inar, update_inar,
        next_inar_log_pmf,
    )
    cdef int outcome = (
        require(is_unbounded(law) or law == CNT_SEMIPARAMETRIC) or check_size(p, 0, MAX_ORDER)
    )
    cdef cnt_model* model = new_model(operations, law, outcome, status)
    if model != NULL:
        model.is_inar = model.is_conditional = True
        model.p, model.n_mean = p, p + (law != CNT_SEMIPARAMETRIC)
        model.methods |= 1 << <int> CNT_FIT_MOMENTS | 1 << <int> CNT_FIT_LS
    return model


cdef bint is_valid_inar(const cnt_model* model, const double* theta) noexcept nogil:
    return total_of(theta, model.p, 0) < 1 and (
        model.law == CNT_SEMIPARAMETRIC or 0 < theta[model.p] <= 1e12
    )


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
        or require(model.is_inar)
        or check_size(n, 1, MAX_LENGTH) or check_size(n * model.p, 0, MAX_CELLS)
        or check_counts(pasts, n * model.p, False) or check_counts(counts, n, False)
        or inar_log_transitions(work, model, &at, pasts, counts, n, log_probabilities)
    )


cdef int inar_log_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
    double* llf
) noexcept nogil:
    cdef TransitionCounts* table = &work.inar.table
    cdef Py_ssize_t v, i, p = model.p
    cdef int status = count_transitions(table, sample.counts, sample.n, p)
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


cdef int fit_plain_inar(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta,
    double* llf
) noexcept nogil:
    if model.law == CNT_SEMIPARAMETRIC:
        return fit_semiparametric(work, model.p, method, sample.counts, sample.n, theta, llf)
    return fit_parametric(work, model, method, sample.counts, sample.n, theta, llf)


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
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
    const Sample* sample, int64_t* x
) noexcept nogil:
    cdef Stream stream
    cdef bitgen_t* bits = seed_path(&stream, source)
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
        &work.sampler, bits, <int64_t> rint(level), <int64_t> burn_in, x, sample.n, NULL
    )


cdef int predict_thinning(cnt_stream* stream, const double* alpha) noexcept nogil:
    cdef Py_ssize_t j
    cdef double survivors
    stream.mean, stream.variance = stream.innovation_mean, stream.innovation_variance
    for j in range(stream.model.p):
        survivors = alpha[j] * stream.past[j]
        stream.mean += survivors
        stream.variance += survivors * (1 - alpha[j])
    return CNT_OK


cdef int start_inar(
    cnt_stream* stream, const Sample* sample, const double* exog, double exposure
) noexcept nogil:
    innovation_moments(
        &stream.model, &stream.at, &stream.innovation_mean, &stream.innovation_variance
    )
    return predict_thinning(stream, stream.at.theta)


cdef int update_inar(
    cnt_stream* stream, int64_t count, const double* exog, double exposure
) noexcept nogil:
    push_count(stream.past, stream.model.p, count)
    return predict_thinning(stream, stream.at.theta)


cdef int next_inar_log_pmf(
    cnt_stream* stream, int64_t first, Py_ssize_t size, double* out
) noexcept nogil:
    cdef Py_ssize_t i, done = 0, p = stream.model.p, block = min(size, <Py_ssize_t> PMF_BLOCK)
    cdef int status = CNT_OK
    cdef int64_t* counts = <int64_t*> reserve(&stream.work.pasts, block * (p + 1), sizeof(int64_t))
    if counts == NULL:
        return CNT_NO_MEMORY
    cdef int64_t* pasts = counts + block
    for i in range(block):
        memcpy(pasts + i * p, &stream.past[0], p * sizeof(int64_t))
    while done < size and status == CNT_OK:
        block = min(block, size - done)
        for i in range(block):
            counts[i] = first + done + i
        status = inar_log_transitions(
            &stream.work, &stream.model, &stream.at, pasts, counts, block, out + done
        )
        done += block
    return status
