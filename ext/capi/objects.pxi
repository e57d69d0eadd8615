# Workspaces and models.
#
# The public statuses, laws, links, starts, estimators and statistics have the numbers of the
# kernels' own, and are passed on as they are.

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

from countinar._ext.base.common cimport Buffer
from countinar._ext.laws.table cimport shape_count
from countinar._ext.models.inar.fit cimport free_inar_fitter
from countinar._ext.models.inar.paths cimport Sampler, free_sampler
from countinar._ext.models.inar.types cimport InarFitter
from countinar._ext.models.ingarch cimport types as ingarch_types
from countinar._ext.models.semiparametric.fit cimport SemiparametricFitter, free_semiparametric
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


# All zeros is a valid, empty workspace.
cdef struct cnt_workspace:
    Buffer parameters, pasts, values
    InarFitter inar
    SemiparametricFitter semiparametric
    Sampler sampler
    ingarch_types.Workspace ingarch
    Pgf pgf
    SerialTest serial


# It holds no pointer, so that assignment copies it.
cdef struct cnt_model:
    bint is_inar
    int law, link, init
    Py_ssize_t p, q, n_exog, drop
    Py_ssize_t n_mean  # the parameters before the law's own, or before the pmf
    Py_ssize_t n_shapes
    int64_t obs_lags[MAX_ORDER]
    int64_t mean_lags[MAX_ORDER]
    uint8_t external[MAX_COVARIATES]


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


cdef cnt_model* cnt_new_inar(int64_t p, int law, int* status) noexcept nogil:
    cdef int outcome = check_size(p, 0, MAX_ORDER)
    if law not in (
        CNT_POISSON, CNT_GEOMETRIC, CNT_NEGBIN, CNT_GENPOISSON, CNT_ZIP, CNT_ZINB,
        CNT_SEMIPARAMETRIC,
    ):
        outcome = CNT_BAD_OPTION
    cdef cnt_model* model = <cnt_model*> construct(sizeof(cnt_model), outcome, status)
    if model != NULL:
        model.is_inar, model.law, model.p, model.n_mean = True, law, p, p
        if law != CNT_SEMIPARAMETRIC:
            model.n_mean, model.n_shapes = p + 1, shape_count(law)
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


cdef cnt_model* cnt_new_ingarch(
    const int64_t* obs_lags, int64_t p, const int64_t* mean_lags, int64_t q, int law, int link,
    int init, const int64_t* external, int64_t n_exog, int64_t drop, int* status
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int outcome = (
        check_lags(obs_lags, p) or check_lags(mean_lags, q)
        or check_size(n_exog, 0, MAX_COVARIATES) or check_size(drop, 0, MAX_LENGTH)
    )
    if (
        not CNT_POISSON <= law <= CNT_ZINB or law == CNT_GEOMETRIC
        or link not in (CNT_LINK_IDENTITY, CNT_LINK_LOG)
        or not CNT_INIT_MARGINAL <= init <= CNT_INIT_ESTIMATE
    ):
        outcome = CNT_BAD_OPTION
    cdef cnt_model* model = <cnt_model*> construct(sizeof(cnt_model), outcome, status)
    if model == NULL:
        return NULL
    model.law, model.link, model.init = law, link, init
    model.p, model.q, model.n_exog, model.drop = p, q, n_exog, drop
    model.n_mean = 1 + p + q + n_exog + (init == CNT_INIT_ESTIMATE)
    model.n_shapes = shape_count(law)
    for i in range(p):
        model.obs_lags[i] = i + 1 if obs_lags == NULL else obs_lags[i]
    for i in range(q):
        model.mean_lags[i] = i + 1 if mean_lags == NULL else mean_lags[i]
    for i in range(n_exog):
        model.external[i] = ingarch_types.EXTERNAL if external != NULL and external[i] else 0
    return model


cdef void cnt_free_model(cnt_model* model) noexcept nogil:
    free(model)
