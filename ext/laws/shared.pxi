# What the families' files have in common.

from libc.math cimport exp
from libc.stdint cimport int64_t
from libc.string cimport memset

cdef extern from *:
    const double LARGEST_SHAPE "1e11"
    const double LARGEST_PROBABILITY "(1 - 1e-9)"  # of a shape whose range is open at 1
    const double NO_DRAW "9e18"

cdef enum:
    RESTART = 64  # recurrences start afresh this often, so that rounding cannot build up


# A log probability with its derivatives in the mean (m) and one shape (s).
cdef struct LogPmfDerivatives:
    double value
    double m, s
    double mm, ms, ss


cdef inline void store_constant(double value, LogTerm* term) noexcept nogil:
    memset(term, 0, sizeof(LogTerm))
    term.value = value


cdef inline void store(const LogPmfDerivatives* d, bint derivatives, LogTerm* term) noexcept nogil:
    term.value = d.value
    if derivatives:
        store_constant(d.value, term)
        term.gradient[0], term.gradient[1] = d.m, d.s
        term.hessian[0][0], term.hessian[1][1] = d.mm, d.ss
        term.hessian[0][1] = term.hessian[1][0] = d.ms


cdef inline void rescale_shape(LogPmfDerivatives* d, double first, double second) noexcept nogil:
    """The chain rule to a new shape, in which the old has these first and second derivatives."""
    d.ss = d.ss * first * first + d.s * second
    d.s *= first
    d.ms *= first


cdef void fill_katz_pmf(
    const Law* law, double mean, double a, double last, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    """Katz's (1965) recurrence, for variance mean + a mean^2 and no count above `last`:

    P(k) / P(k - 1) = mean (1 + (k - 1) a) / (k (1 + a mean)).
    """
    cdef double damped = mean / (1 + a * mean), current = 0
    cdef bint regular = 0 < damped < 1e12
    cdef Py_ssize_t i
    cdef int64_t k
    for i in range(count):
        k = first + i
        if i % RESTART and current > 1e-290 and regular and k <= last:
            current *= damped * (1 + (k - 1) * a) / k
        else:
            current = exp(law_log_pmf(law, mean, k))
        out[i] = current


# For the families whose shape is variance / mean - 1.

cdef double linear_variance(const Law* law, double mean) noexcept nogil:
    return mean * (1 + law.shape[0])


cdef void linear_from_moments(Law* law, double mean, double variance, double third) noexcept nogil:
    law.shape[0] = variance / mean - 1


cdef LawKernel linear_kernel(const char* name) noexcept nogil:
    cdef LawKernel kernel = new_kernel(name, 1)
    kernel.variance, kernel.from_moments = linear_variance, linear_from_moments
    kernel.variance_power = 1
    return kernel
