# The binomial distribution with N trials and probability mean / N. Its tails have Chernoff's bound.

from libc.math cimport INFINITY

from countinar._ext.base.special cimport half_deviance, log_binomial_pmf
from countinar._ext.random.draws cimport draw_binomial


cdef double binomial_variance(const Law* law, double mean) noexcept nogil:
    return mean * (law.trials - mean) / law.trials


cdef void binomial_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef double failures = law.trials - k, rest = law.trials - mean
    cdef LogPmfDerivatives d = LogPmfDerivatives(-INFINITY, 0, 0, 0, 0, 0)
    if rest >= 0:
        d.value = log_binomial_pmf(k, <int64_t> law.trials, mean / law.trials if mean else 0)
    if derivatives and d.value > -INFINITY:
        if k:
            d.m, d.mm = k / mean, -k / (mean * mean)
        if failures:
            d.m -= failures / rest
            d.mm -= failures / (rest * rest)
    store(&d, derivatives, term)


cdef void binomial_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    fill_katz_pmf(law, mean, -1 / law.trials, law.trials, first, count, out)


cdef double binomial_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    if k > law.trials:
        return INFINITY
    return half_deviance(k, mean) + half_deviance(law.trials - k, max(law.trials - mean, 0))


cdef double binomial_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return draw_binomial(bits, <int64_t> law.trials, mean / law.trials)


cdef LawKernel binomial_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("binomial", 0)
    kernel.variance, kernel.log_term = binomial_variance, binomial_log_term
    kernel.fill_pmf, kernel.tail_rate = binomial_fill_pmf, binomial_tail_rate
    kernel.draw, kernel.bounded = binomial_draw, True
    return kernel
