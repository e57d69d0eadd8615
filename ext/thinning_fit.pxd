# Conditional maximum likelihood for the first-order thinning processes of thinning.pxd.

from libc.stdint cimport int64_t

from countinar._ext.common cimport Buffer, Watch
from countinar._ext.thinning cimport Factors
from countinar._ext.windows cimport Windows


cdef struct ThinningWork:
    int kind
    Windows windows
    Factors factors
    Buffer wanted
    Buffer scratch
    Watch* watch


cdef void init_thinning(ThinningWork* work, int kind, Watch* watch) noexcept nogil
cdef void free_thinning(ThinningWork* work) noexcept nogil

# Writes theta = (mean, excess, rho) and the log-likelihood, and returns a Status: DEGENERATE if
# the pairs without a MISSING value are none or hold one count only.
cdef int fit_thinning(
    ThinningWork* work, const int64_t* x, Py_ssize_t n, double* theta, double* loglik
) noexcept nogil
