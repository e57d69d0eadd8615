"""Statistics for serial dependence, on a series and on its permutations.

With r_j the autocorrelations, phi_j the partial ones and d the deviations from the mean m:

    MODIFIED_SCORE   sqrt(n) r_1                                  Jung and Tremayne (2003)
    CENTRED_SCORE    sum d_t d_(t-1) / (m sqrt(n))                Freeland (1998)
    SCORE, LR_*      Poisson INAR(1) score and approximate LRs    Larsson (2020)
    RUNS             the standardised number of runs about m      Wald and Wolfowitz (1940)
    Q_ACF, Q_PACF    sum over j >= 2 of r_j^2 or phi_j^2, times   Mills and Seneta (1989)
                     (sum d_t^2)^2 / sum d_t^2 d_(t-j)^2
    LJUNG_BOX        n (n + 2) sum r_j^2 / (n - j)                Ljung and Box (1978)

A series is first turned into the items that its statistic reads (deviations, signs or the counts
themselves). Whatever a permutation cannot change is computed then, once.
"""

from libc.math cimport NAN, isnan, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, Buffer, Interrupt, interrupted, reserve,
)
from countinar._ext.random.streams cimport Stream, open_stream, stream_uint64
from countinar._ext.stats.autocorrelation cimport (
    autocorrelations, centre_counts, lagged_dot, partial_autocorrelations,
)
from countinar._ext.stats.serial_lr cimport LikelihoodRatio, likelihood_ratio


cdef union Item:
    double real
    int64_t count


# Larsson's expansion of the likelihood about independence, in terms of the pairs (u, y).
cdef struct Expansion:
    double n
    double lagged_sum
    double mean  # of y
    double excess  # the mean of y weighted by u, less `mean`
    double spread  # his K, which is never negative


cdef Expansion expand(const int64_t* x, Py_ssize_t n, double centre) noexcept nogil:
    """Sums about a whole number near the mean, where the textbook ones would cancel."""
    cdef int64_t pivot = <int64_t> centre
    cdef double u, y, offset, earlier = 0, later = 0, first = 0, second = 0, falling = 0
    cdef Expansion terms
    cdef Py_ssize_t t
    for t in range(n):
        u, y = <double> x[t], <double> x[t + 1]
        offset = y - pivot
        earlier += u
        later += offset
        first += (u - pivot) * offset
        second += u * offset * offset
        falling += u * (u - 1) * y
    terms.excess = (n * first - (earlier - <double> pivot * n) * later) / (n * earlier)
    first = (first + pivot * later) / earlier
    terms.n, terms.lagged_sum, terms.mean = n, earlier, pivot + later / n
    terms.spread = max(0, second / earlier - first * first) + falling / earlier
    if earlier == 0 or later == -<double> pivot * n:
        terms.mean = NAN
    return terms


cdef inline double rate_denominator(const Expansion* terms) noexcept nogil:
    cdef double total = terms.spread + terms.excess * terms.excess
    return total * total - terms.lagged_sum / terms.n * terms.spread * (terms.mean - terms.excess)


cdef inline double rate_shift(const Expansion* terms) noexcept nogil:
    """Larsson's estimate of lambda, less the mean."""
    cdef double denominator = rate_denominator(terms)
    if denominator == 0:
        return NAN
    return -terms.mean * terms.lagged_sum / terms.n * terms.spread * terms.excess / denominator


cdef inline double approximate_alpha(const Expansion* terms, double shift) noexcept nogil:
    cdef double gap = terms.excess - shift
    return gap * (terms.mean + shift) / (gap * gap + terms.spread)


cdef inline double approximate_ratio(const Expansion* terms, double shift) noexcept nogil:
    cdef double gap = terms.excess - shift, alpha = approximate_alpha(terms, shift)
    if isnan(alpha):
        return NAN
    if alpha <= 0 or terms.mean + shift <= 0:
        return 0
    return terms.lagged_sum * gap * gap / (gap * gap + terms.spread)


cdef int likelihood_statistic(SerialTest* test, const int64_t* x, double* out) noexcept nogil:
    """`x[-1]` is a zero, for the tests that start from one."""
    cdef Py_ssize_t n = test.size - 1 + test.from_zero
    cdef LikelihoodRatio ratio
    cdef Expansion terms
    cdef double shift
    cdef int status
    x -= test.from_zero
    if test.statistic == LR:
        status = likelihood_ratio(x, n, &test.scratch, test.interrupt, &ratio)
        out[0] = ratio.statistic if status == OK else NAN
        return OK if status == DEGENERATE else status
    terms = expand(x, n, test.mean)
    if test.statistic == SCORE:
        out[0] = terms.lagged_sum * terms.excess / (terms.mean * sqrt(terms.n))
    elif test.statistic == LR_TILDE:
        out[0] = (terms.mean + 1) * approximate_ratio(&terms, 0)
    else:
        shift = rate_shift(&terms)
        out[0] = approximate_ratio(&terms, shift) / (max(terms.mean + shift, 0) + 1)
    return OK


cdef int portmanteau(SerialTest* test, const double* deviations, double* out) noexcept nogil:
    cdef Py_ssize_t n = test.size, top = test.lags + (test.statistic != LJUNG_BOX), j
    cdef double* acf = <double*> reserve(&test.scratch, 3 * (top + 1) + n, sizeof(double))
    if acf == NULL:
        return NO_MEMORY
    cdef double* pacf = acf + top + 1
    cdef double* squared = acf + 3 * (top + 1)
    cdef const double* chosen = acf
    cdef double total = 0, fourth
    if autocorrelations(deviations, n, top, acf, test.interrupt) == INTERRUPTED:
        return INTERRUPTED
    if test.statistic == LJUNG_BOX:
        for j in range(1, top + 1):
            total += acf[j] * acf[j] / (n - j)
        out[0] = total * n * (n + 2)
        return OK
    if test.statistic == Q_PACF:
        partial_autocorrelations(acf, top, pacf, pacf + top + 1)
        chosen = pacf
    for j in range(n):
        squared[j] = deviations[j] * deviations[j]
    for j in range(2, top + 1):
        fourth = lagged_dot(squared, n, j)
        total += chosen[j] * chosen[j] / fourth if fourth > 0 else NAN
        if interrupted(test.interrupt, n):
            return INTERRUPTED
    out[0] = total * test.squares * test.squares
    return OK


cdef inline double runs_statistic(const SerialTest* test, const double* signs) noexcept nogil:
    cdef double n = test.size, c = test.twice_product
    cdef double changes = 0.5 * (n - 1 - lagged_dot(signs, test.size, 1))
    if c <= n:
        return NAN
    return (changes - c / n) / sqrt(c * (c - n) / (n * n * (n - 1)))


cdef inline bint reads_counts(const SerialTest* test) noexcept nogil:
    return SCORE <= test.statistic <= LR_STAR


cdef int evaluate(SerialTest* test, const Item* items, double* out) noexcept nogil:
    cdef const double* reals = <const double*> items
    cdef double n = test.size
    if reads_counts(test):
        return likelihood_statistic(test, <const int64_t*> items, out)
    if test.statistic == MODIFIED_SCORE:
        out[0] = sqrt(n) * lagged_dot(reals, test.size, 1) / test.squares
    elif test.statistic == CENTRED_SCORE:
        out[0] = lagged_dot(reals, test.size, 1) / (sqrt(n) * test.mean)
    elif test.statistic == RUNS:
        out[0] = runs_statistic(test, reals)
    else:
        return portmanteau(test, reals, out)
    return OK


cdef inline Item* reserve_after_zero(Buffer* buffer, Py_ssize_t n) noexcept nogil:
    cdef Item* items = <Item*> reserve(buffer, n + 1, sizeof(Item))
    if items == NULL:
        return NULL
    items[0].count = 0
    return items + 1


cdef void keep_signs(SerialTest* test, double* values) noexcept nogil:
    """Replace deviations by their signs, leaving out the zeros."""
    cdef Py_ssize_t kept = 0, above = 0, t
    cdef double value
    for t in range(test.size):
        value = values[t]
        values[kept] = 2 * <int> (value > 0) - 1
        above += value > 0
        kept += value != 0
    test.size, test.twice_product = kept, 2.0 * above * (kept - above)


cdef SerialTest new_serial_test(
    int statistic, Py_ssize_t lags, bint from_zero, Interrupt* interrupt
) noexcept nogil:
    cdef SerialTest test
    memset(&test, 0, sizeof(test))
    test.statistic, test.lags, test.from_zero = statistic, lags, from_zero != 0
    test.interrupt = interrupt
    return test


cdef void free_serial_test(SerialTest* test) noexcept nogil:
    free(test.items.data)
    free(test.shuffled.data)
    free(test.scratch.data)


cdef int serial_statistic(
    SerialTest* test, const int64_t* x, Py_ssize_t n, double* out
) noexcept nogil:
    cdef Item* items = reserve_after_zero(&test.items, n)
    out[0] = NAN
    if items == NULL:
        return NO_MEMORY
    test.size = n
    test.mean = centre_counts(x, n, <double*> items)
    test.squares = lagged_dot(<double*> items, n, 0)
    if test.squares == 0:
        return DEGENERATE
    if reads_counts(test):
        memcpy(items, x, n * sizeof(int64_t))
    elif test.statistic == RUNS:
        keep_signs(test, <double*> items)
    cdef int status = evaluate(test, items, out)
    return DEGENERATE if status == OK and isnan(out[0]) else status


cdef inline uint32_t bounded_integer(Stream* stream, uint32_t word, uint32_t bound) noexcept nogil:
    """Exactly uniform on 0, ..., bound - 1, by Lemire's multiplication; it seldom draws again."""
    cdef uint64_t product = <uint64_t> word * bound
    if <uint32_t> product < bound:
        while <uint32_t> product < (<uint32_t> 0 - bound) % bound:
            product = (stream_uint64(stream) >> 32) * bound
    return <uint32_t> (product >> 32)


cdef inline void shuffle(Stream stream, const Item* items, uint32_t n, Item* out) noexcept nogil:
    """Fisher-Yates while copying, with two indices from each random word."""
    cdef uint64_t word
    cdef uint32_t t = n % 2, j
    out[0] = items[0]
    while t < n:
        word = stream_uint64(&stream)
        j = bounded_integer(&stream, <uint32_t> (word >> 32), t + 1)
        out[t] = out[j]
        out[j] = items[t]
        j = bounded_integer(&stream, <uint32_t> word, t + 2)
        out[t + 1] = out[j]
        out[j] = items[t + 1]
        t += 2


cdef int shuffled_statistics(
    SerialTest* test, uint64_t seed, uint64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Item* shuffled = reserve_after_zero(&test.shuffled, test.size)
    cdef Stream stream
    cdef Py_ssize_t i
    cdef int status
    if shuffled == NULL:
        return NO_MEMORY
    if test.squares == 0:
        return DEGENERATE
    for i in range(count):
        open_stream(&stream, seed, first + i)
        shuffle(stream, <Item*> test.items.data + 1, <uint32_t> test.size, shuffled)
        status = evaluate(test, shuffled, out + i)
        if status != OK:
            return status
        if interrupted(test.interrupt, 3.0 * test.size):
            return INTERRUPTED
    return OK


cdef void larsson_estimates(
    const int64_t* x, Py_ssize_t n, double centre, double* out
) noexcept nogil:
    cdef Expansion terms = expand(x, n, centre)
    cdef double shift = rate_shift(&terms)
    out[0], out[1] = terms.mean, approximate_alpha(&terms, 0)
    out[2], out[3] = terms.mean + shift, approximate_alpha(&terms, shift)
    out[4] = rate_denominator(&terms)
