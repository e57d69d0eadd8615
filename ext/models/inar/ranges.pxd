# The ranges that parametric INAR estimates keep to, and the law in them with given moments.

from countinar._ext.laws.table cimport Law, law_from_moments, law_kernel, make_law, shape_count

cdef extern from *:
    """
    #define COUNTINAR_LEAST_MEAN 1e-10
    #define COUNTINAR_LARGEST_MEAN 1e12
    """
    const double LEAST_MEAN "COUNTINAR_LEAST_MEAN"
    const double LARGEST_MEAN "COUNTINAR_LARGEST_MEAN"


cdef inline double total(const double* values, Py_ssize_t size) noexcept nogil:
    cdef double result = 0
    cdef Py_ssize_t j
    for j in range(size):
        result += values[j]
    return result


cdef inline void match_moments(
    int family, double mean, double variance, double third, double* out
) noexcept nogil:
    """Set out = (mean, shapes) to the law with these cumulants, or the nearest that exists."""
    cdef Law law = make_law(family, 0, 0)
    cdef int j
    if mean <= LEAST_MEAN:  # innovations that are always 0 have no spread
        mean = variance = LEAST_MEAN
    law_from_moments(&law, mean, variance, third)
    out[0] = mean
    for j in range(shape_count(family)):
        out[1 + j] = law.shape[j]


cdef inline double shape_floor(int family, Py_ssize_t shape) noexcept nogil:
    return law_kernel(family).lower[shape]


cdef inline double shape_ceiling(int family, Py_ssize_t shape) noexcept nogil:
    return law_kernel(family).upper[shape]
