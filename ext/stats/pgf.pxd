# The statistic of the pgf goodness-of-fit test (Faymonville, Jentsch and Weiss).

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts


# An INAR(p) model whose innovations have the probabilities pmf[0..size-1] at first, first + 1, ...
cdef struct NullModel:
    Py_ssize_t p
    const double* alpha
    const double* pmf
    int64_t first
    Py_ssize_t size


# A quadrature rule in u = exp(-t) for the density (weight + 1) u^weight and powers up to `reach`.
cdef struct Quadrature:
    double weight
    double reach
    Py_ssize_t size
    double* t
    double* u
    double* root_weights
    Buffer storage


# A workspace; start it zeroed.
cdef struct Pgf:
    TransitionCounts table
    TransitionCounts distinct
    Quadrature rule
    Buffer codes
    Buffer tables
    Buffer sums


cdef void free_pgf(Pgf* work) noexcept nogil

# The statistic of order >= max(model.p, 1) and weight >= 0, from the complete windows of x.
# Returns a Status.
cdef int pgf_statistic(
    Pgf* work, const int64_t* x, Py_ssize_t n, const NullModel* model, Py_ssize_t order,
    double weight, double* statistic, Interrupt* interrupt
) noexcept nogil
