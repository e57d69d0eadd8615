# The GLARMA recursion: one step of it, the filter over a series, and simulated paths.

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.laws.table cimport BINOMIAL, NEGBIN


# What a prediction error is divided by.
cdef enum Scaling:
    PEARSON = 0  # the standard deviation
    SCORE = 1  # the derivative of the mean in W
    IDENTITY = 2


cdef enum:
    MAX_PREDICTOR = 300  # a larger |W| counts as an explosion
    MAX_PATH_COUNT = 1000000000  # and so does a larger simulated count


# The parameters are: the intercept if there is one, a coefficient for each lag, one for each
# covariate and, for NEGBIN, 1 / size.
cdef struct Glarma:
    int family  # POISSON, NEGBIN or BINOMIAL
    int scaling
    bint intercept
    Py_ssize_t n_ar
    Py_ssize_t n_lags
    const int64_t* lags  # the n_ar autoregressive lags, then the moving-average ones
    Py_ssize_t n_exog


cdef struct GlarmaInputs:
    Py_ssize_t n
    const double* exog  # n by n_exog, a time to a row
    const double* exposure  # may be NULL
    const int64_t* trials  # for BINOMIAL


cdef struct Moments:
    double mean
    double complement  # 1 - mean / trials, free of cancellation; 1 if there are no trials
    double inverse_scale


cdef inline Py_ssize_t glarma_size(const Glarma* model) noexcept nogil:
    return model.intercept + model.n_lags + model.n_exog + (model.family == NEGBIN)


cdef inline double inverse_size(const Glarma* model, const double* theta) noexcept nogil:
    return theta[glarma_size(model) - 1] if model.family == NEGBIN else 0


cdef inline Moments moments_at(
    const Glarma* model, double predictor, double a, double trials
) noexcept nogil:
    cdef Moments m = Moments(exp(predictor), 1, 1)
    if model.family == BINOMIAL:
        m.complement = 1 / (1 + m.mean)
        m.mean = trials * (m.mean * m.complement)
    if model.scaling == PEARSON:
        m.inverse_scale = 1 / sqrt(m.mean * (m.complement + a * m.mean))
    elif model.scaling == SCORE:
        m.inverse_scale = 1 / (m.mean * m.complement)
    return m


cdef inline double prediction_error(const Moments* m, double count, double trials) noexcept nogil:
    if m.complement < 0.5:
        return count - trials + trials * m.complement
    return count - m.mean


cdef inline double arma_term(
    const Glarma* model, const double* coefficients, const double* arma, const double* residuals,
    Py_ssize_t t
) noexcept nogil:
    """Z at time t, from the Z and e of earlier times. Both are 0 before time 0."""
    cdef Py_ssize_t i, past
    cdef double total = 0
    for i in range(model.n_lags):
        past = t - model.lags[i]
        if past >= 0:
            total += coefficients[i] * (
                arma[past] + residuals[past] if i < model.n_ar else residuals[past]
            )
    return total


# Each has n values. At a gap the residual and the inverse scale are 0.
cdef struct Filtered:
    double* predictor  # W
    double* arma  # Z
    double* residuals  # e
    double* mean
    double* complement
    double* inverse_scale


# W less Z, for each time.
cdef void fill_regression(
    const Glarma* model, const GlarmaInputs* inputs, const double* theta, double* out
) noexcept nogil

# On entry `out.predictor` holds the regression. Returns n, or the time at which W explodes.
cdef Py_ssize_t filter_glarma(
    const Glarma* model, const GlarmaInputs* inputs, const int64_t* x, const double* theta,
    Filtered* out
) noexcept nogil

# Replicates first, ..., first + count - 1 of `future.n` counts, a path to a row, after the `known`
# latest values of Z and e. `means` may be NULL. A path that explodes is all MISSING. Returns a
# Status.
cdef int draw_glarma(
    const Glarma* model, const GlarmaInputs* future, const double* theta, Py_ssize_t known,
    const double* arma, const double* residuals, uint64_t seed, uint64_t first, Py_ssize_t count,
    int64_t* paths, double* means, Interrupt* interrupt
) noexcept nogil
