"""Exact paths of the thinning processes and of the DAR(1). A `start` of -1 means stationary."""

import numpy as np

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t, uint64_t
from numpy.random cimport bitgen_t

from countinar._ext.base.common cimport OK, Interrupt, interrupted, new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport GENPOISSON, NEGBIN1, Law, fill_pmf, law_log_pmf, make_law
from countinar._ext.random.draws cimport (
    alias_order,
    draw_beta,
    draw_binomial,
    draw_law,
    draw_poisson,
    pick_alias,
)
from countinar._ext.random.streams cimport Stream, derive_seed, open_stream, stream_double
from countinar._ext.models.thinning.transitions cimport GP_QINAR, NB_IINAR, NB_INAR, NB_RCINAR
from countinar._ext.random.words cimport draw_unit, draw_word

cdef enum:
    TABULATED = 128
    SMALL_URN = 24


cdef struct Thinning:
    int kind
    Law law
    double mean, excess, rho
    const uint64_t* cells  # the innovations' alias table, or NULL
    int order
    int64_t offset
    # For quasi-binomial thinning: the pmfs of a count, of its part that survives and of the rest.
    double whole[TABULATED]
    double shared[TABULATED]
    double lost[TABULATED]


cdef int64_t draw_beta_binomial(bitgen_t* bits, const Thinning* p, int64_t x) noexcept nogil:
    cdef double size = p.mean / p.excess
    cdef int64_t i, kept = 0
    if x > SMALL_URN:
        return draw_binomial(bits, x, draw_beta(bits, p.rho * size, (1 - p.rho) * size))
    for i in range(x):  # Pólya's urn
        kept += draw_unit(bits) * (size + i) < p.rho * size + kept
    return kept


cdef int64_t draw_quasi_binomial(
    bitgen_t* bits, const Thinning* p, int64_t x, Interrupt* interrupt
) noexcept nogil:
    """Inversion, going outwards from the mean."""
    cdef bint tabulated = x < TABULATED and p.whole[x] > 1e-200
    cdef double u = draw_unit(bits) * (p.whole[x] if tabulated else 1)
    cdef double log_whole = 0 if tabulated else law_log_pmf(&p.law, p.mean, x)
    cdef int64_t centre = <int64_t> (p.rho * x + 0.5), step, j
    for step in range(2 * x + 1):
        j = centre + (step // 2 if step % 2 == 0 else -1 - step // 2)
        if not 0 <= j <= x:
            continue
        if tabulated:
            u -= p.shared[j] * p.lost[x - j]
        else:
            u -= exp(
                law_log_pmf(&p.law, p.rho * p.mean, j)
                + law_log_pmf(&p.law, (1 - p.rho) * p.mean, x - j) - log_whole
            )
            if interrupted(interrupt, 150):
                break
        if u < 0:
            return j
    return centre  # only by rounding


cdef inline int64_t advance(
    bitgen_t* bits, const Thinning* p, int64_t x, Interrupt* interrupt
) noexcept nogil:
    cdef double spread = p.excess * (1 - p.rho)
    cdef Law brood
    cdef int64_t kept
    if p.kind == NB_IINAR:
        kept = draw_binomial(bits, x, p.rho / (1 + spread))
        brood = make_law(NEGBIN1, spread, 0)
        return kept + <int64_t> draw_law(bits, &brood, (1 - p.rho) * p.mean + kept * spread)
    if p.kind == NB_INAR or p.excess < 1e-30 or p.rho == 0 or x == 0:
        kept = draw_binomial(bits, x, p.rho)
    elif p.kind == NB_RCINAR:
        kept = draw_beta_binomial(bits, p, x)
    else:
        kept = draw_quasi_binomial(bits, p, x, interrupt)
    if p.cells == NULL:
        return kept + <int64_t> draw_law(bits, &p.law, (1 - p.rho) * p.mean)
    return kept + p.offset + pick_alias(p.cells, p.order, draw_word(bits))


def first_order_paths(
    int kind, theta, int64_t offset, const uint64_t[::1] cells, int64_t start, Py_ssize_t n,
    uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Paths at theta = (mean, excess, rho).

    `cells` is the alias table of the innovations from `offset` on. Only NB_INAR must have one.
    """
    cdef Thinning p
    cdef Interrupt interrupt = new_interrupt()
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    cdef int64_t x
    p.kind, p.offset, p.cells = kind, offset, NULL
    p.mean, p.excess, p.rho = theta
    p.law = make_law(GENPOISSON if kind == GP_QINAR else NEGBIN1, p.excess, 0)
    if cells is not None:
        p.cells, p.order = &cells[0], alias_order(cells.shape[0])
    cdef double work = 50 * sqrt(1 + p.excess) if kind == GP_QINAR else 50
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    with nogil:
        if kind == GP_QINAR:
            fill_pmf(&p.law, p.mean, 0, TABULATED, p.whole)
            fill_pmf(&p.law, p.rho * p.mean, 0, TABULATED, p.shared)
            fill_pmf(&p.law, (1 - p.rho) * p.mean, 0, TABULATED, p.lost)
        for row in range(count):
            bits = open_stream(&stream, seed, first + row)
            x = start if start >= 0 else <int64_t> draw_law(bits, &p.law, p.mean)
            for t in range(n):
                if interrupted(&interrupt, work):
                    break
                out[row, t] = x = advance(bits, &p, x, &interrupt)
    raise_if_fatal(OK)
    return result


def second_order_paths(
    double a1, double a2, double lam, int64_t older, int64_t start, Py_ssize_t n, uint64_t seed,
    uint64_t first, Py_ssize_t count
):
    """Paths of the INAR(2) of Alzaid and Al-Osh, after the counts `older` and `start`."""
    cdef double mean = lam / (1 - a1 - a2), returning = a1 / (1 - a2)
    cdef Interrupt interrupt = new_interrupt()
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    cdef int64_t x, due, deferred
    result = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    with nogil:
        for row in range(count):
            bits = open_stream(&stream, seed, first + row)
            x = start if start >= 0 else draw_poisson(bits, mean)
            due = draw_binomial(bits, older, a2) if start >= 0 else draw_poisson(bits, a2 * mean)
            for t in range(n):
                if interrupted(&interrupt, 50):
                    break
                deferred = draw_binomial(bits, x, a2)
                x = due + draw_binomial(bits, x - deferred, returning)
                x += draw_poisson(bits, lam)
                out[row, t], due = x, deferred
    raise_if_fatal(OK)
    return result


def repeat_values(int64_t[:, ::1] paths, double rho, int64_t start, uint64_t seed, uint64_t first):
    """Turn independent draws into DAR(1) paths: each value repeats the last with chance rho."""
    cdef Stream stream
    cdef Py_ssize_t row, t
    cdef int64_t x
    with nogil:
        for row in range(paths.shape[0]):
            open_stream(&stream, derive_seed(seed, first + row), 0)
            x = start if start >= 0 else paths[row, 0]
            for t in range(paths.shape[1]):
                x += (stream_double(&stream) >= rho) * (paths[row, t] - x)
                paths[row, t] = x
