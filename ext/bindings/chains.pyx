"""Fits, likelihoods and paths of the binomial AR(1) and the INARMA(1,1).

A row of `terms` holds a log probability, its gradient and the lower triangle of its Hessian.
"""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from countinar._ext.base.common cimport OK, Interrupt, interrupted, is_fatal
from countinar._ext.base.dual cimport Dual
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.binomial.chain cimport (
    BINOMIAL_AR_MARGIN, BINOMIAL_AR_TERMS, BinomialChain, BinomialWork, draw_binomial_ar,
    fit_binomial_ar, free_binomial_ar, log_binomial_transition,
)
from countinar._ext.models.inarma.filter cimport (
    INARMA_MARGIN, INARMA_TERMS, InarmaOutputs, InarmaWork, draw_inarma, filter_inarma, fit_inarma,
    free_inarma,
)
from countinar._ext.optimize.newton cimport Outcome

BINOMIAL_LIMITS = BINOMIAL_AR_MARGIN, BINOMIAL_AR_TERMS
INARMA_LIMITS = INARMA_MARGIN, INARMA_TERMS


def fit_rows(
    const int64_t[:, ::1] paths, const double[:, ::1] starts, int64_t trials=0, bint has_corr=False
):
    """For each row: three parameters, a status, and (the log-likelihood, the optimality gap).

    With `trials` the model is the binomial AR(1), and without them the INARMA(1,1).
    """
    cdef Py_ssize_t row, count = paths.shape[0], n = paths.shape[1]
    cdef Py_ssize_t n_starts = 0 if starts is None else starts.shape[0]
    cdef const double* points = &starts[0, 0] if n_starts else NULL
    results = np.zeros((count, 3)), np.zeros(count, dtype=np.int64), np.zeros((count, 2))
    cdef double[:, ::1] thetas = results[0], ends = results[2]
    cdef int64_t[::1] statuses = results[1]
    cdef Interrupt interrupt = new_interrupt()
    cdef BinomialWork binomial
    cdef InarmaWork inarma
    cdef Outcome outcome
    cdef int status = OK
    with nogil:
        memset(&binomial, 0, sizeof(binomial))
        memset(&inarma, 0, sizeof(inarma))
        for row in range(count):
            if trials:
                status = fit_binomial_ar(
                    &binomial, &paths[row, 0], n, trials, has_corr, points, n_starts,
                    &thetas[row, 0], &outcome, &interrupt,
                )
            else:
                status = fit_inarma(
                    &inarma, &paths[row, 0], n, points, n_starts, &thetas[row, 0], &outcome,
                    &interrupt,
                )
            statuses[row], ends[row, 0], ends[row, 1] = status, outcome.value, outcome.gain
            if is_fatal(status):
                break
        free_binomial_ar(&binomial)
        free_inarma(&inarma)
    raise_if_fatal(status)
    return results


def binomial_terms(
    tuple parts, const int64_t[::1] previous, const int64_t[::1] current, bint derivatives
):
    """The terms of these transitions. `parts` is (trials, stay, enter, corr)."""
    cdef BinomialChain chain = BinomialChain(parts[0], parts[1], parts[2], parts[3])
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t i
    result = np.zeros((previous.shape[0], 10))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(previous.shape[0]):
            (<Dual*> &out[i, 0])[0] = log_binomial_transition(
                &chain, previous[i], current[i], derivatives
            )
            if interrupted(&interrupt, 500 + 20 * min(previous[i], current[i])):
                break
    raise_if_fatal(OK)
    return result


def binomial_paths(
    tuple parts, int64_t start, Py_ssize_t burn_in, Py_ssize_t n, uint64_t seed, uint64_t first,
    Py_ssize_t count
):
    """Paths that follow `start`, or a burn-in if that is -1."""
    cdef BinomialChain chain = BinomialChain(parts[0], parts[1], parts[2], parts[3])
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    if count and n:
        with nogil:
            draw_binomial_ar(&chain, start, burn_in, seed, first, count, n, &out[0, 0], &interrupt)
    raise_if_fatal(OK)
    return result


def inarma_filter(
    const int64_t[::1] x, const double[::1] theta, double[:, ::1] terms=None,
    const int64_t[::1] others=None, double[::1] carried=None, double[::1] arrivals=None
):
    """Fill those outputs that are given, which are not empty: see InarmaOutputs. Gives a status."""
    cdef InarmaOutputs outputs = InarmaOutputs(NULL, NULL, NULL, NULL)
    cdef Interrupt interrupt = new_interrupt()
    cdef InarmaWork work
    cdef Dual loglike
    cdef int status
    if terms is not None:
        outputs.terms = <Dual*> &terms[0, 0]
    if others is not None:
        outputs.others = &others[0]
    if carried is not None:
        outputs.carried = &carried[0]
    if arrivals is not None:
        outputs.arrivals = &arrivals[0]
    with nogil:
        memset(&work, 0, sizeof(work))
        status = filter_inarma(&work, &x[0], x.shape[0], &theta[0], &loglike, &outputs, &interrupt)
        free_inarma(&work)
    return raise_if_fatal(status)


def inarma_paths(
    const double[::1] theta, const double[::1] arrivals, Py_ssize_t burn_in, Py_ssize_t n,
    uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Paths after the count len(arrivals) - 1, whose arrivals have that pmf, and a burn-in."""
    cdef Interrupt interrupt = new_interrupt()
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    if count and n:
        with nogil:
            draw_inarma(
                &theta[0], arrivals.shape[0] - 1, &arrivals[0], burn_in, seed, first, count, n,
                &out[0, 0], &interrupt,
            )
    raise_if_fatal(OK)
    return result
