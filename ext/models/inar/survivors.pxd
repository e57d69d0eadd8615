# The law of the survivors S = alpha[0] o past[0] + ... + alpha[order-1] o past[order-1].
#
# Far tails underflow, so the law can be tilted towards the values that matter:
#     P(S = k) = exp(log_scale) * tilt^-k * row[k - low]        for low <= k < low + size,
# and the rows of derivatives carry the same factor. A tilt of 1 gives plain probabilities.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer


cdef struct Survivors:
    int64_t low
    Py_ssize_t size
    Py_ssize_t stride  # from one row to the next
    double log_scale
    double* rows  # the pmf, then first derivatives, then second ones: see the helpers below
    Buffer storage
    Buffer scratch


cdef inline Py_ssize_t row_count(Py_ssize_t order, int derivatives) noexcept nogil:
    return 1 + (order if derivatives else 0) + (order * (order + 1) // 2 if derivatives > 1 else 0)


cdef inline double* gradient_row(const Survivors* law, Py_ssize_t j) noexcept nogil:
    """The derivative in alpha[j]."""
    return law.rows + (1 + j) * law.stride


cdef inline double* hessian_row(
    const Survivors* law, Py_ssize_t order, Py_ssize_t j, Py_ssize_t k
) noexcept nogil:
    """The second derivative in alpha[j] and alpha[k], for k <= j."""
    return law.rows + (1 + order + j * (j + 1) // 2 + k) * law.stride


cdef void init_survivors(Survivors* law) noexcept nogil
cdef void free_survivors(Survivors* law) noexcept nogil

# Fills `law` with 0, 1 or 2 orders of derivatives and returns a Status. Each alpha is in [0, 1];
# all is exact at both ends. Terms under `cutoff` times the largest are left out, so an entry is
# off by about that much at most: 1e-20 gives the bulk in O(sd) terms, 1e-300 all that fits.
cdef int fill_survivors(
    Survivors* law, const int64_t* past, const double* alpha, Py_ssize_t order, int derivatives,
    double tilt, double cutoff
) noexcept nogil

# The tilt that moves the mean of S to about `target`, or as near to it as S can come.
cdef double tilt_towards(
    const int64_t* past, const double* alpha, Py_ssize_t order, double target
) noexcept nogil
