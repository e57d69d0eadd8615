# Fits of INAR(p) with innovations from a family: POISSON, GEOMETRIC, NEGBIN, GENPOISSON, ZIP, ZINB.
# The parameters are theta = (alpha[0..p-1], innovation mean, shapes on the kernels' scale).

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.transitions cimport Transitions

cdef extern from *:
    """
    #define INAR_SURVIVOR_LIMIT 1e7
    #define INAR_WORK_LIMIT 2e10
    """
    # Rounding spoils the Hessian when millions can survive from one count to the next.
    const double SURVIVOR_LIMIT "INAR_SURVIVOR_LIMIT"
    # Multiplications in one evaluation of the likelihood.
    const double WORK_LIMIT "INAR_WORK_LIMIT"


cdef enum InarMethod:
    INAR_ML = 0
    INAR_MOMENTS = 1
    INAR_CLS = 2


# Bits of InarOutcome.bounds.
cdef enum:
    ALPHA_AT_ZERO = 1
    AT_UNIT_ROOT = 2
    MEAN_AT_ZERO = 4
    FIRST_SHAPE_AT_ZERO = 8
    SECOND_SHAPE_AT_ZERO = 16
    AT_CEILING = 32  # the mean or a shape is as large as it may be


cdef struct InarEstimator:
    int family
    Py_ssize_t p
    int method
    const double* start  # NULL, or a further theta for the likelihood to climb from
    bint keep_shape  # climb from `start` alone, and leave its shapes as they are


cdef struct InarOutcome:
    double llf  # this and `gain` are set by INAR_ML alone
    double gain  # what a further Newton step promises
    int bounds


# Working memory. Start it zeroed. After INAR_ML `table` holds the windows of the series.
cdef struct InarFitter:
    TransitionCounts table
    Transitions transitions
    Buffer scratch
    Buffer vectors


cdef void free_inar_fitter(InarFitter* fitter) noexcept nogil

# Fills theta and returns a Status: DEGENERATE if the series does not vary or has no complete
# window, TOO_LARGE if the likelihood is past its limits. Gaps (MISSING) are allowed.
cdef int fit_inar(
    InarFitter* fitter, const InarEstimator* estimator, const int64_t* x, Py_ssize_t n,
    double* theta, InarOutcome* outcome, Interrupt* interrupt
) noexcept nogil
