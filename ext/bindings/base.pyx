"""What every layer calls: status codes, series, autocorrelations, scores and Newton's method."""

import numpy as np

cimport numpy as cnp
from libc.math cimport floor, isfinite, isnan
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NOT_CONVERGED, OK, TOO_LARGE, Buffer, Interrupt,
)
from countinar._ext.base.special cimport digamma, log_gamma, trigamma
from countinar._ext.base.transition_counts cimport (
    TransitionCounts, count_transitions, free_transition_counts, init_transition_counts,
)
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem
from countinar._ext.stats.autocorrelation cimport autocorrelations, partial_autocorrelations
from countinar._ext.stats.scores cimport (
    PmfRows, ScoreSums, accumulate_pmf, pmf_quantile, sum_scores,
)

cnp.import_array()

STATUSES = {
    "ok": OK, "not_converged": NOT_CONVERGED, "degenerate": DEGENERATE, "too_large": TOO_LARGE,
}


def copy_counts(cnp.ndarray raw, int64_t limit, bint real, bint skip_missing):
    """Return (read-only copy, first bad position or -1, (minimum, maximum, gaps))."""
    cdef bint whole = cnp.PyArray_ISSIGNED(raw) and not real
    cdef cnp.ndarray source = cnp.PyArray_FROM_OTF(
        raw,
        cnp.NPY_INT64 if whole else cnp.NPY_FLOAT64,
        cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST,
    )
    cdef cnp.npy_intp n = cnp.PyArray_SIZE(source), t, gaps = 0
    cdef cnp.ndarray copy = cnp.PyArray_EMPTY(1, &n, cnp.NPY_FLOAT64 if real else cnp.NPY_INT64, 0)
    cdef const int64_t* integers = <const int64_t*> cnp.PyArray_DATA(source)
    cdef const double* floats = <const double*> cnp.PyArray_DATA(source)
    cdef int64_t* counts = <int64_t*> cnp.PyArray_DATA(copy)
    cdef double* reals = <double*> cnp.PyArray_DATA(copy)
    cdef int64_t count, least = limit, most = 0
    cdef double value, low = limit, high = 0
    cnp.PyArray_CLEARFLAGS(copy, cnp.NPY_ARRAY_WRITEABLE)

    if whole:
        for t in range(n):
            count = integers[t]
            if count < 0 or count > limit:
                return None, t, None
            counts[t] = count
            least = min(least, count)
            most = max(most, count)
        return copy, -1, (least, most, 0)

    for t in range(n):
        value = floats[t]
        if 0 <= value <= limit and (real or value == floor(value)):
            low = min(low, value)
            high = max(high, value)
        elif skip_missing and isnan(value):
            value = MISSING
            gaps += 1
        else:
            return None, t, None
        if real:
            reals[t] = value
        else:
            counts[t] = <int64_t> value
    if real:
        return copy, -1, (low, high, gaps)
    return copy, -1, (<int64_t> low, <int64_t> high, gaps)


def window_table(const int64_t[::1] x, Py_ssize_t order):
    """Return (windows, weights); a row of `windows` is (x[t], x[t-1], ..., x[t-order])."""
    cdef TransitionCounts table
    cdef Py_ssize_t v, i, j
    cdef int64_t[:, ::1] rows
    cdef double[::1] tally
    cdef int status = DEGENERATE
    init_transition_counts(&table)
    try:
        if x.shape[0]:
            with nogil:
                status = count_transitions(&table, &x[0], x.shape[0], order)
        raise_if_fatal(status)
        rows = windows = np.empty((table.n_windows, order + 1), dtype=np.int64)
        tally = weights = np.empty(table.n_windows)
        for v in range(table.n_pasts):
            for i in range(table.first[v], table.first[v + 1]):
                rows[i, 0] = table.counts[i]
                tally[i] = table.weights[i]
                for j in range(order):
                    rows[i, j + 1] = table.pasts[v * order + j]
        return windows, weights
    finally:
        free_transition_counts(&table)


def acf_of(const double[::1] deviations, Py_ssize_t max_lag):
    """Autocorrelations at lags 0, ..., max_lag < n; None if every deviation is zero."""
    result = np.empty(max_lag + 1)
    cdef double[::1] out = result
    cdef Interrupt interrupt = new_interrupt()
    cdef int status
    with nogil:
        status = autocorrelations(&deviations[0], deviations.shape[0], max_lag, &out[0], &interrupt)
    return result if raise_if_fatal(status) == OK else None


def pacf_of(const double[::1] acf):
    """Partial autocorrelations from the autocorrelations at lags 0, 1, ..."""
    result = np.empty((2, acf.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        partial_autocorrelations(&acf[0], acf.shape[0] - 1, &out[0, 0], &out[1, 0])
    return result[0]


cdef PmfRows view_pmfs(
    const int64_t[::1] starts, const int64_t[::1] offsets, const double[::1] values
) except *:
    if not values.shape[0]:
        return PmfRows(NULL, NULL, NULL)
    return PmfRows(&starts[0], &offsets[0], &values[0])


def score_sums(block, const int64_t[::1] observed):
    """Three rows for a PmfBlock: P(X < y), sum p(k)^2 and the ranked probability score."""
    cdef PmfRows pmfs = view_pmfs(block.starts, block.offsets, block.values)
    cdef const int64_t[::1] rows = block.rows
    result = np.empty((3, rows.shape[0]))
    cdef double[:, ::1] out = result
    cdef ScoreSums sums
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            sums = sum_scores(&pmfs, rows[i], observed[i])
            out[0, i], out[1, i], out[2, i] = sums.below, sums.squares, sums.ranked
    return result


def add_pmfs(block, int64_t low, double[::1] total):
    """Add each pmf of a PmfBlock to `total`, whose entry 0 gathers every count up to `low`."""
    cdef PmfRows pmfs = view_pmfs(block.starts, block.offsets, block.values)
    cdef const int64_t[::1] uses = np.bincount(block.rows, minlength=len(block.starts))
    cdef Py_ssize_t row
    with nogil:
        for row in range(uses.shape[0] if total.shape[0] else 0):
            accumulate_pmf(&pmfs, row, uses[row], low, &total[0], total.shape[0])


def row_quantiles(block, double probability):
    """For each row of a PmfBlock, the least count whose cdf reaches `probability`."""
    cdef PmfRows pmfs = view_pmfs(block.starts, block.offsets, block.values)
    quantiles = np.empty(len(block.starts), dtype=np.int64)
    cdef int64_t[::1] out = quantiles
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            out[row] = pmf_quantile(&pmfs, row, probability)
    return quantiles


def gamma_functions(double x):
    """log_gamma, digamma and trigamma at x > 0."""
    return log_gamma(x), digamma(x), trigamma(x)


cdef int call_python(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept with gil:
    cdef list call = <list> data
    cdef Py_ssize_t i, j, n = call[1]
    try:
        answer = call[0](np.array([theta[i] for i in range(n)]), request != VALUE)
        value[0] = answer[0]
        if request != VALUE and isfinite(value[0]):
            for i in range(n):
                gradient[i] = answer[1][i]
                for j in range(n):
                    neg_hessian[i * n + j] = answer[2][i][j]
    except BaseException as error:
        call.append(error)
        return INTERRUPTED
    return OK


def maximise_function(
    function, start, const double[::1] lower, const double[::1] upper,
    const double[:, ::1] rows=None, const double[::1] limits=None, double tolerance=1e-10,
    int max_iterations=200,
):
    """Maximise a Python function from a feasible start; return (theta, value, status).

    `function(theta, with_derivatives)` gives (value, gradient, minus the Hessian or a stand-in).
    """
    result = np.array(start, dtype=np.float64)
    cdef double[::1] theta = result
    cdef Py_ssize_t n = theta.shape[0]
    if n == 0 or lower.shape[0] != n or upper.shape[0] != n:
        raise ValueError("start, lower and upper must have one length, above 0.")
    cdef list call = [function, n]
    cdef Problem problem = new_problem(call_python, <void*> call, n, &lower[0], &upper[0])
    problem.tolerance, problem.max_iterations = tolerance, max_iterations
    if rows is not None and rows.shape[0]:
        if limits is None or limits.shape[0] != rows.shape[0] or rows.shape[1] != n:
            raise ValueError("rows and limits do not match the parameters.")
        problem.n_rows, problem.rows, problem.limits = rows.shape[0], &rows[0, 0], &limits[0]
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Outcome outcome
    cdef int status = maximise(&problem, &theta[0], &scratch, &outcome)
    free(scratch.data)
    if len(call) > 2:
        raise call[2]
    return result, outcome.value, raise_if_fatal(status)
