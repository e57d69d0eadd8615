"""Fits, transition probabilities and paths of the thinning processes and the DAR(1)."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport OK, Buffer, Interrupt, interrupted, is_fatal
from countinar._ext.base.dual cimport Dual, constant
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.thinning.fit cimport (
    GREATEST_RHO, GREATEST_SCALE, GREATEST_WORK, LEAST_MEAN, ThinningWork, evaluate_thinning,
    fit_thinning, free_thinning, init_thinning,
)
from countinar._ext.models.thinning.paths cimport draw_first_order, draw_repeats, draw_second_order
from countinar._ext.models.thinning.transitions cimport (
    GP_QINAR, MAX_THINNING_COUNT, NB_IINAR, NB_INAR, NB_RCINAR, Factors, fill_factors,
    log_transition,
)
from countinar._ext.random.draws cimport alias_order

KINDS = {"nb_inar": NB_INAR, "nb_rcinar": NB_RCINAR, "nb_iinar": NB_IINAR, "gp_qinar": GP_QINAR}
MAX_COUNT = MAX_THINNING_COUNT
MAX_RHO, MIN_MEAN, MAX_SCALE, MAX_WORK = GREATEST_RHO, LEAST_MEAN, GREATEST_SCALE, GREATEST_WORK


def fit_rows(int kind, const int64_t[:, ::1] paths):
    """For each row: (mean, excess, rho), the log-likelihood and a status."""
    cdef Py_ssize_t row, count = paths.shape[0]
    results = np.zeros((count, 3)), np.zeros(count), np.zeros(count, dtype=np.int64)
    cdef double[:, ::1] thetas = results[0]
    cdef double[::1] logliks = results[1]
    cdef int64_t[::1] statuses = results[2]
    cdef Interrupt interrupt = new_interrupt()
    cdef ThinningWork work
    cdef int status = OK
    with nogil:
        init_thinning(&work, kind, &interrupt)
        for row in range(count):
            status = fit_thinning(
                &work, &paths[row, 0], paths.shape[1], &thetas[row, 0], &logliks[row]
            )
            statuses[row] = status
            if is_fatal(status):
                break
        free_thinning(&work)
    raise_if_fatal(status)
    return results


def evaluate(int kind, const int64_t[::1] x, theta, bint derivatives):
    """(status, log-likelihood, score, minus the Hessian, sum of the scores' outer products)."""
    cdef double[3] point = [theta[0], theta[1], theta[2]]
    cdef double loglik
    cdef Interrupt interrupt = new_interrupt()
    cdef ThinningWork work
    cdef int status
    rows = np.zeros((7, 3))
    cdef double[:, ::1] out = rows
    with nogil:
        init_thinning(&work, kind, &interrupt)
        status = evaluate_thinning(
            &work, &x[0], x.shape[0], point, derivatives, &loglik, &out[0, 0], &out[1, 0],
            &out[4, 0],
        )
        free_thinning(&work)
    return raise_if_fatal(status), loglik, rows[0], rows[1:4], rows[4:]


def log_transitions(int kind, theta, const int64_t[::1] previous, const int64_t[::1] current):
    """log P(current[i] | previous[i]) at theta = (mean, excess, rho); counts up to MAX_COUNT."""
    cdef Dual mean = constant(theta[0]), excess = constant(theta[1]), rho = constant(theta[2])
    cdef int64_t largest = max(np.max(previous, initial=0), np.max(current, initial=0))
    cdef Interrupt interrupt = new_interrupt()
    cdef Factors factors
    cdef Py_ssize_t i
    cdef int status
    result = np.full(previous.shape[0], np.nan)
    cdef double[::1] out = result
    factors.storage, factors.wanted = Buffer(NULL, 0), NULL
    with nogil:
        status = fill_factors(&factors, kind, mean, excess, rho, largest)
        for i in range(previous.shape[0] if status == OK else 0):
            out[i] = log_transition(&factors, previous[i], current[i], False).value
            if interrupted(&interrupt, 50 + 10 * min(previous[i], current[i])):
                break
        free(factors.storage.data)
    raise_if_fatal(status)
    return result


def first_order_paths(
    int kind, theta, int64_t offset, const uint64_t[::1] cells, int64_t start, Py_ssize_t n,
    uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Paths at theta = (mean, excess, rho); `cells` is the innovations' alias table, or None."""
    cdef double[3] point = [theta[0], theta[1], theta[2]]
    cdef const uint64_t* table = NULL
    cdef int order = 0
    cdef Interrupt interrupt = new_interrupt()
    if cells is not None:
        table, order = &cells[0], alias_order(cells.shape[0])
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    if count and n:
        with nogil:
            draw_first_order(
                kind, point, table, order, offset, start, seed, first, count, n, &out[0, 0],
                &interrupt,
            )
    raise_if_fatal(OK)
    return result


def second_order_paths(
    double a1, double a2, double lam, int64_t older, int64_t start, Py_ssize_t n, uint64_t seed,
    uint64_t first, Py_ssize_t count
):
    """Paths of the INAR(2) of Alzaid and Al-Osh, after the counts `older` and `start`."""
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    if count and n:
        with nogil:
            draw_second_order(
                a1, a2, lam, older, start, seed, first, count, n, &out[0, 0], &interrupt
            )
    raise_if_fatal(OK)
    return result


def repeat_values(int64_t[:, ::1] paths, double rho, int64_t start, uint64_t seed, uint64_t first):
    """Turn independent draws into DAR(1) paths, in place."""
    if paths.shape[0] and paths.shape[1]:
        with nogil:
            draw_repeats(rho, start, seed, first, paths.shape[0], paths.shape[1], &paths[0, 0])
