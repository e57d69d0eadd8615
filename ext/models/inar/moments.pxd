# Estimates of an INAR(p) process that rest on sample moments alone. Gaps (MISSING) are allowed.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer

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


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= n:
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
        i += 4
    while i < n:
        s0 += a[i] * b[i]
        i += 1
    return (s0 + s1) + (s2 + s3)
