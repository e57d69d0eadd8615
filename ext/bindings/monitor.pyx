"""The detectors on a block of series, one to a row, with NaN in the gaps."""

import numpy as np

from countinar._ext.base.common cimport OK, Interrupt
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.monitor.charts cimport cusum_path, glr_chart, moving_moments
from countinar._ext.monitor.farrington cimport (
    DELTA_BOUND,
    MUAN_BOUND,
    NEGBIN_BOUND,
    PREDICTIVE_BOUND,
    Design,
    Settings,
    Threshold,
    farrington_thresholds,
)

BOUNDS = {
    "negbin": NEGBIN_BOUND, "delta": DELTA_BOUND, "muan": MUAN_BOUND, "predictive": PREDICTIVE_BOUND
}


def farrington(
    const double[:, ::1] counts, const double[:, ::1] exposure, const int[:, ::1] levels,
    const int[::1] pattern_of, Settings settings
):
    """Expected count, bound, p-value, dispersion and trend, along the first axis, for as many of
    the last rows as `pattern_of` has entries. `exposure` may be None."""
    cdef Py_ssize_t i, n = counts.shape[1], rows = pattern_of.shape[0]
    cdef Design design = Design(
        &levels[0, 0], &pattern_of[0], levels.shape[1], max(np.max(levels), 0) + 1
    )
    fields = np.empty((counts.shape[0], rows, sizeof(Threshold) // sizeof(double)))
    cdef double[:, :, ::1] out = fields
    cdef bint exposed = exposure is not None
    cdef Interrupt interrupt = new_interrupt()
    cdef int status = OK
    with nogil:
        for i in range(counts.shape[0]):
            if status == OK:
                status = farrington_thresholds(
                    &counts[i, 0], &exposure[i, 0] if exposed else NULL, n - rows, n, &design,
                    &settings, <Threshold*> &out[i, 0, 0], &interrupt
                )
    raise_if_fatal(status)
    return np.moveaxis(fields, 2, 0)


def baseline_moments(const double[:, ::1] counts, Py_ssize_t start, Py_ssize_t width):
    """The means and standard deviations of the `width` counts before each row from `start`."""
    cdef Py_ssize_t i, n = counts.shape[1]
    fields = np.empty((2, counts.shape[0], n - start))
    cdef double[:, :, ::1] out = fields
    cdef Interrupt interrupt = new_interrupt()
    cdef int status = OK
    with nogil:
        for i in range(counts.shape[0]):
            if status == OK:
                status = moving_moments(
                    &counts[i, 0], start, n, width, &out[0, i, 0], &out[1, i, 0], &interrupt
                )
    raise_if_fatal(status)
    return fields


def cusum(const double[:, ::1] scores, double limit):
    """The CUSUM before and after each score."""
    cdef Py_ssize_t i, n = scores.shape[1]
    fields = np.empty((2, scores.shape[0], n))
    cdef double[:, :, ::1] out = fields
    with nogil:
        for i in range(scores.shape[0]):
            cusum_path(&scores[i, 0], n, limit, &out[0, i, 0], &out[1, i, 0])
    return fields


def glr(
    const double[::1] counts, const double[::1] means, double shape, double threshold,
    Py_ssize_t window
):
    """The statistic and the bound of the generalised likelihood-ratio chart of one series."""
    fields = np.empty((2, counts.shape[0]))
    cdef double[:, ::1] out = fields
    cdef Interrupt interrupt = new_interrupt()
    cdef int status
    with nogil:
        status = glr_chart(
            &counts[0], &means[0], counts.shape[0], shape, threshold, window, &out[0, 0],
            &out[1, 0], &interrupt
        )
    raise_if_fatal(status)
    return fields
