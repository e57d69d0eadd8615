"""The pgf test's loops: simulate from a fit, refit, and take the statistic.

An estimate is a row that holds alpha and then the innovations' pmf or, under a family of laws,
their mean and shapes on the kernels' scale. A row that starts with NaN stands for a failed fit.
"""

import numpy as np

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, OK, TOO_LARGE, Buffer, Interrupt, raise_if_fatal,
    reserve,
)
from countinar._ext.laws.table cimport Law, fill_pmf, law_support, shape_count
from countinar._ext.models.semiparametric.fit cimport Drost, drost_fit, free_drost
from countinar._ext.models.semiparametric.mixture cimport Mixture
from countinar._ext.models.inar.fit cimport (
    INAR_ML, InarEstimator, InarFitter, InarOutcome, fit_inar, free_inar_fitter
)
from countinar._ext.models.inar.paths cimport (
    Sampler, draw_path, free_sampler, set_innovation_pmf, set_thinning
)
from countinar._ext.stats.pgf cimport NullModel, Pgf, free_pgf, pgf_statistic
from countinar._ext.random.streams cimport Stream, derive_seed, open_stream

cdef enum:
    NO_FAMILY = -1
    BURN_IN = 100
    MAX_TABLE = 10000000

SEMIPARAMETRIC = NO_FAMILY


cdef inline bint is_fatal(int status) noexcept nogil:
    return status == NO_MEMORY or status == INTERRUPTED


cdef class Tester:
    """One specification of the test, with its working memory. Each thread needs its own."""

    cdef Py_ssize_t p, order
    cdef int family, search
    cdef double weight
    cdef NullModel model
    cdef Interrupt interrupt
    cdef Pgf pgf
    cdef Drost drost
    cdef InarFitter fitter
    cdef Sampler sampler
    cdef Buffer table, theta, path
    cdef int64_t level
    cdef bint has_gaps

    def __cinit__(self, Py_ssize_t p, int family, int search, Py_ssize_t order, double weight):
        self.p, self.family, self.search, self.order, self.weight = p, family, search, order, weight

    def __dealloc__(self):
        free_pgf(&self.pgf)
        free_drost(&self.drost)
        free_inar_fitter(&self.fitter)
        free_sampler(&self.sampler)
        free(self.table.data)
        free(self.theta.data)
        free(self.path.data)

    cdef void use(
        self, const double* alpha, const double* pmf, int64_t first, Py_ssize_t size
    ) noexcept nogil:
        while size > 1 and pmf[size - 1] == 0:
            size -= 1
        self.model.p, self.model.alpha = self.p, alpha
        self.model.pmf, self.model.first, self.model.size = pmf, first, size

    cdef int set_model(self, const double* estimate, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t p = self.p, j
        cdef int64_t low, high
        cdef Law law
        if isnan(estimate[0]):
            return DEGENERATE
        if self.family == NO_FAMILY:
            self.use(estimate, estimate + p, 0, size - p)
            return OK
        memset(&law, 0, sizeof(Law))
        law.family = self.family
        for j in range(shape_count(self.family)):
            law.shape[j] = estimate[p + 1 + j]
        law_support(&law, estimate[p], 1e-17, &low, &high)
        if high - low >= MAX_TABLE:
            return TOO_LARGE
        cdef double* pmf = <double*> reserve(&self.table, high - low + 1, sizeof(double))
        if pmf == NULL:
            return NO_MEMORY
        cdef int status = fill_pmf(&law, estimate[p], low, high - low + 1, pmf)
        if status == OK:
            self.use(estimate, pmf, low, high - low + 1)
        return status

    cdef int refit(self, const int64_t* x, Py_ssize_t n) noexcept nogil:
        cdef InarEstimator estimator = InarEstimator(self.family, self.p, INAR_ML, NULL, False)
        cdef InarOutcome outcome
        cdef const Mixture* mixture = &self.drost.climber.mixture
        cdef int status
        if self.family == NO_FAMILY:
            status = drost_fit(&self.drost, x, n, self.p, self.search, NULL, &self.interrupt)
            if status == OK:
                self.use(mixture.alpha, mixture.pmf, 0, mixture.design.columns)
            return status
        cdef double* theta = <double*> reserve(&self.theta, self.p + 3, sizeof(double))
        if theta == NULL:
            return NO_MEMORY
        status = fit_inar(&self.fitter, &estimator, x, n, theta, &outcome, &self.interrupt)
        return self.set_model(theta, self.p + 3) if status == OK else status

    cdef int measure(self, const int64_t* x, Py_ssize_t n, double* out) noexcept nogil:
        return pgf_statistic(
            &self.pgf, x, n, &self.model, self.order, self.weight, out, &self.interrupt
        )

    cdef int prepare_draws(
        self, const int64_t* x, Py_ssize_t n, const double* estimate, Py_ssize_t size
    ) noexcept nogil:
        cdef int64_t total = 0
        cdef Py_ssize_t t, gaps = 0
        for t in range(n):
            total += x[t]
            gaps += x[t] == MISSING
        self.has_gaps = gaps > 0
        self.level = <int64_t> (<double> (total - gaps * MISSING) / max(n - gaps, 1) + 0.5)
        cdef int status = self.set_model(estimate, size)
        if status == OK:
            status = set_thinning(&self.sampler, estimate, self.p)
        if status != OK:
            return status
        return set_innovation_pmf(&self.sampler, self.model.pmf, self.model.first, self.model.size)

    cdef int draw(
        self, const int64_t* x, Py_ssize_t n, uint64_t seed, uint64_t replicate, int64_t* out
    ) noexcept nogil:
        """A series like x, with its gaps."""
        cdef Stream stream
        cdef Py_ssize_t t
        cdef int status = draw_path(
            &self.sampler, open_stream(&stream, seed, replicate), self.level, BURN_IN, out, n,
            &self.interrupt
        )
        for t in range(n if self.has_gaps else 0):
            if x[t] == MISSING:
                out[t] = MISSING
        return status

    cdef int resample(
        self, const int64_t* x, Py_ssize_t n, uint64_t seed, uint64_t first, Py_ssize_t count,
        double* out
    ) noexcept nogil:
        cdef int64_t* path = <int64_t*> reserve(&self.path, n, sizeof(int64_t))
        cdef Py_ssize_t i
        cdef int status
        if path == NULL:
            return NO_MEMORY
        for i in range(count):
            status = self.draw(x, n, seed, first + i, path)
            if status == OK:
                status = self.refit(path, n)
            if status == OK:
                status = self.measure(path, n, out + i)
            if is_fatal(status):
                return status
            if status != OK:  # a constant series has no fit in a family, but a perfect limit
                out[i] = 0 if status == DEGENERATE else NAN
        return OK

    def statistic(
        self, const int64_t[::1] x, const double[::1] alpha, int64_t first, const double[::1] pmf
    ):
        """Return (status, statistic) at innovations whose pmf starts at the count `first`."""
        cdef double value = NAN
        cdef int status
        self.use(&alpha[0] if self.p else NULL, &pmf[0], first, pmf.shape[0])
        with nogil:
            status = self.measure(&x[0], x.shape[0], &value)
        return raise_if_fatal(status), value

    def statistics(self, const int64_t[:, ::1] paths, const double[:, ::1] estimates):
        """The statistic of each path at its estimate; NaN where there is none."""
        values = np.empty(paths.shape[0])
        cdef double[::1] out = values
        cdef Py_ssize_t row
        cdef int status = OK
        with nogil:
            for row in range(paths.shape[0]):
                status = self.set_model(&estimates[row, 0], estimates.shape[1])
                if status == OK:
                    status = self.measure(&paths[row, 0], paths.shape[1], &out[row])
                if is_fatal(status):
                    break
                if status != OK:
                    out[row] = NAN
        raise_if_fatal(status)
        return values

    def resamples(
        self, const int64_t[::1] x, const double[::1] estimate, uint64_t seed, uint64_t first,
        Py_ssize_t count
    ):
        """Bootstrap statistics first, ..., first + count - 1 of one series; NaN marks a failure."""
        values = np.full(count, np.nan)
        cdef double[::1] out = values
        cdef int status
        with nogil:
            status = self.prepare_draws(&x[0], x.shape[0], &estimate[0], estimate.shape[0])
            if status == OK and count:
                status = self.resample(&x[0], x.shape[0], seed, first, count, &out[0])
        raise_if_fatal(status)
        return values

    def first_draws(
        self, const int64_t[:, ::1] paths, const double[:, ::1] estimates, uint64_t seed,
        uint64_t first
    ):
        """The first bootstrap series of each path; all MISSING where there is none."""
        draws = np.empty((paths.shape[0], paths.shape[1]), dtype=np.int64)
        cdef int64_t[:, ::1] out = draws
        cdef Py_ssize_t row, n = paths.shape[1]
        cdef int status = OK
        with nogil:
            for row in range(paths.shape[0]):
                status = self.prepare_draws(
                    &paths[row, 0], n, &estimates[row, 0], estimates.shape[1]
                )
                if status == OK:
                    status = self.draw(
                        &paths[row, 0], n, derive_seed(seed, first + row), 0, &out[row, 0]
                    )
                if is_fatal(status):
                    break
                if status != OK:
                    out[row, :] = MISSING
        raise_if_fatal(status)
        return draws


def nested_seed(uint64_t seed, uint64_t replicate):
    """The seed of one replicate's own bootstrap."""
    return derive_seed(seed, replicate)
