# Families of count distributions, each indexed by its mean and at most two shape parameters.
#
# A family is one file of this folder, which fills in a LawKernel, and one line of table.pyx.
# Other kernels know a family by its code, and ask its LawKernel what it can do. Shapes are on the
# scale of the search, which each file states.

from libc.stdint cimport int64_t

from countinar._ext.random.streams cimport bitgen_t


# The codes of the built-in families. Those of the C API never change.
cdef enum Family:
    POISSON = 0
    GEOMETRIC = 1
    NEGBIN = 2
    NEGBIN1 = 3
    GENPOISSON = 4
    NEYMAN = 5
    ZIP = 6
    ZINB = 7
    BINOMIAL = 8
    GAMMA = 9
    BETABINOM = 10
    CMP = 11


cdef enum:
    BUILT_IN_CODES = 64  # codes from here on are lent to families that are made at run time
    ALL_CODES = 65536
    NO_BASE = -1
    TERM_BLOCK = 256  # the most terms in one call of law_log_terms


cdef struct Law:
    int family
    double shape[2]
    double trials  # read by bounded families alone


# A log probability with its derivatives in (mean, shape[0], shape[1]).
cdef struct LogTerm:
    double value
    double gradient[3]
    double hessian[3][3]


cdef struct LawKernel:
    const char* name
    int n_shapes
    double lower[2]  # the range of the search for each shape
    double upper[2]
    double nested[2]  # the shapes of the simplest member, which is usually Poisson
    bint is_poisson  # for models that have vector code for that case
    bint bounded  # counts are at most `trials`, and the mean is trials times a probability
    bint continuous  # only `variance` and `draw` are defined
    int variance_power  # p if the variance is mean + a mean^p, p = 1 or 2, with any a >= 0; else 0
    int base  # the family to which the last shape adds zeros, or NO_BASE
    void* data

    # Required, with one of `log_term` and `log_terms` and one of `tail_rate` and `support`.
    double (*variance)(const Law* law, double mean) noexcept nogil
    # Called with k = 0, or k > 0 and mean > 0. Without `derivatives` it may set the value alone.
    void (*log_term)(
        const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
    ) noexcept nogil
    void (*log_terms)(
        const Law* law, Py_ssize_t n, const double* means, const int64_t* counts,
        const double* trials, bint derivatives, LogTerm* terms
    ) noexcept nogil
    # The probability of k or a count further from the mean is at most exp(-tail_rate).
    double (*tail_rate)(const Law* law, double mean, double k) noexcept nogil
    void (*support)(
        const Law* law, double mean, double tail, int64_t* low, int64_t* high
    ) noexcept nogil
    # Required if there are shapes. See law_from_moments.
    void (*from_moments)(Law* law, double mean, double variance, double third) noexcept nogil

    # Optional: faster forms of the functions below. All are called with mean > 0.
    void (*fill_pmf)(
        const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
    ) noexcept nogil
    void (*fill_log_terms)(
        const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
    ) noexcept nogil
    double (*draw)(bitgen_t* bits, const Law* law, double mean) noexcept nogil
    double (*work)(const Law* law, double mean) noexcept nogil


# An unknown code has a kernel with a NULL name, under which every value is NaN and every Status
# DEGENERATE.
cdef const LawKernel* law_kernel(int family) noexcept nogil
# Gives a code from BUILT_IN_CODES on to a kernel that the caller keeps alive; NULL takes it back.
cdef void lend_code(int family, const LawKernel* kernel) noexcept nogil
# A kernel with no functions, whose shapes range from 0 up and are Poisson at 0.
cdef LawKernel new_kernel(const char* name, int n_shapes) noexcept nogil
# The kernel that adds extra zeros to a family with at most one shape.
cdef LawKernel zero_inflated_kernel(const char* name, int base) noexcept nogil

cdef int shape_count(int family) noexcept nogil
cdef double law_variance(const Law* law, double mean) noexcept nogil
cdef double law_log_pmf(const Law* law, double mean, int64_t k) noexcept nogil
cdef void law_log_term(const Law* law, double mean, int64_t k, LogTerm* term) noexcept nogil

# The terms of n <= TERM_BLOCK counts, each with its own mean and, unless that is NULL, trials.
# Without `derivatives` only their values are set.
cdef void law_log_terms(
    const Law* law, Py_ssize_t n, const double* means, const int64_t* counts, const double* trials,
    bint derivatives, LogTerm* terms
) noexcept nogil

# For k = first, ..., first + count - 1 at one mean. These return a Status.
cdef int fill_log_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil
cdef int fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil
cdef int fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil

# Bounds that leave at most `tail` of the probability on each side.
cdef void law_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept nogil

# Sets the shapes to those with these cumulants, or the nearest in the range of the search. Only a
# family with two shapes reads the third cumulant, which is NaN if it is not known.
cdef void law_from_moments(Law* law, double mean, double variance, double third) noexcept nogil

# An exact draw, for a finite mean below 1e15. Where none can be made the result is above 1e18.
cdef double draw_law(bitgen_t* bits, const Law* law, double mean) noexcept nogil

# Rough nanoseconds for one log probability or draw, for the interrupt.
cdef double law_work(const Law* law, double mean) noexcept nogil


cdef inline Law make_law(int family, double shape0, double shape1) noexcept nogil:
    cdef Law law
    law.family, law.shape[0], law.shape[1], law.trials = family, shape0, shape1, 0
    return law


cdef inline Law read_law(int family, const double* shapes) noexcept nogil:
    """The law whose shapes, as many as it has, lie at `shapes`."""
    cdef int count = shape_count(family)
    return make_law(family, shapes[0] if count else 0, shapes[1] if count > 1 else 0)


cdef inline double extra_zeros(int family, const double* shapes) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(family)
    return 0 if kernel.base == NO_BASE else shapes[kernel.n_shapes - 1]


cdef inline Law without_extra_zeros(const Law* law) noexcept nogil:
    """The other part of a zero-inflated law. Its mean is the overall one over 1 - extra_zeros."""
    cdef Law rest = law[0]
    cdef int base = law_kernel(law.family).base
    if base != NO_BASE:
        rest.family = base
    return rest
