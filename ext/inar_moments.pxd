# Estimates of an INAR(p) process that rest on sample moments alone. Gaps (MISSING) are allowed.

from libc.stdint cimport int64_t

from countinar._ext.common cimport Buffer

cdef extern from *:
    """
    #define COUNTINAR_MAX_PERSISTENCE (1 - 1e-8)
    """
    const double MAX_PERSISTENCE "COUNTINAR_MAX_PERSISTENCE"  # the largest estimate of sum(alpha)


cdef struct MomentEstimate:
    double mean  # of the series
    double innovation_mean
    double innovation_variance  # may be negative when the model does not suit the data


# Both fill alpha[0..p-1], with alpha >= 0 and sum(alpha) <= MAX_PERSISTENCE, and return a Status.
# A series that does not vary gives DEGENERATE, with alpha = 0.

# Negative sample autocorrelations count as 0.
cdef int yule_walker(
    const int64_t* x, Py_ssize_t n, Py_ssize_t p, Buffer* scratch, double* alpha,
    MomentEstimate* estimate
) noexcept nogil

# Conditional least squares on the complete windows.
cdef int least_squares(
    const int64_t* x, Py_ssize_t n, Py_ssize_t p, Buffer* scratch, double* alpha,
    MomentEstimate* estimate
) noexcept nogil
