# The stationary law of a finite Markov chain, stored as a band whose width may vary.
#
# open_chain; set first[i] and last[i], the columns between which row i is not zero; shape_chain;
# write P[i, j] to rows[i][j]; solve_chain; and always close_chain. All return a Status.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt

cdef enum:
    MAX_BAND_CELLS = 50000000


cdef struct Chain:
    Py_ssize_t size
    Py_ssize_t* first
    Py_ssize_t* last
    double** rows
    double* cells


cdef int open_chain(Chain* chain, Py_ssize_t size) noexcept nogil
cdef void close_chain(Chain* chain) noexcept nogil

# Widens the band to hold all that elimination fills in, and zeroes it. May return TOO_LARGE.
cdef int shape_chain(Chain* chain) noexcept nogil

# All the steps between open_chain and solve_chain, for a full matrix stored by rows.
cdef int load_dense(Chain* chain, const double* matrix) noexcept nogil
# The same for compressed sparse rows.
cdef int load_sparse(
    Chain* chain, const int64_t* offsets, const int64_t* columns, const double* values
) noexcept nogil

# Overwrites the band, whose diagonal is never read. `anchor` is 0 unless some state cannot reach
# the states before it (in double precision). It is then the last such state, and `pmf` is the
# stationary law of the class that this state leads to.
cdef int solve_chain(
    Chain* chain, double* pmf, Py_ssize_t* anchor, Interrupt* interrupt
) noexcept nogil
