# Averages of many pmfs of one family that differ in their means.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.laws.table cimport Law

# Replaces sorted means by at most as many weighted ones whose mixture has nearly the same pmf,
# and returns their number.
cdef Py_ssize_t condense_means(
    const Law* law, const double* means, Py_ssize_t count, double* nodes, double* weights
) noexcept nogil

# Adds weight P(first + k) to total[k] for k < count, and returns a Status.
cdef int add_weighted_pmf(
    const Law* law, double mean, double weight, int64_t first, Py_ssize_t count, double* scratch,
    double* total, Interrupt* interrupt
) noexcept nogil
