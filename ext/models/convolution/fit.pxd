# Fits of Joe's chains (transitions.pxd), of order 1 or 2 and the family POISSON or GENPOISSON.
# theta = (a1 or a1, a2, a3; intercept, b; dispersion, if GENPOISSON), with the innovation mean as
# in inar_regression/likelihood.pxd. The design has no w. dispersion = 1 / (1 - eta)^2.

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.models.inar.transitions cimport Transitions
from countinar._ext.models.inar_regression.likelihood cimport Design
from countinar._ext.models.inar_regression.search cimport RegressionFitter, RegressionOutcome

cdef enum:
    MAX_CONVOLUTION_COUNT = 200000


# Working memory. Start it zeroed.
cdef struct ConvolutionFitter:
    RegressionFitter search
    Transitions thinning
    Buffer tables
    Buffer vector


cdef void free_convolution_fitter(ConvolutionFitter* fitter) noexcept nogil

# Both return a Status: DEGENERATE if no window is complete, TOO_LARGE if the counts are.

# Fills theta with the maximum likelihood estimate. `start` is NULL, or a further theta to try.
cdef int fit_convolution(
    ConvolutionFitter* fitter, const Design* design, Py_ssize_t p, int family, const double* start,
    double* theta, RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil

# The log-likelihood and what else `request` asks for, as an Objective gives them.
cdef int convolution_likelihood(
    ConvolutionFitter* fitter, const Design* design, Py_ssize_t p, int family, const double* theta,
    int request, double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil
