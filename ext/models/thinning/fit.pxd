# Conditional maximum likelihood for the first-order thinning processes of transitions.pxd.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.thinning.transitions cimport Factors

cdef extern from *:
    """
    #define THINNING_LEAST_RHO 1e-9
    #define THINNING_GREATEST_RHO (1 - 1e-6)
    #define THINNING_LEAST_MEAN 1e-8
    #define THINNING_GREATEST_SCALE 1e9
    #define THINNING_GREATEST_WORK 5e8
    """
    # Derivatives need rho > 0. An estimate that ends on this bound is then moved to 0.
    const double LEAST_RHO "THINNING_LEAST_RHO"
    const double GREATEST_RHO "THINNING_GREATEST_RHO"
    const double LEAST_MEAN "THINNING_LEAST_MEAN"
    const double GREATEST_SCALE "THINNING_GREATEST_SCALE"  # of the mean and of the dispersion
    const double GREATEST_WORK "THINNING_GREATEST_WORK"  # terms in one evaluation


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

# The log-likelihood at theta and, with `derivatives`, its gradient, minus its Hessian and the sum
# of the scores' outer products. The matrices are 3 by 3. Returns a Status.
cdef int evaluate_thinning(
    ThinningWork* work, const int64_t* x, Py_ssize_t n, const double* theta, bint derivatives,
    double* loglik, double* gradient, double* neg_hessian, double* score_products
) noexcept nogil
