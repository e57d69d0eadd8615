# What the filters need to know of a series beforehand: its seasons and its rough dispersion.
# Counts are doubles, with NaN in the gaps. `offset` is the known part of the log mean.

from libc.stdint cimport int64_t

cdef enum:
    SEASON_WORK = 13

# out[t] = the sum over d of max(0, 1 - |d| / width) x[t + d], for t < n. `work` holds n + 1.
cdef void triangular_sums(
    const double* x, Py_ssize_t n, double width, double* work, double* out
) noexcept nogil

# The log seasonal factor of times 0 to `length` - 1, from the first n. That of a time leaves out
# the counts at and around it. `profiles` gets the factors from all counts: ceil(period) for each
# period in turn, where time t has the phase of t + `origin`. `work` holds SEASON_WORK + n_periods
# times (length + the longest period + 4).
cdef void estimate_seasons(
    const double* counts, const double* offset, Py_ssize_t n, Py_ssize_t length, Py_ssize_t origin,
    const double* periods, int n_periods, double* work, double* factors, double* profiles
) noexcept nogil

# The size of a typical count, and its squared coefficient of variation beyond Poisson.
cdef void estimate_dispersion(
    const double* counts, const double* offset, Py_ssize_t n, double* work, double* typical,
    double* dispersion
) noexcept nogil

# A series' share in the panel's factor: its counts since its launch, and their mean level, each
# over its dispersion index, in whole multiples of `unit`. `work` holds n, here and above.
cdef void weigh_counts(
    const double* counts, const double* offset, Py_ssize_t n, double unit, double* work,
    int64_t* weighted, int64_t* levels
) noexcept nogil
