# Sample autocorrelations and partial autocorrelations. Entry j of an output is lag j.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt

cdef double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil

# The sum of x[t] x[t + lag], for 0 <= lag <= n.
cdef double lagged_dot(const double* x, Py_ssize_t n, Py_ssize_t lag) noexcept nogil

# Writes the deviations from the mean, exact even for huge counts, and returns the mean.
cdef double centre_counts(const int64_t* x, Py_ssize_t n, double* out) noexcept nogil

# From deviations, for max_lag < n. Returns a Status: DEGENERATE if all are zero.
cdef int autocorrelations(
    const double* deviations, Py_ssize_t n, Py_ssize_t max_lag, double* out, Interrupt* interrupt
) noexcept nogil

# The Durbin-Levinson recursion. `coefficients` has room for max_lag + 1 values, and its entries
# from 1 on end as the Yule-Walker solution of order max_lag.
cdef void partial_autocorrelations(
    const double* acf, Py_ssize_t max_lag, double* out, double* coefficients
) noexcept nogil
