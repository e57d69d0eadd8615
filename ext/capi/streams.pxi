# Streams: the law of the next count, one count at a time.

from libc.math cimport exp
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memmove

from countinar._ext.laws.table cimport fill_log_pmf, fill_pmf, law_variance
from countinar._ext.models.ingarch.types cimport Sample


cdef inline void push_count(int64_t* past, Py_ssize_t p, int64_t count) noexcept nogil:
    if p:
        memmove(past + 1, past, (p - 1) * sizeof(int64_t))
        past[0] = count


cdef inline void predict_from_law(cnt_stream* stream, double mean, double exposure) noexcept nogil:
    stream.at.law.trials = stream.exposure = exposure  # only a bounded law reads its trials
    stream.mean, stream.variance = mean, law_variance(&stream.at.law, mean)


cdef inline int check_next_time(
    const cnt_model* model, const double* exog, double exposure
) noexcept nogil:
    cdef bint is_absent = exposure == 1 and not model.exposure_is_trials
    return check_covariates(model, 1, exog, NULL if is_absent else &exposure)


cdef cnt_stream* cnt_new_stream(
    const cnt_model* model, const double* params, int64_t n_params, const int64_t* x, int64_t n,
    const double* exog, const double* exposure, const double* next_exog, double next_exposure,
    int* status
) noexcept nogil:
    cdef Py_ssize_t j
    cdef int outcome = (
        check_pointer(model) or require(model.operations.start != NULL)
        or (check_size(n, model.p, MAX_LENGTH) if model.is_conditional else check_length(model, n))
        or check_counts(x, n, True) or check_covariates(model, n, exog, exposure)
        or check_trials(model, x, n, exposure) or check_next_time(model, next_exog, next_exposure)
    )
    cdef cnt_stream* stream = <cnt_stream*> construct(sizeof(cnt_stream), outcome, status)
    if stream == NULL:
        return NULL
    cdef Sample sample = sample_of(model, x, n, exog, exposure)
    stream.model = model[0]
    for j in range(model.p if model.is_conditional else 0):
        stream.past[j] = x[n - 1 - j]
    outcome = (
        read_parameters(model, params, n_params, &stream.work.parameters, &stream.at)
        or check_counts(stream.past, model.p, False)
        or model.operations.start(stream, &sample, next_exog, next_exposure)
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


cdef int cnt_stream_update(
    cnt_stream* stream, int64_t count, const double* next_exog, double next_exposure,
    double* mean, double* variance
) noexcept nogil:
    return (
        check_pointer(stream) or check_count(count, not stream.model.is_conditional)
        or check_trials(&stream.model, &count, 1, &stream.exposure)
        or check_next_time(&stream.model, next_exog, next_exposure)
        or stream.model.operations.update(stream, count, next_exog, next_exposure)
        or cnt_stream_moments(stream, mean, variance)
    )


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
    if stream.model.operations.log_pmf != NULL:
        return stream.model.operations.log_pmf(stream, first, size, log_pmf)
    return fill_log_pmf(&stream.at.law, stream.mean, first, size, log_pmf)


cdef int cnt_stream_pmf(
    cnt_stream* stream, int64_t first, int64_t size, double* pmf
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int status = check_range(stream, first, size, pmf)
    if status != CNT_OK:
        return status
    if stream.model.operations.log_pmf == NULL:
        return fill_pmf(&stream.at.law, stream.mean, first, size, pmf)
    status = stream.model.operations.log_pmf(stream, first, size, pmf)
    for i in range(size if status == CNT_OK else 0):
        pmf[i] = exp(pmf[i])
    return status
