"""Forecast quantiles of INAR(p), from the first coefficients of generating functions.

What one individual adds to the count j steps later has the pgf f_0 = z and
f_j = prod_l (1 - alpha_l + alpha_l f_(j - l)). With the innovations' pgf G, the newcomers of h
steps give prod_(j < h) G(f_j), and each past count the same factors for the lags that it has left
(Lu 2021).
"""

from libc.math cimport sqrt

from countinar._ext.base.common cimport NOT_CONVERGED, OK, TOO_LARGE, reserve
from countinar._ext.base.power_series cimport (
    add_series, compose_series, multiply_by_power, multiply_series, open_series, read_quantiles,
    set_series,
)
from countinar._ext.laws.table cimport fill_pmf, law_support


cdef inline void set_thinned(Series* out, double alpha, const Series* lineage) noexcept nogil:
    set_series(out, 1 - alpha, 0)
    add_series(out, alpha, lineage)


cdef int quantiles_within(
    const double* alpha, Py_ssize_t p, const Series* innovations, const int64_t* end, double width,
    QuantileJob* job
) noexcept nogil:
    cdef Py_ssize_t j, lag, age
    cdef Series* lineages = open_series(job, width, job.steps + 4)
    if lineages == NULL:
        return TOO_LARGE
    cdef Series* newcomers = lineages + job.steps
    cdef Series* pmf = newcomers + 1
    cdef Series* factor = newcomers + 2
    cdef Series* spare = newcomers + 3
    cdef int64_t parents
    cdef int status
    set_series(newcomers, 1, 0)
    for j in range(job.steps):
        set_series(lineages + j, j > 0, j == 0)
        for lag in range(1, min(p, j) + 1):
            set_thinned(factor, alpha[lag - 1], lineages + j - lag)
            multiply_series(job, lineages + j, factor, spare)
        compose_series(job, factor, innovations.terms, innovations.size, lineages + j, spare)
        multiply_series(job, newcomers, factor, spare)
        pmf.size = 0
        add_series(pmf, 1, newcomers)
        for lag in range(1, p + 1):
            for age in range(max(lag - j, 1), lag + 1 if alpha[lag - 1] > 0 else 0):
                parents = end[-age]
                set_thinned(factor, alpha[lag - 1], lineages + j - (lag - age))
                multiply_by_power(job, pmf, factor, parents, spare)
        status = read_quantiles(job, j, pmf, 0)
        if status != OK:
            return status
    return OK


cdef int quantiles_given_mean(
    const double* alpha, Py_ssize_t p, const Series* innovations, double mean, const int64_t* end,
    QuantileJob* job
) noexcept nogil:
    cdef Py_ssize_t t, lag
    cdef double largest = 0, width
    cdef int status = NOT_CONVERGED
    for t in range(job.steps):
        job.means[t] = mean
        for lag in range(1, p + 1):
            job.means[t] += alpha[lag - 1] * (end[t - lag] if t < lag else job.means[t - lag])
        largest = max(largest, job.means[t])
    width = largest + 3 * sqrt(largest) + 3
    while status == NOT_CONVERGED:
        status = quantiles_within(alpha, p, innovations, end, width, job)
        width = 1.5 * width + 2
    return status


cdef int inar_quantiles(
    const double* alpha, Py_ssize_t p, const Series* innovations, const int64_t* end,
    QuantileJob* job
) noexcept nogil:
    cdef Series used = Series(innovations.terms, 1)
    cdef double mean = 0
    cdef Py_ssize_t k
    for k in range(innovations.size):
        if innovations.terms[k] > 0:
            mean += k * innovations.terms[k]
            used.size = k + 1
    return quantiles_given_mean(alpha, p, &used, mean, end, job)


cdef int inar_quantiles_of_law(
    const double* alpha, Py_ssize_t p, const Law* law, double mean, const int64_t* end,
    QuantileJob* job
) noexcept nogil:
    cdef int64_t low, high
    law_support(law, mean, 1e-17, &low, &high)
    if high > 1e4:
        return TOO_LARGE
    cdef Series pmf = Series(<double*> reserve(&job.table, high + 1, sizeof(double)), high + 1)
    if pmf.terms == NULL or fill_pmf(law, mean, 0, pmf.size, pmf.terms) != OK:
        return TOO_LARGE
    return quantiles_given_mean(alpha, p, &pmf, mean, end, job)
