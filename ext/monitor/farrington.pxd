# Upper bounds from a quasi-Poisson regression on a moving baseline: Farrington, Andrews, Beale and
# Catchpole (1996), and Noufaily et al. (2013).
#
# log mean = log exposure + effect of the row's level + slope * time. The monitored row has level 0.

from countinar._ext.base.common cimport Interrupt


cdef enum Bound:
    NEGBIN_BOUND = 0
    DELTA_BOUND = 1
    MUAN_BOUND = 2
    PREDICTIVE_BOUND = 3


cdef struct Settings:
    int bound
    double alpha, z, power  # z is the normal 1 - alpha point
    double reweight  # the Anscombe residual above which a count loses weight; infinite for none
    double trend  # the p-value below which a trend is kept; 0 for none
    double max_growth  # a trend may carry the mean to this multiple of the largest baseline count
    bint like_r, dated  # `dated`: years were matched by date


# Which earlier rows form each monitored row's baseline. Monitored row i uses the pattern
# levels + pattern_of[i] * span, whose entry j is the level of the count j rows back, or -1.
cdef struct Design:
    const int* levels
    const int* pattern_of
    Py_ssize_t span, n_levels


cdef struct Threshold:
    double expected, upper, pvalue, dispersion, has_trend


# Fills `out` for rows start, ..., n - 1. Gaps in `counts` are NaN, and so is every field of a row
# whose baseline cannot be fitted. `exposure` may be NULL. Returns a Status.
cdef int farrington_thresholds(
    const double* counts, const double* exposure, Py_ssize_t start, Py_ssize_t n,
    const Design* design, const Settings* settings, Threshold* out, Interrupt* interrupt
) noexcept nogil
