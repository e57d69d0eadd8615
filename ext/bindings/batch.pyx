"""Likelihoods, information matrices and forecast quantiles for rows of counts without gaps.

Each row has its own parameters, on the kernels' scale. A row with no answer gets NaN.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport OK, Interrupt, interrupted, reserve
from countinar._ext.base.power_series cimport QuantileJob, Series
from countinar._ext.base.transition_counts cimport (
    TransitionCounts, count_transitions, free_transition_counts, init_transition_counts,
)
from countinar._ext.bindings.ingarch cimport Design
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport Law, law_kernel, read_law, shape_count
from countinar._ext.models.inar.quantiles cimport inar_quantiles, inar_quantiles_of_law
from countinar._ext.models.inar.transitions cimport Transitions, free_transitions, log_likelihood
from countinar._ext.models.ingarch.criterion cimport (
    Criterion, fill_table, first_order_criterion, general_criterion, is_first_order, open_criterion,
)
from countinar._ext.models.ingarch.filter cimport filter_loaded, ingarch_log_likelihood
from countinar._ext.models.ingarch.quantiles cimport (
    COMPOUND_POISSON, NOT_COMPOUND, SINGLE_COUNTS, ingarch_quantiles,
)
from countinar._ext.models.ingarch.recursion cimport NATURAL, Recursion, load_sample
from countinar._ext.models.ingarch.types cimport (
    ML, POISSON_QMLE, Sample, Workspace, free_workspace, new_workspace, plain_sample,
)
from countinar._ext.optimize.newton cimport HESSIAN, SCORING


cdef check_rows(const int64_t[:, ::1] paths, const double[:, ::1] thetas, bint fits):
    if not fits or paths.shape[0] != thetas.shape[0]:
        raise ValueError("The counts and the parameters do not suit the specification.")


cdef class Forecasts:
    """The outputs for all rows, and the job of one."""

    cdef QuantileJob job
    cdef const double[::1] levels
    cdef double[:, ::1] means
    cdef int64_t[:, :, ::1] quantiles
    cdef Interrupt interrupt

    def __cinit__(self, Py_ssize_t rows, Py_ssize_t steps, levels):
        if steps < 1 or not len(levels):
            raise ValueError("A forecast needs steps and levels.")
        self.levels, self.means = levels, np.empty((rows, steps))
        self.quantiles = np.zeros((rows, steps, len(levels)), dtype=np.int64)
        self.job.steps, self.job.levels, self.job.n_levels = steps, &self.levels[0], len(levels)
        # Beyond this the Fourier transforms of a single forecast are quicker.
        self.job.work_limit = min(5e6 + 1e6 * steps, 1e8)
        self.interrupt = new_interrupt()

    def __dealloc__(self):
        free(self.job.memory.data)
        free(self.job.table.data)

    cdef QuantileJob* begin(self, Py_ssize_t row) noexcept nogil:
        self.job.means, self.job.quantiles = &self.means[row, 0], &self.quantiles[row, 0, 0]
        self.job.work = 0
        return &self.job

    cdef bint end(self, int status) noexcept nogil:
        """Whether to stop."""
        if status != OK:
            self.job.means[0] = NAN
        return interrupted(&self.interrupt, min(self.job.work, self.job.work_limit))

    cdef tuple arrays(self):
        raise_if_fatal(OK)
        return np.asarray(self.means), np.asarray(self.quantiles)


def ingarch_information(
    Design design not None, const int64_t[:, ::1] paths, Py_ssize_t drop,
    const double[:, ::1] thetas,
):
    """Return (log-likelihoods, lower triangles of the information: expected if Poisson)."""
    cdef Py_ssize_t row, rows = paths.shape[0], width = design.width
    check_rows(paths, thetas, thetas.shape[1] == width and not design.spec.n_exog)
    cdef double[::1] llf = np.empty(rows), gradient = np.empty(width)
    cdef double[:, :, ::1] information = np.zeros((rows, width, width))
    cdef Sample sample = plain_sample(NULL, paths.shape[1])
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Recursion r
    cdef Criterion c
    cdef double value
    cdef int status, request = SCORING if law_kernel(design.spec.family).is_poisson else HESSIAN
    sample.drop = drop
    with nogil:
        for row in range(rows):
            sample.counts = &paths[row, 0]
            status = ingarch_log_likelihood(
                &design.spec, &sample, &thetas[row, 0], &workspace, &llf[row], &interrupt
            )
            if status == OK:
                status = load_sample(&r, &design.spec, &sample, NATURAL, &workspace, &interrupt)
            if status == OK:
                status = open_criterion(&c, &r, ML)
            if status == OK and c.method == POISSON_QMLE and is_first_order(&r):
                fill_table(&c)
                status = first_order_criterion(
                    &c, &thetas[row, 0], request, &value, &gradient[0], &information[row, 0, 0]
                )
            elif status == OK:
                status = general_criterion(
                    &c, &thetas[row, 0], request, &value, &gradient[0], &information[row, 0, 0]
                )
            if status != OK:
                llf[row] = NAN
            if interrupt.stopped:
                break
        free_workspace(&workspace)
    raise_if_fatal(OK)
    return np.asarray(llf), np.asarray(information)


def ingarch_forecasts(
    Design design not None, const int64_t[:, ::1] paths, const double[:, ::1] thetas,
    const uint8_t[::1] is_poisson, bint is_compound, Py_ssize_t steps, levels,
):
    """Return (means, quantiles) under the identity or the log link."""
    cdef Py_ssize_t row, rows = paths.shape[0], n = paths.shape[1]
    check_rows(
        paths, thetas,
        thetas.shape[1] == design.width and not design.spec.n_exog and is_poisson.shape[0] == rows,
    )
    cdef Forecasts out = Forecasts(rows, steps, levels)
    cdef Sample sample = plain_sample(NULL, n)
    cdef Workspace workspace = new_workspace()
    cdef double* means = <double*> reserve(&workspace.terms, n, sizeof(double))
    cdef Recursion r
    cdef QuantileJob* job
    cdef int status, clustering = COMPOUND_POISSON if is_compound else NOT_COMPOUND
    if means == NULL:
        raise MemoryError
    with nogil:
        for row in range(rows):
            job, sample.counts = out.begin(row), &paths[row, 0]
            status = load_sample(&r, &design.spec, &sample, NATURAL, &workspace, NULL)
            if status == OK:
                status = filter_loaded(&r, &thetas[row, 0], means, NULL) or r.depth >= n
            if status == OK:
                status = ingarch_quantiles(
                    &r, &thetas[row, 0], SINGLE_COUNTS if is_poisson[row] else clustering, job
                )
            if out.end(status):
                break
        free_workspace(&workspace)
    return out.arrays()


def inar_information(
    const int64_t[:, ::1] paths, Py_ssize_t p, int family, const double[:, ::1] thetas
):
    """Return (log-likelihoods, observed information matrices)."""
    cdef Py_ssize_t row, rows = paths.shape[0], width = p + 1 + shape_count(family)
    check_rows(paths, thetas, thetas.shape[1] == width and 0 <= p < paths.shape[1])
    cdef double[::1] llf = np.empty(rows), gradient = np.empty(width)
    cdef double[:, :, ::1] information = np.zeros((rows, width, width))
    cdef Interrupt interrupt = new_interrupt()
    cdef Transitions work
    cdef TransitionCounts table
    cdef int status
    with nogil:
        memset(&work, 0, sizeof(Transitions))
        init_transition_counts(&table)
        for row in range(rows):
            status = count_transitions(&table, &paths[row, 0], paths.shape[1], p)
            if status == OK:
                status = log_likelihood(
                    &work, &table, family, &thetas[row, 0], HESSIAN, &llf[row], &gradient[0],
                    &information[row, 0, 0], &interrupt,
                )
            if status != OK:
                llf[row] = NAN
            if interrupt.stopped:
                break
        free_transition_counts(&table)
        free_transitions(&work)
    raise_if_fatal(OK)
    return np.asarray(llf), np.asarray(information)


def inar_forecasts(
    const int64_t[:, ::1] paths, Py_ssize_t p, family, const double[:, ::1] thetas,
    Py_ssize_t steps, levels,
):
    """Return (means, quantiles). With no `family`, a pmf follows alpha."""
    cdef Py_ssize_t row, rows = paths.shape[0], n = paths.shape[1], width = thetas.shape[1]
    cdef bint is_free = family is None
    cdef int status, code = 0 if is_free else family
    check_rows(paths, thetas, 0 <= p < n and width > p + (0 if is_free else shape_count(code)))
    cdef Forecasts out = Forecasts(rows, steps, levels)
    cdef const double* theta
    cdef Series pmf
    cdef Law law
    with nogil:
        for row in range(rows):
            theta = &thetas[row, 0]
            if is_free:
                pmf = Series(<double*> theta + p, width - p)
                status = inar_quantiles(theta, p, &pmf, &paths[row, 0] + n, out.begin(row))
            else:
                law = read_law(code, theta + p + 1)
                status = inar_quantiles_of_law(
                    theta, p, &law, theta[p], &paths[row, 0] + n, out.begin(row)
                )
            if out.end(status):
                break
    return out.arrays()
