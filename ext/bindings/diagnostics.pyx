"""Sums over blocks of predictive pmfs (see PmfBlock), for scores, PIT and calibration."""

import numpy as np

from libc.stdint cimport int64_t


def score_sums(block, const int64_t[::1] observed):
    """For each law of the block: P(X < y), the sum of squared probabilities, and the ranked
    probability score. `observed` holds the count y of each."""
    cdef const int64_t[::1] rows = block.rows, starts = block.starts, offsets = block.offsets
    cdef const double[::1] values = block.values
    sums = np.empty((3, rows.shape[0]))
    cdef double[:, ::1] out = sums
    cdef Py_ssize_t i, k, first, width, split
    cdef int64_t position
    cdef double below, above, squares, ranked
    with nogil:
        for i in range(rows.shape[0]):
            first = offsets[rows[i]]
            width = offsets[rows[i] + 1] - first
            position = observed[i] - starts[rows[i]]
            split = min(max(position, 0), width)
            below = above = squares = 0
            # Outside the table the cdf is 0 or 1, so each count on the way to y adds exactly 1.
            ranked = max(position - width, 0) + max(-position, 0)
            for k in range(first, first + split):
                below += values[k]
                ranked += below * below
                squares += values[k] * values[k]
            # Summed from the far end, the upper tail does not cancel.
            for k in range(first + width - 1, first + split - 1, -1):
                ranked += above * above
                above += values[k]
                squares += values[k] * values[k]
            out[0, i], out[1, i], out[2, i] = below, squares, ranked
    return sums


def add_pmfs(block, int64_t low, double[::1] total):
    """Add each law's pmf to `total`, whose entry 0 gathers every count up to `low`."""
    cdef const int64_t[::1] starts = block.starts, offsets = block.offsets
    cdef const int64_t[::1] uses = np.bincount(block.rows, minlength=starts.shape[0])
    cdef const double[::1] values = block.values
    cdef Py_ssize_t row, k
    cdef int64_t position
    with nogil:
        for row in range(starts.shape[0]):
            for k in range(offsets[row], offsets[row + 1]):
                position = max(starts[row] + k - offsets[row] - low, 0)
                if position >= total.shape[0]:
                    break
                total[position] += uses[row] * values[k]


def row_quantiles(block, double probability):
    """For each row, the least count whose cdf reaches `probability`."""
    cdef const int64_t[::1] starts = block.starts, offsets = block.offsets
    cdef const double[::1] values = block.values
    quantiles = np.empty(starts.shape[0], dtype=np.int64)
    cdef int64_t[::1] out = quantiles
    cdef Py_ssize_t row, k
    cdef double cdf
    with nogil:
        for row in range(starts.shape[0]):
            k, cdf = offsets[row], 0
            while k < offsets[row + 1] - 1 and cdf + values[k] < probability:
                cdf += values[k]
                k += 1
            out[row] = starts[row] + k - offsets[row]
    return quantiles
