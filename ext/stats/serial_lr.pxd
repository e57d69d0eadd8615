# The likelihood ratio of the Poisson INAR(1) against independent Poisson counts.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt


cdef struct LikelihoodRatio:
    double statistic
    double alpha
    double innovation_mean


# Conditions on x[0] and uses the n_pairs counts after it. Returns a Status: DEGENERATE if the
# earlier or the later members of the pairs are all zero.
cdef int likelihood_ratio(
    const int64_t* x, Py_ssize_t n_pairs, Buffer* table, Interrupt* interrupt, LikelihoodRatio* out
) noexcept nogil
