# Sums over tabulated predictive distributions, for proper scores, the PIT and calibration.

from libc.stdint cimport int64_t


# Row i has the probabilities values[offsets[i]:offsets[i + 1]], at the counts from starts[i] on.
cdef struct PmfRows:
    const int64_t* starts
    const int64_t* offsets
    const double* values


cdef struct ScoreSums:
    double below  # P(X < y)
    double squares  # the sum of the squared probabilities
    double ranked  # the ranked probability score


cdef ScoreSums sum_scores(const PmfRows* pmfs, Py_ssize_t row, int64_t observed) noexcept nogil

# Adds weight times a row to `total`, whose entry 0 gathers every count up to `low`.
cdef void accumulate_pmf(
    const PmfRows* pmfs, Py_ssize_t row, double weight, int64_t low, double* total, Py_ssize_t size
) noexcept nogil

# The least count whose cdf reaches `probability`.
cdef int64_t pmf_quantile(const PmfRows* pmfs, Py_ssize_t row, double probability) noexcept nogil
