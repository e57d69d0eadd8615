"""The bootstrap of the pgf test: simulate from a fit, refit, and take the statistic.

Faymonville, Jentsch and Weiss (2024). Each series starts at the rounded sample mean, and has the
gaps of the data.
"""

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport (
    DEGENERATE, MISSING, NO_MEMORY, OK, TOO_LARGE, is_fatal, reserve,
)
from countinar._ext.laws.table cimport Law, fill_pmf, law_support, shape_count
from countinar._ext.models.inar.fit cimport fit_inar, free_inar_fitter
from countinar._ext.models.inar.paths cimport (
    draw_path, free_sampler, set_innovation_pmf, set_thinning,
)
from countinar._ext.models.inar.types cimport INAR_ML, InarEstimator, InarOutcome
from countinar._ext.models.semiparametric.fit cimport fit_semiparametric, free_semiparametric
from countinar._ext.models.semiparametric.mixture cimport Mixture
from countinar._ext.random.streams cimport Stream, open_stream
from countinar._ext.stats.pgf cimport free_pgf, pgf_statistic

cdef enum:
    BURN_IN = 100
    MAX_TABLE = 10000000


cdef void free_pgf_test(PgfTest* test) noexcept nogil:
    free_pgf(&test.pgf)
    free_semiparametric(&test.semiparametric)
    free_inar_fitter(&test.fitter)
    free_sampler(&test.sampler)
    free(test.table.data)
    free(test.theta.data)
    free(test.path.data)


cdef void set_null_pmf(
    PgfTest* test, const double* alpha, const double* pmf, int64_t first, Py_ssize_t size
) noexcept nogil:
    while size > 1 and pmf[size - 1] == 0:
        size -= 1
    test.model.p, test.model.alpha = test.p, alpha
    test.model.pmf, test.model.first, test.model.size = pmf, first, size


cdef int set_null_estimate(PgfTest* test, const double* estimate, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t p = test.p, j
    cdef int64_t low, high
    cdef Law law
    if isnan(estimate[0]):
        return DEGENERATE
    if test.family == NO_FAMILY:
        set_null_pmf(test, estimate, estimate + p, 0, size - p)
        return OK
    memset(&law, 0, sizeof(Law))
    law.family = test.family
    for j in range(shape_count(test.family)):
        law.shape[j] = estimate[p + 1 + j]
    law_support(&law, estimate[p], 1e-17, &low, &high)
    if high - low >= MAX_TABLE:
        return TOO_LARGE
    cdef double* pmf = <double*> reserve(&test.table, high - low + 1, sizeof(double))
    if pmf == NULL:
        return NO_MEMORY
    cdef int status = fill_pmf(&law, estimate[p], low, high - low + 1, pmf)
    if status == OK:
        set_null_pmf(test, estimate, pmf, low, high - low + 1)
    return status


cdef int refit_null(PgfTest* test, const int64_t* x, Py_ssize_t n) noexcept nogil:
    cdef InarEstimator estimator = InarEstimator(test.family, test.p, INAR_ML, NULL, False)
    cdef InarOutcome outcome
    cdef const Mixture* mixture = &test.semiparametric.region.mixture
    cdef int status
    if test.family == NO_FAMILY:
        status = fit_semiparametric(
            &test.semiparametric, x, n, test.p, test.search, NULL, test.interrupt
        )
        if status == OK:
            set_null_pmf(test, mixture.alpha, mixture.pmf, 0, mixture.design.columns)
        return status
    cdef double* theta = <double*> reserve(&test.theta, test.p + 3, sizeof(double))
    if theta == NULL:
        return NO_MEMORY
    status = fit_inar(&test.fitter, &estimator, x, n, theta, &outcome, test.interrupt)
    return set_null_estimate(test, theta, test.p + 3) if status == OK else status


cdef int null_statistic(PgfTest* test, const int64_t* x, Py_ssize_t n, double* out) noexcept nogil:
    return pgf_statistic(
        &test.pgf, x, n, &test.model, test.order, test.weight, out, test.interrupt
    )


cdef int prepare_pgf_draws(
    PgfTest* test, const int64_t* x, Py_ssize_t n, const double* estimate, Py_ssize_t size
) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t t, gaps = 0
    for t in range(n):
        total += x[t]
        gaps += x[t] == MISSING
    test.has_gaps = gaps > 0
    test.level = <int64_t> (<double> (total - gaps * MISSING) / max(n - gaps, 1) + 0.5)
    cdef int status = set_null_estimate(test, estimate, size)
    if status == OK:
        status = set_thinning(&test.sampler, estimate, test.p)
    if status != OK:
        return status
    return set_innovation_pmf(&test.sampler, test.model.pmf, test.model.first, test.model.size)


cdef int draw_pgf_series(
    PgfTest* test, const int64_t* x, Py_ssize_t n, uint64_t seed, uint64_t replicate, int64_t* out
) noexcept nogil:
    cdef Stream stream
    cdef Py_ssize_t t
    cdef int status = draw_path(
        &test.sampler, open_stream(&stream, seed, replicate), test.level, BURN_IN, out, n,
        test.interrupt
    )
    for t in range(n if test.has_gaps else 0):
        if x[t] == MISSING:
            out[t] = MISSING
    return status


cdef int resample_pgf(
    PgfTest* test, const int64_t* x, Py_ssize_t n, uint64_t seed, uint64_t first, Py_ssize_t count,
    double* out
) noexcept nogil:
    cdef int64_t* path = <int64_t*> reserve(&test.path, n, sizeof(int64_t))
    cdef Py_ssize_t i
    cdef int status
    if path == NULL:
        return NO_MEMORY
    for i in range(count):
        status = draw_pgf_series(test, x, n, seed, first + i, path)
        if status == OK:
            status = refit_null(test, path, n)
        if status == OK:
            status = null_statistic(test, path, n, out + i)
        if is_fatal(status):
            return status
        if status != OK:  # a constant series has no fit in a family, but a perfect limit
            out[i] = 0 if status == DEGENERATE else NAN
    return OK
