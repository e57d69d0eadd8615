# Workspaces, models and streams. Each kind of model has a file, whose constructor fills in its
# Operations.
#
# The public statuses, laws, links, starts, estimators and statistics have the numbers of the
# kernels' own, and are passed on as they are.

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from countinar._ext.base.common cimport Buffer
from countinar._ext.laws.table cimport Law, shape_count
from countinar._ext.models.binomial cimport chain as binomial
from countinar._ext.models.convolution cimport fit as convolution_fit
from countinar._ext.models.glarma cimport fit as glarma_fit
from countinar._ext.models.glarma cimport recursion as glarma
from countinar._ext.models.glarma.likelihood cimport GlarmaWork
from countinar._ext.models.inar.fit cimport free_inar_fitter
from countinar._ext.models.inar.paths cimport Sampler, free_sampler
from countinar._ext.models.inar.types cimport InarFitter
from countinar._ext.models.inar_regression cimport fit as regression_fit
from countinar._ext.models.inarma cimport filter as inarma
from countinar._ext.models.ingarch cimport paths as ingarch_paths
from countinar._ext.models.ingarch cimport types as ingarch_types
from countinar._ext.models.ingarch.types cimport Sample
from countinar._ext.models.semiparametric.fit cimport SemiparametricFitter, free_semiparametric
from countinar._ext.random.streams cimport bitgen_t
from countinar._ext.stats.pgf cimport Pgf, free_pgf
from countinar._ext.stats.serial cimport SerialTest, free_serial_test

# The limits of the Python API.
cdef enum:
    MAX_ORDER = 100
    MAX_LAG = 100000
    MAX_COVARIATES = 200
    MAX_COUNT = 1000000000
    MAX_LENGTH = 100000000
    MAX_CELLS = 200000000
    MAX_TABLE_CELLS = 50000000
    MAX_STEPS_TO_STATIONARITY = 10000000


# All zeros is a valid, empty workspace.
cdef struct cnt_workspace:
    Buffer parameters, pasts, values
    InarFitter inar
    SemiparametricFitter semiparametric
    Sampler sampler
    ingarch_types.Workspace ingarch
    regression_fit.InarRegressionFitter regression
    convolution_fit.ConvolutionFitter convolution
    GlarmaWork glarma
    binomial.BinomialWork binomial
    inarma.InarmaWork inarma
    Pgf pgf
    SerialTest serial


# Checked parameters on the kernels' scale.
cdef struct Parameters:
    double* theta
    Py_ssize_t size
    Law law


# What a kind of model does. The public functions have checked the arguments.
cdef struct Operations:
    # Whether the first n_mean parameters are in their ranges.
    bint (*is_valid)(const cnt_model* model, const double* theta) noexcept nogil
    # It may leave `llf` as NaN.
    int (*fit)(
        cnt_workspace* work, const cnt_model* model, int method, const Sample* sample,
        double* theta, double* llf
    ) noexcept nogil
    int (*log_likelihood)(
        cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
        double* llf
    ) noexcept nogil
    # The sample has no counts.
    int (*simulate)(
        cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
        const Sample* sample, int64_t* x
    ) noexcept nogil
    # The rest are NULL for a model without streams. The first two set the stream's moments.
    int (*start)(
        cnt_stream* stream, const Sample* sample, const double* exog, double exposure
    ) noexcept nogil
    # A failure changes nothing.
    int (*update)(
        cnt_stream* stream, int64_t count, const double* exog, double exposure
    ) noexcept nogil
    # NULL if the next count has the model's law, at the stream's mean.
    int (*log_pmf)(cnt_stream* stream, int64_t first, Py_ssize_t size, double* out) noexcept nogil


# It owns no memory, so that assignment copies it.
cdef struct cnt_model:
    Operations operations
    bint is_inar, is_ingarch, is_convolution  # is_inar: without covariates
    bint is_conditional  # on the first p counts
    bint takes_exposure, exposure_is_trials, refuses_negative_exog, has_intercept
    int methods  # a bit for each estimator
    int law, link, init, residuals
    double softness
    int64_t trials  # 0 unless they are the same at all times
    Py_ssize_t p, q, n_exog, drop
    Py_ssize_t n_alphas, n_in_mean, n_in_thinning
    Py_ssize_t n_mean  # the parameters before the law's own, or before the pmf
    Py_ssize_t n_shapes
    int64_t lags[2 * MAX_ORDER]  # the p of the first kind, then the q
    uint8_t flags[MAX_COVARIATES]  # of each covariate


cdef struct cnt_stream:
    cnt_model model
    cnt_workspace work
    Parameters at
    double mean, variance, exposure  # of the next count
    int64_t past[MAX_ORDER]  # of a conditional model, lag 1 first
    double innovation_mean, innovation_variance
    Buffer state
    Py_ssize_t depth
    ingarch_paths.Dynamics dynamics
    glarma.Moments moments


cdef void* construct(size_t size, int outcome, int* status) noexcept nogil:
    """Zeroed memory if `outcome` is CNT_OK, and otherwise NULL; reports to `status`."""
    cdef void* memory = calloc(1, size) if outcome == CNT_OK else NULL
    if outcome == CNT_OK and memory == NULL:
        outcome = CNT_NO_MEMORY
    if status != NULL:
        status[0] = outcome
    return memory


cdef cnt_workspace* cnt_new_workspace(int* status) noexcept nogil:
    return <cnt_workspace*> construct(sizeof(cnt_workspace), CNT_OK, status)


cdef void release_memory(cnt_workspace* work) noexcept nogil:
    free(work.parameters.data)
    free(work.pasts.data)
    free(work.values.data)
    free_inar_fitter(&work.inar)
    free_semiparametric(&work.semiparametric)
    free_sampler(&work.sampler)
    ingarch_types.free_workspace(&work.ingarch)
    regression_fit.free_inar_regression_fitter(&work.regression)
    convolution_fit.free_convolution_fitter(&work.convolution)
    glarma_fit.free_glarma(&work.glarma)
    binomial.free_binomial_ar(&work.binomial)
    inarma.free_inarma(&work.inarma)
    free_pgf(&work.pgf)
    free_serial_test(&work.serial)


cdef void cnt_free_workspace(cnt_workspace* work) noexcept nogil:
    if work != NULL:
        release_memory(work)
        free(work)


cdef inline int check_size(int64_t size, int64_t least, int64_t limit) noexcept nogil:
    if size < least:
        return CNT_BAD_LENGTH
    return CNT_TOO_LARGE if size > limit else CNT_OK


cdef inline int require(bint is_suitable) noexcept nogil:
    return CNT_OK if is_suitable else CNT_BAD_OPTION


cdef inline bint is_unbounded(int law) noexcept nogil:
    return CNT_POISSON <= law <= CNT_ZINB or law == CNT_CMP


cdef inline bint is_bounded(int law) noexcept nogil:
    return law == CNT_BINOMIAL or law == CNT_BETABINOM


cdef cnt_model* new_model(Operations operations, int law, int outcome, int* status) noexcept nogil:
    """A model that is fitted by maximum likelihood, or NULL unless `outcome` is CNT_OK."""
    cdef cnt_model* model = <cnt_model*> construct(sizeof(cnt_model), outcome, status)
    if model != NULL:
        model.operations, model.law = operations, law
        model.methods = 1 << <int> CNT_FIT_ML | 1 << <int> CNT_FIT_ML_GLOBAL
        model.n_shapes = 0 if law == CNT_SEMIPARAMETRIC else shape_count(law)
    return model


cdef int check_lags(const int64_t* lags, int64_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef int status = check_size(count, 0, MAX_ORDER)
    if status != CNT_OK or lags == NULL:
        return status
    for i in range(count):
        if lags[i] <= (lags[i - 1] if i else 0):
            return CNT_BAD_OPTION
    return CNT_TOO_LARGE if count and lags[count - 1] > MAX_LAG else CNT_OK


cdef void set_lags(
    cnt_model* model, const int64_t* first, int64_t p, const int64_t* second, int64_t q
) noexcept nogil:
    cdef Py_ssize_t i
    model.p, model.q = p, q
    for i in range(p):
        model.lags[i] = i + 1 if first == NULL else first[i]
    for i in range(q):
        model.lags[p + i] = i + 1 if second == NULL else second[i]


cdef void cnt_free_model(cnt_model* model) noexcept nogil:
    free(model)
