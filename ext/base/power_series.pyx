"""Arithmetic on truncated power series (Knuth 1997, section 4.7).

The first coefficients of a product, composition or exponential depend only on the first ones of
its arguments. So a pmf up to its upper quantile is exact, however long the tail is.
"""

from libc.math cimport exp, fabs, log
from libc.string cimport memset

from countinar._ext.base.common cimport DEGENERATE, NOT_CONVERGED, OK, TOO_LARGE, reserve


cdef Series* open_series(QuantileJob* job, double width, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    if not width * count < 1e7:
        return NULL
    job.width = max(<Py_ssize_t> width, 2)
    cdef Series* series = <Series*> reserve(
        &job.memory, count, sizeof(Series) + job.width * sizeof(double)
    )
    for i in range(count if series != NULL else 0):
        series[i] = Series(<double*> (series + count) + i * job.width, 0)
    return series


cdef void set_series(Series* out, double constant, double slope) noexcept nogil:
    out.terms[0], out.terms[1], out.size = constant, slope, 2 if slope else 1


cdef inline void add_terms(
    double* out, double factor, const double* a, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        out[k] += factor * a[k]


cdef void add_series(Series* out, double factor, const Series* a) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(out.size, a.size):
        out.terms[k] = 0
    out.size = max(out.size, a.size)
    add_terms(out.terms, factor, a.terms, a.size)


cdef inline void trim(Series* series) noexcept nogil:
    """Drop a negligible tail, and flush what would become slow subnormal numbers."""
    cdef Py_ssize_t k = 0
    while series.size > 1 and fabs(series.terms[series.size - 1]) < 1e-20:
        series.size -= 1
    while k < series.size and fabs(series.terms[k]) < 1e-100:
        series.terms[k] = 0
        k += 1


cdef void multiply_series(QuantileJob* job, Series* out, Series* a, Series* spare) noexcept nogil:
    cdef const Series* shorter = a if a.size < out.size else out
    cdef const Series* longer = out if a.size < out.size else a
    cdef Py_ssize_t k
    job.work += <double> shorter.size * (longer.size + 10)
    if job.work > job.work_limit:
        return
    spare.size = min(a.size + out.size - 1, job.width)
    memset(spare.terms, 0, spare.size * sizeof(double))
    for k in range(shorter.size):
        add_terms(spare.terms + k, shorter.terms[k], longer.terms, min(longer.size, spare.size - k))
    trim(spare)
    out[0], spare[0] = spare[0], out[0]


cdef void multiply_by_power(
    QuantileJob* job, Series* out, Series* a, int64_t power, Series* spare
) noexcept nogil:
    while power:
        if power & 1:
            multiply_series(job, out, a, spare)
        power >>= 1
        if power:
            multiply_series(job, a, a, spare)


cdef void compose_series(
    QuantileJob* job, Series* out, const double* weights, Py_ssize_t n, Series* a, Series* spare
) noexcept nogil:
    cdef Py_ssize_t k
    set_series(out, weights[n - 1], 0)
    for k in range(n - 2, -1, -1):
        multiply_series(job, out, a, spare)
        out.terms[0] += weights[k]


cdef void exp_series(QuantileJob* job, Series* out, Series* a) noexcept nogil:
    """k p_k = sum_j j a_j p_(k - j) (Panjer 1981), rescaled since p_0 may underflow."""
    cdef Py_ssize_t j, k, width = job.width
    cdef double log_scale = a.terms[0], scale
    cdef double* p = out.terms
    job.work += <double> width * (a.size + 10)
    if job.work > job.work_limit:
        set_series(out, 1, 0)
        return
    for j in range(a.size):
        a.terms[j] *= j
    memset(p, 0, width * sizeof(double))
    p[0], out.size = 1, width
    for k in range(width):
        p[k] *= 1.0 / max(k, 1)
        if p[k] > 1e150:
            log_scale += log(1e150)
            for j in range(min(width, k + a.size)):
                p[j] = p[j] * 1e-150 if p[j] > 1e-100 else 0
        elif fabs(p[k]) < 1e-200:
            p[k] = 0
        add_terms(p + k + 1, p[k], a.terms + 1, min(a.size, width - k) - 1)
    scale = exp(log_scale)
    for k in range(width):
        p[k] *= scale
    trim(out)


cdef int read_quantiles(
    QuantileJob* job, Py_ssize_t step, const Series* pmf, int64_t first
) noexcept nogil:
    cdef Py_ssize_t k, i = 0
    cdef double cdf = 0
    if job.work > job.work_limit:
        return TOO_LARGE
    for k in range(pmf.size):
        cdf += pmf.terms[k]
        while cdf > job.levels[i] - 1e-10:
            if cdf < job.levels[i] + 1e-10:
                return DEGENERATE
            job.quantiles[step * job.n_levels + i] = first + k
            i += 1
            if i == job.n_levels:
                return OK
    return NOT_CONVERGED
