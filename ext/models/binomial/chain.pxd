# The binomial and beta-binomial AR(1): transition probabilities, the fit and paths.

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.dual cimport Dual
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.optimize.newton cimport Outcome

cdef extern from *:
    """
    #define BINOMIAL_AR_MARGIN 1e-10
    #define BINOMIAL_AR_TERMS 1e8
    """
    const double BINOMIAL_AR_MARGIN  # the search keeps both probabilities this far inside (0, 1)
    const double BINOMIAL_AR_TERMS  # the most terms in a likelihood that is maximised


cdef struct BinomialChain:
    int64_t trials
    double stay  # the probability that a unit in the count is still in it one step later
    double enter  # the probability that any other is in it by then
    double corr


# Start it zeroed.
cdef struct BinomialWork:
    int64_t trials
    Py_ssize_t size
    TransitionCounts transitions
    Buffer search


# log P(current | previous), with its derivatives in (stay, enter, corr) if they are asked for.
# Both counts are at most the trials, and both probabilities lie strictly between 0 and 1.
cdef Dual log_binomial_transition(
    const BinomialChain* chain, int64_t previous, int64_t current, bint derivatives
) noexcept nogil

# Fits a series with MISSING in its gaps, from the default starts and from `n_starts` rows of
# `starts`. These and `theta` hold (prob, rho, corr); corr is 0 unless `has_corr`. Returns a Status:
# DEGENERATE if the series is too short or never varies, and TOO_LARGE if it has too many terms.
cdef int fit_binomial_ar(
    BinomialWork* work, const int64_t* x, Py_ssize_t n, int64_t trials, bint has_corr,
    const double* starts, Py_ssize_t n_starts, double* theta, Outcome* outcome, Interrupt* interrupt
) noexcept nogil

cdef void free_binomial_ar(BinomialWork* work) noexcept nogil

# Replicates first, ..., first + count - 1 of n counts that follow `start`, a path to a row. If
# `start` is MISSING they follow a binomial count and `burn_in` steps.
cdef void draw_binomial_ar(
    const BinomialChain* chain, int64_t start, Py_ssize_t burn_in, uint64_t seed, uint64_t first,
    Py_ssize_t count, Py_ssize_t n, int64_t* paths, Interrupt* interrupt
) noexcept nogil
