# The beta-binomial distribution (Skellam 1948). With N trials, q = mean / N, shape[0] = corr and
# c = corr / (1 - corr),
#
#   P(k) = choose(N, k) prod_{i<k} (q + i c) prod_{i<N-k} (1 - q + i c) / prod_{i<N} (1 + i c).
#
# It is the law of a negative binomial count given its sum with another of the same dispersion,
# 1 + N c. So P(k) = f(k; mean) f(N - k; N - mean) / f(N; N), with f from negbin.pxi, which costs
# the same for any N and is accurate down to corr = 0.

from libc.math cimport INFINITY, exp, log

from countinar._ext.random.draws cimport draw_beta, draw_binomial


cdef double betabinom_variance(const Law* law, double mean) noexcept nogil:
    return mean * (law.trials - mean) / law.trials * (1 + (law.trials - 1) * law.shape[0])


cdef void betabinom_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef int64_t trials = <int64_t> law.trials
    cdef double boost = 1 / (1 - law.shape[0]), rest = law.trials - mean
    cdef double excess = trials * law.shape[0] * boost
    cdef LogPmfDerivatives d, failures, whole
    if k > trials or rest < 0 or (rest == 0 and k < trials):
        store_constant(-INFINITY, term)
        return
    negbin1_derivatives(mean, excess, k, derivatives, &d)
    negbin1_derivatives(rest, excess, trials - k, derivatives, &failures)
    negbin1_derivatives(trials, excess, trials, derivatives, &whole)
    d.value += failures.value - whole.value
    if derivatives:
        d.m -= failures.m
        d.mm += failures.mm
        d.ms -= failures.ms
        d.s += failures.s - whole.s
        d.ss += failures.ss - whole.ss
        rescale_shape(&d, trials * boost * boost, 2 * trials * boost * boost * boost)
    store(&d, derivatives, term)


cdef void betabinom_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef double trials = law.trials, current = 0, k
    cdef double excess = trials * law.shape[0] / (1 - law.shape[0])
    cdef Py_ssize_t i
    for i in range(count):
        k = first + i
        if i % RESTART and current > 1e-290 and k <= trials and mean < trials:
            current *= (trials - k + 1) * (mean + (k - 1) * excess) / (
                k * (trials - mean + (trials - k) * excess)
            )
        else:
            current = exp(law_log_pmf(law, mean, first + i))
        out[i] = current


cdef double betabinom_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    # The pmf has one mode or is U-shaped, so in a tail it is largest at one of the two ends.
    cdef double end = law.trials if k > mean else 0
    if k > law.trials:
        return INFINITY
    return -log(law.trials + 1) - max(
        law_log_pmf(law, mean, <int64_t> k), law_log_pmf(law, mean, <int64_t> end)
    )


cdef void betabinom_from_moments(
    Law* law, double mean, double variance, double third
) noexcept nogil:
    if law.trials > 1 and mean < law.trials:
        law.shape[0] = (variance / binomial_variance(law, mean) - 1) / (law.trials - 1)


cdef double betabinom_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    cdef double size, q = mean / law.trials
    if law.shape[0] > 1e-30 and q < 1:
        size = 1 / law.shape[0] - 1
        q = draw_beta(bits, q * size, (1 - q) * size)
    return draw_binomial(bits, <int64_t> law.trials, q)


cdef LawKernel betabinom_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("betabinom", 1)
    kernel.variance, kernel.log_term = betabinom_variance, betabinom_log_term
    kernel.fill_pmf, kernel.tail_rate = betabinom_fill_pmf, betabinom_tail_rate
    kernel.from_moments, kernel.draw = betabinom_from_moments, betabinom_draw
    kernel.bounded, kernel.upper[0] = True, 1 - 1e-6
    return kernel
