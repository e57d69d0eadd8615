"""Simulation of INAR(p) paths. For small counts each draw is one look-up in an alias table."""

from libc.math cimport INFINITY, ceil, exp, log
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, interrupted, reserve,
)
from countinar._ext.laws.table cimport draw_law, fill_pmf, law_support
from countinar._ext.random.draws cimport alias_order, build_alias, draw_binomial, pick_alias

cdef enum:
    ROWS = 64  # counts below this have a thinning table
    SPLIT_BELOW = 640  # up to here a larger count is thinned in groups of ROWS - 1
    WIDEST_LAW_TABLE = 1024
    BLOCK = 1024  # steps between looks at the interrupt

# One step cannot overflow from here, and draws stay exact.
cdef extern from *:
    """
    #define LARGEST_VALUE 10000000000000LL
    """
    const int64_t LARGEST_VALUE


cdef struct Lag:
    double alpha
    signed char orders[ROWS]  # of each row's alias table; 0 until it is built
    uint64_t cells[ROWS][ROWS]


cdef void build_row(Lag* lag, int64_t trials) noexcept nogil:
    cdef double weights[ROWS]
    cdef Py_ssize_t k
    cdef int order = alias_order(trials + 1)
    # Work from the likelier end, so that the weights cannot overflow.
    cdef bint mirrored = lag.alpha > 0.5
    cdef double rarer = 1 - lag.alpha if mirrored else lag.alpha
    cdef double odds = rarer / (1 - rarer), weight = 1
    for k in range(trials + 1):
        weights[trials - k if mirrored else k] = weight
        weight *= odds * (trials - k) / (k + 1)
    build_alias(weights, trials + 1, order, lag.cells[trials])  # too small to fail
    lag.orders[trials] = order


cdef inline int64_t thin_small(Lag* lag, bitgen_t* bits, int64_t count) noexcept nogil:
    if not lag.orders[count]:
        build_row(lag, count)
    return pick_alias(lag.cells[count], lag.orders[count], bits.next_uint64(bits.state))


cdef int64_t thin_large(Lag* lag, bitgen_t* bits, int64_t count) noexcept nogil:
    if count >= SPLIT_BELOW:
        return draw_binomial(bits, count, lag.alpha)
    cdef int64_t survivors = 0
    while count >= ROWS:
        survivors += thin_small(lag, bits, ROWS - 1)
        count -= ROWS - 1
    return survivors + thin_small(lag, bits, count)


cdef inline int64_t thin(Lag* lag, bitgen_t* bits, int64_t count) noexcept nogil:
    return thin_small(lag, bits, count) if count < ROWS else thin_large(lag, bits, count)


cdef inline int64_t innovate(const Sampler* sampler, bitgen_t* bits) noexcept nogil:
    if sampler.tabulated:
        return sampler.least_innovation + pick_alias(
            <const uint64_t*> sampler.innovation_cells.data, sampler.innovation_order,
            bits.next_uint64(bits.state)
        )
    return <int64_t> min(draw_law(bits, &sampler.law, sampler.law_mean), 2.0 * LARGEST_VALUE)


cdef int set_thinning(Sampler* sampler, const double* alpha, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t j
    cdef Lag* lags = <Lag*> reserve(&sampler.lags, p, sizeof(Lag))
    if lags == NULL or reserve(&sampler.recent, p + BLOCK, sizeof(int64_t)) == NULL:
        return NO_MEMORY
    sampler.p = p
    for j in range(p):
        if not 0 <= alpha[j] <= 1:
            return DEGENERATE
        lags[j].alpha = alpha[j]
        memset(lags[j].orders, 0, ROWS)
    return OK


cdef int set_innovation_pmf(
    Sampler* sampler, const double* pmf, int64_t first, Py_ssize_t count
) noexcept nogil:
    while count > 0 and pmf[count - 1] == 0:
        count -= 1
    while count > 0 and pmf[0] == 0:
        pmf, first, count = pmf + 1, first + 1, count - 1
    cdef int order = alias_order(count)
    cdef void* cells = reserve(&sampler.innovation_cells, <Py_ssize_t> 1 << order, sizeof(uint64_t))
    if cells == NULL:
        return NO_MEMORY
    sampler.tabulated, sampler.least_innovation, sampler.innovation_order = True, first, order
    return build_alias(pmf, count, order, <uint64_t*> cells)


cdef int set_innovation_law(Sampler* sampler, const Law* law, double mean) noexcept nogil:
    cdef int64_t low, high
    if not 0 <= mean <= LARGEST_VALUE:
        return TOO_LARGE
    law_support(law, mean, 1e-19, &low, &high)
    if high - low >= WIDEST_LAW_TABLE:
        sampler.tabulated, sampler.law, sampler.law_mean = False, law[0], mean
        return OK
    cdef double pmf[WIDEST_LAW_TABLE]
    cdef int status = fill_pmf(law, mean, low, high - low + 1, pmf)
    return set_innovation_pmf(sampler, pmf, low, high - low + 1) if status == OK else status


cdef void free_sampler(Sampler* sampler) noexcept nogil:
    free(sampler.lags.data)
    free(sampler.recent.data)
    free(sampler.innovation_cells.data)
    memset(sampler, 0, sizeof(Sampler))


cdef bint advance(Sampler* sampler, bitgen_t* bits, int64_t* x, Py_ssize_t steps) noexcept nogil:
    """Fill x[0..steps-1], which the past precedes. False if the counts grow too large."""
    cdef Lag* lags = <Lag*> sampler.lags.data
    cdef Py_ssize_t t, j, p = sampler.p
    cdef int64_t value, last = (x - 1)[0] if p else 0
    for t in range(steps):
        value = innovate(sampler, bits)
        if p:
            value += thin(lags, bits, last)
        for j in range(1, p):
            if lags[j].alpha > 0:
                value += thin(lags + j, bits, x[t - 1 - j])
        if value > LARGEST_VALUE:
            return False
        x[t] = last = value
    return True


cdef int run(
    Sampler* sampler, bitgen_t* bits, int64_t burn_in, int64_t* out, Py_ssize_t n,
    Interrupt* interrupt
) noexcept nogil:
    """Go on from the past at the head of `sampler.recent`."""
    cdef int64_t* recent = <int64_t*> sampler.recent.data
    cdef Py_ssize_t i, steps, p = sampler.p
    cdef int64_t t = -burn_in
    while t < n:
        steps = min(<int64_t> BLOCK, n - t)
        if not advance(sampler, bits, recent + p, steps):
            return TOO_LARGE
        for i in range(min(max(-t, 0), steps), steps):
            out[t + i] = recent[p + i]
        for i in range(p):
            recent[i] = recent[steps + i]
        t += steps
        if interrupted(interrupt, 20.0 * steps * (p + 1)):
            return INTERRUPTED
    return OK


cdef int draw_path(
    Sampler* sampler, bitgen_t* bits, int64_t start, int64_t burn_in, int64_t* out, Py_ssize_t n,
    Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(sampler.p):
        (<int64_t*> sampler.recent.data)[j] = start
    return run(sampler, bits, burn_in, out, n, interrupt)


cdef int continue_path(
    Sampler* sampler, bitgen_t* bits, const int64_t* past, int64_t burn_in, int64_t* out,
    Py_ssize_t n, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(sampler.p):
        (<int64_t*> sampler.recent.data)[j] = past[j]
    return run(sampler, bits, burn_in, out, n, interrupt)


cdef double forgetting_time(const double* alpha, Py_ssize_t p) noexcept nogil:
    cdef double persistence = 0, weighted, rate, excess, term
    cdef Py_ssize_t j, longest = 0
    for j in range(p):
        persistence += alpha[j]
        if alpha[j] > 0:
            longest = j + 1
    if longest == 0:
        return 0
    if persistence >= 1:
        return INFINITY
    # Descendants die out like exp(-rate t), where sum(alpha_j exp(rate j)) = 1. Newton's method
    # on the logarithm of that sum, which is convex, approaches the root from above.
    rate = min(-log(persistence), -log(alpha[longest - 1]) / longest)
    for _ in range(0 if longest == 1 else 8):
        excess = weighted = 0
        for j in range(longest):
            term = alpha[j] * exp(rate * (j + 1)) if alpha[j] > 0 else 0
            excess += term
            weighted += (j + 1) * term
        if not excess < INFINITY:
            break
        rate -= log(excess) * excess / weighted
    return longest + ceil(-log(1e-9) / rate)
