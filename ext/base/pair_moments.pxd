# The sample moments from which the fits of first-order models start.

from countinar._ext.base.transition_counts cimport TransitionCounts


cdef struct PairMoments:
    double mean, variance, covariance


cdef inline PairMoments pair_moments(const TransitionCounts* table) noexcept nogil:
    """Of the pairs in a table of order 1, with both of their ends pooled."""
    cdef double mean = 0, variance = 0, covariance = 0, x, y
    cdef Py_ssize_t past, window
    for past in range(table.n_pasts):
        for window in range(table.first[past], table.first[past + 1]):
            mean += table.weights[window] * (table.pasts[past] + table.counts[window])
    mean /= 2 * table.nobs
    for past in range(table.n_pasts):
        for window in range(table.first[past], table.first[past + 1]):
            x, y = table.pasts[past] - mean, table.counts[window] - mean
            variance += table.weights[window] * 0.5 * (x * x + y * y)
            covariance += table.weights[window] * x * y
    return PairMoments(mean, variance / table.nobs, covariance / table.nobs)
