# INGARCH models. Only the public function checks its arguments.

from libc.math cimport ceil, fabs, log
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport reserve
from countinar._ext.models.ingarch cimport paths as ingarch_paths
from countinar._ext.models.ingarch.filter cimport ingarch_filter, ingarch_log_likelihood
from countinar._ext.models.ingarch.fit cimport ingarch_fit
from countinar._ext.models.ingarch.types cimport (
    Estimator, Sample, Specification, plain_estimator, plain_sample,
)
from countinar._ext.optimize.newton cimport Outcome, cholesky
from countinar._ext.random.streams cimport bitgen_t

cdef enum:
    MAX_BURN_IN = 100000


cdef Specification specification(const cnt_model* model) noexcept nogil:
    cdef Specification spec
    memset(&spec, 0, sizeof(Specification))
    spec.link, spec.init, spec.family = model.link, model.init, model.law
    spec.p, spec.q, spec.n_exog = model.p, model.q, model.n_exog
    spec.obs_lags = &model.obs_lags[0]
    spec.mean_lags = &model.mean_lags[0]
    spec.external = &model.external[0]
    return spec


cdef Sample sample_of(
    const cnt_model* model, const int64_t* x, Py_ssize_t n, const double* exog,
    const double* exposure
) noexcept nogil:
    cdef Sample sample = plain_sample(x, n)
    sample.exog, sample.exposure, sample.drop = exog, exposure, min(model.drop, n)
    return sample


cdef ingarch_paths.Dynamics dynamics_of(
    const cnt_model* model, const Parameters* at
) noexcept nogil:
    cdef ingarch_paths.Dynamics dynamics
    memset(&dynamics, 0, sizeof(dynamics))
    dynamics.link, dynamics.theta, dynamics.law = model.link, at.theta, at.law
    dynamics.n_obs_lags, dynamics.n_mean_lags = model.p, model.q
    dynamics.n_covariates = model.n_exog
    dynamics.obs_lags = &model.obs_lags[0]
    dynamics.mean_lags = &model.mean_lags[0]
    dynamics.external = &model.external[0]
    return dynamics


cdef int cnt_ingarch_filter(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, const double* exog, const double* exposure, double* means
) noexcept nogil:
    cdef Parameters at
    cdef int status = (
        open_call(work, model, params, n_params, means, &at)
        or (CNT_BAD_OPTION if model.is_inar else CNT_OK)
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
    cdef int64_t longest = model.obs_lags[model.p - 1] if model.p else 0
    cdef bint driven = model.p > 0, estimates_start = model.init == CNT_INIT_ESTIMATE
    for k in range(model.n_exog):
        driven |= not model.external[k]
    if model.q and not driven:
        return CNT_BAD_OPTION
    if estimates_start and model.q == 0 and model.drop >= max(longest, 1):
        return CNT_BAD_OPTION
    if method == CNT_FIT_MOMENTS and (
        model.n_exog or has_exposure or estimates_start or model.link == CNT_LINK_LOG
        or (model.q and (longest != 1 or model.mean_lags[model.q - 1] != 1))
    ):
        return CNT_BAD_OPTION
    return CNT_OK


cdef int check_collinearity(cnt_workspace* work, const Sample* sample, Py_ssize_t k) noexcept nogil:
    """CNT_DEGENERATE if the intercept and the k covariates are dependent where they count."""
    cdef Py_ssize_t t, i, j, used = 0
    cdef const double* row
    cdef const double* origin = NULL
    cdef double* gram = <double*> reserve(&work.values, k * (k + 1), sizeof(double))
    if gram == NULL:
        return CNT_NO_MEMORY
    cdef double* sums = gram + k * k
    memset(gram, 0, k * (k + 1) * sizeof(double))
    for t in range(sample.drop, sample.n):
        if sample.counts[t] == CNT_MISSING:
            continue
        row = sample.exog + t * k
        if origin == NULL:  # sums about a row of the data hardly cancel
            origin = row
        used += 1
        for i in range(k):
            sums[i] += row[i] - origin[i]
            for j in range(i + 1):
                gram[i * k + j] += (row[i] - origin[i]) * (row[j] - origin[j])
    for i in range(k):
        for j in range(i + 1):
            gram[i * k + j] -= sums[i] * sums[j] / used
    for i in range(k):
        if not gram[i * k + i] > 0:
            return CNT_DEGENERATE
        sums[i] = gram[i * k + i] ** -0.5
        for j in range(i + 1):
            gram[i * k + j] *= sums[i] * sums[j]
    return CNT_OK if cholesky(gram, k, 1e-13) else CNT_DEGENERATE


cdef int fit_ingarch(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta
) noexcept nogil:
    cdef Specification spec = specification(model)
    cdef Estimator estimator = plain_estimator(method)
    cdef Outcome outcome
    if method == CNT_FIT_ML_GLOBAL:
        estimator.method = CNT_FIT_ML
    return (
        check_estimator(model, method, sample.exposure != NULL)
        or (check_collinearity(work, sample, model.n_exog) if model.n_exog else CNT_OK)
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
    if rate >= 1:  # mixed signs under the log link, for which no bound is known
        rate = max(0.98, fabs(total))
    return <Py_ssize_t> min(longest * ceil(log(1e-6) / log(rate)), <double> MAX_BURN_IN)


cdef int ingarch_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* bits, int64_t* x,
    Py_ssize_t n, const double* exog, const double* exposure
) noexcept nogil:
    cdef ingarch_paths.Dynamics dynamics = dynamics_of(model, at)
    cdef ingarch_paths.Stretch stretch = ingarch_paths.new_stretch(n)
    stretch.exog, stretch.exposure, stretch.counts = exog, exposure, x
    return ingarch_paths.simulate_path(
        bits, &dynamics, NULL, ingarch_burn_in(&dynamics), &stretch, &work.values, NULL
    )
