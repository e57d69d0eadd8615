# What an INGARCH estimator maximises, as an Objective for the Newton search.

from countinar._ext.models.ingarch.recursion cimport Recursion


cdef struct Criterion:
    Recursion* recursion
    int method  # Poisson ML is POISSON_QMLE here
    int family
    Py_ssize_t n_shapes  # 0 unless the method is ML
    double inverse_size  # of NEGBIN_QMLE
    const double* weights  # of WEIGHTED_LEAST_SQUARES
    double scale  # multiplies the criterion, to put it in the units of a log-likelihood
    double* table  # the sample in lanes, for first_order_criterion
    Py_ssize_t rows
    double* terms  # arrays of n: values, scores, infos, and minus each shape's cross derivative


# `terms` is reserved from the workspace, and the other fields get their defaults.
cdef int open_criterion(Criterion* criterion, Recursion* recursion, int method) noexcept nogil
cdef int general_criterion(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil

# The Poisson criterion of a model with lag 1 alone, and no covariates or gaps, in lanes.
cdef bint is_first_order(const Recursion* recursion) noexcept nogil
cdef void fill_table(Criterion* criterion) noexcept nogil
cdef int first_order_criterion(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil
