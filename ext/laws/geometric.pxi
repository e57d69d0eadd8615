# The geometric distribution: P(k) = mean^k / (1 + mean)^(k + 1), a negative binomial of size 1.

from libc.math cimport INFINITY, floor, log, log1p

from countinar._ext.random.words cimport draw_unit


cdef double geometric_variance(const Law* law, double mean) noexcept nogil:
    return mean * (1 + mean)


cdef void geometric_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef LogPmfDerivatives d = LogPmfDerivatives(0, 0, 0, 0, 0, 0)
    d.value = -log1p(mean) - (k * log1p(1 / mean) if k else 0)
    d.m = ((k - mean) / mean if k else -1) / (1 + mean)
    d.mm = (1 + k) / ((1 + mean) * (1 + mean)) - (k / (mean * mean) if k else 0)
    store(&d, derivatives, term)


cdef void geometric_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    fill_katz_pmf(law, mean, 1, INFINITY, first, count, out)


cdef double geometric_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    return negbin_rate(mean, 1, k)


cdef double geometric_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return floor(-log(1 - draw_unit(bits)) / log1p(1 / mean))


cdef LawKernel geometric_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("geometric", 0)
    kernel.variance, kernel.log_term = geometric_variance, geometric_log_term
    kernel.fill_pmf, kernel.tail_rate = geometric_fill_pmf, geometric_tail_rate
    kernel.draw = geometric_draw
    return kernel
