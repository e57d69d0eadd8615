# Maximise gradient @ step - step @ H @ step / 2 subject to origin + step >= 0.
# H is positive definite, and stored by its envelope, so a banded one costs time linear in its size.

from countinar._ext.base.common cimport Buffer, Interrupt


# Start it zeroed. H[a, b] is matrix[offset[a] + b] for first[a] <= b <= a.
cdef struct Quadratic:
    Py_ssize_t size
    Py_ssize_t cells
    Py_ssize_t* first
    Py_ssize_t* offset
    double* matrix
    # The variables off their bound, and the LDL' factor of their block of H.
    Py_ssize_t n_free
    Py_ssize_t* free
    Py_ssize_t* is_free
    Py_ssize_t* lead
    Py_ssize_t* factor_offset
    double* factor
    double* inverse_pivots
    bint definite  # False once a pivot had to be raised
    double* work
    Buffer vectors
    Buffer matrices


# Set the size, with a full triangle. Then raise entries of `first` if H is banded, and pack.
cdef int resize_quadratic(Quadratic* problem, Py_ssize_t size) noexcept nogil
cdef int pack_quadratic(Quadratic* problem) noexcept nogil
cdef void free_quadratic(Quadratic* problem) noexcept nogil

# Factor the block of the variables that `is_free` marks. Call it after filling the matrix.
cdef void factor_free(Quadratic* problem) noexcept nogil
# Solve with that block; `vector` has an entry for each free variable.
cdef void solve_free(const Quadratic* problem, double* vector) noexcept nogil

# An active-set search from the present free set, which it updates. Returns the maximum.
# A variable is released when its derivative exceeds `slack`.
cdef double solve_nonnegative_qp(
    Quadratic* problem, const double* origin, const double* gradient, double slack, double* step,
    Interrupt* interrupt
) noexcept nogil
