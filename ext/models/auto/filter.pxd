# A bank of candidate filters for one series, and the mixtures that they forecast.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Interrupt
from countinar._ext.random.streams cimport bitgen_t

cdef extern from "models/auto/bank.h" nogil:
    enum:
        CANDIDATES, BANK_ROW
        LEVEL_NOISE, SWING_NOISE, SWING_DECAY, SLOPE_NOISE, SLOPE_DECAY, TIMING_SD, NOISE_POWER
        VARIANCE_POWER, FIRST_DISPERSION, DISPERSION_MEMORY, ROBUSTNESS, SKEW, COMMON_LOADING
        SEASON_LOADING, SETTINGS
        OFFSET, COMMON, SEASON, SEASON_BESIDE_COMMON, SEASON_SLOPE, DRIVERS

    ctypedef struct Bank:
        double setting[SETTINGS][BANK_ROW]
        double level[BANK_ROW]
        double swing[BANK_ROW]
        double third[BANK_ROW]
        double p11[BANK_ROW]
        double p12[BANK_ROW]
        double p13[BANK_ROW]
        double p22[BANK_ROW]
        double p23[BANK_ROW]
        double p33[BANK_ROW]
        double log_dispersion[BANK_ROW]
        double information[BANK_ROW]
        double noise[BANK_ROW]
        double score[BANK_ROW]
        double has_slope[BANK_ROW]
        double loading[BANK_ROW]
        double log_mean[BANK_ROW]
        double log_variance[BANK_ROW]
        double mean[BANK_ROW]
        double spread[BANK_ROW]
        double scatter[BANK_ROW]
        double excess[BANK_ROW]
        double count[BANK_ROW]
        double typical, log_typical, dispersion
        int size

# Counts are doubles, with NaN in the gaps. `drivers` has a row of DRIVERS for each time, and
# `prior` a weight for each candidate. A mixture is laid out as in mixture.pxd.

# `settings` is SETTINGS by CANDIDATES. The first `n` drivers place the candidates' first levels.
cdef void start_bank(
    Bank* bank, const double* settings, double level, double typical, double dispersion,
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
