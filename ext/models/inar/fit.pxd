# Fits of INAR(p) with innovations from any family of unbounded counts.
# The parameters are theta = (alpha[0..p-1], innovation mean, shapes on the kernels' scale).

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.inar.types cimport InarEstimator, InarFitter, InarOutcome

cdef extern from *:
    """
    #define INAR_SURVIVOR_LIMIT 1e7
    #define INAR_WORK_LIMIT 2e10
    """
    # Rounding spoils the Hessian when millions can survive from one count to the next.
    const double SURVIVOR_LIMIT "INAR_SURVIVOR_LIMIT"
    # Multiplications in one evaluation of the likelihood.
    const double WORK_LIMIT "INAR_WORK_LIMIT"

cdef void free_inar_fitter(InarFitter* fitter) noexcept nogil

# Fills theta and returns a Status: DEGENERATE if the series does not vary or has no complete
# window, TOO_LARGE if the likelihood is past its limits. Gaps (MISSING) are allowed.
cdef int fit_inar(
    InarFitter* fitter, const InarEstimator* estimator, const int64_t* x, Py_ssize_t n,
    double* theta, InarOutcome* outcome, Interrupt* interrupt
) noexcept nogil
