"""Averages of many pmfs of one family that differ in their means."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport (
    INTERRUPTED, OK, Interrupt, interrupted, new_interrupt, raise_if_fatal,
)
from countinar._ext.laws.table cimport NEGBIN, POISSON, ZINB, ZIP, Law, fill_pmf, law_variance

# A group of means spans at most this share of a standard deviation, and of its own least mean.
cdef double GROUP_WIDTH = 0.25


cdef double group_span(const Law* law, double mean) noexcept nogil:
    """How far the mean can move while the pmf stays close to a cubic in it."""
    cdef Law counts = law[0]
    cdef double share = 1
    # Extra zeros widen a law without making its other part any smoother.
    if law.family == ZIP:
        counts.family, share = POISSON, 1 - law.shape[0]
    elif law.family == ZINB:
        counts.family, share = NEGBIN, 1 - law.shape[1]
    return GROUP_WIDTH * min(share * sqrt(law_variance(&counts, mean / share)), mean + 0.01)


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


def condense(int family, shape, const double[::1] means):
    """Replace sorted means by a few weighted ones whose mixture has nearly the same pmf."""
    cdef Law law = Law(family, shape)
    cdef Py_ssize_t end, start = 0, used = 0, total = means.shape[0]
    nodes, weights = np.empty(total), np.empty(total)
    cdef double[::1] node = nodes, weight = weights
    cdef double limit
    with nogil:
        while start < total:
            limit, end = means[start] + group_span(&law, means[start]), start + 1
            while end < total and means[end] <= limit:
                end += 1
            used += gauss_pair(&means[start], end - start, &node[used], &weight[used])
            start = end
    return nodes[:used].copy(), weights[:used].copy()


def add_pmfs(
    int family, shape, const double[::1] means, const double[::1] weights,
    const int64_t[:, ::1] bounds, const int64_t[::1] shifts, double[::1] out,
):
    """Add to `out` each weighted pmf, between its bounds and moved up by its shift.

    What falls beyond the end of `out` is left out.
    """
    cdef Law law = Law(family, shape)
    cdef Py_ssize_t i, k, length, total = means.shape[0]
    if not (weights.shape[0] == bounds.shape[1] == shifts.shape[0] == total and out.shape[0]):
        raise ValueError("The means, weights, bounds and shifts differ in size.")
    cdef double[::1] pmf = np.empty(out.shape[0])
    cdef double* target
    cdef double weight
    cdef Interrupt interrupt = new_interrupt()
    cdef int status = OK
    with nogil:
        for i in range(total):
            length = min(bounds[1, i] + 1, out.shape[0] - shifts[i]) - bounds[0, i]
            if length <= 0:
                continue
            status = fill_pmf(&law, means[i], bounds[0, i], length, &pmf[0])
            if status == OK and interrupted(&interrupt, 50 + 5.0 * length):
                status = INTERRUPTED
            if status != OK:
                break
            target, weight = &out[bounds[0, i] + shifts[i]], weights[i]
            for k in range(length):
                target[k] += weight * pmf[k]
    return raise_if_fatal(status)
