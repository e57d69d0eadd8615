# The part R of a count that Joe's chain carries over from its past; see transitions.pxd.
# local = (alphas, innovation mean, eta), and `past` holds lag 1 first.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer
from countinar._ext.random.streams cimport bitgen_t

# P(R = r) for r from 0 to the sum of the past, inside `storage`; NULL without memory.
cdef double* carried_pmf(
    Buffer* storage, const double* local, const int64_t* past, Py_ssize_t p
) noexcept nogil

# A draw of R; -1 without memory.
cdef int64_t draw_carried(
    Buffer* storage, bitgen_t* bits, const double* local, const int64_t* past, Py_ssize_t p
) noexcept nogil
