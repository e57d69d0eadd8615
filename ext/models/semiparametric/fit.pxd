# The semi-parametric INAR(p) estimator of Drost, van den Akker and Werker (2009).
# Functions with an int result return a Status.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.types cimport InarFitter
from countinar._ext.models.semiparametric.trust_region cimport Snapshot, TrustRegion

cdef enum:
    SEMIPARAMETRIC_MAX_COUNT = 1000000
    SEMIPARAMETRIC_MAX_CELLS = 50000000  # distinct windows times the width of the survivors' pmf
    SEMIPARAMETRIC_MAX_BILLIONS = 20  # of operations for the derivatives at one alpha


# How alpha is found. The pmf is always the best one at that alpha.
cdef enum Search:
    LOCAL_SEARCH = 0  # the local maximum from the Yule-Walker estimate, or from a better nested fit
    GLOBAL_SEARCH = 1  # also start from the peaks of a grid search
    AT_MOMENTS = 2
    AT_LEAST_SQUARES = 3


# A workspace; start it zeroed. After a fit, region.mixture holds alpha, the pmf on
# 0..table.largest, the log-likelihood (`value`) and the optimality gap.
cdef struct SemiparametricFitter:
    TransitionCounts table
    TrustRegion region
    Snapshot best
    Buffer storage
    Buffer scratch
    InarFitter parametric
    SemiparametricFitter* lower_order  # allocated on first use


cdef void free_semiparametric(SemiparametricFitter* fitter) noexcept nogil

# Tabulate a series, for pmfs on 0..max(largest, the series' maximum).
cdef int load_series(
    SemiparametricFitter* fitter, const int64_t* x, Py_ssize_t n, Py_ssize_t order, int64_t largest,
    Interrupt* interrupt
) noexcept nogil

# The best pmf at mixture.alpha for the loaded series.
cdef int profile_likelihood(SemiparametricFitter* fitter) noexcept nogil

# Load a series and fit it. `start` is NULL, or a further alpha to start from. A constant series
# gives alpha = 0 and all the mass on its value.
cdef int fit_semiparametric(
    SemiparametricFitter* fitter, const int64_t* x, Py_ssize_t n, Py_ssize_t order, int search,
    const double* start, Interrupt* interrupt
) noexcept nogil
