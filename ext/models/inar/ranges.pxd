# The ranges that parametric INAR estimates keep to, and the law in them with given moments.

from countinar._ext.laws.table cimport GENPOISSON, NEGBIN, ZINB, ZIP

cdef extern from *:
    """
    #define COUNTINAR_LEAST_MEAN 1e-10
    #define COUNTINAR_LARGEST_MEAN 1e12
    #define COUNTINAR_LARGEST_SHAPE 1e11
    #define COUNTINAR_LARGEST_ZERO_PROB (1 - 1e-9)
    """
    const double LEAST_MEAN "COUNTINAR_LEAST_MEAN"
    const double LARGEST_MEAN "COUNTINAR_LARGEST_MEAN"
    const double LARGEST_SHAPE "COUNTINAR_LARGEST_SHAPE"
    const double LARGEST_ZERO_PROB "COUNTINAR_LARGEST_ZERO_PROB"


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
    if mean <= LEAST_MEAN:  # innovations that are always 0 have no spread
        mean, variance = LEAST_MEAN, 0
    out[0] = mean
    cdef double excess = min(max(variance / mean - 1, 0) / mean, LARGEST_SHAPE), second, ratio
    if family == NEGBIN:
        out[1] = excess
    elif family == GENPOISSON:
        out[1] = min(max(variance / mean - 1, 0), LARGEST_SHAPE)
    elif family == ZIP:
        out[1] = min(excess / (1 + excess), LARGEST_ZERO_PROB)
    elif family == ZINB:
        # With k = 1 / size, the factorial moments obey F3 F1 / F2^2 = (1 + 2 k) / (1 + k).
        second = mean * mean * (1 + excess)
        third += 3 * (mean - 1) * variance + mean * (mean - 1) * (mean - 2)
        ratio = third * mean / (second * second)
        out[1] = min(max((ratio - 1) / (2 - ratio), 0), excess) if ratio < 2 else excess
        out[2] = min(1 - (1 + out[1]) / (1 + excess), LARGEST_ZERO_PROB)


cdef inline bint is_zero_prob(int family, Py_ssize_t shape) noexcept nogil:
    return family == ZIP or (family == ZINB and shape == 1)


cdef inline double shape_ceiling(int family, Py_ssize_t shape) noexcept nogil:
    return LARGEST_ZERO_PROB if is_zero_prob(family, shape) else LARGEST_SHAPE
