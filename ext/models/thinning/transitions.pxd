# The first-order thinning processes, in terms of their marginal law: its mean, its
# excess = variance / mean - 1, and the autocorrelation rho. With j for the number of survivors,
#
#     log P(y | x) = before[x] + after[y] + log sum_j exp(shared[j] + lost[x - j] + new[y - j]).

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer
from countinar._ext.base.dual cimport Dual


cdef enum Kind:
    NB_INAR = 0
    NB_RCINAR = 1
    NB_IINAR = 2
    GP_QINAR = 3

cdef enum:
    MAX_THINNING_COUNT = 200000


# Start `storage` zeroed, and free its data at the end.
cdef struct Factors:
    Dual* before
    Dual* after
    Dual* shared
    Dual* lost
    Dual* new
    const char* wanted  # flags the counts whose factors will be read; NULL for all
    Buffer storage


# Tabulates the factors for counts up to `largest`, and returns a Status. Values hold for
# 0 <= rho < 1, and derivatives for rho > 0.
cdef int fill_factors(
    Factors* factors, int kind, Dual mean, Dual excess, Dual rho, int64_t largest
) noexcept nogil

cdef Dual log_transition(
    const Factors* factors, int64_t x, int64_t y, bint derivatives
) noexcept nogil
