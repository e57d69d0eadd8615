"""Stationary distributions of finite chains, and inverse moments of the Poisson INARCH(1)."""

import numpy as np

from libc.math cimport log
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport OK, Interrupt
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.markov.inverse_moments cimport (
    MAX_POWER, inarch_support, inverse_moment_by_chain, inverse_moment_by_integral,
    inverse_moments_by_integral,
)
from countinar._ext.markov.stationary cimport (
    Chain, close_chain, load_dense, load_sparse, open_chain, solve_chain,
)


cdef tuple solution(Chain* chain, int status):
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t anchor = 0
    result = np.zeros(chain.size)
    cdef double[::1] pmf = result
    if status == OK:
        with nogil:
            status = solve_chain(chain, &pmf[0], &anchor, &interrupt)
    return result, anchor, raise_if_fatal(status)


def solve_dense(const double[:, ::1] matrix):
    """(pmf, anchor, status) for a square matrix with at least one row."""
    cdef Chain chain
    cdef int status = open_chain(&chain, matrix.shape[0])
    try:
        raise_if_fatal(status)
        with nogil:
            status = load_dense(&chain, &matrix[0, 0])
        return solution(&chain, status)
    finally:
        close_chain(&chain)


def solve_sparse(const int64_t[::1] offsets, const int64_t[::1] columns, const double[::1] values):
    """The same for a valid matrix in compressed sparse rows."""
    cdef bint filled = values.shape[0] > 0
    cdef Chain chain
    cdef int status = open_chain(&chain, offsets.shape[0] - 1)
    try:
        raise_if_fatal(status)
        with nogil:
            status = load_sparse(
                &chain, &offsets[0], &columns[0] if filled else NULL, &values[0] if filled else NULL
            )
        return solution(&chain, status)
    finally:
        close_chain(&chain)


def inverse_moment(double intercept, double alpha, int k, int l, bint by_chain):
    """(q(k, l), status). The caller has checked the arguments."""
    cdef Interrupt interrupt = new_interrupt()
    cdef double value = 0
    cdef int status
    with nogil:
        if by_chain:
            status = inverse_moment_by_chain(intercept, alpha, k, l, &value, &interrupt)
        else:
            status = inverse_moment_by_integral(intercept, alpha, k, l, &value, &interrupt)
    return value, raise_if_fatal(status)


def inverse_moments(double intercept, double alpha, int powers):
    """([q(0, 1), ..., q(0, powers)], d), for 1 <= powers <= 64."""
    cdef Interrupt interrupt = new_interrupt()
    cdef double[MAX_POWER] q
    cdef double d
    if not 1 <= powers <= MAX_POWER:
        raise ValueError(f"powers must be from 1 to {MAX_POWER}.")
    with nogil:
        inverse_moments_by_integral(intercept, alpha, powers, q, &d, &interrupt)
    raise_if_fatal(OK)
    return [q[i] for i in range(powers)], d


def support(double intercept, double alpha, double tail):
    """(low, high, status): the states that leave out at most `tail` on each side."""
    cdef int64_t low = 0, high = 0
    cdef int status = inarch_support(intercept, alpha, log(tail), &low, &high)
    return low, high, status
