# Generating functions as power series that stop at a given width.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer


# The coefficients from `size` on are zero, whatever the memory holds.
cdef struct Series:
    double* terms
    Py_ssize_t size


# The quantiles that are wanted of a run of counts, and the means to find them.
cdef struct QuantileJob:
    Py_ssize_t steps, n_levels
    const double* levels  # rising
    double* means  # for each step
    int64_t* quantiles  # a row for each step
    Py_ssize_t width  # the coefficients that are kept
    double work, work_limit  # multiplications; past the limit the series are meaningless
    Buffer memory, table


# Sets `width` and takes room for `count` series of size 0. NULL if that fails.
cdef Series* open_series(QuantileJob* job, double width, Py_ssize_t count) noexcept nogil

cdef void set_series(Series* out, double constant, double slope) noexcept nogil
# out += factor a
cdef void add_series(Series* out, double factor, const Series* a) noexcept nogil

# The next three are for generating functions of probabilities. `spare` is overwritten.
# out *= a, where a may be out itself.
cdef void multiply_series(QuantileJob* job, Series* out, Series* a, Series* spare) noexcept nogil
# out *= a^power, which destroys a.
cdef void multiply_by_power(
    QuantileJob* job, Series* out, Series* a, int64_t power, Series* spare
) noexcept nogil
# out = sum of weights[k] a^k over k < n.
cdef void compose_series(
    QuantileJob* job, Series* out, const double* weights, Py_ssize_t n, Series* a, Series* spare
) noexcept nogil

# out = exp(a), which destroys a.
cdef void exp_series(QuantileJob* job, Series* out, Series* a) noexcept nogil

# The quantiles of one step from its pmf, which begins at the count `first`. NOT_CONVERGED if the
# pmf ends too soon, TOO_LARGE past the work limit, and DEGENERATE if the cdf is so close to a
# level that rounding could decide.
cdef int read_quantiles(
    QuantileJob* job, Py_ssize_t step, const Series* pmf, int64_t first
) noexcept nogil
