# Every first-order transition at once, a past at a time, by Pascal's rule. For small counts that
# is cheaper than a sum for each window, and it keeps its relative accuracy until it underflows.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer
from countinar._ext.models.inar.derivatives cimport Innovations, TransitionDerivatives


# A row holds, for each count, P(count | past), its derivatives in the innovations' parameters,
# and optionally P(survivors = count).
cdef struct Lattice:
    double alpha
    int64_t past
    Py_ssize_t n_parameters
    Py_ssize_t depth  # values for each count
    Py_ssize_t size
    double* rows[3]  # for past, past - 1 and past - 2


# `innovations` must be plain and start at 0. Returns a Status.
cdef int open_lattice(
    Lattice* lattice, Buffer* storage, const Innovations* innovations, double alpha,
    bint with_survivors
) noexcept nogil

cdef void advance_lattice(Lattice* lattice, int64_t past) noexcept nogil  # pasts must ascend


cdef inline void read_column(
    const Lattice* lattice, Py_ssize_t at, Py_ssize_t n_parameters, TransitionDerivatives* prob
) noexcept nogil:
    # A derivative in alpha takes one individual out and differences the count.
    cdef Py_ssize_t i, j, depth = lattice.depth, width = prob.width
    cdef const double* now = lattice.rows[0] + at
    cdef const double* fewer = lattice.rows[1] + at
    cdef const double* fewest = lattice.rows[2] + at
    cdef double past = lattice.past
    prob.log_scale, prob.value = 0, now[0]
    if width == 0:
        return
    prob.gradient[0] = past * (fewer[-depth] - fewer[0])
    prob.hessian[0] = past * (past - 1) * (fewest[-2 * depth] - 2 * fewest[-depth] + fewest[0])
    for i in range(1, n_parameters + 1):
        prob.gradient[i] = now[i]
        prob.hessian[i * width] = past * (fewer[i - depth] - fewer[i])
        for j in range(1, i + 1):
            prob.hessian[i * width + j] = now[n_parameters + i * (i - 1) // 2 + j]


cdef inline void read_transition(
    const Lattice* lattice, int64_t x, TransitionDerivatives* prob
) noexcept nogil:
    read_column(lattice, x * lattice.depth, lattice.n_parameters, prob)


cdef inline void read_survival(
    const Lattice* lattice, int64_t x, TransitionDerivatives* prob
) noexcept nogil:
    """Leaves the derivatives in the innovations' parameters as they are."""
    read_column(lattice, (x + 1) * lattice.depth - 1, 0, prob)
