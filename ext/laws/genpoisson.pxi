# The generalised Poisson distribution (Consul and Jain 1973). With shape[0] = variance / mean - 1
# and s = 1 / sqrt(1 + shape[0]),
#
#   P(k) = s mean (s mean + (1 - s) k)^(k - 1) exp(-s mean - (1 - s) k) / k!.
#
# It is the total progeny of Poisson(s mean) founders, each with Poisson(1 - s) offspring.

from libc.math cimport log, sqrt

from countinar._ext.base.special cimport half_deviance, log_poisson_pmf
from countinar._ext.random.draws cimport draw_poisson


cdef inline double genpoisson_intensity(double mean, double shape, double k) noexcept nogil:
    """s mean + (1 - s) k, without the cancellation in 1 - s."""
    cdef double s = 1 / sqrt(1 + shape)
    return s * (mean + k * shape * s / (1 + s))


cdef void genpoisson_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef double shape = law.shape[0], s = 1 / sqrt(1 + shape), gap = mean - k
    cdef double intensity, first, second
    cdef LogPmfDerivatives d = LogPmfDerivatives(-mean * s, -s, -mean, 0, -1, 0)  # in s, at k = 0
    if k:
        intensity = genpoisson_intensity(mean, shape, k)
        d.value = log(mean * s / intensity) + log_poisson_pmf(k, intensity)
    if k and derivatives:
        first = -(1 + s * gap) / intensity
        second = -(k - 1) / (intensity * intensity)
        d.m = 1 / mean + first * s
        d.s = 1 / s + first * gap
        d.mm = second * s * s - 1 / (mean * mean)
        d.ms = second * s * gap + first
        d.ss = second * gap * gap - (1 + shape)
    rescale_shape(&d, -0.5 * s * s * s, 0.75 * s * s * s * s * s)
    store(&d, derivatives, term)


cdef double genpoisson_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    return half_deviance(k, genpoisson_intensity(mean, law.shape[0], k))


cdef double genpoisson_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    cdef double s = 1 / sqrt(1 + law.shape[0]), total = 0
    cdef int64_t generation = draw_poisson(bits, mean * s)
    while generation > 0:
        total += generation
        generation = draw_poisson(bits, generation * (1 - s))
    return total


cdef double genpoisson_work(const Law* law, double mean) noexcept nogil:
    return 100 * sqrt(1 + law.shape[0])  # a draw's generations


cdef LawKernel genpoisson_kernel() noexcept nogil:
    cdef LawKernel kernel = linear_kernel("genpoisson")
    kernel.log_term, kernel.tail_rate = genpoisson_log_term, genpoisson_tail_rate
    kernel.draw, kernel.work = genpoisson_draw, genpoisson_work
    return kernel
