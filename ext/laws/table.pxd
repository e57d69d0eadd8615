# Count laws, all written in terms of their mean and at most two shape parameters.
# A shape of 0 is the Poisson (or uninflated) limit, where values and derivatives stay exact.

from libc.stdint cimport int64_t


# Keep in step with countinar.laws._families.
cdef enum Family:
    POISSON = 0
    GEOMETRIC = 1
    NEGBIN = 2  # shape[0] = 1 / size: variance = mean + shape[0] mean^2
    NEGBIN1 = 3  # shape[0] = variance / mean - 1
    GENPOISSON = 4  # shape[0] = variance / mean - 1
    NEYMAN = 5  # shape[0] = variance / mean - 1
    ZIP = 6  # shape[0] = probability of an extra zero; the mean is the overall one
    ZINB = 7  # shape[0] = 1 / size, shape[1] = probability of an extra zero
    BINOMIAL = 8  # shape[0] = trials; no derivatives
    GAMMA = 9  # shape[0] = shape; continuous, for simulation and moments alone


cdef struct Law:
    int family
    double shape[2]


# A log probability with its derivatives in (mean, shape[0], shape[1]).
cdef struct LogTerm:
    double value
    double gradient[3]
    double hessian[3][3]


cdef int shape_count(int family) noexcept nogil
cdef double law_variance(const Law* law, double mean) noexcept nogil
cdef double law_log_pmf(const Law* law, double mean, int64_t k) noexcept nogil
cdef void law_log_term(const Law* law, double mean, int64_t k, LogTerm* term) noexcept nogil

# The same for k = first, ..., first + count - 1, by recurrence. These return a Status.
cdef int fill_log_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil
cdef int fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil
cdef int fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil

# Bounds that leave at most `tail` of the probability on each side.
cdef void law_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept nogil


cdef inline Law make_law(int family, double shape0, double shape1) noexcept nogil:
    cdef Law law
    law.family = family
    law.shape[0] = shape0
    law.shape[1] = shape1
    return law
