# The statistic of the compounding test.

from libc.stdint cimport int64_t


cdef struct Compounding:
    double statistic  # the mean of x (x - 1) ... (x - r + 1) / mean^r
    double variance  # its variance when the means are Poisson maximum likelihood estimates
    double known_variance  # and when they are the true ones


cdef enum:
    MAX_FACTORIAL_ORDER = 20  # keep in step with countinar.stats._compounding


# From n >= 1 counts and their conditional means, for 1 <= r <= MAX_FACTORIAL_ORDER.
# Returns a Status: DEGENERATE, with NaN in `out`, unless every mean is positive and finite.
cdef int compounding_statistic(
    const int64_t* x, const double* means, Py_ssize_t n, int r, Compounding* out
) noexcept nogil
