# Maximum likelihood for the chains of likelihood.pxd.

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar_regression.likelihood cimport Chain, Design

cdef extern from *:
    """
    #define NEARLY_ZERO 1e-7
    """
    const double NEARLY_ZERO


# Bits of RegressionOutcome.extremes.
cdef enum:
    MEAN_VANISHES = 1  # the innovation mean is nearly 0 at some time
    THINNING_VANISHES = 2  # a thinning probability that follows covariates is nearly 0 at some time
    THINNING_SATURATES = 4  # their sum is nearly 1 at some time
    ON_BOUND = 8  # a parameter is on a bound, or the alphas meet a constraint


cdef struct RegressionOutcome:
    double llf
    double gain  # what a further Newton step promises
    int extremes


# What is left of a series after a Poisson regression on the covariates of the mean.
cdef struct Residuals:
    Py_ssize_t nobs
    double mean  # of the counts
    double dispersion  # variance over mean
    double* acf  # at lags 0 to p


# Fills the alphas and the shapes of `local` with start number `index`, and returns 1; or returns 0
# to pass over that number, or -1 if there are no more. `best` holds the best alphas so far.
ctypedef int (*Start)(
    const Chain* chain, const Residuals* residuals, int index, const double* best, double* local
) noexcept nogil


# A model's starts and constraints. The alphas are at least 0, and rows @ alphas is below 1.
cdef struct Rules:
    Start start
    const double* shape_lower
    const double* shape_upper
    Py_ssize_t n_rows
    const double* rows  # NULL for one row of ones
    bint marginal  # whether the chain's mean is that of the counts, not of the innovations


# Working memory. Start it zeroed.
cdef struct RegressionFitter:
    TransitionCounts table
    Buffer local
    Buffer newton
    Buffer vectors


cdef void free_regression_fitter(RegressionFitter* fitter) noexcept nogil

# Fills theta and returns a Status: DEGENERATE if the counts do not vary or no window is complete.
# `start` is NULL, or a further theta to search from.
cdef int maximise_regression(
    RegressionFitter* fitter, const Design* design, const Chain* chain, const Rules* rules,
    const double* start, double* theta, RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil

# The log-likelihood and what else `request` asks for, as an Objective gives them.
cdef int evaluate_regression(
    RegressionFitter* fitter, const Design* design, const Chain* chain, const double* theta,
    int request, double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil
