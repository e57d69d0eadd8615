# Special functions. They keep no state (C's lgamma writes a global), and need x > 0.

from libc.stdint cimport int64_t

cdef double log_gamma(double x) noexcept nogil
cdef double log_factorial(int64_t k) noexcept nogil
cdef double digamma(double x) noexcept nogil
cdef double trigamma(double x) noexcept nogil

# Accurate for large arguments too, where differences of log_gamma cancel.
cdef double log_poisson_pmf(int64_t k, double mean) noexcept nogil
cdef double log_binomial_pmf(int64_t k, int64_t trials, double probability) noexcept nogil
