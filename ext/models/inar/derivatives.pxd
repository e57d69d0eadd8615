# One transition probability with its derivatives: the sum over k of P(S = k) g(x - k), where S
# counts the survivors and g is the pmf of the innovations.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer
from countinar._ext.laws.table cimport Law
from countinar._ext.models.inar.survivors cimport Survivors


# A probability and its derivatives, all over exp(log_scale). The p alphas come first.
cdef struct TransitionDerivatives:
    Py_ssize_t p
    Py_ssize_t width  # the number of parameters; 0 when no derivatives are wanted
    double log_scale
    double value
    double* gradient
    double* hessian  # width by width; the lower triangle is filled


# g and its derivatives, laid out like the rows of Survivors but from g(last) downwards, so that
# the sum over k runs forwards in both: g(last - i) = exp(log_scale) tilt^i rows[i].
cdef struct Innovations:
    int64_t last
    Py_ssize_t size
    Py_ssize_t n_parameters  # 0 when there are no derivatives
    double log_scale
    const double* rows


cdef int fill_innovations(
    Innovations* innovations, Buffer* storage, const Law* law, double mean, int64_t first,
    int64_t last, bint derivatives, double log_tilt
) noexcept nogil

# Both laws must carry the same tilt.
cdef void convolve(
    const Survivors* survivors, const Innovations* innovations, int64_t x, double log_tilt,
    TransitionDerivatives* prob
) noexcept nogil

# The same for an innovation that is 0 for certain.
cdef void survive_exactly(
    const Survivors* survivors, int64_t x, double log_tilt, TransitionDerivatives* prob
) noexcept nogil

# Mixes `atom` into `prob` with probability `weight`, which becomes its last parameter.
cdef void inflate(
    TransitionDerivatives* prob, const TransitionDerivatives* atom, double weight
) noexcept nogil

# The log of the tilt that centres the survivors on the largest terms of the sum.
cdef double saddle_point(
    const int64_t* past, const double* alpha, Py_ssize_t p, const Law* law, double mean, int64_t x
) noexcept nogil
