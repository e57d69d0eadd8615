# A bank of candidate filters for one series, and the mixtures that they forecast.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.random.streams cimport bitgen_t

cdef extern from "models/auto/bank.h" nogil:
    enum:
        CANDIDATES, BANK_ROW
        LEVEL_NOISE, SWING_NOISE, SWING_DECAY, SLOPE_NOISE, SLOPE_DECAY, TREND_SD, NOISE_POWER
        VARIANCE_POWER, FIRST_DISPERSION, DISPERSION_MEMORY, ROBUSTNESS, SKEW, COMMON_LOADING
        SEASON_LOADING, DEPLETION, SETTINGS
        OFFSET, COMMON, SEASON, SEASON_BESIDE_COMMON, DRIVERS

    ctypedef struct Bank:
        float setting[SETTINGS][BANK_ROW]
        float level[BANK_ROW]
        float swing[BANK_ROW]
        float slope[BANK_ROW]
        float p11[BANK_ROW]
        float p12[BANK_ROW]
        float p13[BANK_ROW]
        float p22[BANK_ROW]
        float p23[BANK_ROW]
        float p33[BANK_ROW]
        float peak[BANK_ROW]
        float log_dispersion[BANK_ROW]
        float information[BANK_ROW]
        float noise[BANK_ROW]
        float score[BANK_ROW]
        float log_mean[BANK_ROW]
        float log_variance[BANK_ROW]
        float mean[BANK_ROW]
        float spread[BANK_ROW]
        float scatter[BANK_ROW]
        float excess[BANK_ROW]
        float count[BANK_ROW]
        float typical, log_typical, dispersion
        int size

# Counts are doubles, with NaN in the gaps. `drivers` has a row of DRIVERS for each time, and
# `prior` a weight for each candidate. A mixture is laid out as in mixture.pxd.

# For the caller to free; NULL if there is no memory.
cdef Bank* new_bank() noexcept nogil

# `settings` is SETTINGS by `size`, at most CANDIDATES.
# The first `n` drivers place the candidates' first levels.
cdef void start_bank(
    Bank* bank, const double* settings, int size, double level, double typical, double dispersion,
    const double* drivers, Py_ssize_t n
) noexcept nogil

# Takes in `n` counts; the first `unscored` leave the weights alone. Unless `mixtures` is NULL it
# gets the one-step distribution of each count.
cdef int filter_counts(
    Bank* bank, const double* counts, const double* drivers, Py_ssize_t n, Py_ssize_t unscored,
    const double* prior, double* mixtures, Interrupt* interrupt
) noexcept nogil

cdef void posterior_weights(const Bank* bank, const double* prior, double* weights) noexcept nogil

# The mixture of each step, then that of their total; the bank is used up. The log of the panel's
# factor has a variance at each step, and one correlation between any two.
cdef void forecast_mixtures(
    Bank* bank, const double* weights, const double* drivers, Py_ssize_t steps,
    const double* common_variance, double common_correlation, double* mixtures
) noexcept nogil

# `size` paths, a row each, from candidates drawn by their weights. `paths` is working memory.
cdef int draw_paths(
    const Bank* bank, const double* weights, const double* drivers, Py_ssize_t steps,
    Py_ssize_t size, bitgen_t* bits, Bank* paths, int64_t* out, Interrupt* interrupt
) noexcept nogil
