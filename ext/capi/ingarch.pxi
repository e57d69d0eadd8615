# INGARCH models. Only the public functions check their arguments.

from libc.math cimport INFINITY, ceil, fabs, log
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport reserve
from countinar._ext.models.ingarch cimport paths as ingarch_paths
from countinar._ext.models.ingarch cimport recursion as ingarch_recursion
from countinar._ext.models.ingarch.filter cimport ingarch_filter, ingarch_log_likelihood
from countinar._ext.models.ingarch.fit cimport ingarch_fit
from countinar._ext.models.ingarch.links cimport empirical_logit
from countinar._ext.models.ingarch.types cimport (
    EXTERNAL, Estimator, Sample, Specification, free_workspace, plain_estimator,
)
from countinar._ext.optimize.newton cimport Outcome
from countinar._ext.random.streams cimport Stream, bitgen_t

cdef enum:
    MAX_BURN_IN = 100000


cdef cnt_model* cnt_new_ingarch(
    const int64_t* obs_lags, int64_t p, const int64_t* mean_lags, int64_t q, int law, int link,
    int init, const int64_t* external, int64_t n_exog, int64_t drop, int* status
) noexcept nogil:
    cdef Operations operations = Operations(
        is_valid_ingarch, fit_ingarch, ingarch_likelihood, ingarch_simulate, start_ingarch,
        update_ingarch, NULL,
    )
    cdef Py_ssize_t i
    cdef int outcome = (
        require(
            link in (CNT_LINK_IDENTITY, CNT_LINK_LOGIT) if is_bounded(law)
            else is_unbounded(law) and link in (CNT_LINK_IDENTITY, CNT_LINK_LOG, CNT_LINK_SOFTPLUS)
        )
        or require(CNT_INIT_MARGINAL <= init <= CNT_INIT_ESTIMATE)
        or check_lags(obs_lags, p) or check_lags(mean_lags, q)
        or check_size(n_exog, 0, MAX_COVARIATES) or check_size(drop, 0, MAX_LENGTH)
    )
    if outcome == CNT_OK and link == CNT_LINK_SOFTPLUS and external != NULL:
        for i in range(n_exog):
            outcome = outcome or require(external[i] == 0)
    cdef cnt_model* model = new_model(operations, law, outcome, status)
    if model == NULL:
        return NULL
    model.is_ingarch = model.takes_exposure = True
    model.exposure_is_trials = is_bounded(law)
    model.refuses_negative_exog = link == CNT_LINK_IDENTITY
    model.link, model.init, model.softness, model.n_exog, model.drop = link, init, 1, n_exog, drop
    model.n_mean = 1 + p + q + n_exog + (init == CNT_INIT_ESTIMATE)
    if not is_bounded(law):
        model.methods = ~(1 << <int> CNT_FIT_WLS) if law == CNT_CMP else ~0
    set_lags(model, obs_lags, p, mean_lags, q)
    for i in range(n_exog):
        model.flags[i] = EXTERNAL if external != NULL and external[i] else 0
    return model


cdef cnt_model* cnt_new_softplus_ingarch(
    const int64_t* obs_lags, int64_t p, const int64_t* mean_lags, int64_t q, int law,
    double softness, int init, int64_t n_exog, int64_t drop, int* status
) noexcept nogil:
    if not 1e-6 <= softness <= 1e9:
        return <cnt_model*> construct(0, CNT_BAD_OPTION, status)
    cdef cnt_model* model = cnt_new_ingarch(
        obs_lags, p, mean_lags, q, law, CNT_LINK_SOFTPLUS, init, NULL, n_exog, drop, status
    )
    if model != NULL:
        model.softness = softness
    return model


cdef bint is_valid_ingarch(const cnt_model* model, const double* theta) noexcept nogil:
    cdef Py_ssize_t i, lags = model.p + model.q
    cdef double positive = 0, feedback = 0
    cdef double first_mean = theta[model.n_mean - 1] if model.init == CNT_INIT_ESTIMATE else 0.5
    if not are_below(theta, model.n_mean, INFINITY):
        return False
    if model.link == CNT_LINK_SOFTPLUS:
        for i in range(lags):
            positive += max(theta[1 + i], 0)
            feedback += fabs(theta[1 + i]) if i >= model.p else 0
        return positive < 1 and feedback < 1 and first_mean > 0
    if model.link != CNT_LINK_IDENTITY:
        return are_below(theta + 1, lags, 1) and fabs(total_of(theta + 1, lags, -1)) < 1
    if model.exposure_is_trials and not (total_of(theta, 1 + lags, 0) < 1 and first_mean < 1):
        return False
    return (
        theta[0] > 0 and total_of(theta + 1, lags, 0) < 1 and first_mean > 0
        and total_of(theta + 1 + lags, model.n_exog, 0) < INFINITY
    )


cdef Specification specification(const cnt_model* model) noexcept nogil:
    cdef Specification spec
    memset(&spec, 0, sizeof(Specification))
    spec.link, spec.init, spec.family = model.link, model.init, model.law
    spec.p, spec.q, spec.n_exog, spec.softness = model.p, model.q, model.n_exog, model.softness
    spec.obs_lags = &model.lags[0]
    spec.mean_lags = &model.lags[0] + model.p
    spec.external = &model.flags[0]
    return spec


cdef ingarch_paths.Dynamics dynamics_of(
    const cnt_model* model, const Parameters* at
) noexcept nogil:
    cdef ingarch_paths.Dynamics dynamics
    memset(&dynamics, 0, sizeof(dynamics))
    dynamics.link, dynamics.theta, dynamics.law = model.link, at.theta, at.law
    dynamics.n_obs_lags, dynamics.n_mean_lags = model.p, model.q
    dynamics.n_covariates, dynamics.softness = model.n_exog, model.softness
    dynamics.obs_lags = &model.lags[0]
    dynamics.mean_lags = &model.lags[0] + model.p
    dynamics.external = &model.flags[0]
    return dynamics


cdef int cnt_ingarch_filter(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, const double* exog, const double* exposure, double* means
) noexcept nogil:
    cdef Parameters at
    cdef int status = (
        open_call(work, model, params, n_params, means, &at)
        or require(model.is_ingarch)
        or check_sample(model, x, n, exog, exposure)
    )
    if status != CNT_OK:
        return status
    cdef Specification spec = specification(model)
    cdef Sample sample = sample_of(model, x, n, exog, exposure)
    return ingarch_filter(&spec, &sample, at.theta, &work.ingarch, means, NULL, NULL)


cdef int ingarch_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
    double* llf
) noexcept nogil:
    cdef Specification spec = specification(model)
    return ingarch_log_likelihood(&spec, sample, at.theta, &work.ingarch, llf, NULL)


cdef int check_estimator(const cnt_model* model, int method, bint has_exposure) noexcept nogil:
    """Refuse parameters that no data could identify, and moments where none are known."""
    cdef Py_ssize_t k
    cdef int64_t longest = model.lags[model.p - 1] if model.p else 0
    cdef bint driven = model.p > 0, estimates_start = model.init == CNT_INIT_ESTIMATE
    for k in range(model.n_exog):
        driven |= not model.flags[k]
    if model.q and not driven:
        return CNT_BAD_OPTION
    if estimates_start and model.q == 0 and model.drop >= max(longest, 1):
        return CNT_BAD_OPTION
    if method == CNT_FIT_MOMENTS and (
        model.n_exog or has_exposure or estimates_start or model.link != CNT_LINK_IDENTITY
        or (model.q and (longest != 1 or model.lags[model.p + model.q - 1] != 1))
    ):
        return CNT_BAD_OPTION
    return CNT_OK


cdef int fit_ingarch(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta,
    double* llf
) noexcept nogil:
    cdef Specification spec = specification(model)
    cdef Estimator estimator = plain_estimator(method)
    cdef Outcome outcome
    if method == CNT_FIT_ML_GLOBAL:
        estimator.method = CNT_FIT_ML
    return (
        check_estimator(model, method, sample.exposure != NULL)
        or check_collinearity(work, model, sample, sample.exog, model.n_exog, True)
        or ingarch_fit(&spec, sample, &estimator, &work.ingarch, theta, &outcome, NULL)
    )


cdef Py_ssize_t ingarch_burn_in(const ingarch_paths.Dynamics* dynamics) noexcept nogil:
    """The steps that shrink the effect of the start a millionfold, as in INGARCHProcess."""
    cdef Py_ssize_t i, p = dynamics.n_obs_lags
    cdef int64_t longest = 0
    cdef double coefficient, rate = 0, total = 0
    for i in range(p + dynamics.n_mean_lags):
        coefficient = dynamics.theta[1 + i]
        if i == p and longest == 0:
            break  # the means stay at their fixed point
        if coefficient != 0:
            longest = max(longest, dynamics.obs_lags[i] if i < p else dynamics.mean_lags[i - p])
        rate += fabs(coefficient)
        total += coefficient
    if longest == 0:
        return 0
    if rate >= 1:  # mixed signs, or softplus with negative lags, for which no bound is known
        rate = fabs(total) if 0.98 < fabs(total) < 1 else 0.98
    return <Py_ssize_t> min(longest * ceil(log(1e-6) / log(rate)), <double> MAX_BURN_IN)


cdef int ingarch_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
    const Sample* sample, int64_t* x
) noexcept nogil:
    cdef Stream stream
    cdef ingarch_paths.Dynamics dynamics = dynamics_of(model, at)
    cdef ingarch_paths.Stretch stretch = ingarch_paths.new_stretch(sample.n)
    stretch.exog, stretch.exposure, stretch.counts = sample.exog, sample.exposure, x
    return ingarch_paths.simulate_path(
        seed_path(&stream, source), &dynamics, NULL, ingarch_burn_in(&dynamics), &stretch,
        &work.values, NULL,
    )


cdef int predict_ingarch(cnt_stream* stream, const double* exog, double exposure) noexcept nogil:
    """Move the state on to the time to come, whose mean stands in for its count."""
    cdef double mean = 0
    cdef ingarch_paths.Stretch stretch = ingarch_paths.new_stretch(1)
    stretch.exog, stretch.flat_exposure, stretch.means = exog, exposure, &mean
    cdef int status = ingarch_paths.advance(
        NULL, &stream.dynamics, &stretch, <double*> stream.state.data, &stream.work.values, NULL
    )
    if status == CNT_OK:
        predict_from_law(stream, mean, exposure)
    return status


cdef int start_ingarch(
    cnt_stream* stream, const Sample* sample, const double* exog, double exposure
) noexcept nogil:
    """Filter the history, and keep the end of it as the state."""
    cdef Specification spec = specification(&stream.model)
    cdef ingarch_recursion.Recursion history
    cdef Py_ssize_t i, t
    stream.dynamics = dynamics_of(&stream.model, &stream.at)
    stream.depth = ingarch_paths.state_depth(&stream.dynamics)
    cdef double* state = <double*> reserve(&stream.state, 2 * stream.depth, sizeof(double))
    if state == NULL:
        return CNT_NO_MEMORY
    cdef int status = ingarch_recursion.load_sample(
        &history, &spec, sample, ingarch_recursion.NATURAL, &stream.work.ingarch, NULL
    ) or ingarch_recursion.run_recursion(&history, stream.at.theta)
    for i in range(stream.depth if status == CNT_OK else 0):
        t = sample.n - stream.depth + i
        state[i] = history.z[t] + (history.stand_in[t] if history.has_gaps else 0)
        state[stream.depth + i] = history.m[t]
    free_workspace(&stream.work.ingarch)  # a stream's size must not depend on its history
    return status or predict_ingarch(stream, exog, exposure)


cdef int update_ingarch(
    cnt_stream* stream, int64_t count, const double* exog, double exposure
) noexcept nogil:
    if count == CNT_MISSING or stream.depth == 0:
        return predict_ingarch(stream, exog, exposure)
    cdef double* latest = <double*> stream.state.data + (stream.depth - 1)
    cdef double stand_in = latest[0]
    if stream.dynamics.link == CNT_LINK_LOG:
        latest[0] = log((count + 1.0) / stream.exposure)
    elif stream.dynamics.link == CNT_LINK_LOGIT:
        latest[0] = empirical_logit(count, stream.exposure)
    else:
        latest[0] = count / stream.exposure
    cdef int status = predict_ingarch(stream, exog, exposure)
    if status != CNT_OK:
        latest[0] = stand_in
    return status
