# The automatic forecaster: seasons, the bank of filters, and mixtures of negative binomials.

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport NO_MEMORY, Interrupt
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.auto cimport filter as filters
from countinar._ext.models.auto cimport mixture, season
from countinar._ext.random.streams cimport Stream, open_stream

N_CANDIDATES = filters.CANDIDATES
N_COMPONENTS = mixture.COMPONENTS
SETTINGS = {
    "level_noise": filters.LEVEL_NOISE,
    "swing_noise": filters.SWING_NOISE,
    "swing_decay": filters.SWING_DECAY,
    "slope_noise": filters.SLOPE_NOISE,
    "slope_decay": filters.SLOPE_DECAY,
    "trend_sd": filters.TREND_SD,
    "noise_power": filters.NOISE_POWER,
    "variance_power": filters.VARIANCE_POWER,
    "first_dispersion": filters.FIRST_DISPERSION,
    "dispersion_memory": filters.DISPERSION_MEMORY,
    "robustness": filters.ROBUSTNESS,
    "skew": filters.SKEW,
    "common_loading": filters.COMMON_LOADING,
    "season_loading": filters.SEASON_LOADING,
    "depletion": filters.DEPLETION,
}
DRIVERS = {
    "offset": filters.OFFSET,
    "common": filters.COMMON,
    "season": filters.SEASON,
    "season_beside_common": filters.SEASON_BESIDE_COMMON,
}


def triangular_sums(const double[:, ::1] rows, double width):
    result = np.empty((rows.shape[0], rows.shape[1]))
    cdef double[:, ::1] out = result
    cdef double[::1] work = np.empty(rows.shape[1] + 1)
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            season.triangular_sums(&rows[i, 0], rows.shape[1], width, &work[0], &out[i, 0])
    return result


def estimate_seasons(
    const double[::1] counts, const double[::1] offset, Py_ssize_t origin, tuple periods
):
    """The log factors of every time in `offset`, and the profiles of the periods in turn."""
    cdef Py_ssize_t length = offset.shape[0]
    cdef const double[::1] cycles = np.array(periods, dtype=np.float64)
    cdef double[::1] work = np.empty(
        (season.SEASON_WORK + len(periods)) * (length + int(max(periods)) + 4)
    )
    results = np.empty(length), np.empty(sum([-int(-period // 1) for period in periods]))
    cdef double[::1] factors = results[0], profiles = results[1]
    with nogil:
        season.estimate_seasons(
            &counts[0], &offset[0], counts.shape[0], length, origin, &cycles[0],
            <int> cycles.shape[0], &work[0], &factors[0], &profiles[0]
        )
    return results


def estimate_dispersion(const double[::1] counts, const double[::1] offset):
    cdef double[::1] work = np.empty(counts.shape[0])
    cdef double typical, dispersion
    with nogil:
        season.estimate_dispersion(
            &counts[0], &offset[0], counts.shape[0], &work[0], &typical, &dispersion
        )
    return typical, dispersion


def weighted_counts(const double[::1] counts, const double[::1] offset, double unit):
    result = np.empty((2, counts.shape[0]), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef double[::1] work = np.empty(counts.shape[0])
    with nogil:
        season.weigh_counts(
            &counts[0], &offset[0], counts.shape[0], unit, &work[0], &out[0, 0], &out[1, 0]
        )
    return result


cdef class Bank:
    """The candidates' filters for one series. `drivers` has a row for each time of a call."""

    cdef filters.Bank* bank
    cdef const double[::1] prior

    def __cinit__(self):
        self.bank = filters.new_bank()
        if self.bank == NULL:
            raise_if_fatal(NO_MEMORY)

    def __dealloc__(self):
        free(self.bank)

    def __init__(
        self, const double[:, ::1] settings, const double[::1] prior, double level, double typical,
        double dispersion, const double[:, ::1] drivers
    ):
        self.prior = prior
        with nogil:
            filters.start_bank(
                self.bank, &settings[0, 0], <int> settings.shape[1], level, typical, dispersion,
                &drivers[0, 0], drivers.shape[0]
            )

    def observe(
        self, const double[::1] counts, const double[:, ::1] drivers, Py_ssize_t unscored,
        bint record=False
    ):
        """Take in counts. With `record`, return the one-step mixture of each."""
        result = np.empty((counts.shape[0], 3, mixture.COMPONENTS)) if record else None
        if not counts.shape[0]:
            return result
        cdef double[:, :, ::1] mixtures = result
        cdef double* out = &mixtures[0, 0, 0] if record else NULL
        cdef Interrupt interrupt = new_interrupt()
        cdef int status
        with nogil:
            status = filters.filter_counts(
                self.bank, &counts[0], &drivers[0, 0], counts.shape[0], unscored, &self.prior[0],
                out, &interrupt
            )
        raise_if_fatal(status)
        return result

    def weights(self):
        result = np.empty(self.prior.shape[0])
        cdef double[::1] out = result
        filters.posterior_weights(self.bank, &self.prior[0], &out[0])
        return result

    def forecast(
        self, const double[:, ::1] drivers, const double[::1] common_variance,
        double common_correlation
    ):
        """The mixture of each step, then that of their total. It uses the bank up."""
        result = np.empty((drivers.shape[0] + 1, 3, mixture.COMPONENTS))
        cdef double[:, :, ::1] out = result
        cdef double[::1] weights = self.weights()
        with nogil:
            filters.forecast_mixtures(
                self.bank, &weights[0], &drivers[0, 0], drivers.shape[0], &common_variance[0],
                common_correlation, &out[0, 0, 0]
            )
        return result

    def draw_paths(
        self, const double[::1] weights, const double[:, ::1] drivers, Py_ssize_t size,
        uint64_t seed
    ):
        result = np.empty((size, drivers.shape[0]), dtype=np.int64)
        if not result.size:
            return result
        cdef int64_t[:, ::1] out = result
        cdef Bank paths = Bank.__new__(Bank)
        cdef Stream stream
        cdef Interrupt interrupt = new_interrupt()
        cdef int status
        with nogil:
            status = filters.draw_paths(
                self.bank, &weights[0], &drivers[0, 0], drivers.shape[0], size,
                open_stream(&stream, seed, 0), paths.bank, &out[0, 0], &interrupt
            )
        raise_if_fatal(status)
        return result


def mixture_supports(const double[:, :, ::1] mixtures):
    result = np.empty((2, mixtures.shape[0]), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(mixtures.shape[0]):
            mixture.mixture_support(&mixtures[i, 0, 0], &out[0, i], &out[1, i])
    return result


def mixture_pmfs(
    const double[:, :, ::1] mixtures, const int64_t[::1] starts, const int64_t[::1] offsets
):
    """Row i has the probabilities from starts[i] on, between offsets[i] and offsets[i + 1]."""
    result = np.zeros(offsets[mixtures.shape[0]])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(mixtures.shape[0]):
            mixture.add_mixture_pmf(
                &mixtures[i, 0, 0], starts[i], offsets[i + 1] - offsets[i], &out[offsets[i]]
            )
    return result


def mixture_log_pmfs(const double[:, :, ::1] mixtures, const double[::1] counts):
    result = np.empty(mixtures.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(mixtures.shape[0]):
            out[i] = mixture.mixture_log_pmf(&mixtures[i, 0, 0], counts[i])
    return result


def mixture_quantiles(const double[:, :, ::1] mixtures, const double[::1] levels):
    """A row for each mixture and a column for each rising level; -1 where it is too far out."""
    result = np.empty((mixtures.shape[0], levels.shape[0]), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(mixtures.shape[0] if levels.shape[0] else 0):
            mixture.mixture_quantiles(&mixtures[i, 0, 0], &levels[0], levels.shape[0], &out[i, 0])
    return result
