"""INGARCH over many rows: a fit and its conditional means for each series, and simulated paths."""

import numpy as np

from countinar._ext.bindings.ingarch import LINKS

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport DEGENERATE, NOT_CONVERGED, OK, Buffer, Interrupt, is_fatal
from countinar._ext.bindings.ingarch cimport Design, read_sample
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.ingarch.filter cimport ingarch_filter
from countinar._ext.models.ingarch.fit cimport ingarch_fit
from countinar._ext.models.ingarch.links cimport softplus, softplus_root
from countinar._ext.models.ingarch.paths cimport (
    LARGEST_MEAN, Dynamics, Stretch, advance, new_stretch, simulate_path, state_depth,
)
from countinar._ext.models.ingarch.types cimport (
    Estimator, Sample, Workspace, free_workspace, mean_parameter_count, new_workspace,
    plain_estimator,
)
from countinar._ext.optimize.newton cimport Outcome
from countinar._ext.random.streams cimport Stream, open_stream

cnp.import_array()

MAX_MEAN = LARGEST_MEAN


cdef bint varies(const Sample* sample) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(1, sample.n):
        if sample.counts != NULL:
            if sample.counts[t] != sample.counts[0]:
                return True
        elif sample.reals[t] != sample.reals[0]:
            return True
    return False


def fit_rows(
    Design design not None, cnp.ndarray paths not None, tuple rest, int method, double size=0,
    given=None, bint with_gradients=False,
):
    """Each path's (parameters, means, their gradients or None, status); NaN where there is no fit.

    `rest` is (exog, exposure, drop). Parameters that are `given` take the place of estimates.
    A constant path has no estimate.
    """
    if paths.ndim != 2 or not cnp.PyArray_ISCARRAY_RO(paths):
        raise ValueError("The paths must be a contiguous table.")
    cdef Py_ssize_t rows = paths.shape[0], n = paths.shape[1], i
    cdef Py_ssize_t k = mean_parameter_count(&design.spec)
    inputs = (paths[0], *rest)
    cdef Sample sample = read_sample(design, inputs)
    all_thetas, all_means = np.zeros((rows, design.width)), np.empty((rows, n))
    all_gradients = np.empty((rows, k, n)) if with_gradients else None
    all_statuses = np.zeros(rows, dtype=np.int64)
    cdef bint estimate = given is None
    if not estimate:
        all_thetas[:] = given
    cdef double[:, ::1] thetas = all_thetas, means = all_means
    cdef double[:, :, ::1] gradients = all_gradients
    cdef int64_t[::1] statuses = all_statuses
    cdef Estimator estimator = plain_estimator(method)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Outcome outcome
    cdef int status = OK, filtered
    estimator.size = size
    with nogil:
        for i in range(rows):
            status = OK
            if estimate:
                status = ingarch_fit(
                    &design.spec, &sample, &estimator, &workspace, &thetas[i, 0], &outcome,
                    &interrupt
                ) if varies(&sample) else DEGENERATE
            if status == OK or status == NOT_CONVERGED:
                filtered = ingarch_filter(
                    &design.spec, &sample, &thetas[i, 0], &workspace, &means[i, 0],
                    &gradients[i, 0, 0] if with_gradients else NULL, &interrupt,
                )
                status = status if filtered == OK else filtered
            if is_fatal(status):
                break
            statuses[i] = status
            if sample.counts != NULL:
                sample.counts += n
            else:
                sample.reals += n
        free_workspace(&workspace)
    raise_if_fatal(status)
    failed = all_statuses > NOT_CONVERGED
    all_thetas[failed] = all_means[failed] = np.nan
    return all_thetas, all_means, all_gradients, all_statuses


cdef class Job:
    """The arrays of a Python call, checked against each other and seen as C structs."""

    cdef Dynamics dynamics
    cdef Stretch stretch
    cdef const int64_t[::1] obs_lags, mean_lags
    cdef const uint8_t[::1] external
    cdef const double[:, ::1] thetas, shapes, exog
    cdef const double[::1] exposure, known

    def __cinit__(self, recursion, states, inputs):
        cdef Py_ssize_t length = inputs.length
        exog, exposure, known = inputs.exog, inputs.exposure, inputs.known
        self.obs_lags, self.mean_lags = recursion.obs_lags, recursion.mean_lags
        self.external = recursion.external
        self.thetas, self.shapes = recursion.thetas, recursion.shapes
        cdef Dynamics* dynamics = &self.dynamics
        dynamics.link, dynamics.softness = LINKS[recursion.link], recursion.softness
        dynamics.law.family, dynamics.law.trials = recursion.family.code, recursion.trials
        dynamics.n_obs_lags = self.obs_lags.shape[0]
        dynamics.n_mean_lags = self.mean_lags.shape[0]
        dynamics.n_covariates = self.external.shape[0]
        dynamics.obs_lags = &self.obs_lags[0] if dynamics.n_obs_lags else NULL
        dynamics.mean_lags = &self.mean_lags[0] if dynamics.n_mean_lags else NULL
        dynamics.external = &self.external[0] if dynamics.n_covariates else NULL
        cdef Py_ssize_t rows = self.thetas.shape[0], covariates = dynamics.n_covariates
        if (
            not rows or self.shapes.shape[0] != rows or self.shapes.shape[1] != 2
            or self.thetas.shape[1] != 1 + dynamics.n_obs_lags + dynamics.n_mean_lags + covariates
            or states.shape != (rows, 2 * state_depth(dynamics))
            or (exog is not None and exog.shape != (length, covariates))
            or (exposure is not None and len(exposure) != length)
        ):
            raise ValueError("The parameters, states, covariates and exposure differ in size.")

        self.stretch = new_stretch(length)
        self.stretch.hold_first = inputs.hold_first and states.shape[1]
        if length and covariates and exog is not None:
            self.exog = exog
            self.stretch.exog = &self.exog[0, 0]
        if length and exposure is not None:
            self.exposure = exposure
            self.stretch.exposure = &self.exposure[0]
        if known is not None and len(known):
            self.known = known
            self.stretch.known = &self.known[0]
            self.stretch.n_known = self.known.shape[0]

    cdef void select(self, Py_ssize_t row) noexcept nogil:
        self.dynamics.theta = &self.thetas[row, 0]
        self.dynamics.law.shape[0] = self.shapes[row, 0]
        self.dynamics.law.shape[1] = self.shapes[row, 1]


def draw_paths(
    recursion, states, inputs, Py_ssize_t burn_in, bint keep_means, uint64_t seed, uint64_t first,
    Py_ssize_t count,
):
    """Paths, their conditional means (or None) and statuses. A failed path is all zeros.

    Replicate i takes row i modulo their number from the parameters and from `states`.
    """
    cdef Job job = Job(recursion, states, inputs)
    cdef Py_ssize_t length = job.stretch.length
    cdef const double[:, ::1] starts = states
    cdef bint is_real = recursion.family.continuous
    paths = np.empty((count, length), np.float64 if is_real else np.int64)
    means = np.empty((count, length)) if keep_means else None
    statuses = np.zeros(count, np.int64)
    cdef int64_t[:, ::1] count_rows = None if is_real else paths
    cdef double[:, ::1] real_rows = paths if is_real else None
    cdef double[:, ::1] mean_rows = means
    cdef int64_t[::1] status_of = statuses
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef Stream stream
    cdef Py_ssize_t i, row
    cdef int status = OK
    cdef bint any_failed = False
    with nogil:
        for i in range(count if length else 0):
            row = (first + i) % <uint64_t> starts.shape[0]
            job.select(row)
            if is_real:
                job.stretch.reals = &real_rows[i, 0]
            else:
                job.stretch.counts = &count_rows[i, 0]
            if keep_means:
                job.stretch.means = &mean_rows[i, 0]
            status = simulate_path(
                open_stream(&stream, seed, first + i), &job.dynamics,
                &starts[row, 0] if starts.shape[1] else NULL, burn_in, &job.stretch, &scratch,
                &interrupt,
            )
            if is_fatal(status):
                break
            status_of[i] = status
            any_failed |= status != OK
        free(scratch.data)
    raise_if_fatal(status)
    if any_failed:
        paths[statuses != OK] = 0
    return paths, means, statuses


def follow(recursion, states, inputs, bint keep_means):
    """The recursion under each row of parameters, with means in place of the unknown values.

    Returns the final states, the conditional means (or None) and the statuses.
    """
    cdef Job job = Job(recursion, states, inputs)
    cdef Py_ssize_t length = job.stretch.length
    ends = np.array(states, np.float64, order="C")
    cdef double[:, ::1] state_rows = ends
    cdef Py_ssize_t row, rows = state_rows.shape[0]
    means = np.zeros((rows, length)) if keep_means else None
    statuses = np.zeros(rows, np.int64)
    cdef double[:, ::1] mean_rows = means
    cdef int64_t[::1] status_of = statuses
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef int status = OK
    with nogil:
        for row in range(rows if length else 0):
            job.select(row)
            if keep_means:
                job.stretch.means = &mean_rows[row, 0]
            status = advance(
                NULL, &job.dynamics, &job.stretch,
                &state_rows[row, 0] if state_rows.shape[1] else NULL, &scratch, &interrupt,
            )
            if is_fatal(status):
                break
            status_of[row] = status
        free(scratch.data)
    raise_if_fatal(status)
    return ends, means, statuses


def softplus_levels(const double[:] intercepts, const double[:] sums, double softness):
    """Each v with v = S(intercept + sum v), the fixed point under the softplus link."""
    return np.array([
        softplus(softplus_root(intercepts[i], sums[i], softness), softness).value
        for i in range(intercepts.shape[0])
    ])
