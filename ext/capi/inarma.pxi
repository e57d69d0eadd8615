# The Poisson INARMA(1,1). Its filter cannot be resumed, so it has no streams.

from libc.math cimport ceil, log1p
from libc.stdint cimport int64_t

from countinar._ext.base.dual cimport Dual
from countinar._ext.models.inarma cimport filter as inarma
from countinar._ext.optimize.newton cimport Outcome
from countinar._ext.random.streams cimport bitgen_t


cdef cnt_model* cnt_new_inarma(int* status) noexcept nogil:
    cdef Operations operations = Operations(
        is_valid_inarma, fit_inarma, inarma_likelihood, inarma_simulate, NULL, NULL, NULL
    )
    cdef cnt_model* model = new_model(operations, CNT_POISSON, CNT_OK, status)
    if model != NULL:
        model.is_conditional, model.p, model.n_mean = True, 1, 3
    return model


cdef bint is_valid_inarma(const cnt_model* model, const double* theta) noexcept nogil:
    return 0 <= theta[0] < 1 and 0 <= theta[1] <= 1 and 1e-12 <= theta[2] <= <int> MAX_COUNT


cdef int fit_inarma(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta,
    double* llf
) noexcept nogil:
    cdef Outcome outcome
    cdef int status = inarma.fit_inarma(
        &work.inarma, sample.counts, sample.n, NULL, 0, theta, &outcome, NULL
    )
    llf[0] = outcome.value
    return status


cdef int inarma_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
    double* llf
) noexcept nogil:
    cdef Dual total
    cdef int status = check_windows(sample, 1, 1) or inarma.filter_inarma(
        &work.inarma, sample.counts, sample.n, at.theta, &total, NULL, NULL
    )
    if status == CNT_OK:
        llf[0] = total.value
    return status


cdef int inarma_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
    const Sample* sample, int64_t* x
) noexcept nogil:
    cdef double certain = 1, mean = at.theta[2] * (1 + at.theta[1]) / (1 - at.theta[0])
    cdef double burn_in = ceil((20 + log1p(mean)) / (1 - at.theta[0]))
    if mean > <int> MAX_COUNT or burn_in > <int> MAX_STEPS_TO_STATIONARITY:
        return CNT_TOO_LARGE
    inarma.draw_inarma(
        at.theta, 0, &certain, <Py_ssize_t> burn_in, source.next_uint64(source.state), 0, 1,
        sample.n, x, NULL,
    )
    return CNT_OK
