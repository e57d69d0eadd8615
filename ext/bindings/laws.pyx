"""The count laws on arrays. Callers check the parameters, and give arrays of matching length."""

import numpy as np

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt, interrupted, new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport (
    Law,
    LogTerm,
    fill_log_terms,
    fill_pmf,
    law_log_pmf,
    law_log_term,
    law_support,
    law_variance,
    make_law,
)

cdef enum:
    PIECE = 1 << 16  # probabilities tabulated between looks for Ctrl-C


def variances(int family, shape, const double[::1] means):
    """The variance at each mean."""
    cdef Law law = make_law(family, shape[0], shape[1])
    result = np.empty(means.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            out[i] = law_variance(&law, means[i])
    return result


def log_pmfs(int family, shape, const double[:] means, const int64_t[::1] counts):
    """The log probability of each count at its own mean."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty(counts.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(counts.shape[0]):
            out[i] = law_log_pmf(&law, means[i], counts[i])
            if interrupted(&interrupt, 200):
                break
    raise_if_fatal(0)
    return result


def log_terms(int family, shape, double mean, int64_t first, Py_ssize_t count):
    """Values, gradients and Hessians in (mean, shape[0], shape[1]) at consecutive counts."""
    cdef Law law = make_law(family, shape[0], shape[1])
    result = np.empty((count, sizeof(LogTerm) // sizeof(double)))
    cdef double[:, ::1] out = result
    with nogil:
        if count == 1:
            law_log_term(&law, mean, first, <LogTerm*> &out[0, 0])
        elif count:
            fill_log_terms(&law, mean, first, count, <LogTerm*> &out[0, 0])
    return result[:, 0], result[:, 1:4], result[:, 4:].reshape(count, 3, 3)


def supports(int family, shape, const double[::1] means, double tail):
    """The first and the last count to keep at each mean, to leave out `tail` on each side."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((2, means.shape[0]), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            law_support(&law, means[i], tail, &out[0, i], &out[1, i])
            if interrupted(&interrupt, 1000):
                break
    raise_if_fatal(0)
    return result[0], result[1]


def tabulate(
    int family, shape, const double[::1] means, const int64_t[::1] starts,
    const int64_t[::1] offsets
):
    """One pmf for each mean, from its start on, packed end to end at the given offsets."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.zeros(offsets[means.shape[0]])
    cdef double[::1] out = result
    cdef Py_ssize_t i, cell, count
    with nogil:
        for i in range(means.shape[0]):
            cell = offsets[i]
            while cell < offsets[i + 1] and not interrupt.stopped:
                count = min(<int64_t> PIECE, offsets[i + 1] - cell)
                fill_pmf(&law, means[i], starts[i] + cell - offsets[i], count, &out[cell])
                interrupted(&interrupt, 100. * count)
                cell += count
    raise_if_fatal(0)
    return result


def polynomial(const double[::1] coefficients, const double complex[::1] points):
    """The sum of coefficients[k] z^k at each point z."""
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t size = points.shape[0], block, i, k
    result = np.zeros(size, dtype=np.complex128)
    cdef double[::1] out = result.view(np.float64)
    cdef double real, x, y
    with nogil:
        # Horner's rule on several points at once, which hides the latency of each step.
        for block in range(0, size, 64):
            for k in range(coefficients.shape[0] - 1, -1, -1):
                for i in range(block, min(block + 64, size)):
                    real, x, y = out[2 * i], points[i].real, points[i].imag
                    out[2 * i] = real * x - out[2 * i + 1] * y + coefficients[k]
                    out[2 * i + 1] = real * y + out[2 * i + 1] * x
            if interrupted(&interrupt, 100. * coefficients.shape[0]):
                break
    raise_if_fatal(0)
    return result
