# The functions that take a model of any kind.

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t

from countinar._ext.models.ingarch.types cimport Sample
from countinar._ext.models.semiparametric.fit cimport SEMIPARAMETRIC_MAX_COUNT
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream


cdef inline bitgen_t* seed_path(Stream* stream, bitgen_t* source) noexcept nogil:
    """Python seeds a job in the same way, so one generator gives the same path in both."""
    return open_stream(stream, source.next_uint64(source.state), 0)


cdef int cnt_log_likelihood(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, const double* exog, const double* exposure, double* llf
) noexcept nogil:
    cdef Parameters at
    cdef int status = (
        open_call(work, model, params, n_params, llf, &at)
        or check_sample(model, x, n, exog, exposure)
    )
    if status != CNT_OK:
        return status
    cdef Sample sample = sample_of(model, x, n, exog, exposure)
    return model.operations.log_likelihood(work, model, &at, &sample, llf)


cdef int check_method(const cnt_model* model, int method) noexcept nogil:
    return require(CNT_FIT_ML <= method <= CNT_FIT_ML_GLOBAL and model.methods >> method & 1)


cdef int count_parameters(
    const cnt_model* model, const int64_t* x, Py_ssize_t n, Py_ssize_t* size
) noexcept nogil:
    """The length of a fit's output; a series that never varies has no semi-parametric fit."""
    cdef Py_ssize_t t
    cdef int64_t least = MAX_COUNT, largest = 0
    size[0] = model.n_mean + model.n_shapes
    if model.law != CNT_SEMIPARAMETRIC:
        return CNT_OK
    for t in range(n):
        largest = max(largest, x[t])
        if x[t] != CNT_MISSING:
            least = min(least, x[t])
    size[0] += largest + 1
    return check_size(largest, 0, SEMIPARAMETRIC_MAX_COUNT) if least < largest else CNT_DEGENERATE


cdef int cnt_fit(
    cnt_workspace* work, const cnt_model* model, int method, const int64_t* x, int64_t n,
    const double* exog, const double* exposure, double* params, int64_t capacity,
    int64_t* n_params, double* llf
) noexcept nogil:
    cdef Py_ssize_t size = 0
    cdef double value = NAN
    cdef int status = (
        check_pointer(work) or check_pointer(model) or check_method(model, method)
        or check_sample(model, x, n, exog, exposure) or count_parameters(model, x, n, &size)
    )
    if status != CNT_OK:
        return status
    if n_params != NULL:
        n_params[0] = size
    if capacity < size:
        return CNT_BAD_LENGTH if capacity < 0 else CNT_BUFFER_TOO_SMALL
    if params == NULL:
        return CNT_NULL_POINTER

    cdef Sample sample = sample_of(model, x, n, exog, exposure)
    status = model.operations.fit(work, model, method, &sample, params, &value)
    if status > CNT_NOT_CONVERGED:
        return status
    cdef Parameters at = view_parameters(model, params, size)
    if llf != NULL:
        llf[0] = value
        if isnan(value):
            status = model.operations.log_likelihood(work, model, &at, &sample, llf) or status
    shapes_to_public(model.law, params + model.n_mean)
    return status


cdef int cnt_simulate(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    void* bit_generator, int64_t* x, int64_t n, const double* exog, const double* exposure
) noexcept nogil:
    cdef Parameters at
    cdef bitgen_t* source = <bitgen_t*> bit_generator
    cdef int status = (
        open_call(work, model, params, n_params, x, &at) or check_pointer(source)
        or check_length(model, n) or check_covariates(model, n, exog, exposure)
    )
    if status != CNT_OK:
        return status
    cdef Sample sample = sample_of(model, NULL, n, exog, exposure)
    return model.operations.simulate(work, model, &at, source, &sample, x)
