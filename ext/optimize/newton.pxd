# Maximisation of a smooth function under bounds and a few linear inequalities.

from countinar._ext.base.common cimport Buffer, Interrupt


cdef enum Request:
    VALUE = 0  # the value alone
    SCORING = 1  # value, gradient and a positive semidefinite stand-in for minus the Hessian
    HESSIAN = 2  # value, gradient and minus the Hessian


# Fills what `request` asks for (`neg_hessian` is dense, size by size) and returns a Status.
# A point where the function is undefined is no failure: set the value to -INFINITY.
ctypedef int (*Objective)(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil


cdef struct Problem:
    Objective objective
    void* data
    Py_ssize_t size
    const double* lower  # may hold -INFINITY; lower == upper fixes a parameter
    const double* upper
    Py_ssize_t n_rows  # constraints rows @ theta <= limits
    const double* rows
    const double* limits
    bint has_scoring  # whether the objective answers SCORING
    double scoring_until  # use scoring steps while they promise more gain than this
    double tolerance  # converged when a Newton step promises less gain than this
    int max_iterations
    double work  # rough nanoseconds for one evaluation, for the interrupt
    Interrupt* interrupt


cdef struct Outcome:
    double value
    double gain  # what a feasible Newton step from the final point promises: the optimality check
    int iterations
    int evaluations


# Defaults: no rows, no scoring, tolerance 1e-10, 200 iterations, no interrupt.
cdef Problem new_problem(
    Objective objective, void* data, Py_ssize_t size, const double* lower, const double* upper
) noexcept nogil

# Moves the feasible start `theta` to a local maximum and returns a Status. Parameters that end
# on a bound equal it exactly. DEGENERATE means that the function is undefined at the start.
cdef int maximise(
    const Problem* problem, double* theta, Buffer* scratch, Outcome* outcome
) noexcept nogil

# Cholesky factor, in place in the lower triangle; False if a pivot is at most `floor`.
cdef bint cholesky(double* matrix, Py_ssize_t size, double floor) noexcept nogil
cdef void cholesky_solve(const double* factor, Py_ssize_t size, double* vector) noexcept nogil
