"""Paths of an INGARCH process with known parameters."""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove, memset
from numpy.random cimport bitgen_t

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, Buffer, Interrupt, interrupted, new_interrupt,
    raise_if_fatal, reserve,
)
from countinar._ext.laws.table cimport BINOMIAL, GAMMA, POISSON
from countinar._ext.random.draws cimport draw_law, draw_poisson
from countinar._ext.random.streams cimport Stream, open_stream

cdef enum:
    BLOCK = 512  # times between two shifts of the lag windows
    TABULATED_LOGS = 256

# Well inside the range of the samplers, and of the whole numbers that a double holds.
cdef double LARGEST_MEAN = 1e12
cdef double LARGEST_VALUE = 1e15

MAX_MEAN = LARGEST_MEAN

cdef double[TABULATED_LOGS] LOGS_OF_NEXT  # constant once the module is imported
for _count in range(TABULATED_LOGS):
    LOGS_OF_NEXT[_count] = log(_count + 1)


cdef Stretch new_stretch(Py_ssize_t length) noexcept nogil:
    cdef Stretch stretch
    memset(&stretch, 0, sizeof(Stretch))
    stretch.length = length
    stretch.flat_exposure = 1
    return stretch


cdef Py_ssize_t state_depth(const Dynamics* dynamics) noexcept nogil:
    cdef Py_ssize_t i, depth = 0
    for i in range(dynamics.n_obs_lags):
        depth = max(depth, dynamics.obs_lags[i])
    for i in range(dynamics.n_mean_lags):
        depth = max(depth, dynamics.mean_lags[i])
    return depth


cdef double resting_level(const Dynamics* dynamics) noexcept nogil:
    cdef Py_ssize_t i
    cdef double persistence = 0
    for i in range(dynamics.n_obs_lags + dynamics.n_mean_lags):
        persistence += dynamics.theta[1 + i]
    return dynamics.theta[0] / (1 - persistence)


cdef inline double log_of_next(double value) noexcept nogil:
    """log(value + 1) for a whole number."""
    return LOGS_OF_NEXT[<int> value] if value < <int> TABULATED_LOGS else log(value + 1)


cdef int run_first_order(
    bitgen_t* bits, const Dynamics* dynamics, Py_ssize_t length, double* z, double* m,
    int64_t* counts, double* means
) noexcept nogil:
    """`run_block` for plain counts of order (1, 0) or (1, 1), with the state in registers."""
    cdef double intercept = dynamics.theta[0], beta = dynamics.theta[1]
    cdef double alpha = dynamics.theta[2] if dynamics.n_mean_lags else 0
    cdef double value = (z - 1)[0], level = (m - 1)[0], mean
    cdef bint log_link = dynamics.log_link, is_poisson = dynamics.law.family == POISSON
    cdef Py_ssize_t t
    for t in range(length):
        level = (intercept + alpha * level) + beta * value
        mean = exp(level) if log_link else level
        if not 0 <= mean <= LARGEST_MEAN:
            return DEGENERATE if mean < 0 else TOO_LARGE
        if is_poisson:
            value = <double> draw_poisson(bits, mean)
        else:
            value = draw_law(bits, &dynamics.law, mean)
            if not 0 <= value <= LARGEST_VALUE:
                return TOO_LARGE
        if counts != NULL:
            counts[t] = <int64_t> value
        if means != NULL:
            means[t] = mean
        if log_link:
            value = log_of_next(value)
    z[length - 1] = value
    m[length - 1] = level
    return OK


cdef int run_block(
    bitgen_t* bits, const Dynamics* dynamics, const Stretch* stretch, Py_ssize_t first,
    Py_ssize_t length, double* z, double* m
) noexcept nogil:
    """Times first, ..., first + length - 1. `z` and `m` have their past at negative indices."""
    cdef const double* beta = dynamics.theta + 1
    cdef const double* alpha = beta + dynamics.n_obs_lags
    cdef const double* eta = alpha + dynamics.n_mean_lags
    cdef const double* row
    cdef double level, outside, mean, value, exposure = stretch.flat_exposure
    cdef double ceiling = dynamics.law.shape[0] if dynamics.law.family == BINOMIAL else LARGEST_MEAN
    cdef Py_ssize_t i, s, t
    for s in range(length):
        t = first + s
        level, outside = dynamics.theta[0], 0
        if stretch.exog != NULL:
            row = stretch.exog + t * dynamics.n_covariates
            for i in range(dynamics.n_covariates):
                if dynamics.external[i]:
                    outside += eta[i] * row[i]
                else:
                    level += eta[i] * row[i]
        # The latest draw comes last, so that little work has to wait for it.
        for i in range(dynamics.n_mean_lags - 1, -1, -1):
            level += alpha[i] * m[s - dynamics.mean_lags[i]]
        for i in range(dynamics.n_obs_lags - 1, -1, -1):
            level += beta[i] * z[s - dynamics.obs_lags[i]]
        if t == 0 and stretch.hold_first:
            level = (m - 1)[0]
        m[s] = level
        if stretch.exposure != NULL:
            exposure = stretch.exposure[t]
        mean = exposure * (exp(level + outside) if dynamics.log_link else level + outside)

        if t < stretch.n_known and stretch.known[t] >= 0:
            value = stretch.known[t]
        elif not 0 <= mean <= ceiling:
            return DEGENERATE if mean <= LARGEST_MEAN else TOO_LARGE
        elif bits == NULL:
            value = mean
        elif dynamics.law.family == POISSON:
            value = <double> draw_poisson(bits, mean)
        else:
            value = draw_law(bits, &dynamics.law, mean)
            if not 0 <= value <= LARGEST_VALUE:
                return TOO_LARGE

        if stretch.counts != NULL:
            stretch.counts[t] = <int64_t> value
        if stretch.reals != NULL:
            stretch.reals[t] = value
        if stretch.means != NULL:
            stretch.means[t] = mean
        if dynamics.log_link:
            value += 1
        if exposure != 1:
            value /= exposure
        z[s] = log(value) if dynamics.log_link else value
    return OK


cdef inline Py_ssize_t window_cells(Py_ssize_t depth) noexcept nogil:
    return 2 * (depth + BLOCK)


cdef int advance_in(
    bitgen_t* bits, const Dynamics* dynamics, const Stretch* stretch, double* windows,
    Py_ssize_t depth, Interrupt* interrupt
) noexcept nogil:
    """`advance` for a state that lies at the heads of the two lag windows."""
    cdef double* z = windows + depth
    cdef double* m = z + BLOCK + depth
    cdef Py_ssize_t length, first = 0
    cdef double work = 30 + dynamics.n_obs_lags + dynamics.n_mean_lags + dynamics.n_covariates
    cdef Py_ssize_t special = max(stretch.n_known, <Py_ssize_t> stretch.hold_first)
    cdef int status
    cdef bint plain = (
        depth == 1 and dynamics.n_obs_lags == 1 and bits != NULL and stretch.reals == NULL
        and dynamics.law.family != BINOMIAL and dynamics.law.family != GAMMA
        and stretch.exog == NULL and stretch.exposure == NULL and stretch.flat_exposure == 1
    )
    while first < stretch.length:
        length = min(<Py_ssize_t> BLOCK, stretch.length - first)
        if plain and first >= special:
            status = run_first_order(
                bits, dynamics, length, z, m,
                NULL if stretch.counts == NULL else stretch.counts + first,
                NULL if stretch.means == NULL else stretch.means + first,
            )
        else:
            if plain:
                length = min(length, special - first)
            status = run_block(bits, dynamics, stretch, first, length, z, m)
        if status != OK:
            return status
        memmove(z - depth, z - depth + length, depth * sizeof(double))
        memmove(m - depth, m - depth + length, depth * sizeof(double))
        first += length
        if interrupted(interrupt, work * length):
            return INTERRUPTED
    return OK


cdef double* open_windows(
    const Dynamics* dynamics, const double* state, Py_ssize_t depth, Buffer* scratch
) noexcept nogil:
    cdef double* windows = <double*> reserve(scratch, window_cells(depth), sizeof(double))
    cdef double level = resting_level(dynamics) if state == NULL else 0
    cdef Py_ssize_t i
    if windows != NULL:
        for i in range(depth):
            windows[i] = level if state == NULL else state[i]
            windows[depth + BLOCK + i] = level if state == NULL else state[depth + i]
    return windows


cdef int advance(
    bitgen_t* bits, const Dynamics* dynamics, const Stretch* stretch, double* state,
    Buffer* scratch, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t depth = state_depth(dynamics)
    cdef double* windows = open_windows(dynamics, state, depth, scratch)
    if windows == NULL:
        return NO_MEMORY
    cdef int status = advance_in(bits, dynamics, stretch, windows, depth, interrupt)
    if depth:
        memcpy(state, windows, depth * sizeof(double))
        memcpy(state + depth, windows + depth + BLOCK, depth * sizeof(double))
    return status


cdef int simulate_path(
    bitgen_t* bits, const Dynamics* dynamics, const double* start, Py_ssize_t burn_in,
    const Stretch* stretch, Buffer* scratch, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t depth = state_depth(dynamics)
    cdef double* windows = open_windows(dynamics, start, depth, scratch)
    if windows == NULL:
        return NO_MEMORY
    cdef Stretch lead_in = new_stretch(burn_in if depth else 0)
    lead_in.flat_exposure = stretch.flat_exposure
    if stretch.exposure != NULL and stretch.length:
        lead_in.flat_exposure = stretch.exposure[0]
    cdef int status = advance_in(bits, dynamics, &lead_in, windows, depth, interrupt)
    if status != OK:
        return status
    return advance_in(bits, dynamics, stretch, windows, depth, interrupt)


cdef class Job:
    """The arrays of a Python call, checked against each other and seen as C structs."""

    cdef Dynamics dynamics
    cdef Stretch stretch
    cdef const int64_t[::1] obs_lags, mean_lags
    cdef const uint8_t[::1] external
    cdef const double[:, ::1] thetas, shapes, exog
    cdef const double[::1] exposure, known

    def __cinit__(self, recursion, states, drivers):
        cdef Py_ssize_t length = drivers.length
        exog, exposure, known = drivers.exog, drivers.exposure, drivers.known
        self.obs_lags, self.mean_lags = recursion.obs_lags, recursion.mean_lags
        self.external = recursion.external
        self.thetas, self.shapes = recursion.thetas, recursion.shapes
        cdef Dynamics* dynamics = &self.dynamics
        dynamics.log_link = recursion.log_link
        dynamics.law.family = recursion.family.code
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
        self.stretch.hold_first = drivers.hold_first and states.shape[1]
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
    recursion, states, drivers, Py_ssize_t burn_in, bint keep_means, uint64_t seed, uint64_t first,
    Py_ssize_t count,
):
    """Paths, their conditional means (or None) and statuses. A failed path is all zeros.

    Replicate i takes row i modulo their number from the parameters and from `states`.
    """
    cdef Job job = Job(recursion, states, drivers)
    cdef Py_ssize_t length = job.stretch.length
    cdef const double[:, ::1] starts = states
    cdef bint is_real = job.dynamics.law.family == GAMMA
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
            if status == NO_MEMORY or status == INTERRUPTED:
                break
            status_of[i] = status
            any_failed |= status != OK
        free(scratch.data)
    raise_if_fatal(status)
    if any_failed:
        paths[statuses != OK] = 0
    return paths, means, statuses


def follow(recursion, states, drivers, bint keep_means):
    """The recursion under each row of parameters, with means in place of the unknown values.

    Returns the final states, the conditional means (or None) and the statuses.
    """
    cdef Job job = Job(recursion, states, drivers)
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
            if status == NO_MEMORY or status == INTERRUPTED:
                break
            status_of[row] = status
        free(scratch.data)
    raise_if_fatal(status)
    return ends, means, statuses
