# The Poisson INARMA(1,1): the filter of its hidden arrivals, the fit and paths.
# The parameters are (alpha, beta, lambda), with alpha in [0, 1), beta in [0, 1] and lambda > 0.

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.dual cimport Dual
from countinar._ext.optimize.newton cimport Outcome

cdef extern from *:
    """
    #define INARMA_MARGIN 1e-9
    #define INARMA_TERMS 3e8
    """
    const double INARMA_MARGIN  # the search keeps 1 - alpha and lambda at least this large
    const double INARMA_TERMS  # the most terms in a likelihood


# Start it zeroed.
cdef struct InarmaWork:
    const int64_t* x
    Py_ssize_t n
    Interrupt* interrupt
    Buffer storage
    Buffer search


# What a pass of the filter hands back. Any pointer may be NULL. A time is in the likelihood if it
# and the one before it are observed.
cdef struct InarmaOutputs:
    Dual* terms  # the log probability at each time in the likelihood
    const int64_t* others  # if given, the terms are those of these counts, one for each
    double* carried  # for each, 2 x[t-1] + 1 values: the pmf of the count less its arrivals
    double* arrivals  # the pmf of the arrivals within the last observed count: that many, and 1


# The log-likelihood of a series with MISSING in its gaps, after each of which the filter starts
# anew. Returns a Status: TOO_LARGE if there are too many terms.
cdef int filter_inarma(
    InarmaWork* work, const int64_t* x, Py_ssize_t n, const double* theta, Dual* loglike,
    const InarmaOutputs* outputs, Interrupt* interrupt
) noexcept nogil

# Fits from the default starts and from `n_starts` rows of `starts`. Returns a Status: also
# DEGENERATE, if the series is too short or never varies.
cdef int fit_inarma(
    InarmaWork* work, const int64_t* x, Py_ssize_t n, const double* starts, Py_ssize_t n_starts,
    double* theta, Outcome* outcome, Interrupt* interrupt
) noexcept nogil

cdef void free_inarma(InarmaWork* work) noexcept nogil

# Replicates first, ..., first + count - 1 of n counts, a path to a row. They follow the count
# `start`, whose arrivals have the pmf `arrivals` on 0, ..., start, and `burn_in` steps.
cdef void draw_inarma(
    const double* theta, int64_t start, const double* arrivals, Py_ssize_t burn_in, uint64_t seed,
    uint64_t first, Py_ssize_t count, Py_ssize_t n, int64_t* paths, Interrupt* interrupt
) noexcept nogil
