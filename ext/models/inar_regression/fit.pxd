# Fits of INAR(p) with covariates, for any unbounded family. theta is that of likelihood.pxd.

from countinar._ext.base.common cimport Interrupt
from countinar._ext.models.inar.transitions cimport Transitions
from countinar._ext.models.inar_regression.likelihood cimport Design
from countinar._ext.models.inar_regression.search cimport RegressionFitter, RegressionOutcome


# Working memory. Start it zeroed.
cdef struct InarRegressionFitter:
    RegressionFitter search
    Transitions transitions


cdef void free_inar_regression_fitter(InarRegressionFitter* fitter) noexcept nogil

# Both return a Status: DEGENERATE if no window is complete, TOO_LARGE if the counts are.

# Fills theta with the maximum likelihood estimate. `start` is NULL, or a further theta to try.
cdef int fit_inar_regression(
    InarRegressionFitter* fitter, const Design* design, Py_ssize_t p, int family,
    const double* start, double* theta, RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil

# The log-likelihood and what else `request` asks for, as an Objective gives them.
cdef int inar_regression_likelihood(
    InarRegressionFitter* fitter, const Design* design, Py_ssize_t p, int family,
    const double* theta, int request, double* value, double* gradient, double* neg_hessian,
    Interrupt* interrupt
) noexcept nogil
