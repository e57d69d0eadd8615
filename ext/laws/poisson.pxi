# The Poisson distribution: P(k) = exp(-mean) mean^k / k!. Its tails have Chernoff's bound.

from libc.math cimport INFINITY

from countinar._ext.base.special cimport half_deviance, log_poisson_pmf
from countinar._ext.random.draws cimport draw_poisson


cdef double poisson_variance(const Law* law, double mean) noexcept nogil:
    return mean


cdef void poisson_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef LogPmfDerivatives d = LogPmfDerivatives(log_poisson_pmf(k, mean), -1, 0, 0, 0, 0)
    if derivatives and k:
        d.m, d.mm = (k - mean) / mean, -k / (mean * mean)
    store(&d, derivatives, term)


cdef void poisson_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    fill_katz_pmf(law, mean, 0, INFINITY, first, count, out)


cdef double poisson_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    return half_deviance(k, mean)


cdef double poisson_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return draw_poisson(bits, mean)


cdef LawKernel poisson_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("poisson", 0)
    kernel.variance, kernel.log_term = poisson_variance, poisson_log_term
    kernel.fill_pmf, kernel.tail_rate = poisson_fill_pmf, poisson_tail_rate
    kernel.draw, kernel.is_poisson = poisson_draw, True
    return kernel
