# Streams: the law of the next count, one count at a time.

from libc.math cimport exp, log
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove

from countinar._ext.base.common cimport Buffer, reserve
from countinar._ext.laws.table cimport fill_log_pmf, fill_pmf, law_variance
from countinar._ext.models.ingarch cimport paths as ingarch_paths
from countinar._ext.models.ingarch cimport recursion as ingarch_recursion
from countinar._ext.models.ingarch.types cimport Sample, Specification, free_workspace

cdef enum:
    PMF_BLOCK = 256  # INAR transitions in one call of the kernel


cdef struct cnt_stream:
    cnt_model model
    cnt_workspace work
    Parameters at
    double mean, variance  # of the next count
    # INAR.
    int64_t past[MAX_ORDER]  # lag 1 first
    double innovation_mean, innovation_variance
    # INGARCH. The state already holds the time to come, with its mean in place of its count.
    ingarch_paths.Dynamics dynamics
    Py_ssize_t depth
    Buffer state
    double exposure


cdef void predict_inar(cnt_stream* stream) noexcept nogil:
    cdef Py_ssize_t j
    cdef double survivors
    stream.mean, stream.variance = stream.innovation_mean, stream.innovation_variance
    for j in range(stream.model.p):
        survivors = stream.at.theta[j] * stream.past[j]
        stream.mean += survivors
        stream.variance += survivors * (1 - stream.at.theta[j])


cdef int predict_ingarch(cnt_stream* stream, const double* exog, double exposure) noexcept nogil:
    """Move the state on by one time. A failure changes nothing."""
    cdef double mean = 0
    cdef ingarch_paths.Stretch stretch = ingarch_paths.new_stretch(1)
    stretch.exog, stretch.flat_exposure, stretch.means = exog, exposure, &mean
    cdef int status = ingarch_paths.advance(
        NULL, &stream.dynamics, &stretch, <double*> stream.state.data, &stream.work.values, NULL
    )
    if status == CNT_OK:
        stream.mean, stream.variance = mean, law_variance(&stream.at.law, mean)
        stream.exposure = exposure
    return status


cdef inline int check_next_time(
    const cnt_model* model, const double* exog, double exposure
) noexcept nogil:
    return check_covariates(model, 1, exog, NULL if exposure == 1 else &exposure)


cdef int start_inar(cnt_stream* stream, const int64_t* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(stream.model.p):
        stream.past[j] = x[n - 1 - j]
    innovation_moments(
        &stream.model, &stream.at, &stream.innovation_mean, &stream.innovation_variance
    )
    predict_inar(stream)
    return check_counts(stream.past, stream.model.p, False)


cdef int start_ingarch(cnt_stream* stream, const Sample* sample) noexcept nogil:
    """Filter the history, and keep the end of it as the state."""
    cdef Specification spec = specification(&stream.model)
    cdef ingarch_recursion.Recursion history
    cdef Py_ssize_t i, t
    stream.dynamics = dynamics_of(&stream.model, &stream.at)
    stream.depth = ingarch_paths.state_depth(&stream.dynamics)
    cdef double* state = <double*> reserve(&stream.state, 2 * stream.depth, sizeof(double))
    if state == NULL:
        return CNT_NO_MEMORY
    cdef int status = ingarch_recursion.load_sample(
        &history, &spec, sample, ingarch_recursion.NATURAL, &stream.work.ingarch, NULL
    ) or ingarch_recursion.run_recursion(&history, stream.at.theta)
    for i in range(stream.depth if status == CNT_OK else 0):
        t = sample.n - stream.depth + i
        state[i] = history.z[t] + (history.stand_in[t] if history.has_gaps else 0)
        state[stream.depth + i] = history.m[t]
    free_workspace(&stream.work.ingarch)  # a stream's size must not depend on its history
    return status


cdef cnt_stream* cnt_new_stream(
    const cnt_model* model, const double* params, int64_t n_params, const int64_t* x, int64_t n,
    const double* exog, const double* exposure, const double* next_exog, double next_exposure,
    int* status
) noexcept nogil:
    cdef int outcome = (
        check_pointer(model)
        or (check_size(n, model.p, MAX_LENGTH) if model.is_inar else check_length(model, n))
        or check_counts(x, n, True) or check_covariates(model, n, exog, exposure)
        or check_next_time(model, next_exog, next_exposure)
    )
    cdef cnt_stream* stream = <cnt_stream*> construct(sizeof(cnt_stream), outcome, status)
    if stream == NULL:
        return NULL
    cdef Sample sample = sample_of(model, x, n, exog, exposure)
    stream.model = model[0]
    outcome = read_parameters(model, params, n_params, &stream.work.parameters, &stream.at)
    if outcome == CNT_OK and model.is_inar:
        outcome = start_inar(stream, x, n)
    elif outcome == CNT_OK:
        outcome = (
            start_ingarch(stream, &sample) or predict_ingarch(stream, next_exog, next_exposure)
        )
    if outcome != CNT_OK:
        cnt_free_stream(stream)
        stream = NULL
    if status != NULL:
        status[0] = outcome
    return stream


cdef void cnt_free_stream(cnt_stream* stream) noexcept nogil:
    if stream != NULL:
        release_memory(&stream.work)
        free(stream.state.data)
        free(stream)


cdef int update_ingarch(
    cnt_stream* stream, int64_t count, const double* exog, double exposure
) noexcept nogil:
    if count == CNT_MISSING or stream.depth == 0:
        return predict_ingarch(stream, exog, exposure)
    cdef double* latest = <double*> stream.state.data + (stream.depth - 1)
    cdef double stand_in = latest[0]
    if stream.dynamics.link == CNT_LINK_LOG:
        latest[0] = log((count + 1.0) / stream.exposure)
    else:
        latest[0] = count / stream.exposure
    cdef int status = predict_ingarch(stream, exog, exposure)
    if status != CNT_OK:
        latest[0] = stand_in
    return status


cdef int cnt_stream_update(
    cnt_stream* stream, int64_t count, const double* next_exog, double next_exposure,
    double* mean, double* variance
) noexcept nogil:
    cdef int status = (
        check_pointer(stream) or check_count(count, not stream.model.is_inar)
        or check_next_time(&stream.model, next_exog, next_exposure)
    )
    if status != CNT_OK:
        return status
    if not stream.model.is_inar:
        status = update_ingarch(stream, count, next_exog, next_exposure)
    elif stream.model.p:
        memmove(&stream.past[1], &stream.past[0], (stream.model.p - 1) * sizeof(int64_t))
        stream.past[0] = count
        predict_inar(stream)
    return status or cnt_stream_moments(stream, mean, variance)


cdef int cnt_stream_moments(
    const cnt_stream* stream, double* mean, double* variance
) noexcept nogil:
    if stream == NULL:
        return CNT_NULL_POINTER
    if mean != NULL:
        mean[0] = stream.mean
    if variance != NULL:
        variance[0] = stream.variance
    return CNT_OK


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


cdef inline int check_range(
    const cnt_stream* stream, int64_t first, int64_t size, const double* out
) noexcept nogil:
    return (
        check_pointer(stream) or check_pointer(out) or check_count(first, False)
        or check_size(size, 1, MAX_TABLE_CELLS)
    )


cdef int cnt_stream_log_pmf(
    cnt_stream* stream, int64_t first, int64_t size, double* log_pmf
) noexcept nogil:
    cdef int status = check_range(stream, first, size, log_pmf)
    if status != CNT_OK:
        return status
    if stream.model.is_inar:
        return next_inar_log_pmf(stream, first, size, log_pmf)
    return fill_log_pmf(&stream.at.law, stream.mean, first, size, log_pmf)


cdef int cnt_stream_pmf(
    cnt_stream* stream, int64_t first, int64_t size, double* pmf
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int status = check_range(stream, first, size, pmf)
    if status != CNT_OK:
        return status
    if not stream.model.is_inar:
        return fill_pmf(&stream.at.law, stream.mean, first, size, pmf)
    status = next_inar_log_pmf(stream, first, size, pmf)
    for i in range(size if status == CNT_OK else 0):
        pmf[i] = exp(pmf[i])
    return status
