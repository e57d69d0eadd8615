"""The GLARMA recursion (Davis, Dunsmuir and Streett 2003).

    W_t = intercept + z_t'b + log(exposure_t) + Z_t
    Z_t = sum_i ar_i (Z_{t-i} + e_{t-i}) + sum_j ma_j e_{t-j},     e_t = (x_t - mean_t) / scale_t

W is the logarithm of the mean, or the logit of the binomial probability.
"""

from libc.math cimport fabs, log
from libc.stdlib cimport free
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    INTERRUPTED, MISSING, NO_MEMORY, OK, allocate, interrupted,
)
from countinar._ext.laws.table cimport Law, draw_law, make_law
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream


cdef void fill_regression(
    const Glarma* model, const GlarmaInputs* inputs, const double* theta, double* out
) noexcept nogil:
    cdef const double* slopes = theta + model.intercept + model.n_lags
    cdef Py_ssize_t t, j
    cdef double total
    for t in range(inputs.n):
        total = theta[0] if model.intercept else 0
        for j in range(model.n_exog):
            total += slopes[j] * inputs.exog[t * model.n_exog + j]
        out[t] = total + log(inputs.exposure[t]) if inputs.exposure != NULL else total


cdef Py_ssize_t filter_glarma(
    const Glarma* model, const GlarmaInputs* inputs, const int64_t* x, const double* theta,
    Filtered* out
) noexcept nogil:
    cdef double a = inverse_size(model, theta), trials = 0
    cdef Py_ssize_t t
    cdef Moments m
    for t in range(inputs.n):
        out.arma[t] = arma_term(model, theta + model.intercept, out.arma, out.residuals, t)
        out.predictor[t] += out.arma[t]
        if not fabs(out.predictor[t]) <= MAX_PREDICTOR:
            return t
        if model.family == BINOMIAL:
            trials = inputs.trials[t]
        m = moments_at(model, out.predictor[t], a, trials)
        if x[t] == MISSING:
            m.inverse_scale = 0
        out.mean[t], out.complement[t], out.inverse_scale[t] = m.mean, m.complement, m.inverse_scale
        out.residuals[t] = prediction_error(&m, x[t], trials) * m.inverse_scale
    return inputs.n


cdef bint draw_path(
    const Glarma* model, const GlarmaInputs* future, const double* theta, const double* regression,
    Py_ssize_t known, double* arma, double* residuals, bitgen_t* bits, int64_t* path, double* means
) noexcept nogil:
    """False if the path explodes."""
    cdef double predictor, count, a = inverse_size(model, theta)
    cdef Law law = make_law(model.family, a, 0)
    cdef Py_ssize_t t
    cdef Moments m
    for t in range(future.n):
        arma[known + t] = arma_term(model, theta + model.intercept, arma, residuals, known + t)
        predictor = regression[t] + arma[known + t]
        if not fabs(predictor) <= MAX_PREDICTOR:
            return False
        if model.family == BINOMIAL:
            law.trials = future.trials[t]
        m = moments_at(model, predictor, a, law.trials)
        if m.mean > MAX_PATH_COUNT:
            return False
        count = draw_law(bits, &law, m.mean)
        if count > MAX_PATH_COUNT:
            return False
        path[t] = <int64_t> count
        residuals[known + t] = prediction_error(&m, count, law.trials) * m.inverse_scale
        if means != NULL:
            means[t] = m.mean
    return True


cdef int draw_glarma(
    const Glarma* model, const GlarmaInputs* future, const double* theta, Py_ssize_t known,
    const double* arma, const double* residuals, uint64_t seed, uint64_t first, Py_ssize_t count,
    int64_t* paths, double* means, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t row, t, n = future.n
    cdef double* regression = <double*> allocate(3 * n + 2 * known, sizeof(double))
    if regression == NULL:
        return NO_MEMORY
    cdef double* own_arma = regression + n
    cdef double* own_residuals = own_arma + known + n
    cdef Stream stream
    cdef int status = OK
    fill_regression(model, future, theta, regression)
    if known:
        memcpy(own_arma, arma, known * sizeof(double))
        memcpy(own_residuals, residuals, known * sizeof(double))
    for row in range(count):
        if not draw_path(
            model, future, theta, regression, known, own_arma, own_residuals,
            open_stream(&stream, seed, first + row), paths + row * n,
            means + row * n if means != NULL else NULL,
        ):
            for t in range(n):
                paths[row * n + t] = MISSING
        if interrupted(interrupt, n * (80. + model.n_lags)):
            status = INTERRUPTED
            break
    free(regression)
    return status
