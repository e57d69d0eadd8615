# INAR(p) transition probabilities P(x | past), in logarithms, however far out x lies.

from libc.stdint cimport int64_t
from libc.string cimport memcmp

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.laws.table cimport ZINB, ZIP, Law
from countinar._ext.models.inar.survivors cimport Survivors

cdef extern from *:
    """
    #define COUNTINAR_INAR_CUTOFF 1e-32
    #define COUNTINAR_INAR_TRUSTED 1e-16
    """
    const double CUTOFF "COUNTINAR_INAR_CUTOFF"  # smaller terms are left out of plain sums,
    const double TRUSTED "COUNTINAR_INAR_TRUSTED"  # so a sum above this is right to rounding


# Working memory. Start it zeroed.
cdef struct Transitions:
    Survivors plain
    Survivors tilted
    Buffer shared_rows
    Buffer own_rows
    Buffer derivative_storage
    Buffer lattice


cdef void free_transitions(Transitions* work) noexcept nogil

# The rest return a Status. They need 0 <= alpha < 1, a positive mean, and an unbounded family.

# The log-likelihood at theta = (alpha, mean, shapes). `request` and the outputs are as for an
# Objective of newton.pxd; the stand-in for minus the Hessian is the outer product of the scores.
cdef int log_likelihood(
    Transitions* work, const TransitionCounts* table, int family, const double* theta, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil

# The same, except that the mean in theta leaves a law's extra zeros out. Large counts pin that
# mean down, so it is the better one to search in.
cdef int log_likelihood_uninflated(
    Transitions* work, const TransitionCounts* table, int family, const double* theta, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil


# out[i] = log P(counts[i] | pasts[i * p : (i + 1) * p]), lag 1 first. Equal pasts in a row are
# cheaper.
cdef int log_transitions(
    Transitions* work, const double* alpha, Py_ssize_t p, const Law* law, double mean,
    const int64_t* pasts, const int64_t* counts, Py_ssize_t n, double* out, Interrupt* interrupt
) noexcept nogil


cdef inline bint is_new(const int64_t* pasts, Py_ssize_t i, Py_ssize_t p) noexcept nogil:
    return i == 0 or (p > 0 and memcmp(pasts + i * p, pasts + (i - 1) * p, p * sizeof(int64_t)))
