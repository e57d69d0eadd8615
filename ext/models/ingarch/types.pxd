# What the INGARCH kernels take: a specification, a sample, an estimator and a workspace.
#
#   m_t = intercept + sum b_i z_{t-i} + sum a_j m_{t-j} + internal covariates' effects
#   nu_t = m_t + external covariates' effects
#
# The mean is e g(nu), where e is the exposure (1 by default), or the trials of a bounded family.
#
#   link       g(nu)                 z                                source
#   identity   nu                    y / e                            Ferland et al. (2006)
#   log        exp(nu)               log((y + 1) / e)                 Fokianos and Tjostheim (2011)
#   logit      1 / (1 + exp(-nu))    log((y + 1/2) / (e - y + 1/2))
#   softplus   S(nu), in links.pxd   y / e                            Weiss et al. (2022)
#
# Under the softplus link g(nu) feeds back in place of m, and no covariate is external. In a gap
# the mean stands in for y. Before the sample z = m = v, which `Init` sets.
#
# Parameters, in order: intercept, b, a, covariates, v under INIT_ESTIMATE, and then the law's
# shapes on the scale of the search.

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport Buffer


cdef enum Init:
    INIT_MARGINAL = 0  # v is the fixed point of the recursion
    INIT_IID = 1  # v = intercept, or S(intercept)
    INIT_FIRSTOBS = 2  # v = the first observed z
    INIT_ZERO = 3
    INIT_MEAN = 4  # v = the mean of the observed z
    INIT_ESTIMATE = 5  # v is a parameter, and m = v at the first time too


cdef enum Method:
    ML = 0
    POISSON_QMLE = 1
    NEGBIN_QMLE = 2
    EXPONENTIAL_QMLE = 3
    LEAST_SQUARES = 4
    WEIGHTED_LEAST_SQUARES = 5
    MOMENTS = 6  # identity link, no covariates or exposure; q = 0, or lag 1 of each
    BINOMIAL_QMLE = 7  # the first stage of ML for a bounded family


# The bits of a covariate's flag.
cdef enum:
    EXTERNAL = 1
    # Identity link, values in [0, 1]: the coefficient is at most 0, and the intercept plus all
    # such coefficients stays positive. This is how an intervention can lower the mean.
    FALLING = 2


cdef struct Specification:
    int link
    int init
    int family
    double softness
    Py_ssize_t p, q, n_exog
    const int64_t* obs_lags  # increasing
    const int64_t* mean_lags
    const uint8_t* external  # a flag for each covariate


cdef struct Sample:
    Py_ssize_t n
    const int64_t* counts  # MISSING in the gaps
    const double* reals  # read instead when `counts` is NULL
    const double* exog  # n rows of n_exog
    const double* exposure  # may be NULL, unless it holds a bounded family's trials
    Py_ssize_t drop  # this many leading times are left out of every sum


cdef struct Estimator:
    int method
    double size  # of NEGBIN_QMLE; 0 takes it from a Poisson fit
    const double* weights  # of WEIGHTED_LEAST_SQUARES; NULL takes them from a least-squares fit
    const double* starts  # n_starts rows of parameters, tried as well as the built-in starts
    Py_ssize_t n_starts
    bint only_given_starts


# Memory that one thread reuses from call to call, whatever the model or the length.
cdef struct Workspace:
    Buffer series, columns, terms, search, newton


cdef inline Workspace new_workspace() noexcept nogil:
    cdef Workspace workspace
    memset(&workspace, 0, sizeof(Workspace))
    return workspace


cdef inline void free_workspace(Workspace* workspace) noexcept nogil:
    free(workspace.series.data)
    free(workspace.columns.data)
    free(workspace.terms.data)
    free(workspace.search.data)
    free(workspace.newton.data)
    memset(workspace, 0, sizeof(Workspace))


cdef inline Sample plain_sample(const int64_t* counts, Py_ssize_t n) noexcept nogil:
    """Counts with no covariates or exposure, all of them in the likelihood."""
    cdef Sample sample
    memset(&sample, 0, sizeof(Sample))
    sample.counts = counts
    sample.n = n
    return sample


cdef inline Estimator plain_estimator(int method) noexcept nogil:
    cdef Estimator estimator
    memset(&estimator, 0, sizeof(Estimator))
    estimator.method = method
    return estimator


cdef inline Py_ssize_t mean_parameter_count(const Specification* spec) noexcept nogil:
    """The number of parameters before the law's own."""
    return 1 + spec.p + spec.q + spec.n_exog + (spec.init == INIT_ESTIMATE)
