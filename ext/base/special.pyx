"""Special functions. Large arguments use the saddle-point forms of Loader (2000)."""

from libc.math cimport INFINITY, fma, frexp, isfinite, ldexp, log, log1p
from libc.stdint cimport int64_t

cdef extern from *:
    """
    #define HALF_LOG_TWO_PI 0.91893853320467274178
    """
    const double HALF_LOG_TWO_PI

cdef enum:
    TABULATED = 1024
    ASYMPTOTIC = 12  # from here on, the series below are exact to rounding
    SMALL_COUNT = 64  # below this, plain sums of logarithms lose no more than 1e-13

cdef double[TABULATED] LOG_FACTORIALS  # constant once the module is imported


cdef void tabulate_factorials() noexcept nogil:
    # k! = (high + low) 2^exponent in double-double arithmetic, so only the logarithm rounds.
    cdef double high = 1, low = 0, product
    cdef int k, shift, exponent = 0
    for k in range(1, TABULATED):
        product = high * k
        low = low * k + fma(high, k, -product)
        high = product + low
        low -= high - product
        high = frexp(high, &shift)
        low, exponent = ldexp(low, -shift), exponent + shift
        product = ldexp(high, exponent)
        LOG_FACTORIALS[k] = log(product) if isfinite(product) else log(high) + log(2) * exponent


tabulate_factorials()


cdef inline double stirling_series(double x) noexcept nogil:
    cdef double inverse = 1 / x
    cdef double s = inverse * inverse
    return inverse * (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s * (1. / 1680 - s * (
        1. / 1188 - s * (691. / 360360 - s * (1. / 156)))))))


cdef double log_gamma(double x) noexcept nogil:
    cdef double product = 1
    if x >= ASYMPTOTIC:
        return (x - 0.5) * log(x) - x + HALF_LOG_TWO_PI + stirling_series(x)
    if not x > 0:
        return INFINITY
    if x == <int> x:
        return LOG_FACTORIALS[<int> x - 1]
    while x < ASYMPTOTIC:
        product *= x
        x += 1
    return (x - 0.5) * log(x) - x + HALF_LOG_TWO_PI + stirling_series(x) - log(product)


cdef double log_factorial(int64_t k) noexcept nogil:
    if 0 <= k < TABULATED:
        return LOG_FACTORIALS[k]
    return log_gamma(k + 1.0)


cdef double stirling_error(double x) noexcept nogil:
    if x >= ASYMPTOTIC:
        return stirling_series(x)
    return log_gamma(x) - (x - 0.5) * log(x) + x - HALF_LOG_TWO_PI


cdef double digamma(double x) noexcept nogil:
    cdef double shift = 0, s
    while 0 < x < ASYMPTOTIC:
        shift += 1 / x
        x += 1
    s = 1 / (x * x)
    return log(x) - 0.5 / x - shift - s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (
        1. / 240 - s * (1. / 132 - s * (691. / 32760 - s * (1. / 12)))))))


cdef double trigamma(double x) noexcept nogil:
    cdef double shift = 0, s
    while 0 < x < ASYMPTOTIC:
        shift += 1 / (x * x)
        x += 1
    s = 1 / (x * x)
    return shift + 0.5 * s + (1 + s * (1. / 6 - s * (1. / 30 - s * (1. / 42 - s * (1. / 30 - s * (
        5. / 66 - s * (691. / 2730 - s * (7. / 6 - s * (3617. / 510))))))))) / x


cdef double half_deviance(double x, double mean) noexcept nogil:
    if x == 0:
        return mean
    if mean < 1e-290:  # mean / x would lose its digits
        return x * (log(x) - log(mean) - 1)
    return x * log_gap((mean - x) / x, mean / x)


cdef double log_poisson_pmf(int64_t k, double mean) noexcept nogil:
    if k <= 0:
        return -mean if k == 0 else -INFINITY
    if k < SMALL_COUNT:
        return k * log(mean) - mean - LOG_FACTORIALS[k]
    return -half_deviance(k, mean) - stirling_series(k) - 0.5 * log(k) - HALF_LOG_TWO_PI


cdef double log_binomial_pmf(int64_t k, int64_t trials, double probability) noexcept nogil:
    cdef int64_t failures = trials - k
    if k < 0 or failures < 0:
        return -INFINITY
    if k == 0:
        return trials * log1p(-probability) if trials else 0
    if failures == 0:
        return k * log(probability)
    if trials < SMALL_COUNT:
        return (
            LOG_FACTORIALS[trials] - LOG_FACTORIALS[k] - LOG_FACTORIALS[failures]
            + k * log(probability) + failures * log1p(-probability)
        )
    return (
        stirling_error(trials) - stirling_error(k) - stirling_error(failures)
        - half_deviance(k, trials * probability)
        - half_deviance(failures, trials * (1 - probability))
        - 0.5 * log(<double> k * failures / trials) - HALF_LOG_TWO_PI
    )


cdef void evaluate_polynomial(
    const double* coefficients, Py_ssize_t size, const double* points, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double real, x, y
    for k in range(size - 1, -1, -1):
        for i in range(count):
            real, x, y = out[2 * i], points[2 * i], points[2 * i + 1]
            out[2 * i] = real * x - out[2 * i + 1] * y + coefficients[k]
            out[2 * i + 1] = real * y + out[2 * i + 1] * x
