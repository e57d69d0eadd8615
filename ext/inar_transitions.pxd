# INAR(p) transition probabilities P(x | past), in logarithms, however far out x lies.

from libc.stdint cimport int64_t

from countinar._ext.common cimport Buffer, Watch
from countinar._ext.count_laws cimport Law
from countinar._ext.survivors cimport Survivors
from countinar._ext.windows cimport Windows


# Working memory. Start it zeroed.
cdef struct Transitions:
    Survivors plain
    Survivors tilted
    Buffer shared_rows
    Buffer own_rows
    Buffer jets
    Buffer lattice


cdef void free_transitions(Transitions* work) noexcept nogil

# The rest return a Status. They need 0 <= alpha < 1, a positive mean, and a law among POISSON,
# GEOMETRIC, NEGBIN, GENPOISSON, ZIP and ZINB.

# The log-likelihood at theta = (alpha, mean, shapes). `request` and the outputs are as for an
# Objective of newton.pxd; the stand-in for minus the Hessian is the outer product of the scores.
cdef int log_likelihood(
    Transitions* work, const Windows* table, int family, const double* theta, int request,
    double* value, double* gradient, double* curvature, Watch* watch
) noexcept nogil

# out[i] = log P(counts[i] | pasts[i * p : (i + 1) * p]), lag 1 first. Equal pasts in a row are
# cheaper.
cdef int log_transitions(
    Transitions* work, const double* alpha, Py_ssize_t p, const Law* law, double mean,
    const int64_t* pasts, const int64_t* counts, Py_ssize_t n, double* out, Watch* watch
) noexcept nogil

# The same for innovations with any pmf on 0..size-1.
cdef int log_transitions_from_pmf(
    Transitions* work, const double* alpha, Py_ssize_t p, const double* pmf, Py_ssize_t size,
    const int64_t* pasts, const int64_t* counts, Py_ssize_t n, double* out, Watch* watch
) noexcept nogil
