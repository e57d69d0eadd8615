"""The families' kernels on arrays. Callers check the parameters, and match the arrays' lengths.

`family` is a kernel's code, and `shape` its two parameters on the scale of the search. `trials`
has an entry for each mean if the family is bounded, and is None otherwise.
"""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Interrupt, interrupted
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport (
    Law, LogTerm, fill_pmf, law_log_pmf, law_log_term, law_support, law_variance, make_law,
)
from countinar._ext.random.draws cimport draw_law
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream

cdef enum:
    PIECE = 1 << 16  # probabilities tabulated between looks for Ctrl-C


def kernel_code(str name):
    """The code of the compiled kernel with this name."""
    return "poisson geometric negbin negbin1 genpoisson neyman zip zinb binomial gamma".split(
    ).index(name)


def variances(int family, shape, const double[:] means, const double[:] trials=None):
    """The variance at each mean."""
    cdef Law law = make_law(family, shape[0], shape[1])
    result = np.empty(means.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            if trials is not None:
                law.shape[0] = trials[i]
            out[i] = law_variance(&law, means[i])
    return result


def log_pmfs(
    int family, shape, const double[:] means, const int64_t[:] counts, const double[:] trials=None
):
    """The log probability of each count at its own mean."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty(counts.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(counts.shape[0]):
            if trials is not None:
                law.shape[0] = trials[i]
            out[i] = law_log_pmf(&law, means[i], counts[i])
            if interrupted(&interrupt, 200):
                break
    raise_if_fatal(0)
    return result


def derivatives(
    int family, shape, const double[:] means, const int64_t[:] counts, const double[:] trials=None
):
    """For each count at its own mean, a row with the fields of a LogTerm."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((counts.shape[0], sizeof(LogTerm) // sizeof(double)))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(counts.shape[0]):
            if trials is not None:
                law.shape[0] = trials[i]
            law_log_term(&law, means[i], counts[i], <LogTerm*> &out[i, 0])
            if interrupted(&interrupt, 200):
                break
    raise_if_fatal(0)
    return result


def supports(int family, shape, const double[:] means, double tail, const double[:] trials=None):
    """The first and the last count to keep at each mean, to leave out `tail` on each side."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((2, means.shape[0]), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            if trials is not None:
                law.shape[0] = trials[i]
            law_support(&law, means[i], tail, &out[0, i], &out[1, i])
            if interrupted(&interrupt, 1000):
                break
    raise_if_fatal(0)
    return result[0], result[1]


def tabulate(
    int family, shape, const double[:] means, const int64_t[::1] starts,
    const int64_t[::1] offsets, const double[:] trials=None,
):
    """One pmf for each mean, from its start on, packed end to end at the given offsets."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    result = np.zeros(offsets[means.shape[0]])
    cdef double[::1] out = result
    cdef Py_ssize_t i, cell, count
    with nogil:
        for i in range(means.shape[0]):
            if trials is not None:
                law.shape[0] = trials[i]
            cell = offsets[i]
            while cell < offsets[i + 1] and not interrupt.stopped:
                count = min(<int64_t> PIECE, offsets[i + 1] - cell)
                fill_pmf(&law, means[i], starts[i] + cell - offsets[i], count, &out[cell])
                interrupted(&interrupt, 100. * count)
                cell += count
    raise_if_fatal(0)
    return result


def draw(
    int family, shape, const double[:] means, const double[:] trials, uint64_t seed,
    uint64_t first, int64_t[:, ::1] out,
):
    """Fill row i of `out` with one draw at each mean, from the stream first + i of `seed`."""
    cdef Law law = make_law(family, shape[0], shape[1])
    cdef Interrupt interrupt = new_interrupt()
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    with nogil:
        for row in range(out.shape[0]):
            bits = open_stream(&stream, seed, first + row)
            for t in range(out.shape[1]):
                if interrupted(&interrupt, 200):
                    break
                if trials is not None:
                    law.shape[0] = trials[t]
                out[row, t] = <int64_t> min(draw_law(bits, &law, means[t]), 9e18)
    raise_if_fatal(0)


def block_cdf(block, const double[::1] points):
    """P(X <= point) for each distribution of a PmfBlock."""
    cdef const int64_t[::1] rows = block.rows, starts = block.starts, offsets = block.offsets
    cdef const double[::1] values = block.values
    result = np.empty(rows.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i, k, first
    cdef double below, above
    with nogil:
        for i in range(rows.shape[0]):
            below, above, first = 0, 0, offsets[rows[i]]
            for k in range(first, offsets[rows[i] + 1]):
                if starts[rows[i]] + k - first <= points[i]:
                    below += values[k]
                else:
                    above += values[k]
            out[i] = below if below < 0.5 else 1 - above  # the smaller sum has the smaller error
    return result


def block_quantiles(block, const double[::1] levels):
    """The least count whose cdf reaches its level, for each distribution of a PmfBlock."""
    cdef const int64_t[::1] rows = block.rows, starts = block.starts, offsets = block.offsets
    cdef const double[::1] values = block.values
    result = np.empty(rows.shape[0], dtype=np.int64)
    cdef int64_t[::1] out = result
    cdef Py_ssize_t i, k
    cdef double cdf
    with nogil:
        for i in range(rows.shape[0]):
            k, cdf = offsets[rows[i]], 0
            while k < offsets[rows[i] + 1] - 1 and cdf + values[k] < levels[i]:
                cdf += values[k]
                k += 1
            out[i] = starts[rows[i]] + k - offsets[rows[i]]
    return result
