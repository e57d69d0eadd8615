# Simulation of INAR(p) paths from alias tables.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.laws.table cimport Law
from countinar._ext.random.streams cimport bitgen_t


# Start it zeroed. Give it alpha and the innovations, in either order and as often as needed.
cdef struct Sampler:
    Py_ssize_t p
    Buffer lags  # alpha and the thinning tables, which are built on first use
    Buffer recent
    Buffer innovation_cells
    int innovation_order
    int64_t least_innovation
    bint tabulated  # otherwise the innovations are too spread out, and are drawn from `law`
    Law law
    double law_mean


# These return a Status.
cdef int set_thinning(Sampler* sampler, const double* alpha, Py_ssize_t p) noexcept nogil
cdef int set_innovation_pmf(
    Sampler* sampler, const double* pmf, int64_t first, Py_ssize_t count
) noexcept nogil  # pmf[i] >= 0 is proportional to P(first + i)
cdef int set_innovation_law(Sampler* sampler, const Law* law, double mean) noexcept nogil
cdef void free_sampler(Sampler* sampler) noexcept nogil

# `burn_in` steps from a past in which every value is `start`, and then the n values of the path.
cdef int draw_path(
    Sampler* sampler, bitgen_t* bits, int64_t start, int64_t burn_in, int64_t* out, Py_ssize_t n,
    Interrupt* interrupt
) noexcept nogil

# The same after the given past: p values, the oldest first.
cdef int continue_path(
    Sampler* sampler, bitgen_t* bits, const int64_t* past, int64_t burn_in, int64_t* out,
    Py_ssize_t n, Interrupt* interrupt
) noexcept nogil

# Steps after which a member of the starting population has left 1e-9 descendants on average.
cdef double forgetting_time(const double* alpha, Py_ssize_t p) noexcept nogil
