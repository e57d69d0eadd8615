# Exact random draws. Arguments are not checked: keep means finite and below 1e15.

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.random.streams cimport bitgen_t

cdef int64_t draw_poisson(bitgen_t* bits, double mean) noexcept nogil
cdef int64_t draw_binomial(bitgen_t* bits, int64_t trials, double probability) noexcept nogil
cdef double draw_gamma(bitgen_t* bits, double shape) noexcept nogil  # scale 1
cdef double draw_beta(bitgen_t* bits, double a, double b) noexcept nogil
cdef double draw_normal(bitgen_t* bits) noexcept nogil

# Walker's alias table of `size` weights, in 2^order cells (order >= 1, 2^order >= size).
# Returns a Status.
cdef int build_alias(
    const double* weights, Py_ssize_t size, int order, uint64_t* cells
) noexcept nogil

# n independent counts from the stream of one replicate. The table is of a pmf from `start` on.
cdef void fill_from_alias(
    const uint64_t* cells, int order, int64_t start, uint64_t seed, uint64_t replicate,
    Py_ssize_t n, int64_t* out
) noexcept nogil


cdef inline int alias_order(Py_ssize_t size) noexcept nogil:
    cdef int order = 1
    while (<Py_ssize_t> 1 << order) < size:
        order += 1
    return order


cdef inline int64_t pick_alias(const uint64_t* cells, int order, uint64_t word) noexcept nogil:
    """The index that 64 random bits select. A cell holds a threshold above its alias."""
    cdef uint64_t mask = (<uint64_t> 1 << order) - 1
    cdef uint64_t index = word & mask
    cdef uint64_t cell = cells[index]
    cdef uint64_t stay = 0 - <uint64_t> ((word | mask) < cell)  # all ones or none: no branch
    return <int64_t> ((index & stay) | (cell & mask & ~stay))
