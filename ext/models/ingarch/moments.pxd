# Estimates of an INGARCH model that rest on sample moments.

from countinar._ext.models.ingarch.recursion cimport Recursion

cdef extern from *:
    const double INGARCH_MAX_PERSISTENCE "(1 - 1e-6)"  # bounds the sum of the lags' coefficients

# Rough sums of the coefficients of past counts and of past means, to start a search from.
cdef void guess_sums(Recursion* r, double* obs_sum, double* mean_sum) noexcept nogil

# The method of moments, in natural parameters. Returns a Status.
cdef int match_moments(Recursion* r, double* theta) noexcept nogil

# The shapes at which Pearson's statistic equals its degrees of freedom, or the nearest there are.
# They are only approximate for a family with no `variance_power`.
cdef void match_pearson(
    const Recursion* r, int family, const double* means, double* shape
) noexcept nogil
