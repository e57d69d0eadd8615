# The stationary Poisson INARCH(1), with conditional mean M = intercept + alpha X, and its inverse
# moments q(k, l) = E[X^k / M^l]. All need intercept > 0 and 0 <= alpha < 1, and return a Status.
# Time grows as 1 / (1 - alpha).

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt

cdef enum:
    MAX_POWER = 64  # of k and of l

# q[l - 1] = q(0, l) for l = 1, ..., powers, and d = q(1, 1) - E[X] q(0, 1), by quadrature.
cdef int inverse_moments_by_integral(
    double intercept, double alpha, int powers, double* q, double* d, Interrupt* interrupt
) noexcept nogil

# q(k, l) by quadrature, for l >= 1.
cdef int inverse_moment_by_integral(
    double intercept, double alpha, int k, int l, double* value, Interrupt* interrupt
) noexcept nogil

# q(k, l) from the stationary law of the truncated chain; TOO_LARGE if that does not fit.
cdef int inverse_moment_by_chain(
    double intercept, double alpha, int k, int l, double* value, Interrupt* interrupt
) noexcept nogil

# Chernoff's bounds, which leave at most exp(log_tail) of the stationary law on each side.
cdef int inarch_support(
    double intercept, double alpha, double log_tail, int64_t* low, int64_t* high
) noexcept nogil
