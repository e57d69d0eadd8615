# The statistic of Goto and Fujimori's test of a conditional variance function.

from countinar._ext.base.common cimport Buffer


# A fitted mean and the variance that the null hypothesis gives it; each array has n entries.
cdef struct VarianceSample:
    Py_ssize_t n
    const double* observed
    const double* means
    const double* variances  # kappa(mean)
    const double* slopes  # kappa'(mean)
    # The estimate solves: the sum of weight (observed - mean) gradient is 0.
    Py_ssize_t n_estimated  # with 0, nothing corrects the variance and the next two go unread
    const double* gradients  # a row of n for each parameter
    const double* weights


cdef struct VarianceStatistic:
    double total  # T_M
    double variance
    # With the empirical variance, for the small-sample distribution of T_M; otherwise NaN.
    double bias  # of T_M, from the degrees of freedom that the residuals lack
    double centred_variance
    double skewness  # of T_M, from the residuals
    double poisson_skewness  # of T_M, for counts with this variance and a Poisson's shape


# Uses the first m <= n terms. The variance is the empirical one if `quadratic` is NaN; otherwise
# it is that of the exponential family with this coefficient of mean^2 in kappa. Returns a Status.
cdef int variance_statistic(
    const VarianceSample* sample, Py_ssize_t m, double quadratic, Buffer* scratch,
    VarianceStatistic* out
) noexcept nogil
