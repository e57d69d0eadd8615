# The matrix of design.pxd for small counts. bands.pxd describes the operations.

from countinar._ext.models.semiparametric.design cimport Derivatives, Design, Support
from countinar._ext.optimize.nonnegative_qp cimport Quadratic

cdef int prepare_lattice(Design* design) noexcept nogil
cdef bint fill_lattice(Design* design) noexcept nogil  # False if too large or near underflow
cdef void lattice_times(const Design* design, const Support* support, double* out) noexcept nogil
cdef void lattice_transposed(const Design* design, const double* vector, double* out) noexcept nogil
cdef int lattice_gram(
    const Design* design, const Support* support, const double* scales, Quadratic* out
) noexcept nogil
cdef void lattice_derivatives(
    const Design* design, const Support* support, const double* ratios, Derivatives* out
) noexcept nogil
