"""Exact random draws, quick even when the parameters change with every call.

Large means use the transformed rejection methods PTRS and BTRS of Hörmann (1993).
"""

from libc.math cimport exp, fabs, ldexp, log, log1p, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport DEGENERATE, NO_MEMORY, OK, allocate
from countinar._ext.base.special cimport log_binomial_pmf, log_poisson_pmf
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream, stream_uint64
from countinar._ext.random.words cimport draw_unit, draw_word

# NumPy's static library npyrandom. Its own header would bring in Python.h.
cdef extern from * nogil:
    """
    double random_beta(bitgen_t *bits, double a, double b);
    double random_standard_gamma(bitgen_t *bits, double shape);
    double random_standard_normal(bitgen_t *bits);
    """
    double random_beta(bitgen_t* bits, double a, double b)
    double random_standard_gamma(bitgen_t* bits, double shape)
    double random_standard_normal(bitgen_t* bits)

# A Poisson mean splits into a multiple of 32, a multiple of 1/4 and a rest. The first two parts
# have alias tables, which are constant once the module is imported.
cdef enum:
    SMALL_ALIAS = 512  # tables up to this width take no allocation, so they cannot fail
    FINE_STEPS = 4
    FINE_ORDER = 7
    COARSE_STEP = 32
    COARSE_TABLES = 17
    COARSE_ORDER = 9
    COARSE_REACH = 240  # a coarse table starts this far below its mean

cdef uint64_t[COARSE_STEP * FINE_STEPS][1 << FINE_ORDER] FINE
cdef uint64_t[COARSE_TABLES][1 << COARSE_ORDER] COARSE


cdef int build_alias(
    const double* weights, Py_ssize_t size, int order, uint64_t* cells
) noexcept nogil:
    # Whole numbers keep the books exactly. They sum to 2^63, a cell's share being `full`.
    cdef Py_ssize_t width = <Py_ssize_t> 1 << order, i, mode = 0, small = 0, large = width, giver
    cdef uint64_t full = <uint64_t> 1 << (63 - order), assigned = 0
    cdef double total = 0, lost = 0, term, scale
    for i in range(size):
        term = total + (weights[i] - lost)
        lost = (term - total) - (weights[i] - lost)
        total = term
        if weights[i] > weights[mode]:
            mode = i
    if not total > 0:
        return DEGENERATE
    cdef Py_ssize_t local[SMALL_ALIAS]
    cdef Py_ssize_t* pending = local
    if width > SMALL_ALIAS:
        pending = <Py_ssize_t*> allocate(width, sizeof(Py_ssize_t))
    if pending == NULL:
        return NO_MEMORY
    scale = ldexp(1, 63) / total
    for i in range(width):
        cells[i] = <uint64_t> (weights[i] * scale + 0.5) if i < size else 0
        assigned += cells[i]
    cells[mode] += (<uint64_t> 1 << 63) - assigned
    for i in range(width):
        if cells[i] < full:
            pending[small] = i
            small += 1
        else:
            large -= 1
            pending[large] = i
    while small > 0:
        i, giver = pending[small - 1], pending[large]
        cells[giver] -= full - cells[i]
        cells[i] = cells[i] << (order + 1) | <uint64_t> giver
        if cells[giver] < full:
            pending[small - 1] = giver
            large += 1
        else:
            small -= 1
    for i in range(large, width):
        cells[pending[i]] = pending[i]
    if width > SMALL_ALIAS:
        free(pending)
    return OK


cdef void tabulate_poisson(double mean, int64_t first, int order, uint64_t* cells) noexcept nogil:
    cdef double[1 << COARSE_ORDER] pmf
    cdef int k
    for k in range(1 << order):
        pmf[k] = exp(log_poisson_pmf(first + k, mean))
    build_alias(pmf, 1 << order, order, cells)


cdef inline int64_t coarse_start(int64_t table) noexcept nogil:
    return max(0, table * COARSE_STEP - COARSE_REACH)


cdef void tabulate_poissons() noexcept nogil:
    cdef int table
    for table in range(COARSE_STEP * FINE_STEPS):
        tabulate_poisson(<double> table / <int> FINE_STEPS, 0, FINE_ORDER, FINE[table])
    for table in range(1, COARSE_TABLES):
        tabulate_poisson(table * COARSE_STEP, coarse_start(table), COARSE_ORDER, COARSE[table])


tabulate_poissons()


cdef int64_t poisson_by_rejection(bitgen_t* bits, double mean) noexcept nogil:
    cdef double b = 0.931 + 2.53 * sqrt(mean)
    cdef double a = -0.059 + 0.02483 * b
    cdef double u, v, edge, k
    while True:
        u = draw_unit(bits) - 0.5
        v = draw_unit(bits)
        edge = 0.5 - fabs(u)
        k = (2 * a / edge + b) * u + mean + 0.43
        if edge >= 0.07 and (0.9277 - v) * (b - 2) >= 3.6224:
            return <int64_t> k
        if not 0 <= k < 9e18 or (edge < 0.013 and v > edge):
            continue
        v *= (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if log(v) <= log_poisson_pmf(<int64_t> k, mean):
            return <int64_t> k


cdef int64_t poisson_by_inversion(double u, double mean) noexcept nogil:
    cdef double term = exp(-mean)
    cdef int64_t k = 0
    while u >= term and term > 1e-18:
        u -= term
        k += 1
        term *= mean / k
    return k


cdef int64_t draw_poisson(bitgen_t* bits, double mean) noexcept nogil:
    cdef int64_t count = 0, table
    cdef uint64_t word
    cdef double u, none
    if not 0 < mean < <int> COARSE_STEP:
        if not mean > 0:
            return 0
        if mean >= COARSE_STEP * COARSE_TABLES:
            return poisson_by_rejection(bits, min(mean, 4e18))
        table = <int64_t> mean // <int> COARSE_STEP
        mean -= table * COARSE_STEP
        word = draw_word(bits)
        count = coarse_start(table) + pick_alias(COARSE[table], COARSE_ORDER, word)
    word = draw_word(bits)
    u = draw_unit(bits)
    table = <int64_t> (mean * <int> FINE_STEPS)
    count += pick_alias(FINE[table], FINE_ORDER, word)
    mean -= table * (1. / <int> FINE_STEPS)
    # The rest is nearly always 0 or 1, and two bounds on exp(-mean) nearly always tell which.
    none = 1 - mean + 0.5 * mean * mean
    if (u >= 1 - 0.5 * mean * mean) | (fabs(u - none) <= mean * mean * mean * (1. / 6)):
        return count + poisson_by_inversion(u, mean)
    return count + (u > none)


cdef inline int64_t binomial_by_bytes(bitgen_t* bits, int64_t trials, double p) noexcept nogil:
    """Compare seven bits of each trial's uniform with p, eight at once; ties go on to the next."""
    cdef uint64_t ones = 0x0101010101010101ULL, lanes, word, digit, below, not_above
    cdef int64_t count = 0, left
    while trials > 0:
        p *= 128
        digit = <uint64_t> <int> p
        p -= <int> p
        below = not_above = 0
        left = trials
        while left > 0:
            lanes = ones >> (8 * max(0, 8 - left))
            word = (draw_word(bits) | ones << 7) - digit * ones
            below += ~word >> 7 & lanes
            not_above += ~(word - ones) >> 7 & lanes
            left -= 8
        count += <int64_t> (below * ones >> 56)
        trials = <int64_t> ((not_above - below) * ones >> 56)
    return count


cdef int64_t binomial_by_inversion(bitgen_t* bits, int64_t trials, double p) noexcept nogil:
    cdef double odds = p / (1 - p), term = exp(trials * log1p(-p)), u = draw_unit(bits)
    cdef int64_t k = 0
    while u >= term and term > 1e-18 and k < trials:
        u -= term
        k += 1
        term *= odds * (trials - k + 1) / k
    return k


cdef int64_t binomial_by_rejection(bitgen_t* bits, int64_t trials, double p) noexcept nogil:
    cdef double spread = sqrt(trials * p * (1 - p))
    cdef double b = 1.15 + 2.53 * spread
    cdef double a = -0.0873 + 0.0248 * b + 0.01 * p
    cdef double odds = p / (1 - p), u, v, edge, point, above, below
    cdef int64_t mode = <int64_t> ((trials + 1) * p), k, j
    while True:
        u = draw_unit(bits) - 0.5
        v = draw_unit(bits)
        edge = 0.5 - fabs(u)
        point = (2 * a / edge + b) * u + trials * p + 0.5
        if not 0 <= point < trials + 1:
            continue
        k = <int64_t> point
        if edge >= 0.07 and (0.92 - v) * b >= 4.2:
            return k
        v *= (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        if -32 < k - mode < 32 and trials < 1e9:  # the ratio to the mode is a short product
            above = below = 1
            for j in range(min(k, mode), max(k, mode)):
                above *= odds * (trials - j)
                below *= j + 1
            if (v * below <= above) if k > mode else (v * above <= below):
                return k
        elif log(v) <= log_binomial_pmf(k, trials, p) - log_binomial_pmf(mode, trials, p):
            return k


cdef int64_t draw_binomial(bitgen_t* bits, int64_t trials, double probability) noexcept nogil:
    cdef double rarer = min(probability, 1 - probability)
    cdef int64_t count
    if not rarer > 0:
        return trials if probability >= 1 else 0
    if trials <= 96:
        return binomial_by_bytes(bits, trials, probability)
    if trials * rarer < 12:
        count = binomial_by_inversion(bits, trials, rarer)
    else:
        count = binomial_by_rejection(bits, trials, rarer)
    return count if probability <= 0.5 else trials - count


cdef double draw_gamma(bitgen_t* bits, double shape) noexcept nogil:
    return random_standard_gamma(bits, shape)


cdef double draw_beta(bitgen_t* bits, double a, double b) noexcept nogil:
    return random_beta(bits, a, b)


cdef double draw_normal(bitgen_t* bits) noexcept nogil:
    return random_standard_normal(bits)


cdef void fill_from_alias(
    const uint64_t* cells, int order, int64_t start, uint64_t seed, uint64_t replicate,
    Py_ssize_t n, int64_t* out
) noexcept nogil:
    cdef Stream opened, stream
    cdef Py_ssize_t t
    open_stream(&opened, seed, replicate)
    stream = opened  # no pointer to this copy escapes, so it can live in registers
    for t in range(n):
        out[t] = start + pick_alias(cells, order, stream_uint64(&stream))
