"""Sample autocorrelations, r_j = sum_t d_t d_(t+j) / sum_t d_t^2 for deviations d from the mean.

Partial autocorrelations follow by the Durbin-Levinson recursion (Durbin 1960).
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport DEGENERATE, INTERRUPTED, OK, Interrupt, interrupted

cdef extern from "base/inner_product.h" nogil:
    double inner_product(const double* x, const double* y, Py_ssize_t n)


cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    return inner_product(x, y, n)


cdef double lagged_dot(const double* x, Py_ssize_t n, Py_ssize_t lag) noexcept nogil:
    return inner_product(x, x + lag, n - lag)


cdef double centre_counts(const int64_t* x, Py_ssize_t n, double* out) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t t
    for t in range(n):
        total += x[t]
    cdef int64_t whole = total // n
    cdef double fraction = <double> (total - whole * n) / n
    for t in range(n):
        out[t] = <double> (x[t] - whole) - fraction
    return whole + fraction


cdef int autocorrelations(
    const double* deviations, Py_ssize_t n, Py_ssize_t max_lag, double* out, Interrupt* interrupt
) noexcept nogil:
    cdef double squares = lagged_dot(deviations, n, 0)
    cdef Py_ssize_t lag
    if not squares > 0:
        return DEGENERATE
    out[0] = 1
    for lag in range(1, max_lag + 1):
        out[lag] = lagged_dot(deviations, n, lag) / squares
        if interrupted(interrupt, n):
            return INTERRUPTED
    return OK


cdef void partial_autocorrelations(
    const double* acf, Py_ssize_t max_lag, double* out, double* coefficients
) noexcept nogil:
    cdef double unexplained = 1, last, low, high
    cdef Py_ssize_t order, j
    out[0] = 1
    for order in range(1, max_lag + 1):
        last = acf[order]
        for j in range(1, order):
            last -= coefficients[j] * acf[order - j]
        last = last / unexplained if unexplained > 0 else NAN
        for j in range(1, order // 2 + 1):
            low, high = coefficients[j], coefficients[order - j]
            coefficients[j] = low - last * high
            coefficients[order - j] = high - last * low
        out[order] = coefficients[order] = last
        unexplained *= 1 - last * last
