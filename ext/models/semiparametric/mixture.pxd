# The semi-parametric likelihood at a fixed alpha, where it is concave in the innovation pmf.
# Functions with an int result return a Status.

from libc.math cimport fabs

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.semiparametric.design cimport Derivatives, Design, Support
from countinar._ext.optimize.nonnegative_qp cimport Quadratic

cdef extern from *:
    """
    #define COUNTINAR_GAP_TOLERANCE 1e-10
    """
    const double GAP_TOLERANCE "COUNTINAR_GAP_TOLERANCE"  # the gap aimed at, for each observation


# Start it zeroed.
cdef struct Mixture:
    Design design
    Interrupt* interrupt
    double nobs
    double* alpha
    double* pmf  # on 0..design.columns-1
    double value  # the log-likelihood
    double gap  # no pmf has a log-likelihood above value + gap
    # Over the windows.
    double* weights
    double* root_weights
    double* fitted
    double* ratios  # weights / fitted
    double* spare
    double* logs
    # Over the columns.
    double* score  # the gradient of the log-likelihood in the pmf
    double* spare_columns
    # The Newton step: the columns that may move, and the predicted gain.
    Support support
    double* gradient
    double* step
    double gain
    Quadratic newton
    Derivatives derivatives
    Buffer storage
    Buffer mixed


cdef inline double rounding(const Mixture* mixture) noexcept nogil:
    """Log-likelihoods closer than this cannot be told apart."""
    return 2e-14 * (mixture.nobs + fabs(mixture.value))


cdef int prepare_mixture(
    Mixture* mixture, const TransitionCounts* table, Py_ssize_t columns
) noexcept nogil
cdef void free_mixture(Mixture* mixture) noexcept nogil

# Call these after changing alpha, and then after any change to alpha or the pmf.
cdef int update_design(Mixture* mixture) noexcept nogil
cdef void update_value(Mixture* mixture) noexcept nogil  # also rescales the pmf to sum to 1
cdef void update_score(Mixture* mixture) noexcept nogil  # and the gap

# A rough, sparse pmf under which every window is possible.
cdef void start_pmf(Mixture* mixture) noexcept nogil

# Newton steps until the predicted gain is at most `tolerance`, and the value has either reached
# `target` or clearly never will. The last step is computed and not taken.
cdef int improve_pmf(Mixture* mixture, double tolerance, double target) noexcept nogil

# After update_score: the gradient in alpha and the packed triangle of minus its Hessian.
# derivatives.mixed becomes minus the mixed second derivatives, lag by point.
cdef int differentiate(Mixture* mixture, double* gradient, double* neg_hessian) noexcept nogil
