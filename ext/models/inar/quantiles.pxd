# The means and quantiles of the next counts of an INAR(p) model.

from libc.stdint cimport int64_t

from countinar._ext.base.power_series cimport QuantileJob, Series
from countinar._ext.laws.table cimport Law

# The p counts before `end` are the last ones. Any Status but OK leaves no answer.
cdef int inar_quantiles(
    const double* alpha, Py_ssize_t p, const Series* innovations, const int64_t* end,
    QuantileJob* job
) noexcept nogil

# The same with innovations from a family.
cdef int inar_quantiles_of_law(
    const double* alpha, Py_ssize_t p, const Law* law, double mean, const int64_t* end,
    QuantileJob* job
) noexcept nogil
