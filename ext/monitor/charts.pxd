# Detectors that follow a series row by row. Gaps in `counts` are NaN. Those with a result return a
# Status.

from countinar._ext.base.common cimport Interrupt

# The mean and the sample standard deviation of the `width` counts before each of the rows
# start, ..., n - 1, for EARS (Fricker, Hegler and Dunfee, 2008). NaN with fewer than two counts.
cdef int moving_moments(
    const double* counts, Py_ssize_t start, Py_ssize_t n, Py_ssize_t width, double* means,
    double* deviations, Interrupt* interrupt
) noexcept nogil

# Page's CUSUM, max(0, last + score), from 0 and afresh once it has passed `limit`. `before` gets
# the value that each score is added to. A score of NaN changes nothing.
cdef void cusum_path(
    const double* scores, Py_ssize_t n, double limit, double* before, double* statistic
) noexcept nogil

# The generalised likelihood-ratio chart of Höhle and Paul (2008), for a rise in the mean of counts
# with the variance mean + shape mean^2. `statistic` is the largest log ratio over all rises that
# began at most `window` rows ago, and `upper` the largest count that keeps it within `threshold`.
cdef int glr_chart(
    const double* counts, const double* means, Py_ssize_t n, double shape, double threshold,
    Py_ssize_t window, double* statistic, double* upper, Interrupt* interrupt
) noexcept nogil
