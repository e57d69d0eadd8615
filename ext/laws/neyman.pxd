# Neyman's type A law: Poisson(mean / shape) clusters, each of Poisson(shape) members.
# All need mean > 0 or k = 0, and a shape of at least 0.

from libc.stdint cimport int64_t

from countinar._ext.laws.derivatives cimport LogPmfDerivatives

cdef void neyman_jet(double mean, double shape, int64_t k, LogPmfDerivatives* jet) noexcept nogil
cdef void fill_neyman_pmf(
    double mean, double shape, int64_t first, Py_ssize_t count, double* out
) noexcept nogil
# Minus the logarithm of Chernoff's bound at k.
cdef double neyman_rate(double mean, double shape, double k) noexcept nogil
