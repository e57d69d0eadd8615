# The endemic-epidemic likelihood, unit by unit.
#
# Each unit has its own row of coefficients: one for each column, then the decay, the lag ratio and
# 1 / size. The caller maps shared, unit and random parameters to these rows, and sums back.

from libc.stdint cimport int64_t, uint8_t

from countinar._ext.base.common cimport Buffer, Interrupt


cdef enum:
    ENDEMIC = 0
    AR = 1
    NEIGHBOUR = 2
    N_PARTS = 3
    N_EXTRA = 3  # the coefficients after those of the columns


cdef enum Wanted:
    LOGLIKE = 0
    OBSERVED_INFORMATION = 1  # with the gradient
    SCORE_PRODUCTS = 2  # the same, but the sum of each cell's score times its transpose


# The values at the times lags, ..., n_times - 1 start at values + unit * stride. NULL stands for 1.
cdef struct Column:
    const double* values
    Py_ssize_t stride


cdef struct Panel:
    Py_ssize_t n_units, n_times, lags
    # The positive counts of unit i, and their times, lie from starts[i] up to starts[i + 1].
    const int64_t* starts
    const int64_t* times
    const double* counts
    # The same by time, with their units. NULL unless a power law links most of the units.
    const int64_t* time_starts
    const int64_t* time_units
    const double* time_counts
    const uint8_t* used  # units by n_times - lags: the cells in the likelihood; NULL for all
    # The sources of unit i, in rising order, lie from edge_starts[i] up to edge_starts[i + 1].
    const int64_t* edge_starts
    const int64_t* sources
    bint has_decay
    # Part c has the columns first[c], ..., first[c + 1] - 1: none, or an intercept and slopes.
    Py_ssize_t first[4]
    const Column* columns
    Column offsets[3]
    const double* unit_offsets  # units by parts


# `weights` has three numbers for each edge: its weight and two derivatives in the decay.
# `lag_weights` has three rows: the weights, and two derivatives in the lag ratio.
# Each unit gets a log-likelihood, a row of `gradients` and a matrix of `information`, which must
# start zeroed. Returns DEGENERATE if a positive count has a mean of 0.
cdef int endemic_likelihood(
    const Panel* panel, const double* coefficients, const double* weights,
    const double* lag_weights, int wanted, double* loglikes, double* gradients,
    double* information, Buffer* buffer, Interrupt* interrupt
) noexcept nogil

# Those three numbers for order^-decay. `sums` is zeroed room for three numbers a unit, or NULL if
# each source's weights need not sum to 1.
cdef void power_law_weights(
    const double* log_orders, const int64_t* sources, Py_ssize_t n_edges, double decay,
    double* sums, double* weights
) noexcept nogil
