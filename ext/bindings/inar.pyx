"""INAR transition probabilities and the likelihood's derivatives, on NumPy arrays."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport OK, Interrupt, new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport Law
from countinar._ext.models.inar.tabulated cimport log_transitions_from_pmf
from countinar._ext.models.inar.transitions cimport (
    Transitions, free_transitions, log_likelihood, log_transitions,
)
from countinar._ext.optimize.newton cimport HESSIAN, SCORING
from countinar._ext.base.transition_counts cimport TransitionCounts, find_past, free_windows, init_windows, tabulate


def log_probabilities(
    const double[::1] alpha, innovation, const int64_t[:, ::1] pasts, const int64_t[::1] counts
):
    """log P(counts[i] | pasts[i]). `innovation` is a pmf or (family, mean, shape0, shape1)."""
    cdef Py_ssize_t n = counts.shape[0], p = alpha.shape[0]
    logs = np.empty(n)
    cdef double[::1] out = logs
    cdef const double[::1] pmf
    cdef const double* thinning = &alpha[0] if p else NULL
    cdef const int64_t* lagged = &pasts[0, 0] if p else NULL
    cdef Interrupt interrupt = new_interrupt()
    cdef Transitions work
    cdef Law law
    cdef double mean
    cdef int status
    memset(&work, 0, sizeof(Transitions))
    if isinstance(innovation, tuple):
        law.family, mean, law.shape[0], law.shape[1] = innovation
        with nogil:
            status = log_transitions(
                &work, thinning, p, &law, mean, lagged, &counts[0], n, &out[0], &interrupt
            )
    else:
        pmf = innovation
        with nogil:
            status = log_transitions_from_pmf(
                &work, thinning, p, &pmf[0], pmf.shape[0], lagged, &counts[0], n, &out[0], &interrupt
            )
    free_transitions(&work)
    raise_if_fatal(status)
    return logs


def likelihood_derivatives(
    const int64_t[::1] x, Py_ssize_t p, int family, const double[::1] theta, bint outer=False
):
    """Return (llf, gradient, minus the Hessian or, with `outer`, the scores' outer product)."""
    gradient, curvature = np.empty(theta.shape[0]), np.empty((theta.shape[0], theta.shape[0]))
    cdef double[::1] slopes = gradient
    cdef double[:, ::1] bends = curvature
    cdef double value = 0
    cdef Interrupt interrupt = new_interrupt()
    cdef Transitions work
    cdef TransitionCounts table
    cdef int status
    with nogil:
        memset(&work, 0, sizeof(Transitions))
        init_windows(&table)
        status = tabulate(&table, &x[0], x.shape[0], p)
        if status == OK:
            status = log_likelihood(
                &work, &table, family, &theta[0], SCORING if outer else HESSIAN, &value,
                &slopes[0], &bends[0, 0], &interrupt
            )
        free_windows(&table)
        free_transitions(&work)
    raise_if_fatal(status)
    return value, gradient, curvature


def past_numbers(const int64_t[::1] x, Py_ssize_t p, const int64_t[::1] times):
    """Number the distinct pasts of the complete windows; return the number at each time."""
    numbers = np.empty(times.shape[0], dtype=np.int64)
    cdef int64_t[::1] out = numbers
    cdef TransitionCounts table
    cdef Py_ssize_t i
    cdef int status
    with nogil:
        init_windows(&table)
        status = tabulate(&table, &x[0], x.shape[0], p)
        for i in range(times.shape[0] if status == OK else 0):
            out[i] = find_past(&table, &x[times[i]])
        free_windows(&table)
    raise_if_fatal(status)
    return numbers
