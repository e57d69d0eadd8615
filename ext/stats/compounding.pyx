"""The compounding test: its statistic, and null paths for many fits at a time.

The model is a Poisson INARCH(p) given its first p counts, or an INGARCH(1,1) whose first mean is
the last parameter.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, ceil, isfinite, log
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset
from numpy.random cimport bitgen_t

from countinar._ext.base.common cimport (
    DEGENERATE,
    INTERRUPTED,
    NO_MEMORY,
    OK,
    Buffer,
    Interrupt,
    new_interrupt,
    raise_if_fatal,
)
from countinar._ext.laws.table cimport POISSON
from countinar._ext.random.draws cimport draw_poisson
from countinar._ext.models.ingarch.paths cimport Dynamics, Stretch, new_stretch, simulate_path
from countinar._ext.markov.inverse_moments cimport inverse_moments_by_integral
from countinar._ext.random.streams cimport Stream, open_stream


cdef enum:
    MAX_BURN_IN_PER_LAG = 500


cdef int compounding_statistic(
    const int64_t* x, const double* means, Py_ssize_t n, int r, Compounding* out
) noexcept nogil:
    cdef double weights[MAX_FACTORIAL_ORDER + 1]
    cdef double total = 0, first = 0, higher = 0, inverse, count, product, polynomial
    cdef Py_ssize_t t
    cdef int k
    weights[0] = 1
    for k in range(1, r + 1):  # choose(r, k)^2 k!
        weights[k] = weights[k - 1] * (r - k + 1) * (r - k + 1) / k
    out.statistic = out.variance = out.known_variance = NAN
    for t in range(n):
        if not 0 < means[t] < INFINITY:
            return DEGENERATE
        inverse, count = 1 / means[t], <double> x[t]
        product, polynomial = count * inverse, 0
        for k in range(1, r):
            product *= (count - k) * inverse
            polynomial = (polynomial + weights[r + 1 - k]) * inverse
        total += product
        first += inverse
        higher += polynomial * inverse
    if not isfinite(total + higher):
        return DEGENERATE
    out.statistic = total / n
    out.variance = higher / n / n
    out.known_variance = (higher + weights[1] * first) / n / n
    return OK


def row_statistics(const int64_t[:, ::1] paths, const double[:, ::1] means, Py_ssize_t p, int r):
    """Three rows: each path's statistic and its two variances, from the times after the first p."""
    result = np.empty((3, paths.shape[0]))
    cdef double[:, ::1] out = result
    cdef Compounding one
    cdef Py_ssize_t i
    with nogil:
        for i in range(paths.shape[0]):
            compounding_statistic(&paths[i, p], &means[i, p], paths.shape[1] - p, r, &one)
            out[0, i], out[1, i], out[2, i] = one.statistic, one.variance, one.known_variance
    return result


def row_inverse_moments(const double[:, :] thetas, int powers):
    """For each (intercept, alpha) a row: d, then q(0, 1), ..., q(0, powers); NaN if undefined."""
    result = np.full((thetas.shape[0], powers + 1), np.nan)
    cdef double[:, ::1] out = result
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t i
    cdef int status = OK
    with nogil:
        for i in range(thetas.shape[0]):
            if thetas[i, 0] > 0 and 0 <= thetas[i, 1] < 1:
                status = inverse_moments_by_integral(
                    thetas[i, 0], thetas[i, 1], powers, &out[i, 1], &out[i, 0], &interrupt
                )
                if status == INTERRUPTED:
                    break
                if status != OK:
                    out[i, 1] = NAN
    raise_if_fatal(status)
    return result


cdef int null_path(
    bitgen_t* bits, const Dynamics* dynamics, double level, int64_t* out, Py_ssize_t n,
    double* state, Buffer* scratch, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t p = dynamics.n_obs_lags, steps = 0, j
    cdef Stretch stretch = new_stretch(n)
    cdef double persistence = 0
    stretch.counts = out
    if dynamics.n_mean_lags:
        out[0] = draw_poisson(bits, dynamics.theta[3])
        state[0], state[1] = out[0], dynamics.theta[3]
        stretch.length, stretch.counts = n - 1, out + 1
    else:
        # From the sample mean: near a unit root the fixed point is far from any of the data.
        for j in range(p):
            state[j] = state[p + j] = level
            persistence += dynamics.theta[1 + j]
        if persistence > 0:
            steps = p * <Py_ssize_t> min(ceil(log(1e-4) / log(persistence)), MAX_BURN_IN_PER_LAG)
    return simulate_path(bits, dynamics, state, steps, &stretch, scratch, interrupt)


def null_paths(
    const double[:, :] thetas, const double[:] levels, Py_ssize_t n, Py_ssize_t p, Py_ssize_t q,
    uint64_t seed, uint64_t first,
):
    """A Poisson path for each row of parameters and sample mean; zeros where that fails."""
    result = np.zeros((thetas.shape[0], n), dtype=np.int64)
    cdef int64_t[:, ::1] paths = result
    cdef const int64_t[::1] lags = np.arange(1, p + 1, dtype=np.int64)
    cdef double[::1] state = np.empty(2 * p), theta = np.empty(thetas.shape[1])
    cdef Dynamics dynamics
    memset(&dynamics, 0, sizeof(dynamics))
    dynamics.n_obs_lags, dynamics.n_mean_lags, dynamics.theta = p, q, &theta[0]
    dynamics.obs_lags = dynamics.mean_lags = &lags[0]
    dynamics.law.family = POISSON
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef Stream stream
    cdef Py_ssize_t i, j
    cdef int status = OK
    with nogil:
        for i in range(thetas.shape[0]):
            if not isfinite(thetas[i, 0]):
                continue
            for j in range(theta.shape[0]):
                theta[j] = thetas[i, j]
            status = null_path(
                open_stream(&stream, seed, first + i), &dynamics, levels[i], &paths[i, 0], n,
                &state[0], &scratch, &interrupt,
            )
            if status == NO_MEMORY or status == INTERRUPTED:
                break
            if status != OK:
                memset(&paths[i, 0], 0, n * sizeof(int64_t))
        free(scratch.data)
    raise_if_fatal(status)
    return result
