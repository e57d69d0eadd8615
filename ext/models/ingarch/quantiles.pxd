# The means and quantiles of the next counts of an INGARCH model, where they are exact.

from countinar._ext.base.power_series cimport QuantileJob
from countinar._ext.models.ingarch.recursion cimport Recursion


cdef enum Clustering:
    NOT_COMPOUND = 0  # exact only up to the shortest lag of the counts
    SINGLE_COUNTS = 1  # Poisson
    COMPOUND_POISSON = 2


# For a sample that was filtered at `theta`, is longer than its lags, and has no gaps, covariates,
# exposure or trials. The link is the identity or the logarithm. Any Status but OK leaves no answer.
cdef int ingarch_quantiles(
    const Recursion* r, const double* theta, int clustering, QuantileJob* job
) noexcept nogil
