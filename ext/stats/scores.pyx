"""Sums for the scoring rules of Czado, Gneiting and Held (2009).

With pmf p, cdf P and observed count y, the quadratic and spherical scores need sum_k p(k)^2, and
the ranked probability score is sum_k (P(k) - [y <= k])^2.
"""

from libc.stdint cimport int64_t


cdef ScoreSums sum_scores(const PmfRows* pmfs, Py_ssize_t row, int64_t observed) noexcept nogil:
    cdef const double* pmf = pmfs.values + pmfs.offsets[row]
    cdef int64_t width = pmfs.offsets[row + 1] - pmfs.offsets[row]
    cdef int64_t k, position = observed - pmfs.starts[row], split = min(max(position, 0), width)
    cdef double above = 0
    cdef ScoreSums sums
    sums.below = sums.squares = 0
    # Outside the table the cdf is 0 or 1, so each count on the way to y adds exactly 1.
    sums.ranked = max(position - width, 0) + max(-position, 0)
    for k in range(split):
        sums.below += pmf[k]
        sums.ranked += sums.below * sums.below
        sums.squares += pmf[k] * pmf[k]
    # Summed from the far end, the upper tail does not cancel.
    for k in range(width - 1, split - 1, -1):
        sums.ranked += above * above
        above += pmf[k]
        sums.squares += pmf[k] * pmf[k]
    return sums


cdef void accumulate_pmf(
    const PmfRows* pmfs, Py_ssize_t row, double weight, int64_t low, double* total, Py_ssize_t size
) noexcept nogil:
    cdef int64_t k, position
    for k in range(pmfs.offsets[row], pmfs.offsets[row + 1]):
        position = max(pmfs.starts[row] + k - pmfs.offsets[row] - low, 0)
        if position >= size:
            break
        total[position] += weight * pmfs.values[k]


cdef int64_t pmf_quantile(const PmfRows* pmfs, Py_ssize_t row, double probability) noexcept nogil:
    cdef int64_t k = pmfs.offsets[row]
    cdef double cdf = 0
    while k < pmfs.offsets[row + 1] - 1 and cdf + pmfs.values[k] < probability:
        cdf += pmfs.values[k]
        k += 1
    return pmfs.starts[row] + k - pmfs.offsets[row]
