"""First-order transition probabilities by Pascal's rule.

P(x | v + 1) = (1 - alpha) P(x | v) + alpha P(x - 1 | v), and the derivative of P(x | v) in alpha
is v (P(x - 1 | v - 1) - P(x | v - 1)) (Freeland 1998).
"""

from libc.string cimport memset

from countinar._ext.base.common cimport NO_MEMORY, OK, reserve
from countinar._ext.models.inar.survivors cimport row_count

cdef extern from "models/inar/lattice.h" nogil:
    void add_individual(
        const double* row, double* out, Py_ssize_t size, Py_ssize_t shift, double alpha
    )


cdef int open_lattice(
    Lattice* lattice, Buffer* storage, const Innovations* innovations, double alpha,
    bint with_survivors
) noexcept nogil:
    cdef Py_ssize_t i, x, n = innovations.size, columns = row_count(innovations.n_parameters, 2)
    cdef Py_ssize_t depth = columns + with_survivors
    cdef Py_ssize_t stride = (n + 2) * depth  # zeros stand for the counts -2 and -1
    cdef double* block = <double*> reserve(storage, 3 * stride, sizeof(double))
    if block == NULL:
        return NO_MEMORY
    memset(block, 0, 3 * stride * sizeof(double))
    lattice.alpha, lattice.past, lattice.n_parameters = alpha, 0, innovations.n_parameters
    lattice.depth, lattice.size = depth, n * depth
    for i in range(3):
        lattice.rows[i] = block + i * stride + 2 * depth
    for x in range(n):
        for i in range(columns):
            lattice.rows[0][x * depth + i] = innovations.rows[i * n + n - 1 - x]
    if with_survivors:
        lattice.rows[0][columns] = 1
    return OK


cdef void advance_lattice(Lattice* lattice, int64_t past) noexcept nogil:
    cdef double** rows = lattice.rows
    while lattice.past < past:
        rows[0], rows[1], rows[2] = rows[2], rows[0], rows[1]
        add_individual(rows[1], rows[0], lattice.size, lattice.depth, lattice.alpha)
        lattice.past += 1
