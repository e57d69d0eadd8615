"""The table of families, and what is done alike for all of them."""

from libc.math cimport INFINITY, NAN, ceil, exp, fabs, floor, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport DEGENERATE, OK
from countinar._ext.random.streams cimport bitgen_t
from countinar._ext.random.words cimport draw_unit

include "shared.pxi"
include "poisson.pxi"
include "negbin.pxi"
include "geometric.pxi"
include "genpoisson.pxi"
include "neyman.pxi"
include "zero_inflated.pxi"
include "binomial.pxi"
include "betabinom.pxi"
include "cmp.pxi"
include "gamma.pxi"

cdef LawKernel[<int> BUILT_IN_CODES] BUILT_IN
cdef LawKernel UNKNOWN
cdef const LawKernel* LENT[<int> ALL_CODES]


cdef void fill_table() noexcept nogil:
    global UNKNOWN
    cdef int family
    UNKNOWN = new_kernel(NULL, 0)
    UNKNOWN.continuous = True
    for family in range(BUILT_IN_CODES):
        BUILT_IN[family] = UNKNOWN
    BUILT_IN[<int> POISSON] = poisson_kernel()
    BUILT_IN[<int> GEOMETRIC] = geometric_kernel()
    BUILT_IN[<int> NEGBIN] = negbin_kernel()
    BUILT_IN[<int> NEGBIN1] = negbin1_kernel()
    BUILT_IN[<int> GENPOISSON] = genpoisson_kernel()
    BUILT_IN[<int> NEYMAN] = neyman_kernel()
    BUILT_IN[<int> ZIP] = zip_kernel()
    BUILT_IN[<int> ZINB] = zinb_kernel()
    BUILT_IN[<int> BINOMIAL] = binomial_kernel()
    BUILT_IN[<int> GAMMA] = gamma_kernel()
    BUILT_IN[<int> BETABINOM] = betabinom_kernel()
    BUILT_IN[<int> CMP] = cmp_kernel()


fill_table()


cdef const LawKernel* law_kernel(int family) noexcept nogil:
    if 0 <= family < BUILT_IN_CODES:
        return &BUILT_IN[family]
    return LENT[family] if 0 <= family < ALL_CODES and LENT[family] != NULL else &UNKNOWN


cdef void lend_code(int family, const LawKernel* kernel) noexcept nogil:
    LENT[family] = kernel


cdef LawKernel new_kernel(const char* name, int n_shapes) noexcept nogil:
    cdef LawKernel kernel
    memset(&kernel, 0, sizeof(LawKernel))
    kernel.name, kernel.n_shapes, kernel.base = name, n_shapes, NO_BASE
    kernel.upper[0] = kernel.upper[1] = LARGEST_SHAPE
    return kernel


cdef int shape_count(int family) noexcept nogil:
    return law_kernel(family).n_shapes


cdef double law_variance(const Law* law, double mean) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    if kernel.variance == NULL:
        return NAN
    return kernel.variance(law, mean) if mean else 0


cdef inline void one_term(
    const LawKernel* kernel, const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    if k < 0 or (k > 0 and mean == 0):
        store_constant(-INFINITY, term)
    elif kernel.log_term != NULL:
        kernel.log_term(law, mean, k, derivatives, term)
    elif kernel.log_terms != NULL:
        kernel.log_terms(law, 1, &mean, &k, NULL, derivatives, term)
    else:
        store_constant(NAN, term)


cdef double law_log_pmf(const Law* law, double mean, int64_t k) noexcept nogil:
    cdef LogTerm term
    one_term(law_kernel(law.family), law, mean, k, False, &term)
    return term.value


cdef void law_log_term(const Law* law, double mean, int64_t k, LogTerm* term) noexcept nogil:
    one_term(law_kernel(law.family), law, mean, k, True, term)


cdef void law_log_terms(
    const Law* law, Py_ssize_t n, const double* means, const int64_t* counts, const double* trials,
    bint derivatives, LogTerm* terms
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef Law current = law[0]
    cdef Py_ssize_t i
    if kernel.log_terms != NULL and n:
        kernel.log_terms(law, n, means, counts, trials, derivatives, terms)
        return
    for i in range(n):
        if trials != NULL:
            current.trials = trials[i]
        one_term(kernel, &current, means[i], counts[i], derivatives, &terms[i])


cdef void consecutive_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, bint derivatives, LogTerm* terms
) noexcept nogil:
    """For count <= TERM_BLOCK."""
    cdef double[<int> TERM_BLOCK] means
    cdef int64_t[<int> TERM_BLOCK] counts
    cdef Py_ssize_t i
    for i in range(count):
        means[i], counts[i] = mean, first + i
    law_log_terms(law, count, means, counts, NULL, derivatives, terms)


cdef inline bint can_tabulate(const LawKernel* kernel, double mean, int64_t first) noexcept nogil:
    return not kernel.continuous and 0 <= mean < INFINITY and first >= 0


cdef int log_pmf_by_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef LogTerm[<int> TERM_BLOCK] terms
    cdef Py_ssize_t i, size, done = 0
    while done < count:
        size = min(count - done, <Py_ssize_t> TERM_BLOCK)
        consecutive_terms(law, mean, first + done, size, False, terms)
        for i in range(size):
            out[done + i] = terms[i].value
        done += size
    return OK


cdef int fill_log_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef Py_ssize_t i
    if not can_tabulate(kernel, mean, first):
        return DEGENERATE
    if kernel.fill_pmf == NULL or mean == 0 or count <= 0:
        return log_pmf_by_terms(law, mean, first, count, out)
    kernel.fill_pmf(law, mean, first, count, out)
    for i in range(count):  # the logarithm of a probability near 0 or 1 has lost its digits
        out[i] = log(out[i]) if 1e-290 < out[i] < 0.5 else law_log_pmf(law, mean, first + i)
    return OK


cdef int fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef Py_ssize_t i
    if not can_tabulate(kernel, mean, first):
        return DEGENERATE
    if kernel.fill_pmf != NULL and mean > 0 and count > 0:
        kernel.fill_pmf(law, mean, first, count, out)
        return OK
    log_pmf_by_terms(law, mean, first, count, out)
    for i in range(count):
        out[i] = exp(out[i])
        if not out[i] < INFINITY:
            return DEGENERATE
    return OK


cdef int fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef Py_ssize_t size, done = 0
    if not can_tabulate(kernel, mean, first):
        return DEGENERATE
    if kernel.fill_log_terms != NULL and mean > 0:
        kernel.fill_log_terms(law, mean, first, count, out)
        return OK
    while done < count:
        size = min(count - done, <Py_ssize_t> TERM_BLOCK)
        consecutive_terms(law, mean, first + done, size, True, out + done)
        done += size
    return OK


cdef double last_kept(
    const Law* law, double mean, double rate, double kept, double dropped
) noexcept nogil:
    """Bisect, to within 2% of the distance from the mean, for where the tail begins."""
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef double middle
    while fabs(dropped - kept) > max(1 + 1e-15 * mean, 0.02 * fabs(kept - mean)):
        middle = floor(0.5 * (kept + dropped))
        if kernel.tail_rate(law, mean, middle) >= rate:
            dropped = middle
        else:
            kept = middle
    return dropped - 1 if dropped > kept else dropped + 1


cdef void law_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef double reach, rate = -log(tail), largest = 4e18
    low[0] = high[0] = 0
    if mean <= tail:  # Markov's inequality
        return
    high[0] = <int64_t> largest
    if kernel.continuous or not mean < 1e18:
        return
    if kernel.support != NULL:
        kernel.support(law, mean, tail, low, high)
        return
    reach = ceil(sqrt(2 * rate * max(kernel.variance(law, mean), 0)) + 1)
    if not reach < largest:
        return
    if kernel.tail_rate(law, mean, 0) >= rate:
        low[0] = <int64_t> last_kept(law, mean, rate, ceil(mean), 0)
    while reach < largest and not kernel.tail_rate(law, mean, ceil(mean) + reach) >= rate:
        reach *= 2
    if reach < largest:
        largest = last_kept(law, mean, rate, floor(mean), ceil(mean) + reach)
    high[0] = <int64_t> (min(largest, law.trials) if kernel.bounded else largest)


cdef void law_from_moments(Law* law, double mean, double variance, double third) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef int j
    law.shape[0], law.shape[1] = kernel.nested[0], kernel.nested[1]
    if kernel.from_moments != NULL and mean > 0:
        kernel.from_moments(law, mean, variance, third)
    for j in range(kernel.n_shapes):
        law.shape[j] = min(max(law.shape[j], kernel.lower[j]), kernel.upper[j])


cdef double draw_by_inversion(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    cdef double[<int> TERM_BLOCK] pmf
    cdef double mass, u = draw_unit(bits)
    cdef int64_t first = 0, last
    cdef Py_ssize_t i, size = <Py_ssize_t> min(32 + 3 * mean, <double> TERM_BLOCK)
    if mean > 4 * <int> TERM_BLOCK:
        law_support(law, mean, 1e-17, &first, &last)
    last = first
    while fill_pmf(law, mean, first, size, pmf) == OK:
        mass = 0
        for i in range(size):
            mass += pmf[i]
            last = first + i if pmf[i] > 1e-17 else last
            if u < mass:
                return first + i
        if first > mean and mass < 1e-17:  # rounding left the sum short of u
            return last
        u, first, size = u - mass, first + size, TERM_BLOCK
    return NO_DRAW


cdef double draw_law(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    if not mean > 0:
        return 0
    if kernel.draw == NULL:
        return draw_by_inversion(bits, law, mean)
    return kernel.draw(bits, law, mean)


cdef double law_work(const Law* law, double mean) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(law.family)
    return 100 if kernel.work == NULL else kernel.work(law, mean)
