# The statistics of the tests for serial dependence, on a series and on shuffles of it.

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Buffer, Interrupt


cdef enum SerialStatistic:
    MODIFIED_SCORE = 0
    CENTRED_SCORE = 1
    SCORE = 2
    LR = 3
    LR_TILDE = 4
    LR_STAR = 5
    RUNS = 6
    Q_ACF = 7
    Q_PACF = 8
    LJUNG_BOX = 9


# Make one with `new_serial_test`, use it on any number of series, and end with `free_serial_test`.
cdef struct SerialTest:
    int statistic
    Py_ssize_t lags  # of the last three statistics: at most n - 2, or n - 1 for LJUNG_BOX
    bint from_zero  # SCORE to LR_STAR: put a zero before the series
    Interrupt* interrupt
    # The rest describes the latest series.
    Py_ssize_t size
    double mean, squares
    double twice_product  # RUNS: 2 n_above n_below
    Buffer items, shuffled, scratch


cdef SerialTest new_serial_test(
    int statistic, Py_ssize_t lags, bint from_zero, Interrupt* interrupt
) noexcept nogil
cdef void free_serial_test(SerialTest* test) noexcept nogil

# For 3 <= n < 2^32 counts. Returns a Status: DEGENERATE, with NaN in `out`, for a constant series
# or a zero denominator.
cdef int serial_statistic(
    SerialTest* test, const int64_t* x, Py_ssize_t n, double* out
) noexcept nogil

# Shuffles first, ..., first + count - 1 of the series last given to `serial_statistic`.
# An undefined value is NaN and no failure.
cdef int shuffled_statistics(
    SerialTest* test, uint64_t seed, uint64_t first, Py_ssize_t count, double* out
) noexcept nogil

# From x[1..n] given x[0], five values: the mean and Larsson's alpha at it, his lambda and alpha at
# that, and the denominator of lambda's correction. `centre` is near the mean.
cdef void larsson_estimates(
    const int64_t* x, Py_ssize_t n, double centre, double* out
) noexcept nogil
