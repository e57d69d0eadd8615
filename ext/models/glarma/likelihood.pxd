# The GLARMA log-likelihood and its derivatives.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer
from countinar._ext.models.glarma.recursion cimport Filtered, Glarma, GlarmaInputs


# Start it zeroed; free `storage.data` and `search.data`.
cdef struct GlarmaWork:
    Glarma model
    GlarmaInputs inputs
    const int64_t* x
    Py_ssize_t nobs
    int64_t smallest, largest, most_trials
    Py_ssize_t stride  # from one column to the next
    double* centres  # what has been taken from each covariate
    double* design  # columns: the intercept's, then the covariates'
    double* jacobian  # a column for each parameter: the derivative of W
    double* counts  # 0 at a gap
    double* offset  # log(exposure)
    double* exceeding  # how many counts are above 0, 1, ..., if all are small
    double log_factorials  # minus the part of the log-likelihood that has no parameter
    Filtered filtered
    double* scratch
    double* vectors  # room for the search: five times the number of parameters
    Buffer storage
    Buffer search


# Takes a series. With `centred`, and an intercept, the covariates are measured from their means,
# and so is the intercept of every later `theta`. Returns a Status.
cdef int load_glarma(
    GlarmaWork* work, const Glarma* model, const GlarmaInputs* inputs, const int64_t* x,
    bint centred
) noexcept nogil

# An Objective on a loaded GlarmaWork. Unless `request` is VALUE it fills predictor_derivative.
cdef int glarma_objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil

# The derivative of W in one parameter, after the objective's derivatives have been taken.
cdef const double* predictor_derivative(const GlarmaWork* work, Py_ssize_t j) noexcept nogil
