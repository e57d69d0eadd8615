# GLARMA models. The exposure of a binomial model is its trials.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memmove, memset

from countinar._ext.base.common cimport reserve
from countinar._ext.models.glarma cimport fit as glarma_fit
from countinar._ext.models.glarma cimport recursion as glarma
from countinar._ext.models.glarma.likelihood cimport glarma_objective, load_glarma
from countinar._ext.optimize.newton cimport VALUE
from countinar._ext.random.streams cimport bitgen_t


cdef cnt_model* cnt_new_glarma(
    const int64_t* ar_lags, int64_t p, const int64_t* ma_lags, int64_t q, int law, int residuals,
    int has_intercept, int64_t n_exog, int* status
) noexcept nogil:
    cdef Operations operations = Operations(
        is_valid_glarma, fit_glarma, glarma_likelihood, glarma_simulate, start_glarma,
        update_glarma, NULL,
    )
    cdef int outcome = (
        require(law in (CNT_POISSON, CNT_NEGBIN, CNT_BINOMIAL))
        or require(CNT_RESIDUALS_PEARSON <= residuals <= CNT_RESIDUALS_IDENTITY)
        or check_lags(ar_lags, p) or check_lags(ma_lags, q) or check_size(n_exog, 0, MAX_COVARIATES)
        or require(has_intercept != 0 or p + q + n_exog > 0 or law == CNT_NEGBIN)
    )
    cdef cnt_model* model = new_model(operations, law, outcome, status)
    if model != NULL:
        model.takes_exposure, model.exposure_is_trials = True, is_bounded(law)
        model.residuals, model.has_intercept, model.n_exog = residuals, has_intercept != 0, n_exog
        model.n_mean = model.has_intercept + p + q + n_exog
        set_lags(model, ar_lags, p, ma_lags, q)
    return model


cdef bint is_valid_glarma(const cnt_model* model, const double* theta) noexcept nogil:
    return are_below(theta, model.n_mean, INFINITY)


cdef inline glarma.Glarma glarma_of(const cnt_model* model) noexcept nogil:
    return glarma.Glarma(
        model.law, model.residuals, model.has_intercept, model.p, model.p + model.q,
        &model.lags[0], model.n_exog,
    )


cdef int open_inputs(
    cnt_workspace* work, const cnt_model* model, const Sample* sample, glarma.GlarmaInputs* inputs
) noexcept nogil:
    cdef Py_ssize_t t
    inputs[0] = glarma.GlarmaInputs(sample.n, sample.exog, sample.exposure, NULL)
    if not model.exposure_is_trials:
        return CNT_OK
    cdef int64_t* trials = <int64_t*> reserve(&work.pasts, sample.n, sizeof(int64_t))
    if trials == NULL:
        return CNT_NO_MEMORY
    for t in range(sample.n):
        trials[t] = <int64_t> sample.exposure[t]
    inputs.exposure, inputs.trials = NULL, trials
    return CNT_OK


cdef int fit_glarma(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta,
    double* llf
) noexcept nogil:
    cdef glarma.Glarma spec = glarma_of(model)
    cdef glarma.GlarmaInputs inputs
    cdef glarma_fit.GlarmaOutcome outcome
    memset(theta, 0, (model.n_mean + model.n_shapes) * sizeof(double))
    cdef int status = (
        check_collinearity(work, model, sample, sample.exog, model.n_exog, model.has_intercept)
        or open_inputs(work, model, sample, &inputs)
        or glarma_fit.fit_glarma(
            &work.glarma, &spec, &inputs, sample.counts, NULL, 0, theta, &outcome, NULL
        )
    )
    if status <= CNT_NOT_CONVERGED:
        llf[0] = outcome.loglike
    return status


cdef int glarma_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
    double* llf
) noexcept nogil:
    cdef glarma.Glarma spec = glarma_of(model)
    cdef glarma.GlarmaInputs inputs
    return (
        check_windows(sample, 0, 1) or open_inputs(work, model, sample, &inputs)
        or load_glarma(&work.glarma, &spec, &inputs, sample.counts, False)
        or glarma_objective(&work.glarma, at.theta, VALUE, llf, NULL, NULL)
    )


cdef int glarma_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
    const Sample* sample, int64_t* x
) noexcept nogil:
    cdef glarma.Glarma spec = glarma_of(model)
    cdef glarma.GlarmaInputs inputs
    return open_inputs(work, model, sample, &inputs) or glarma.draw_glarma(
        &spec, &inputs, at.theta, 0, NULL, NULL, source.next_uint64(source.state), 0, 1, x, NULL,
        NULL,
    ) or (CNT_TOO_LARGE if x[0] == CNT_MISSING else CNT_OK)


cdef int start_glarma(
    cnt_stream* stream, const Sample* sample, const double* exog, double exposure
) noexcept nogil:
    """The state is the latest `depth` values of Z and then of e, up to the time to come."""
    cdef Py_ssize_t t, k = stream.model.n_exog
    cdef int64_t count = CNT_MISSING
    cdef int status = CNT_OK
    stream.depth = 1
    for t in range(stream.model.p + stream.model.q):
        stream.depth = max(stream.depth, stream.model.lags[t])
    if reserve(&stream.state, 2 * stream.depth, sizeof(double)) == NULL:
        return CNT_NO_MEMORY
    memset(stream.state.data, 0, 2 * stream.depth * sizeof(double))
    for t in range(sample.n):
        status = status or update_glarma(
            stream, count, sample.exog + t * k if k else sample.exog,
            sample.exposure[t] if sample.exposure else 1,
        )
        count = sample.counts[t]
    return status or update_glarma(stream, count, exog, exposure)


cdef int update_glarma(
    cnt_stream* stream, int64_t count, const double* exog, double exposure
) noexcept nogil:
    cdef glarma.Glarma spec = glarma_of(&stream.model)
    cdef glarma.GlarmaInputs inputs = glarma.GlarmaInputs(1, exog, &exposure, NULL)
    cdef const double* theta = stream.at.theta
    cdef Py_ssize_t last = stream.depth - 1
    cdef double* arma = <double*> stream.state.data
    cdef double* errors = arma + stream.depth
    cdef double predictor = 0
    if stream.model.exposure_is_trials:
        inputs.exposure = NULL
    errors[last] = 0 if count == CNT_MISSING else stream.moments.inverse_scale * (
        glarma.prediction_error(&stream.moments, count, stream.exposure)
    )
    cdef double term = glarma.arma_term(&spec, theta + spec.intercept, arma, errors, last + 1)
    glarma.fill_regression(&spec, &inputs, theta, &predictor)
    predictor += term
    if not fabs(predictor) <= <int> glarma.MAX_PREDICTOR:
        return CNT_TOO_LARGE
    cdef glarma.Moments moments = glarma.moments_at(
        &spec, predictor, glarma.inverse_size(&spec, theta), exposure
    )
    if moments.mean > 1e12:
        return CNT_TOO_LARGE
    memmove(arma, arma + 1, last * sizeof(double))
    memmove(errors, errors + 1, last * sizeof(double))
    arma[last], stream.moments = term, moments
    predict_from_law(stream, moments.mean, exposure)
    return CNT_OK
