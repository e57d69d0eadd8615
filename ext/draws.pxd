# Exact random draws. Arguments are not checked: keep means finite and below 1e15.

from libc.stdint cimport int64_t, uint64_t
from numpy.random cimport bitgen_t

from countinar._ext.count_laws cimport Law

cdef int64_t draw_poisson(bitgen_t* bits, double mean) noexcept nogil
cdef int64_t draw_binomial(bitgen_t* bits, int64_t trials, double probability) noexcept nogil
cdef double draw_gamma(bitgen_t* bits, double shape) noexcept nogil  # scale 1
cdef double draw_beta(bitgen_t* bits, double a, double b) noexcept nogil
cdef double draw_normal(bitgen_t* bits) noexcept nogil
cdef uint64_t draw_below(bitgen_t* bits, uint64_t bound) noexcept nogil  # uniform on 0..bound-1
cdef double draw_law(bitgen_t* bits, const Law* law, double mean) noexcept nogil
