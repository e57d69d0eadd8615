"""Exact paths of x_t = (the survivors of x_(t-1)) + innovation, and of two related processes.

transitions.pyx gives the sources of the four thinning operators. The Poisson INAR(2) is that of
Alzaid and Al-Osh (1990), and the DAR(1) that of Jacobs and Lewis (1978).
"""

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Interrupt, interrupted
from countinar._ext.laws.table cimport (
    GENPOISSON, NEGBIN1, Law, draw_law, fill_pmf, law_log_pmf, make_law,
)
from countinar._ext.models.thinning.transitions cimport GP_QINAR, NB_IINAR, NB_INAR, NB_RCINAR
from countinar._ext.random.draws cimport draw_beta, draw_binomial, draw_poisson, pick_alias
from countinar._ext.random.streams cimport Stream, bitgen_t, derive_seed, open_stream, stream_double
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
    cdef Law offspring
    cdef int64_t kept
    if p.kind == NB_IINAR:
        kept = draw_binomial(bits, x, p.rho / (1 + spread))
        offspring = make_law(NEGBIN1, spread, 0)
        return kept + <int64_t> draw_law(bits, &offspring, (1 - p.rho) * p.mean + kept * spread)
    if p.kind == NB_INAR or p.excess < 1e-30 or p.rho == 0 or x == 0:
        kept = draw_binomial(bits, x, p.rho)
    elif p.kind == NB_RCINAR:
        kept = draw_beta_binomial(bits, p, x)
    else:
        kept = draw_quasi_binomial(bits, p, x, interrupt)
    if p.cells == NULL:
        return kept + <int64_t> draw_law(bits, &p.law, (1 - p.rho) * p.mean)
    return kept + p.offset + pick_alias(p.cells, p.order, draw_word(bits))


cdef void draw_first_order(
    int kind, const double* theta, const uint64_t* cells, int order, int64_t offset, int64_t start,
    uint64_t seed, uint64_t first, Py_ssize_t count, Py_ssize_t n, int64_t* out,
    Interrupt* interrupt
) noexcept nogil:
    cdef Thinning p
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    cdef int64_t x
    p.kind, p.cells, p.order, p.offset = kind, cells, order, offset
    p.mean, p.excess, p.rho = theta[0], theta[1], theta[2]
    p.law = make_law(GENPOISSON if kind == GP_QINAR else NEGBIN1, p.excess, 0)
    cdef double work = 50 * sqrt(1 + p.excess) if kind == GP_QINAR else 50
    if kind == GP_QINAR:
        fill_pmf(&p.law, p.mean, 0, TABULATED, p.whole)
        fill_pmf(&p.law, p.rho * p.mean, 0, TABULATED, p.shared)
        fill_pmf(&p.law, (1 - p.rho) * p.mean, 0, TABULATED, p.lost)
    for row in range(count):
        bits = open_stream(&stream, seed, first + row)
        x = start if start >= 0 else <int64_t> draw_law(bits, &p.law, p.mean)
        for t in range(n):
            if interrupted(interrupt, work):
                return
            out[row * n + t] = x = advance(bits, &p, x, interrupt)


cdef void draw_second_order(
    double a1, double a2, double lam, int64_t older, int64_t start, uint64_t seed, uint64_t first,
    Py_ssize_t count, Py_ssize_t n, int64_t* out, Interrupt* interrupt
) noexcept nogil:
    cdef double mean = lam / (1 - a1 - a2), returning = a1 / (1 - a2)
    cdef Stream stream
    cdef bitgen_t* bits
    cdef Py_ssize_t row, t
    cdef int64_t x, due, deferred
    for row in range(count):
        bits = open_stream(&stream, seed, first + row)
        x = start if start >= 0 else draw_poisson(bits, mean)
        due = draw_binomial(bits, older, a2) if start >= 0 else draw_poisson(bits, a2 * mean)
        for t in range(n):
            if interrupted(interrupt, 50):
                return
            deferred = draw_binomial(bits, x, a2)
            x = due + draw_binomial(bits, x - deferred, returning)
            x += draw_poisson(bits, lam)
            out[row * n + t], due = x, deferred


cdef void draw_repeats(
    double rho, int64_t start, uint64_t seed, uint64_t first, Py_ssize_t count, Py_ssize_t n,
    int64_t* paths
) noexcept nogil:
    cdef Stream stream
    cdef Py_ssize_t row, t
    cdef int64_t x
    for row in range(count):
        open_stream(&stream, derive_seed(seed, first + row), 0)
        x = start if start >= 0 else paths[row * n]
        for t in range(row * n, (row + 1) * n):
            x += (stream_double(&stream) >= rho) * (paths[t] - x)
            paths[t] = x
