# The search for the highest maximum of a parametric INAR likelihood.

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.inar.types cimport InarEstimator, InarFitter, InarOutcome

# On entry `fitter.table` holds the windows and theta starts with the Yule-Walker alpha.
cdef int maximise_likelihood(
    InarFitter* fitter, const InarEstimator* estimator, double* theta, InarOutcome* outcome,
    Interrupt* interrupt
) noexcept nogil

# Sets out = (mean without the extra zeros, shapes), clear of the Poisson bound. A negative
# `zero_prob` leaves it to the moments.
cdef void start_innovations(
    int family, double mean, double variance, double zero_prob, double* out
) noexcept nogil
