# Mixtures of a few negative binomials, which hold a forecast in little memory.
# A mixture is three rows of COMPONENTS: weights, means, and excesses k (variance m + k m^2).

from libc.stdint cimport int64_t

cdef enum:
    COMPONENTS = 7
    MIXTURE = 3 * COMPONENTS
    MOST_PARTS = 256

# One mixture with the mean of `count` weighted negative binomials, at most MOST_PARTS. `spread`
# is the part of each excess that is uncertainty about the rate.
cdef void condense(
    const double* weight, const double* mean, const double* excess, const double* spread, int count,
    double* mixture
) noexcept nogil

# The least and the greatest count that have any probability to speak of.
cdef void mixture_support(const double* mixture, int64_t* low, int64_t* high) noexcept nogil

# Adds P(first + k) to out[k] for k < count.
cdef void add_mixture_pmf(
    const double* mixture, int64_t first, Py_ssize_t count, double* out
) noexcept nogil

cdef double mixture_log_pmf(const double* mixture, double count) noexcept nogil

# The quantiles at rising levels; -1 for those that lie too far out to reach by summing.
cdef void mixture_quantiles(
    const double* mixture, const double* levels, Py_ssize_t count, int64_t* out
) noexcept nogil
