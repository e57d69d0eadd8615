"""The negative binomial log pmf and its derivatives, accurate down to the Poisson limit.

Small counts use the finite product that the ratio of gamma functions stands for. Large ones use
Stirling's formula, arranged so that the terms that grow with the size cancel on paper.
"""

from libc.math cimport M_PI, log, log1p
from libc.stdint cimport int64_t

from countinar._ext.base.special cimport (
    atanh_remainder, digamma, log_factorial, log_gap, log_poisson_pmf, stirling_error, trigamma,
)
from countinar._ext.laws.derivatives cimport LogPmfDerivatives


cdef struct Slopes:
    double first, second


cdef inline Slopes deviance_slopes(
    double mean, double shape, double k, double log_ratio
) noexcept nogil:
    """Derivatives in the shape of minus negbin_rate.

    `log_ratio` is log((1 + k shape) / (1 + mean shape)).
    """
    cdef double shrink = 1 / (1 + shape * mean)
    cdef double excess = (k - mean) * shrink
    cdef double u = shape * excess
    cdef double ratio = (1 + k * shape) * shrink
    cdef double gap, gap_slope  # (u - log(1 + u)) / u^2, and its derivative
    cdef double half, remainder
    if -0.2 < u < 0.25:
        half = 1 / (2 + u)
        remainder = atanh_remainder(u * u * half * half) * half * half * half
        gap = half - 2 * u * remainder
        gap_slope = 4 * remainder - half / ratio
    else:
        gap = (u - log_ratio) / (u * u)
        gap_slope = (1 / ratio - 2 * gap) / u
    return Slopes(
        excess * excess * gap, excess * excess * shrink * (excess * gap_slope - 2 * mean * gap)
    )


cdef inline Slopes stirling_slopes(double inverse) noexcept nogil:
    """Derivatives of stirling_error(1 / inverse) in `inverse`."""
    cdef double s = inverse * inverse, x, first, second
    if inverse < 1. / 16:
        return Slopes(
            1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (1. / 240 - s * (
                1. / 132 - s * (691. / 32760 - s * (1. / 12)))))),
            -inverse * (1. / 60 - s * (1. / 63 - s * (1. / 40 - s * (
                2. / 33 - s * (691. / 3276 - s))))),
        )
    x = 1 / inverse
    first = x * (digamma(x) - log(x)) + 0.5
    second = x * x * trigamma(x) - x - 0.5
    return Slopes(-x * first, x * x * (2 * first + second))


cdef double negbin_rate(double mean, double shape, double k) noexcept nogil:
    cdef double excess = (k - mean) / (1 + shape * mean)
    cdef double ratio = (1 + shape * k) / (1 + shape * mean)
    cdef double rate = k * log_gap(-excess / k, mean * ratio / k) if k > 0 else mean * ratio
    if shape > 0:
        rate += log_gap(shape * excess, ratio) / shape
    return rate


cdef inline void small_count(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil:
    cdef double product = 1, first = 0, second = 0, factor  # prod (1 + j shape), and its slopes
    cdef double log_spread = log1p(shape * mean)
    cdef double damped = mean / (1 + shape * mean)
    cdef Slopes zero
    cdef int64_t j
    for j in range(1, k):
        factor = 1 + j * shape
        second = second * factor + 2 * j * first
        first = first * factor + j * product
        product *= factor
    jet.value = -log_spread / shape if shape * mean > 1e-20 else -mean
    if k > 0:
        jet.value += log(product) + k * log(damped) - log_factorial(k)
    if derivatives:
        zero = deviance_slopes(mean, shape, 0, -log_spread)
        first /= product
        jet.s = first - k * damped + zero.first
        jet.ss = second / product - first * first + k * damped * damped + zero.second


cdef inline void large_count(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil:
    cdef double shrink = 1 / (1 + k * shape)
    cdef Slopes main, upper, lower
    if shape < 1e-100:
        jet.value = log_poisson_pmf(k, mean)
    else:
        jet.value = (
            stirling_error(k + 1 / shape) - stirling_error(1 / shape) - stirling_error(k)
            - 0.5 * log(2 * M_PI * k / shrink) - negbin_rate(mean, shape, k)
        )
    if derivatives:
        main = deviance_slopes(mean, shape, k, -log(shrink * (1 + shape * mean)))
        upper = stirling_slopes(shape * shrink)
        lower = stirling_slopes(shape)
        jet.s = main.first - 0.5 * k * shrink + upper.first * shrink * shrink - lower.first
        jet.ss = main.second - lower.second + shrink * shrink * (
            0.5 * k * k + shrink * (upper.second * shrink - 2 * k * upper.first)
        )


cdef void negbin_jet(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil:
    cdef double shrink, per_mean
    if k == 0 or (k <= 40 and shape < 1e4):  # the product cannot overflow
        small_count(mean, shape, k, derivatives, jet)
    else:
        large_count(mean, shape, k, derivatives, jet)
    if derivatives:
        shrink = 1 / (1 + shape * mean)
        per_mean = 1 / mean if k else 0
        jet.m = (k - mean) * per_mean * shrink if k else -shrink
        jet.mm = (shape - k * per_mean * (per_mean + 2 * shape)) * shrink * shrink
        jet.ms = (mean - k) * shrink * shrink


cdef void negbin1_jet(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil:
    cdef double product = 1, inverse, log_spread, shrink, per_mean, fixed
    cdef Slopes zero
    cdef LogPmfDerivatives by_size
    cdef int64_t j
    if k > 0 and (k > 24 or not 1e-10 < mean < 1e10 or shape > 1e10):
        per_mean = 1 / mean
        fixed = shape * per_mean
        negbin_jet(mean, fixed, k, derivatives, &by_size)
        jet.value = by_size.value
        if derivatives:
            jet.m = by_size.m - by_size.s * fixed * per_mean
            jet.s = by_size.s * per_mean
            jet.mm = by_size.mm + fixed * per_mean * (
                (by_size.ss * fixed + 2 * by_size.s) * per_mean - 2 * by_size.ms
            )
            jet.ms = per_mean * (by_size.ms - (by_size.ss * fixed + by_size.s) * per_mean)
            jet.ss = by_size.ss * per_mean * per_mean
        return
    log_spread = log1p(shape)
    jet.m = -log_spread / shape if shape > 1e-20 else -1
    for j in range(k):
        product *= mean + j * shape
    jet.value = mean * jet.m + log(product) - k * log_spread - log_factorial(k)
    if derivatives:
        zero = deviance_slopes(1, shape, 0, -log_spread)
        shrink = 1 / (1 + shape)
        jet.s = mean * zero.first - k * shrink
        jet.mm = 0
        jet.ms = zero.first
        jet.ss = mean * zero.second + k * shrink * shrink
        for j in range(k):
            inverse = 1 / (mean + j * shape)
            jet.m += inverse
            jet.s += j * inverse
            jet.mm -= inverse * inverse
            jet.ms -= j * inverse * inverse
            jet.ss -= j * j * inverse * inverse
