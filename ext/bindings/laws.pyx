"""The families' kernels on arrays. Callers check the parameters, and match the arrays' lengths.

`family` is a kernel's code, and `shape` its two parameters on the scale of the search. `trials`
has an entry for each mean if the family is bounded, and is None otherwise.
"""

import numpy as np

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport OK, Interrupt, interrupted
from countinar._ext.base.special cimport evaluate_polynomial
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.mixtures cimport add_weighted_pmf, condense_means
from countinar._ext.laws.table cimport (
    Law, LogTerm, draw_law, fill_log_terms, fill_pmf, law_kernel, law_log_pmf, law_log_term,
    law_support, law_variance, law_work, make_law,
)
from countinar._ext.random.draws cimport alias_order, build_alias, fill_from_alias
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream

cdef enum:
    PIECE = 1 << 16  # probabilities tabulated between looks for Ctrl-C


cdef Law checked_law(int family, shape, double trials=0) except *:
    cdef Law law = make_law(family, shape[0], shape[1])
    if law_kernel(family).name == NULL:
        raise ValueError(f"No family has the code {family}.")
    law.trials = trials
    return law


def variances(int family, shape, const double[:] means, const double[:] trials=None):
    """The variance at each mean."""
    cdef Law law = checked_law(family, shape)
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty(means.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            if trials is not None:
                law.trials = trials[i]
            out[i] = law_variance(&law, means[i])
            if interrupted(&interrupt, law_work(&law, means[i])):
                break
    raise_if_fatal(OK)
    return result


def log_pmfs(
    int family, shape, const double[:] means, const int64_t[:] counts, const double[:] trials=None
):
    """The log probability of each count at its own mean."""
    cdef Law law = checked_law(family, shape)
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty(counts.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    cdef double work = 0
    with nogil:
        for i in range(counts.shape[0]):
            if trials is not None:
                law.trials = trials[i]
            out[i] = law_log_pmf(&law, means[i], counts[i])
            if i == 0 or means[i] != means[i - 1]:
                work = law_work(&law, means[i])
            if interrupted(&interrupt, work):
                break
    raise_if_fatal(OK)
    return result


def derivatives(
    int family, shape, const double[:] means, const int64_t[:] counts, const double[:] trials=None
):
    """For each count at its own mean, a row with the fields of a LogTerm."""
    cdef Law law = checked_law(family, shape)
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((counts.shape[0], sizeof(LogTerm) // sizeof(double)))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(counts.shape[0]):
            if trials is not None:
                law.trials = trials[i]
            law_log_term(&law, means[i], counts[i], <LogTerm*> &out[i, 0])
            if interrupted(&interrupt, law_work(&law, means[i])):
                break
    raise_if_fatal(OK)
    return result


def log_terms(int family, shape, double mean, int64_t first, Py_ssize_t count, double trials=0):
    """Values, gradients and Hessians in (mean, shape[0], shape[1]) at consecutive counts."""
    cdef Law law = checked_law(family, shape, trials)
    result = np.empty((count, sizeof(LogTerm) // sizeof(double)))
    cdef double[:, ::1] out = result
    with nogil:
        if count == 1:
            law_log_term(&law, mean, first, <LogTerm*> &out[0, 0])
        elif count:
            fill_log_terms(&law, mean, first, count, <LogTerm*> &out[0, 0])
    raise_if_fatal(OK)
    return result[:, 0], result[:, 1:4], result[:, 4:].reshape(count, 3, 3)


def supports(int family, shape, const double[:] means, double tail, const double[:] trials=None):
    """The first and the last count to keep at each mean, to leave out `tail` on each side."""
    cdef Law law = checked_law(family, shape)
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((2, means.shape[0]), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(means.shape[0]):
            if trials is not None:
                law.trials = trials[i]
            law_support(&law, means[i], tail, &out[0, i], &out[1, i])
            if interrupted(&interrupt, 10 * law_work(&law, means[i])):
                break
    raise_if_fatal(OK)
    return result[0], result[1]


def tabulate(
    int family, shape, const double[:] means, const int64_t[::1] starts,
    const int64_t[::1] offsets, const double[:] trials=None,
):
    """One pmf for each mean, from its start on, packed end to end at the given offsets."""
    cdef Law law = checked_law(family, shape)
    cdef Interrupt interrupt = new_interrupt()
    result = np.zeros(offsets[means.shape[0]])
    cdef double[::1] out = result
    cdef Py_ssize_t i, cell, count
    with nogil:
        for i in range(means.shape[0]):
            if trials is not None:
                law.trials = trials[i]
            cell = offsets[i]
            while cell < offsets[i + 1] and not interrupt.stopped:
                count = min(<int64_t> PIECE, offsets[i + 1] - cell)
                fill_pmf(&law, means[i], starts[i] + cell - offsets[i], count, &out[cell])
                interrupted(&interrupt, law_work(&law, means[i]) + 100. * count)
                cell += count
    raise_if_fatal(OK)
    return result


def draw(
    int family, shape, const double[:] means, const double[:] trials, uint64_t seed,
    uint64_t first, int64_t[:, ::1] out,
):
    """Fill row i of `out` with one draw at each mean, from the stream first + i of `seed`."""
    cdef Law law = checked_law(family, shape)
    cdef Interrupt interrupt = new_interrupt()
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    with nogil:
        for row in range(out.shape[0]):
            bits = open_stream(&stream, seed, first + row)
            for t in range(out.shape[1]):
                if t % 64 == 0 and interrupted(&interrupt, 64 * law_work(&law, means[t])):
                    break
                if trials is not None:
                    law.trials = trials[t]
                out[row, t] = <int64_t> min(draw_law(bits, &law, means[t]), 9e18)
    raise_if_fatal(OK)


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


def polynomial(const double[::1] coefficients, const double complex[::1] points):
    """The sum of coefficients[k] z^k at each point z."""
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t size = points.shape[0], block
    result = np.zeros(size, dtype=np.complex128)
    cdef double[::1] out = result.view(np.float64)
    with nogil:
        for block in range(0, size if coefficients.shape[0] else 0, 64):
            evaluate_polynomial(
                &coefficients[0], coefficients.shape[0], <const double*> &points[block],
                min(64, size - block), &out[2 * block],
            )
            if interrupted(&interrupt, 100. * coefficients.shape[0]):
                break
    raise_if_fatal(OK)
    return result


def sample_law(
    int family, shape, double mean, Py_ssize_t n, uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Rows of n counts, one for each of the replicates first, ..., first + count - 1."""
    result = np.empty((count, n), dtype=np.int64)
    draw(family, shape, np.broadcast_to(mean, n), None, seed, first, result)
    return result


def alias_table(const double[::1] weights):
    """The cells of the alias table for non-negative weights with a positive sum."""
    cdef int order = alias_order(weights.shape[0]), status
    result = np.zeros(<Py_ssize_t> 1 << order, dtype=np.uint64)
    cdef uint64_t[::1] cells = result
    with nogil:
        status = build_alias(&weights[0], weights.shape[0], order, &cells[0])
    raise_if_fatal(status)
    return result


def sample_alias(
    const uint64_t[::1] cells, int64_t start, Py_ssize_t n, uint64_t seed, uint64_t first,
    Py_ssize_t count
):
    """As sample_law, from the alias table of a pmf on start, start + 1, ..."""
    cdef int order = alias_order(cells.shape[0])
    cdef Py_ssize_t row
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    with nogil:
        for row in range(count if n else 0):
            fill_from_alias(&cells[0], order, start, seed, first + row, n, &out[row, 0])
    return result


def condense(int family, shape, const double[::1] means, double trials=0):
    """Replace sorted means by a few weighted ones whose mixture has nearly the same pmf."""
    cdef Law law = checked_law(family, shape, trials)
    cdef Py_ssize_t used = 0, total = means.shape[0]
    nodes, weights = np.empty(total), np.empty(total)
    cdef double[::1] node = nodes, weight = weights
    if total:
        with nogil:
            used = condense_means(&law, &means[0], total, &node[0], &weight[0])
    raise_if_fatal(OK)
    return nodes[:used].copy(), weights[:used].copy()


def add_pmfs(
    int family, shape, const double[::1] means, const double[::1] weights,
    const int64_t[:, ::1] bounds, const int64_t[::1] shifts, double[::1] out, double trials=0,
):
    """Add to `out` each weighted pmf, between its bounds and moved up by its shift.

    What falls beyond the end of `out` is left out.
    """
    cdef Law law = checked_law(family, shape, trials)
    cdef Py_ssize_t i, length, total = means.shape[0]
    if not (weights.shape[0] == bounds.shape[1] == shifts.shape[0] == total and out.shape[0]):
        raise ValueError("The means, weights, bounds and shifts differ in size.")
    cdef double[::1] pmf = np.empty(out.shape[0])
    cdef Interrupt interrupt = new_interrupt()
    cdef int status = OK
    with nogil:
        for i in range(total):
            length = min(bounds[1, i] + 1, out.shape[0] - shifts[i]) - bounds[0, i]
            if length <= 0:
                continue
            status = add_weighted_pmf(
                &law, means[i], weights[i], bounds[0, i], length, &pmf[0],
                &out[bounds[0, i] + shifts[i]], &interrupt,
            )
            if status != OK:
                break
    return raise_if_fatal(status)
