"""Paths of an INGARCH process with known parameters."""

from libc.math cimport exp, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, Buffer, Interrupt, interrupted, reserve,
)
from countinar._ext.laws.table cimport Law, LawKernel, draw_law, law_kernel, law_work
from countinar._ext.models.ingarch.links cimport (
    IDENTITY_LINK, LOG_LINK, LOGIT_LINK, SOFTPLUS_LINK, empirical_logit, logistic, softplus,
    softplus_root,
)
from countinar._ext.random.draws cimport draw_poisson
from countinar._ext.random.streams cimport bitgen_t

cdef enum:
    BLOCK = 512  # times between two shifts of the lag windows
    TABULATED_LOGS = 256

cdef double[TABULATED_LOGS] LOGS_OF_NEXT  # constant once the module is imported


cdef void tabulate_logs() noexcept nogil:
    cdef int count
    for count in range(TABULATED_LOGS):
        LOGS_OF_NEXT[count] = log(count + 1)


tabulate_logs()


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
    cdef double root, persistence = 0
    for i in range(dynamics.n_obs_lags + dynamics.n_mean_lags):
        persistence += dynamics.theta[1 + i]
    if dynamics.link == SOFTPLUS_LINK:
        root = softplus_root(dynamics.theta[0], persistence, dynamics.softness)
        return softplus(root, dynamics.softness).value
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
    cdef bint log_link = dynamics.link == LOG_LINK
    cdef bint is_poisson = law_kernel(dynamics.law.family).is_poisson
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
    cdef Law law = dynamics.law
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef int link = dynamics.link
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
        if link == SOFTPLUS_LINK:
            level = softplus(level, dynamics.softness).value
        if t == 0 and stretch.hold_first:
            level = (m - 1)[0]
        m[s] = level
        if stretch.exposure != NULL:
            exposure = stretch.exposure[t]
        if dynamics.law.trials == 0:
            law.trials = exposure
        if link == LOGIT_LINK:
            mean = law.trials * logistic(level + outside)
        else:
            mean = exposure * (exp(level + outside) if link == LOG_LINK else level + outside)

        if t < stretch.n_known and stretch.known[t] >= 0:
            value = stretch.known[t]
        elif not 0 <= mean <= (law.trials if kernel.bounded else LARGEST_MEAN):
            return DEGENERATE if mean <= LARGEST_MEAN else TOO_LARGE
        elif bits == NULL:
            value = mean
        elif kernel.is_poisson:
            value = <double> draw_poisson(bits, mean)
        else:
            value = draw_law(bits, &law, mean)
            if not 0 <= value <= LARGEST_VALUE:
                return TOO_LARGE

        if stretch.counts != NULL:
            stretch.counts[t] = <int64_t> value
        if stretch.reals != NULL:
            stretch.reals[t] = value
        if stretch.means != NULL:
            stretch.means[t] = mean
        if link == LOGIT_LINK:
            z[s] = empirical_logit(value, law.trials)
            continue
        if link == LOG_LINK:
            value += 1
        if exposure != 1:
            value /= exposure
        z[s] = log(value) if link == LOG_LINK else value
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
    cdef double work = dynamics.n_obs_lags + dynamics.n_mean_lags + dynamics.n_covariates
    cdef Py_ssize_t special = max(stretch.n_known, <Py_ssize_t> stretch.hold_first)
    cdef int status
    cdef const LawKernel* kernel = law_kernel(dynamics.law.family)
    cdef bint plain = (
        depth == 1 and dynamics.n_obs_lags == 1 and bits != NULL and stretch.reals == NULL
        and not kernel.bounded and not kernel.continuous
        and (dynamics.link == IDENTITY_LINK or dynamics.link == LOG_LINK)
        and stretch.exog == NULL and stretch.exposure == NULL and stretch.flat_exposure == 1
    )
    work += law_work(&dynamics.law, 100) if bits != NULL else 30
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
