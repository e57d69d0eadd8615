# Transitions of Joe's (1996) convolution-closed chains of order 1 and 2, in the form of Jung and
# Tremayne (2011). Three neighbouring counts (x, y, v) are sums of independent parts, each with
# the pmf G(k; l) = l (l + eta k)^(k-1) exp(-l - eta k) / k!. With L = mean (1 - eta) and
# U = L / (1 - a1 - a2 - a3), the parts have these intensities l:
#
#     in all three     a3 U          in x and y, and in y and v     a1 U
#     in x and v       a2 U          in y alone                     (1 - 2 a1 - a3) U
#     in x alone       L             in v alone                     L
#
# P(x | y, v) = P(x, y, v) / P(y, v). At order 1, x and y share a part of intensity a1 U, and each
# has one of intensity L.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts

# A WindowLikelihood, whose work is a Buffer. local = (a1, mean) or (a1, a2, a3, mean), followed by
# eta if the family is GENPOISSON rather than POISSON.
cdef int convolution_windows(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil

# The same, with the marginal mean, which is that of the innovations over 1 - sum of the alphas.
cdef int marginal_windows(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil


cdef inline double transition_work(int64_t x, const int64_t* past, Py_ssize_t p) noexcept nogil:
    """Rough nanoseconds for one transition with its derivatives."""
    cdef double shared = min(x, past[0]) + 1, tables = 30.0 * (x + past[0] + past[p - 1])
    if p == 1:
        return tables + 15 * shared
    return 3 * tables + 5 * shared * (min(past[0], past[1]) + 1) * (past[0] + min(x, past[1]) + 8)
