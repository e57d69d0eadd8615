# The negative binomial distribution with variance mean + a mean^2:
#
#   P(k) = prod_{j<k} (1 + j a) mean^k / (k! (1 + a mean)^(k + 1 / a)).
#
# Small counts use this product. Large ones use Stirling's formula in the saddle-point form of
# Loader (2000), where the terms that grow with 1 / a cancel on paper. So values and derivatives
# stay accurate down to the Poisson limit a = 0.

from libc.math cimport INFINITY, M_PI, log, log1p

from countinar._ext.base.special cimport (
    atanh_remainder, digamma, log_factorial, log_gap, log_poisson_pmf, stirling_error, trigamma,
)
from countinar._ext.random.draws cimport draw_gamma, draw_poisson


cdef struct ShapeDerivatives:
    double first, second


cdef inline ShapeDerivatives deviance_derivatives(
    double mean, double shape, double k, double log_ratio
) noexcept nogil:
    """Derivatives in the shape of minus negbin_rate.

    `log_ratio` is log((1 + k shape) / (1 + mean shape)).
    """
    cdef double shrink = 1 / (1 + shape * mean)
    cdef double excess = (k - mean) * shrink
    cdef double u = shape * excess
    cdef double ratio = (1 + k * shape) * shrink
    cdef double gap, gap_derivative  # (u - log(1 + u)) / u^2, and its derivative
    cdef double half, remainder
    if -0.2 < u < 0.25:
        half = 1 / (2 + u)
        remainder = atanh_remainder(u * u * half * half) * half * half * half
        gap = half - 2 * u * remainder
        gap_derivative = 4 * remainder - half / ratio
    else:
        gap = (u - log_ratio) / (u * u)
        gap_derivative = (1 / ratio - 2 * gap) / u
    return ShapeDerivatives(
        excess * excess * gap, excess * excess * shrink * (excess * gap_derivative - 2 * mean * gap)
    )


cdef inline ShapeDerivatives stirling_derivatives(double inverse) noexcept nogil:
    """Derivatives of stirling_error(1 / inverse) in `inverse`."""
    cdef double s = inverse * inverse, x, first, second
    if inverse < 1. / 16:
        return ShapeDerivatives(
            1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s * (
                1. / 132 - s * (691. / 32760 - s * (1. / 12)))))),
            -inverse * (1. / 60 - s * (1. / 63 - s * (1. / 40 - s * (
                2. / 33 - s * (691. / 3276 - s))))),
        )
    x = 1 / inverse
    first = x * (digamma(x) - log(x)) + 0.5
    second = x * x * trigamma(x) - x - 0.5
    return ShapeDerivatives(-x * first, x * x * (2 * first + second))


cdef double negbin_rate(double mean, double shape, double k) noexcept nogil:
    """Minus the logarithm of Chernoff's bound at k."""
    cdef double excess = (k - mean) / (1 + shape * mean)
    cdef double ratio = (1 + shape * k) / (1 + shape * mean)
    cdef double rate = k * log_gap(-excess / k, mean * ratio / k) if k > 0 else mean * ratio
    if shape > 0:
        rate += log_gap(shape * excess, ratio) / shape
    return rate


cdef inline void negbin_small_count(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* d
) noexcept nogil:
    # The product of 1 + j shape over j < k, and its first two derivatives.
    cdef double product = 1, first = 0, second = 0, factor
    cdef double log_spread = log1p(shape * mean)
    cdef double damped = mean / (1 + shape * mean)
    cdef ShapeDerivatives zero
    cdef int64_t j
    for j in range(1, k):
        factor = 1 + j * shape
        second = second * factor + 2 * j * first
        first = first * factor + j * product
        product *= factor
    d.value = -log_spread / shape if shape * mean > 1e-20 else -mean
    if k > 0:
        d.value += log(product) + k * log(damped) - log_factorial(k)
    if derivatives:
        zero = deviance_derivatives(mean, shape, 0, -log_spread)
        first /= product
        d.s = first - k * damped + zero.first
        d.ss = second / product - first * first + k * damped * damped + zero.second


cdef inline void negbin_large_count(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* d
) noexcept nogil:
    cdef double shrink = 1 / (1 + k * shape)
    cdef ShapeDerivatives main, upper, lower
    if shape < 1e-100:
        d.value = log_poisson_pmf(k, mean)
    else:
        d.value = (
            stirling_error(k + 1 / shape) - stirling_error(1 / shape) - stirling_error(k)
            - 0.5 * log(2 * M_PI * k / shrink) - negbin_rate(mean, shape, k)
        )
    if derivatives:
        main = deviance_derivatives(mean, shape, k, -log(shrink * (1 + shape * mean)))
        upper = stirling_derivatives(shape * shrink)
        lower = stirling_derivatives(shape)
        d.s = main.first - 0.5 * k * shrink + upper.first * shrink * shrink - lower.first
        d.ss = main.second - lower.second + shrink * shrink * (
            0.5 * k * k + shrink * (upper.second * shrink - 2 * k * upper.first)
        )


cdef void negbin_derivatives(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* d
) noexcept nogil:
    cdef double shrink, per_mean
    if k == 0 or (k <= 40 and shape < 1e4):  # the product cannot overflow
        negbin_small_count(mean, shape, k, derivatives, d)
    else:
        negbin_large_count(mean, shape, k, derivatives, d)
    if derivatives:
        shrink = 1 / (1 + shape * mean)
        per_mean = 1 / mean if k else 0
        d.m = (k - mean) * per_mean * shrink if k else -shrink
        d.mm = (shape - k * per_mean * (per_mean + 2 * shape)) * shrink * shrink
        d.ms = (mean - k) * shrink * shrink


cdef void negbin1_derivatives(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* d
) noexcept nogil:
    cdef double product = 1, inverse, log_spread, shrink, per_mean, fixed
    cdef ShapeDerivatives zero
    cdef LogPmfDerivatives by_size
    cdef int64_t j
    if k > 0 and (k > 24 or not 1e-10 < mean < 1e10 or shape > 1e10):
        per_mean = 1 / mean
        fixed = shape * per_mean
        negbin_derivatives(mean, fixed, k, derivatives, &by_size)
        d.value = by_size.value
        if derivatives:
            d.m = by_size.m - by_size.s * fixed * per_mean
            d.s = by_size.s * per_mean
            d.mm = by_size.mm + fixed * per_mean * (
                (by_size.ss * fixed + 2 * by_size.s) * per_mean - 2 * by_size.ms
            )
            d.ms = per_mean * (by_size.ms - (by_size.ss * fixed + by_size.s) * per_mean)
            d.ss = by_size.ss * per_mean * per_mean
        return
    log_spread = log1p(shape)
    d.m = -log_spread / shape if shape > 1e-20 else -1
    for j in range(k):
        product *= mean + j * shape
    d.value = mean * d.m + log(product) - k * log_spread - log_factorial(k)
    if derivatives:
        zero = deviance_derivatives(1, shape, 0, -log_spread)
        shrink = 1 / (1 + shape)
        d.s = mean * zero.first - k * shrink
        d.mm = 0
        d.ms = zero.first
        d.ss = mean * zero.second + k * shrink * shrink
        for j in range(k):
            inverse = 1 / (mean + j * shape)
            d.m += inverse
            d.s += j * inverse
            d.mm -= inverse * inverse
            d.ms -= j * inverse * inverse
            d.ss -= j * j * inverse * inverse


cdef inline double draw_gamma_poisson(bitgen_t* bits, double mean, double a) noexcept nogil:
    if a > 1e-30:
        mean *= a * draw_gamma(bits, 1 / a)
    return draw_poisson(bits, mean)


# "negbin": shape[0] = a = 1 / size.

cdef double negbin_variance(const Law* law, double mean) noexcept nogil:
    return mean * (1 + law.shape[0] * mean)


cdef void negbin_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef LogPmfDerivatives d
    negbin_derivatives(mean, law.shape[0], k, derivatives, &d)
    store(&d, derivatives, term)


cdef void negbin_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    fill_katz_pmf(law, mean, law.shape[0], INFINITY, first, count, out)


cdef void negbin_fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil:
    """The logarithm of Katz's recurrence, and its derivatives."""
    cdef double a = law.shape[0], shrink = 1 / (1 + a * mean), damped = mean * shrink, factor
    cdef LogPmfDerivatives d
    cdef Py_ssize_t i
    cdef int64_t k
    for i in range(count):
        k = first + i
        if i % RESTART == 0:
            negbin_derivatives(mean, a, k, True, &d)
        else:
            factor = (k - 1) / (1 + (k - 1) * a)
            d.value += log(damped * (1 + (k - 1) * a) / k)
            d.m += shrink / mean
            d.s += factor - damped
            d.mm -= (1 + 2 * a * mean) * (shrink / mean) * (shrink / mean)
            d.ms -= shrink * shrink
            d.ss += (damped - factor) * (damped + factor)
        store(&d, True, &out[i])


cdef double negbin_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    return negbin_rate(mean, law.shape[0], k)


cdef void negbin_from_moments(Law* law, double mean, double variance, double third) noexcept nogil:
    law.shape[0] = (variance / mean - 1) / mean


cdef double negbin_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return draw_gamma_poisson(bits, mean, law.shape[0])


cdef LawKernel negbin_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("negbin", 1)
    kernel.variance, kernel.log_term, kernel.draw = negbin_variance, negbin_log_term, negbin_draw
    kernel.fill_pmf, kernel.fill_log_terms = negbin_fill_pmf, negbin_fill_log_terms
    kernel.tail_rate, kernel.from_moments = negbin_tail_rate, negbin_from_moments
    kernel.variance_power = 2
    return kernel


# "negbin1": shape[0] = a mean = variance / mean - 1.

cdef void negbin1_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef LogPmfDerivatives d
    negbin1_derivatives(mean, law.shape[0], k, derivatives, &d)
    store(&d, derivatives, term)


cdef void negbin1_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    fill_katz_pmf(law, mean, law.shape[0] / mean, INFINITY, first, count, out)


cdef double negbin1_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    return negbin_rate(mean, law.shape[0] / mean, k)


cdef double negbin1_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return draw_gamma_poisson(bits, mean, law.shape[0] / mean)


cdef LawKernel negbin1_kernel() noexcept nogil:
    cdef LawKernel kernel = linear_kernel("negbin1")
    kernel.log_term, kernel.fill_pmf = negbin1_log_term, negbin1_fill_pmf
    kernel.tail_rate, kernel.draw = negbin1_tail_rate, negbin1_draw
    return kernel
