# INAR(p) transition probabilities when the innovations are given by a table.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.inar.transitions cimport Transitions

# As log_transitions of transitions.pxd, for innovations with any pmf on 0..size-1.
cdef int log_transitions_from_pmf(
    Transitions* work, const double* alpha, Py_ssize_t p, const double* pmf, Py_ssize_t size,
    const int64_t* pasts, const int64_t* counts, Py_ssize_t n, double* out, Interrupt* interrupt
) noexcept nogil
