# The matrix of design.pxd for counts of any size. Functions with a result return a Status.

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.semiparametric.design cimport Derivatives, Design, Support
from countinar._ext.optimize.nonnegative_qp cimport Quadratic

# Build A at design.alpha.
cdef int fill_bands(Design* design, Interrupt* interrupt) noexcept nogil
# A @ mass, and A.T @ vector.
cdef void bands_times(const Design* design, const Support* support, double* out) noexcept nogil
cdef void bands_transposed(const Design* design, const double* vector, double* out) noexcept nogil
# B.T @ B into a quadratic of the right size, where B is those columns with scaled rows.
cdef int bands_gram(
    const Design* design, const Support* support, const double* scales, Quadratic* out,
    Interrupt* interrupt
) noexcept nogil
cdef int bands_derivatives(
    Design* design, const Support* support, const double* ratios, Derivatives* out,
    Interrupt* interrupt
) noexcept nogil
