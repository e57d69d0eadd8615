# Special functions. They keep no state (C's lgamma writes a global), and need x > 0.

from libc.math cimport log
from libc.stdint cimport int64_t

cdef double log_gamma(double x) noexcept nogil
cdef double log_factorial(int64_t k) noexcept nogil
cdef double digamma(double x) noexcept nogil
cdef double trigamma(double x) noexcept nogil

# Accurate for large arguments too, where differences of log_gamma cancel.
cdef double log_poisson_pmf(int64_t k, double mean) noexcept nogil
cdef double log_binomial_pmf(int64_t k, int64_t trials, double probability) noexcept nogil

# log_gamma(x + 1) less Stirling's approximation to it.
cdef double stirling_error(double x) noexcept nogil
# x log(x / mean) + mean - x, for x >= 0, with no cancellation near x = mean.
cdef double half_deviance(double x, double mean) noexcept nogil

# Horner's rule at `count` points. They and `out`, which starts zeroed, are (real, imaginary)
# pairs. Many points at once hide the latency of each step.
cdef void evaluate_polynomial(
    const double* coefficients, Py_ssize_t size, const double* points, Py_ssize_t count, double* out
) noexcept nogil


cdef inline double atanh_remainder(double square) noexcept nogil:
    """(atanh(v) - v) / v^3 from v^2, for |v| up to 0.12."""
    return 1. / 3 + square * (1. / 5 + square * (1. / 7 + square * (1. / 9 + square * (
        1. / 11 + square * (1. / 13 + square * (1. / 15 + square * (1. / 17 + square / 19)))))))


cdef inline double log_gap(double u, double one_plus_u) noexcept nogil:
    """u - log(1 + u). The caller supplies 1 + u, whose digits u lacks when it is near -1."""
    cdef double v
    if not -0.2 < u < 0.25:
        return u - log(one_plus_u)
    v = u / (2 + u)
    return v * (u - 2 * v * v * atanh_remainder(v * v))
