# Conditional maximum likelihood for the first-order thinning processes of thinning.pxd.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.models.thinning.transitions cimport Factors
from countinar._ext.base.transition_counts cimport TransitionCounts


cdef struct ThinningWork:
    int kind
    TransitionCounts windows
    Factors factors
    Buffer wanted
    Buffer scratch
    Interrupt* interrupt


cdef void init_thinning(ThinningWork* work, int kind, Interrupt* interrupt) noexcept nogil
cdef void free_thinning(ThinningWork* work) noexcept nogil

# Writes theta = (mean, excess, rho) and the log-likelihood, and returns a Status: DEGENERATE if
# the pairs without a MISSING value are none or hold one count only.
cdef int fit_thinning(
    ThinningWork* work, const int64_t* x, Py_ssize_t n, double* theta, double* loglik
) noexcept nogil
