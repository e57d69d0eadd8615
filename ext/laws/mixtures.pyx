"""Averages of many pmfs of one family that differ in their means."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport INTERRUPTED, OK, Interrupt, interrupted
from countinar._ext.laws.table cimport (
    Law, extra_zeros, fill_pmf, law_kernel, law_variance, without_extra_zeros,
)

# A group of means spans at most this share of a standard deviation, and of its own least mean.
cdef extern from *:
    """
    #define GROUP_WIDTH 0.25
    """
    const double GROUP_WIDTH


cdef double group_span(const Law* law, double mean) noexcept nogil:
    """How far the mean can move while the pmf stays close to a cubic in it."""
    # Extra zeros widen a law without making its other part any smoother.
    cdef Law rest = without_extra_zeros(law)
    cdef double share = 1 - extra_zeros(law.family, law.shape)
    cdef double room = min(mean, law.trials - mean) if law_kernel(law.family).bounded else mean
    return GROUP_WIDTH * min(share * sqrt(law_variance(&rest, mean / share)), room + 0.01)


cdef Py_ssize_t gauss_pair(
    const double* means, Py_ssize_t count, double* nodes, double* weights
) noexcept nogil:
    """At most two weighted means with the first three moments of a sorted group; their number."""
    cdef double centre = 0, second = 0, third = 0, gap, skew, spread
    cdef double low = means[0], high = means[count - 1]
    cdef Py_ssize_t i
    for i in range(count):
        centre += means[i] - low
    centre = low + centre / count
    for i in range(count):
        gap = means[i] - centre
        second += gap * gap
        third += gap * gap * gap
    if high - low <= 1e-9 * high or second < 1e-200:
        nodes[0], weights[0] = centre, count
        return 1
    skew = third / second / 2
    spread = sqrt(skew * skew + second / count)
    nodes[0], nodes[1] = max(centre + skew - spread, low), min(centre + skew + spread, high)
    weights[0] = count * (spread + skew) / (2 * spread)
    weights[1] = count - weights[0]
    return 2


cdef Py_ssize_t condense_means(
    const Law* law, const double* means, Py_ssize_t count, double* nodes, double* weights
) noexcept nogil:
    cdef Py_ssize_t end, start = 0, used = 0
    cdef double limit
    while start < count:
        limit, end = means[start] + group_span(law, means[start]), start + 1
        while end < count and means[end] <= limit:
            end += 1
        used += gauss_pair(means + start, end - start, nodes + used, weights + used)
        start = end
    return used


cdef int add_weighted_pmf(
    const Law* law, double mean, double weight, int64_t first, Py_ssize_t count, double* scratch,
    double* total, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t k
    cdef int status = fill_pmf(law, mean, first, count, scratch)
    if status != OK:
        return status
    for k in range(count):
        total[k] += weight * scratch[k]
    return INTERRUPTED if interrupted(interrupt, 50 + 5.0 * count) else OK
