"""The tests for serial dependence, the variance function, compounding and the pgf."""

import numpy as np

from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, MISSING, OK, Buffer, Interrupt, is_fatal
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport POISSON
from countinar._ext.markov.inverse_moments cimport inverse_moments_by_integral
from countinar._ext.models.ingarch.paths cimport Dynamics
from countinar._ext.random.streams cimport Stream, derive_seed, open_stream
from countinar._ext.stats.compounding cimport (
    MAX_FACTORIAL_ORDER, Compounding, compounding_statistic, draw_null_path,
)
from countinar._ext.stats.pgf_bootstrap cimport (
    NO_FAMILY, PgfTest, draw_pgf_series, free_pgf_test, null_statistic, prepare_pgf_draws,
    resample_pgf, set_null_estimate, set_null_pmf,
)
from countinar._ext.stats.serial cimport (
    CENTRED_SCORE, LJUNG_BOX, LR, LR_STAR, LR_TILDE, MODIFIED_SCORE, Q_ACF, Q_PACF, RUNS, SCORE,
    SerialTest, free_serial_test, larsson_estimates, new_serial_test, serial_statistic,
    shuffled_statistics,
)
from countinar._ext.stats.serial_lr cimport LikelihoodRatio, likelihood_ratio
from countinar._ext.stats.variance cimport VarianceSample, VarianceStatistic, variance_statistic

SERIAL_STATISTICS = {
    "modified_score": MODIFIED_SCORE, "centred_score": CENTRED_SCORE, "score": SCORE, "lr": LR,
    "lr_tilde": LR_TILDE, "lr_star": LR_STAR, "runs": RUNS, "q_acf": Q_ACF, "q_pacf": Q_PACF,
    "ljung_box": LJUNG_BOX,
}
MAX_COMPOUNDING_ORDER = MAX_FACTORIAL_ORDER
SEMIPARAMETRIC = NO_FAMILY


def statistic_and_shuffles(
    const int64_t[::1] x, int statistic, Py_ssize_t lags, bint from_zero, uint64_t seed,
    uint64_t first, Py_ssize_t count
):
    """The statistic of `x`, followed by those of `count` shuffles."""
    result = np.full(count + 1, np.nan)
    cdef double[::1] out = result
    cdef Interrupt interrupt = new_interrupt()
    cdef SerialTest test = new_serial_test(statistic, lags, from_zero, &interrupt)
    cdef int status
    with nogil:
        status = serial_statistic(&test, &x[0], x.shape[0], &out[0])
        if status == OK and count:
            status = shuffled_statistics(&test, seed, first, count, &out[1])
        free_serial_test(&test)
    raise_if_fatal(status)
    return result


def block_statistics(
    const int64_t[:, ::1] paths, int statistic, Py_ssize_t lags, bint from_zero, uint64_t seed,
    uint64_t first, Py_ssize_t n_resamples
):
    """For each path a row: its statistic, followed by those of its own shuffles."""
    result = np.full((paths.shape[0], n_resamples + 1), np.nan)
    cdef double[:, ::1] out = result
    cdef Interrupt interrupt = new_interrupt()
    cdef SerialTest test = new_serial_test(statistic, lags, from_zero, &interrupt)
    cdef Py_ssize_t i
    cdef int status = OK
    with nogil:
        for i in range(paths.shape[0]):
            status = serial_statistic(&test, &paths[i, 0], paths.shape[1], &out[i, 0])
            if status == OK and n_resamples:
                status = shuffled_statistics(
                    &test, derive_seed(seed, first + i), 0, n_resamples, &out[i, 1]
                )
            if is_fatal(status):
                break
        free_serial_test(&test)
    raise_if_fatal(status)
    return result


def approximate_estimates(const int64_t[::1] x, double centre):
    """Larsson's (mean, alpha at it, lambda, alpha at it, the denominator of lambda's correction).

    Like `exact_estimates`, it conditions on x[0].
    """
    cdef double[5] estimates
    larsson_estimates(&x[0], x.shape[0] - 1, centre, estimates)
    return tuple(estimates)


def exact_estimates(const int64_t[::1] x):
    """The (alpha, lambda) that maximise the Poisson INAR(1) likelihood given x[0]."""
    cdef Buffer table = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef LikelihoodRatio ratio
    cdef int status
    with nogil:
        status = likelihood_ratio(&x[0], x.shape[0] - 1, &table, &interrupt, &ratio)
        free(table.data)
    if raise_if_fatal(status) != OK:
        return NAN, NAN
    return ratio.alpha, ratio.innovation_mean


def variance_statistics(
    const double[:, ::1] observed, const double[:, ::1] means, const double[:, ::1] variances,
    const double[:, ::1] slopes, const double[:, :, ::1] gradients, const double[:, ::1] weights,
    Py_ssize_t m, double quadratic,
):
    """The six fields of VarianceStatistic by series. `gradients` may be None."""
    result = np.empty((6, observed.shape[0]))
    cdef double[:, ::1] out = result
    cdef VarianceSample sample
    cdef VarianceStatistic one
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Py_ssize_t i
    cdef int status = OK
    sample.n = observed.shape[1]
    sample.n_estimated = 0 if gradients is None else gradients.shape[1]
    with nogil:
        for i in range(observed.shape[0]):
            sample.observed, sample.means = &observed[i, 0], &means[i, 0]
            sample.variances, sample.slopes = &variances[i, 0], &slopes[i, 0]
            if sample.n_estimated:
                sample.gradients, sample.weights = &gradients[i, 0, 0], &weights[i, 0]
            status = variance_statistic(&sample, m, quadratic, &scratch, &one)
            if is_fatal(status):
                break
            out[0, i], out[1, i] = one.total, one.variance
            out[2, i], out[3, i] = one.bias, one.centred_variance
            out[4, i], out[5, i] = one.skewness, one.poisson_skewness
        free(scratch.data)
    raise_if_fatal(status)
    return result


def compounding_statistics(
    const int64_t[:, ::1] paths, const double[:, ::1] means, Py_ssize_t p, int r
):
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
            status = draw_null_path(
                open_stream(&stream, seed, first + i), &dynamics, levels[i], &paths[i, 0], n,
                &state[0], &scratch, &interrupt,
            )
            if is_fatal(status):
                break
            if status != OK:
                memset(&paths[i, 0], 0, n * sizeof(int64_t))
        free(scratch.data)
    raise_if_fatal(status)
    return result


cdef class Tester:
    """One specification of the pgf test, with its working memory. Each thread needs its own."""

    cdef PgfTest test
    cdef Interrupt interrupt

    def __cinit__(self, Py_ssize_t p, int family, int search, Py_ssize_t order, double weight):
        self.test.p, self.test.family, self.test.search = p, family, search
        self.test.order, self.test.weight = order, weight
        self.interrupt = new_interrupt()
        self.test.interrupt = &self.interrupt

    def __dealloc__(self):
        free_pgf_test(&self.test)

    def statistic(
        self, const int64_t[::1] x, const double[::1] alpha, int64_t first, const double[::1] pmf
    ):
        """Return (status, statistic) at innovations whose pmf starts at the count `first`."""
        cdef double value = NAN
        cdef int status
        set_null_pmf(&self.test, &alpha[0] if self.test.p else NULL, &pmf[0], first, pmf.shape[0])
        with nogil:
            status = null_statistic(&self.test, &x[0], x.shape[0], &value)
        return raise_if_fatal(status), value

    def statistics(self, const int64_t[:, ::1] paths, const double[:, ::1] estimates):
        """The statistic of each path at its estimate; NaN where there is none."""
        values = np.empty(paths.shape[0])
        cdef double[::1] out = values
        cdef Py_ssize_t row
        cdef int status = OK
        with nogil:
            for row in range(paths.shape[0]):
                status = set_null_estimate(&self.test, &estimates[row, 0], estimates.shape[1])
                if status == OK:
                    status = null_statistic(&self.test, &paths[row, 0], paths.shape[1], &out[row])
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
            status = prepare_pgf_draws(
                &self.test, &x[0], x.shape[0], &estimate[0], estimate.shape[0]
            )
            if status == OK and count:
                status = resample_pgf(&self.test, &x[0], x.shape[0], seed, first, count, &out[0])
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
                status = prepare_pgf_draws(
                    &self.test, &paths[row, 0], n, &estimates[row, 0], estimates.shape[1]
                )
                if status == OK:
                    status = draw_pgf_series(
                        &self.test, &paths[row, 0], n, derive_seed(seed, first + row), 0,
                        &out[row, 0]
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
