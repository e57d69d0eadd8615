# INAR with covariates, and Joe's convolution-closed models. One time of either is described by
# local = (alphas, innovation mean, shapes), where Joe's models have eta for a shape.

from libc.math cimport rint, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from countinar._ext.base.common cimport reserve
from countinar._ext.laws.table cimport Law, draw_law, law_variance, make_law
from countinar._ext.models.convolution cimport fit as convolution_fit
from countinar._ext.models.convolution.carried cimport carried_pmf, draw_carried
from countinar._ext.models.convolution.transitions cimport convolution_windows, transition_work
from countinar._ext.models.inar_regression cimport fit as regression_fit
from countinar._ext.models.inar_regression cimport likelihood as regression
from countinar._ext.models.inar_regression.search cimport RegressionOutcome
from countinar._ext.optimize.newton cimport VALUE
from countinar._ext.random.draws cimport draw_binomial
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream

cdef enum:
    IN_MEAN = 1  # the bits of a covariate's flag
    IN_THINNING = 2
    LOCAL_SIZE = MAX_ORDER + 3
    REGRESSION_BURN_IN = 500


cdef cnt_model* new_regression(
    int64_t p, int law, int link, const int64_t* in_mean, const int64_t* in_thinning,
    int64_t n_exog, bint has_exposure, bint is_convolution, int outcome, int* status
) noexcept nogil:
    cdef Operations operations = Operations(
        is_valid_regression, fit_regression, regression_likelihood, regression_simulate,
        start_regression, update_regression, next_regression_log_pmf,
    )
    cdef Py_ssize_t i, n_in_mean = 0, n_in_thinning = 0
    outcome = outcome or check_size(n_exog, 0, MAX_COVARIATES)
    for i in range(n_exog if outcome == CNT_OK else 0):
        n_in_mean += in_mean == NULL or in_mean[i] != 0
        n_in_thinning += in_thinning != NULL and in_thinning[i] != 0
    outcome = (
        outcome or require(n_exog == 0 or n_in_mean + n_in_thinning > 0)
        or require(p > 0 or n_in_thinning == 0)
    )
    cdef cnt_model* model = new_model(operations, law, outcome, status)
    if model == NULL:
        return NULL
    model.is_conditional, model.is_convolution = True, is_convolution
    model.takes_exposure, model.has_intercept = has_exposure, has_exposure or n_in_mean > 0
    model.link = link if model.has_intercept else <int> CNT_LINK_IDENTITY
    model.p, model.n_alphas = p, 2 * p - 1 if is_convolution else p
    model.n_exog, model.n_in_mean, model.n_in_thinning = n_exog, n_in_mean, n_in_thinning
    model.n_mean = model.n_alphas + n_in_thinning + 1 + n_in_mean
    for i in range(n_exog):
        if in_mean == NULL or in_mean[i]:
            model.flags[i] |= IN_MEAN
        if in_thinning != NULL and in_thinning[i]:
            model.flags[i] |= IN_THINNING
    return model


cdef cnt_model* cnt_new_inar_regression(
    int64_t p, int law, const int64_t* in_mean, const int64_t* in_thinning, int64_t n_exog,
    int has_exposure, int* status
) noexcept nogil:
    cdef int outcome = require(is_unbounded(law)) or check_size(p, 0, MAX_ORDER)
    return new_regression(
        p, law, CNT_LINK_LOG, in_mean, in_thinning, n_exog, has_exposure != 0, False, outcome,
        status,
    )


cdef cnt_model* cnt_new_convolution_ar(
    int64_t p, int law, int link, int64_t n_exog, int has_exposure, int* status
) noexcept nogil:
    cdef int outcome = require(
        1 <= p <= 2 and law in (CNT_POISSON, CNT_GENPOISSON)
        and link in (CNT_LINK_IDENTITY, CNT_LINK_LOG)
    )
    return new_regression(
        p, law, link, NULL, NULL, n_exog, has_exposure != 0, True, outcome, status
    )


cdef bint is_valid_regression(const cnt_model* model, const double* theta) noexcept nogil:
    cdef double level = theta[model.n_alphas + model.n_in_thinning]
    return (
        are_below(theta, model.n_mean, 1e100)  # so that no predictor overflows
        and (model.n_in_thinning > 0 or total_of(theta, model.n_alphas, 0) < 1)
        and (model.n_alphas == model.p or 2 * theta[0] + theta[2] < 1)
        and (model.link == CNT_LINK_LOG or model.n_in_mean > 0 or level > 0)
        and (model.has_intercept or level <= 1e12)
    )


cdef inline bint is_thinning(const cnt_model* model) noexcept nogil:
    """The Poisson convolution model of order 1 is an INAR(1)."""
    return not model.is_convolution or (model.p == 1 and model.law == CNT_POISSON)


cdef regression.Design design_of(
    const cnt_model* model, const Sample* sample, double* room
) noexcept nogil:
    """`room` gets the covariates of the mean, and then those of the thinning."""
    cdef Py_ssize_t t, i
    cdef double* z = room
    cdef double* w = room + sample.n * model.n_in_mean
    cdef regression.Design design = regression.Design(
        sample.counts, sample.n, z, model.n_in_mean, w, model.n_in_thinning, sample.exposure,
        regression.LOG_MEAN if model.link == CNT_LINK_LOG else regression.IDENTITY_MEAN,
    )
    for t in range(sample.n):
        for i in range(model.n_exog):
            if model.flags[i] & IN_MEAN:
                z[0] = sample.exog[t * model.n_exog + i]
                z += 1
            if model.flags[i] & IN_THINNING:
                w[0] = sample.exog[t * model.n_exog + i]
                w += 1
    return design


cdef int open_design(
    cnt_workspace* work, const cnt_model* model, const Sample* sample, regression.Design* design
) noexcept nogil:
    cdef Py_ssize_t cells = sample.n * (model.n_in_mean + model.n_in_thinning)
    cdef double* room = <double*> reserve(&work.pasts, cells, sizeof(double))
    if room == NULL:
        return CNT_NO_MEMORY
    design[0] = design_of(model, sample, room)
    return CNT_OK


cdef int fit_regression(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta,
    double* llf
) noexcept nogil:
    cdef regression.Design design
    cdef RegressionOutcome outcome
    cdef int status = (
        check_windows(sample, model.p, model.n_mean + model.n_shapes)
        or open_design(work, model, sample, &design)
        or check_collinearity(work, model, sample, design.z, design.n_z, True)
        or check_collinearity(work, model, sample, design.w, design.n_w, True)
    )
    if status != CNT_OK:
        return status
    if model.is_convolution:
        status = convolution_fit.fit_convolution(
            &work.convolution, &design, model.p, model.law, NULL, theta, &outcome, NULL
        )
        shapes_to_kernel(model.law, theta + model.n_mean)  # its dispersion is the public one
    else:
        status = regression_fit.fit_inar_regression(
            &work.regression, &design, model.p, model.law, NULL, theta, &outcome, NULL
        )
    llf[0] = outcome.llf
    return status


cdef int regression_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
    double* llf
) noexcept nogil:
    cdef regression.Design design
    cdef int status = check_windows(sample, model.p, 1) or open_design(work, model, sample, &design)
    if status != CNT_OK:
        return status
    if not model.is_convolution:
        return regression_fit.inar_regression_likelihood(
            &work.regression, &design, model.p, model.law, at.theta, VALUE, llf, NULL, NULL, NULL
        )
    shapes_to_public(model.law, at.theta + model.n_mean)
    status = convolution_fit.convolution_likelihood(
        &work.convolution, &design, model.p, model.law, at.theta, VALUE, llf, NULL, NULL, NULL
    )
    shapes_to_kernel(model.law, at.theta + model.n_mean)
    return status


cdef int fill_local(
    const cnt_model* model, const Parameters* at, const double* exog, double exposure, double* local
) noexcept nogil:
    cdef double[2 * MAX_COVARIATES] room
    cdef Py_ssize_t k = model.n_alphas
    cdef Sample now = sample_of(model, NULL, 1, exog, &exposure)
    cdef regression.Design design = design_of(model, &now, room)
    cdef double mean = regression.innovation_mean(&design, at.theta + k + design.n_w, 0)
    if not 0 < mean <= 1e12:
        return CNT_TOO_LARGE if mean > 0 else CNT_DEGENERATE
    if design.n_w:
        regression.fill_thinning(&design, at.theta, model.p, 0, local)
    else:
        memcpy(local, at.theta, k * sizeof(double))
    local[k], local[k + 2] = max(mean, regression.MEAN_FLOOR), at.law.shape[1]
    local[k + 1] = 1 - 1 / sqrt(1 + at.law.shape[0]) if model.is_convolution else at.law.shape[0]
    return CNT_OK


cdef int draw_next(
    cnt_workspace* work, const cnt_model* model, const Law* law, const double* local,
    bitgen_t* bits, int64_t* past, int64_t* out
) noexcept nogil:
    """Draw a count to `out`, and move `past` on."""
    cdef Py_ssize_t j
    cdef double count = 0, limit = 1e15
    if not model.is_convolution or (model.p == 1 and law.family == CNT_POISSON):
        for j in range(model.p):
            count += draw_binomial(bits, past[j], local[j])
    else:
        limit = 5 * <int> convolution_fit.MAX_CONVOLUTION_COUNT
        if not max(past[0], past[model.p - 1]) <= limit:
            return CNT_TOO_LARGE
        count = draw_carried(&work.values, bits, local, past, model.p)
        if count < 0:
            return CNT_NO_MEMORY
    count += draw_law(bits, law, local[model.n_alphas])
    if not count < limit:
        return CNT_TOO_LARGE
    out[0] = <int64_t> count
    push_count(past, model.p, out[0])
    return CNT_OK


cdef int draw_stationary_past(
    const cnt_model* model, const Law* law, const double* local, bitgen_t* bits, int64_t* past
) noexcept nogil:
    """Two neighbours in Joe's chain share a part, as large as their correlation."""
    cdef double rho = local[0] + local[2] if model.p == 2 else 0
    cdef double count, mean = local[model.n_alphas] / (1 - total_of(local, model.n_alphas, 0))
    cdef Py_ssize_t j
    if not mean <= MAX_COUNT:
        return CNT_TOO_LARGE
    cdef double shared = draw_law(bits, law, mean * rho)
    for j in range(model.p):
        count = shared + draw_law(bits, law, mean * (1 - rho))
        past[j] = <int64_t> min(count, 1e15)
    return CNT_OK


cdef int regression_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
    const Sample* sample, int64_t* x
) noexcept nogil:
    cdef double[<int> LOCAL_SIZE] local
    cdef int64_t[<int> MAX_ORDER] past
    cdef Stream stream
    cdef Law law = at.law
    cdef Py_ssize_t t, k = model.n_alphas
    cdef const double* exposure = sample.exposure
    cdef uint64_t seed = source.next_uint64(source.state)
    cdef int status = fill_local(model, at, sample.exog, exposure[0] if exposure else 1, local)
    cdef bitgen_t* bits
    if status != CNT_OK:
        return status
    if model.is_convolution and not model.has_intercept:  # as ConvolutionARProcess does
        law = make_law(CNT_GENPOISSON, law.shape[0], 0)
        status = draw_stationary_past(model, &law, local, open_stream(&stream, seed ^ 1, 0), past)
    else:
        bits = open_stream(&stream, seed, 0)
        for t in range(model.p):
            past[t] = <int64_t> min(rint(local[k] / max(1 - total_of(local, k, 0), 1e-15)), 1e6)
        for t in range(REGRESSION_BURN_IN + model.p if model.p else 0):
            status = status or draw_next(work, model, &law, local, bits, past, x)
        seed = source.next_uint64(source.state)
    bits = open_stream(&stream, seed, 0)
    for t in range(sample.n):
        status = status or fill_local(
            model, at, sample.exog + t * model.n_exog if model.n_exog else sample.exog,
            exposure[t] if exposure else 1, local,
        ) or draw_next(work, model, &law, local, bits, past, x + t)
    return status


cdef int check_convolution_work(
    const int64_t* past, Py_ssize_t p, int64_t largest, double transitions
) noexcept nogil:
    if max(largest, past[0], past[p - 1]) > 5 * <int> convolution_fit.MAX_CONVOLUTION_COUNT:
        return CNT_TOO_LARGE
    return CNT_TOO_LARGE if transitions * transition_work(largest, past, p) > 2e10 else CNT_OK


cdef int predict_regression(
    cnt_stream* stream, const int64_t* past, const double* exog, double exposure
) noexcept nogil:
    """The stream takes this past, and `local` as its state, unless that fails."""
    cdef const cnt_model* model = &stream.model
    cdef double[<int> LOCAL_SIZE] local
    cdef const double* carried = NULL
    cdef Py_ssize_t r, k = model.n_alphas
    cdef double mean = 0, variance = 0
    cdef int status = fill_local(model, &stream.at, exog, exposure, local)
    if status == CNT_OK and not is_thinning(model):
        status = check_convolution_work(past, model.p, past[0], 1)
        if status == CNT_OK:
            carried = carried_pmf(&stream.work.values, local, past, model.p)
            status = CNT_NO_MEMORY if carried == NULL else CNT_OK
    if status != CNT_OK:
        return status
    memcpy(stream.state.data, local, (k + 3) * sizeof(double))
    for r in range(model.p):
        stream.past[r] = past[r]
    stream.innovation_mean = local[k]
    stream.innovation_variance = law_variance(&stream.at.law, local[k])
    if carried == NULL:
        return predict_thinning(stream, local)
    cdef Py_ssize_t size = 1 + past[0] + (past[1] if model.p == 2 else 0)
    for r in range(size):
        mean += r * carried[r]
    for r in range(size):
        variance += (r - mean) * (r - mean) * carried[r]
    stream.mean, stream.variance = mean + local[k], variance + stream.innovation_variance
    return CNT_OK


cdef int start_regression(
    cnt_stream* stream, const Sample* sample, const double* exog, double exposure
) noexcept nogil:
    if reserve(&stream.state, LOCAL_SIZE, sizeof(double)) == NULL:
        return CNT_NO_MEMORY
    return predict_regression(stream, stream.past, exog, exposure)


cdef int update_regression(
    cnt_stream* stream, int64_t count, const double* exog, double exposure
) noexcept nogil:
    cdef int64_t[<int> MAX_ORDER] past
    memcpy(past, &stream.past[0], stream.model.p * sizeof(int64_t))
    push_count(past, stream.model.p, count)
    return predict_regression(stream, past, exog, exposure)


cdef int next_regression_log_pmf(
    cnt_stream* stream, int64_t first, Py_ssize_t size, double* out
) noexcept nogil:
    cdef const cnt_model* model = &stream.model
    cdef Py_ssize_t i
    cdef int status = CNT_OK
    cdef regression.Chain chain = regression.Chain(
        regression.inar_windows, &stream.work.inar.transitions, model.law, model.p, 0, 0
    )
    if not is_thinning(model):
        chain.log_likelihood, chain.work = convolution_windows, &stream.work.values
        status = check_convolution_work(stream.past, model.p, first + size - 1, size)
    for i in range(size):
        status = status or regression.one_transition(
            &chain, <double*> stream.state.data, stream.past, first + i, VALUE, out + i, NULL, NULL,
            NULL,
        )
    return status
