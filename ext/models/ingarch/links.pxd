# The inverse links that need more than one call of libm.

from libc.math cimport exp, expm1, fabs, log, log1p


cdef enum Link:
    IDENTITY_LINK = 0
    LOG_LINK = 1
    LOGIT_LINK = 2
    SOFTPLUS_LINK = 3


# A function's value with its first two derivatives.
cdef struct Expansion:
    double value, first, second


cdef inline Expansion softplus(double u, double softness) noexcept nogil:
    """S(u) = c log(1 + exp(u / c)) for c = softness, kept from underflow."""
    cdef double scaled = max(u / softness, -300), small = exp(-fabs(scaled))
    cdef double larger = 1 / (1 + small)
    return Expansion(
        max(u, 0) + softness * log1p(small), larger if scaled > 0 else small * larger,
        small * larger * larger / softness,
    )


cdef inline double inverse_softplus(double value, double softness) noexcept nogil:
    return value + softness * log(-expm1(-value / softness))


cdef inline double softplus_root(
    double intercept, double persistence, double softness
) noexcept nogil:
    """The u with u = intercept + persistence S(u), for persistence < 1, by Newton's method.

    The difference of the two sides is monotone, and convex or concave, so any start converges.
    """
    cdef double step, u = intercept / (1 - persistence) if intercept > 0 else intercept
    cdef Expansion mean
    for _ in range(100):
        mean = softplus(u, softness)
        step = (u - intercept - persistence * mean.value) / (1 - persistence * mean.first)
        u -= step
        if not fabs(step) > 1e-9 * (softness + fabs(u)):
            break
    return u


cdef inline double logistic(double u) noexcept nogil:
    """1 / (1 + exp(-u)), kept strictly between 0 and 1."""
    return min(1 / (1 + exp(-max(u, -300))), 1 - 1e-15)


cdef inline double empirical_logit(double count, double trials) noexcept nogil:
    return log((count + 0.5) / (trials - count + 0.5))
