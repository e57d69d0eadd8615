# The negative binomial law. All need mean > 0 or k = 0, and a shape of at least 0.
# `jet.value` is always set, and the rest of it only if `derivatives` is true.

from libc.stdint cimport int64_t

from countinar._ext.laws.derivatives cimport LogPmfDerivatives

# Variance mean + shape mean^2.
cdef void negbin_jet(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil
# Variance (1 + shape) mean.
cdef void negbin1_jet(
    double mean, double shape, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil
# Minus the logarithm of Chernoff's bound at k, in the first of the two forms.
cdef double negbin_rate(double mean, double shape, double k) noexcept nogil
