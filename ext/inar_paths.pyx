"""Simulation of INAR(p) paths.

Each draw is one look-up in an alias table (Walker 1977, built as in Vose 1991). A table has 2^b
cells. The low b bits of a random word choose the cell; the cell holds its threshold in the high
bits and its alias in the low ones.
"""

import numpy as np

from libc.math cimport INFINITY, ceil, exp, log
from libc.stdint cimport UINT64_MAX
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, interrupted, new_watch, raise_if_fatal,
    reserve,
)
from countinar._ext.count_laws cimport fill_pmf, law_support
from countinar._ext.draws cimport draw_binomial, draw_law
from countinar._ext.streams cimport Stream, open_stream

cdef enum:
    ROWS = 64  # counts below this have a thinning table
    SPLIT_BELOW = 640  # up to here a larger count is thinned in groups of ROWS - 1
    WIDEST_LAW_TABLE = 1024
    BLOCK = 1024  # steps between looks at the watch

# One step cannot overflow from here, and draws stay exact.
cdef int64_t LARGEST_VALUE = 10 ** 13


cdef struct Lag:
    double alpha
    uint64_t built  # bit x is set once row x is ready
    uint64_t masks[ROWS]
    uint64_t cells[ROWS][ROWS]


cdef inline Py_ssize_t table_size(Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t size = 1
    while size < count:
        size *= 2
    return size


cdef void build_alias(
    double* weights, Py_ssize_t size, Py_ssize_t* stack, uint64_t* cells
) noexcept nogil:
    """Fill `size` cells from as many weights, which are used up."""
    cdef uint64_t mask = size - 1
    cdef Py_ssize_t i, donor, light = 0, heavy = size
    cdef double total = 0
    for i in range(size):
        total += weights[i]
    cdef double scale = size / total
    for i in range(size):
        weights[i] *= scale
        cells[i] = (UINT64_MAX & ~mask) | <uint64_t> i
        if weights[i] < 1:
            stack[light] = i
            light += 1
        else:
            heavy -= 1
            stack[heavy] = i
    while light and heavy < size:
        light -= 1
        i, donor = stack[light], stack[heavy]
        cells[i] = (<uint64_t> (weights[i] * 18446744073709551616.0) & ~mask) | <uint64_t> donor
        weights[donor] = (weights[donor] + weights[i]) - 1
        if weights[donor] < 1:
            heavy += 1
            stack[light] = donor
            light += 1


cdef inline int64_t draw_alias(bitgen_t* bits, const uint64_t* cells, uint64_t mask) noexcept nogil:
    cdef uint64_t word = bits.next_uint64(bits.state)
    cdef uint64_t cell = cells[word & mask]
    # Both outcomes are masked alike, so the choice compiles without a branch.
    return <int64_t> ((word if (word | mask) < cell else cell) & mask)


cdef void build_row(Lag* lag, int64_t trials) noexcept nogil:
    cdef double weights[ROWS]
    cdef Py_ssize_t stack[ROWS]
    cdef Py_ssize_t k, size = table_size(trials + 1)
    # Work from the likelier end, so that the weights cannot overflow.
    cdef bint mirrored = lag.alpha > 0.5
    cdef double rarer = 1 - lag.alpha if mirrored else lag.alpha
    cdef double odds = rarer / (1 - rarer), weight = 1
    memset(weights, 0, size * sizeof(double))
    for k in range(trials + 1):
        weights[trials - k if mirrored else k] = weight
        weight *= odds * (trials - k) / (k + 1)
    build_alias(weights, size, stack, lag.cells[trials])
    lag.masks[trials] = size - 1
    lag.built |= <uint64_t> 1 << trials


cdef inline int64_t thin_small(Lag* lag, bitgen_t* bits, int64_t count) noexcept nogil:
    if not (lag.built >> count) & 1:
        build_row(lag, count)
    return draw_alias(bits, lag.cells[count], lag.masks[count])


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
        return sampler.least_innovation + draw_alias(
            bits, <const uint64_t*> sampler.innovation_cells.data, sampler.innovation_mask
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
        lags[j].alpha, lags[j].built = alpha[j], 0
    return OK


cdef double* innovation_weights(Sampler* sampler, int64_t first, Py_ssize_t count) noexcept nogil:
    """Zeroed room for the weights of first, first + 1, ...; NULL if memory is short."""
    cdef Py_ssize_t size = table_size(count)
    cdef void* weights = reserve(&sampler.scratch, size, sizeof(double) + sizeof(Py_ssize_t))
    if weights == NULL or reserve(&sampler.innovation_cells, size, sizeof(uint64_t)) == NULL:
        return NULL
    sampler.tabulated, sampler.least_innovation, sampler.innovation_mask = True, first, size - 1
    return <double*> memset(weights, 0, size * sizeof(double))


cdef void tabulate_innovations(Sampler* sampler, double* weights) noexcept nogil:
    cdef Py_ssize_t size = sampler.innovation_mask + 1
    build_alias(
        weights, size, <Py_ssize_t*> (weights + size), <uint64_t*> sampler.innovation_cells.data
    )


cdef int set_innovation_pmf(
    Sampler* sampler, const double* pmf, int64_t first, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i, low = 0
    while count > 0 and not pmf[count - 1] > 0:
        count -= 1
    if count <= 0:
        return DEGENERATE
    while not pmf[low] > 0:
        low += 1
    cdef double* weights = innovation_weights(sampler, first + low, count - low)
    if weights == NULL:
        return NO_MEMORY
    for i in range(low, count):
        weights[i - low] = pmf[i] if pmf[i] > 0 else 0
    tabulate_innovations(sampler, weights)
    return OK


cdef int set_innovation_law(Sampler* sampler, const Law* law, double mean) noexcept nogil:
    cdef int64_t low, high
    if not 0 <= mean <= LARGEST_VALUE:
        return TOO_LARGE
    law_support(law, mean, 1e-19, &low, &high)
    if high - low >= WIDEST_LAW_TABLE:
        sampler.tabulated, sampler.law, sampler.law_mean = False, law[0], mean
        return OK
    cdef double* weights = innovation_weights(sampler, low, high - low + 1)
    if weights == NULL:
        return NO_MEMORY
    cdef int status = fill_pmf(law, mean, low, high - low + 1, weights)
    if status == OK:
        tabulate_innovations(sampler, weights)
    return status


cdef void free_sampler(Sampler* sampler) noexcept nogil:
    free(sampler.lags.data)
    free(sampler.recent.data)
    free(sampler.innovation_cells.data)
    free(sampler.scratch.data)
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
    Sampler* sampler, bitgen_t* bits, int64_t burn_in, int64_t* out, Py_ssize_t n, Watch* watch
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
        if interrupted(watch, 20.0 * steps * (p + 1)):
            return INTERRUPTED
    return OK


cdef int draw_path(
    Sampler* sampler, bitgen_t* bits, int64_t start, int64_t burn_in, int64_t* out, Py_ssize_t n,
    Watch* watch
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(sampler.p):
        (<int64_t*> sampler.recent.data)[j] = start
    return run(sampler, bits, burn_in, out, n, watch)


cdef int continue_path(
    Sampler* sampler, bitgen_t* bits, const int64_t* past, int64_t burn_in, int64_t* out,
    Py_ssize_t n, Watch* watch
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(sampler.p):
        (<int64_t*> sampler.recent.data)[j] = past[j]
    return run(sampler, bits, burn_in, out, n, watch)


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


def steps_to_forget(const double[::1] alpha):
    """The burn-in after which a path has forgotten its start."""
    return forgetting_time(&alpha[0] if alpha.shape[0] else NULL, alpha.shape[0])


def draw_paths(
    const double[::1] alpha, innovation, const int64_t[::1] past, int64_t burn_in, Py_ssize_t n,
    uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Return (paths, status). `innovation` is a pmf array or (family, mean, shape0, shape1)."""
    paths = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = paths
    cdef const double[::1] pmf
    cdef Py_ssize_t i = 0, p = alpha.shape[0]
    cdef Law law
    cdef double mean
    cdef Stream stream
    cdef Watch watch = new_watch()
    cdef Sampler sampler
    cdef int status
    memset(&sampler, 0, sizeof(Sampler))
    if isinstance(innovation, tuple):
        law.family, mean, law.shape[0], law.shape[1] = innovation
        status = set_innovation_law(&sampler, &law, mean)
    else:
        pmf = innovation
        status = set_innovation_pmf(&sampler, &pmf[0], 0, pmf.shape[0])
    with nogil:
        if status == OK:
            status = set_thinning(&sampler, &alpha[0] if p else NULL, p)
        while status == OK and i < count:
            status = continue_path(
                &sampler, open_stream(&stream, seed, first + i), &past[0] if p else NULL, burn_in,
                &out[i, 0], n, &watch
            )
            i += 1
        free_sampler(&sampler)
    return paths, raise_if_fatal(status)
