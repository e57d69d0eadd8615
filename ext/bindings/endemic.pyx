"""The likelihood of the endemic-epidemic model. See models/endemic/likelihood.pxd."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport OK, Buffer, Interrupt
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.endemic.likelihood cimport (
    LOGLIKE, N_PARTS, OBSERVED_INFORMATION, SCORE_PRODUCTS, Column, Panel, endemic_likelihood,
    power_law_weights,
)

WANTED = {"loglike": LOGLIKE, "information": OBSERVED_INFORMATION, "products": SCORE_PRODUCTS}


cdef Column as_column(const double[:, ::1] values):
    """One row for all units, a row for each, or None."""
    if values is None:
        return Column(NULL, 0)
    return Column(&values[0, 0], values.shape[1] if values.shape[0] > 1 else 0)


def unit_likelihoods(
    arrays, const double[:, ::1] coefficients, const double[:, ::1] weights,
    const double[:, ::1] lag_weights, int wanted
):
    """Each unit's (log-likelihood, gradient, information); None if the likelihood is 0."""
    cdef const int64_t[::1] starts = arrays.starts, times = arrays.times
    cdef const int64_t[::1] edge_starts = arrays.edge_starts, sources = arrays.sources
    cdef const int64_t[::1] time_starts = arrays.by_time[0], time_units = arrays.by_time[1]
    cdef const double[::1] counts = arrays.counts, time_counts = arrays.by_time[2]
    cdef const uint8_t[:, ::1] used = arrays.used
    cdef const double[:, ::1] unit_offsets = arrays.unit_offsets
    cdef Py_ssize_t n_units = coefficients.shape[0], size = coefficients.shape[1], k
    cdef uint8_t[::1] room = np.empty(size * sizeof(Column), dtype=np.uint8)
    cdef Column* columns = <Column*> &room[0]
    cdef Buffer buffer = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef Panel panel
    cdef int status
    panel.n_units, panel.n_times, panel.lags = n_units, arrays.n_times, lag_weights.shape[1]
    panel.starts, panel.edge_starts = &starts[0], &edge_starts[0]
    panel.times = &times[0] if times.shape[0] else NULL
    panel.counts = &counts[0] if times.shape[0] else NULL
    panel.sources = &sources[0] if sources.shape[0] else NULL
    panel.time_starts = NULL
    if time_starts is not None and times.shape[0]:
        panel.time_starts, panel.time_units = &time_starts[0], &time_units[0]
        panel.time_counts = &time_counts[0]
    panel.used = NULL if used is None else &used[0, 0]
    panel.has_decay, panel.first = arrays.has_decay, arrays.first
    panel.columns, panel.unit_offsets = columns, &unit_offsets[0, 0]
    for k, values in enumerate(arrays.columns):
        columns[k] = as_column(values)
    for k in range(N_PARTS):
        panel.offsets[k] = as_column(arrays.offsets[k])
    result = np.empty(n_units), np.zeros((n_units, size)), np.zeros((n_units, size, size))
    cdef double[::1] loglikes = result[0]
    cdef double[:, ::1] gradients = result[1]
    cdef double[:, :, ::1] information = result[2]
    with nogil:
        status = endemic_likelihood(
            &panel, &coefficients[0, 0], &weights[0, 0] if weights.shape[0] else NULL,
            &lag_weights[0, 0], wanted, &loglikes[0], &gradients[0, 0], &information[0, 0, 0],
            &buffer, &interrupt,
        )
        free(buffer.data)
    return result if raise_if_fatal(status) == OK else None


def power_law(
    const double[::1] log_orders, const int64_t[::1] sources, Py_ssize_t n_units, double decay,
    bint normalize
):
    """A row for each edge, of which there must be one: its weight and two derivatives."""
    result = np.empty((sources.shape[0], 3))
    cdef double[:, ::1] weights = result
    cdef double[::1] sums = np.zeros(3 * n_units)
    with nogil:
        power_law_weights(
            &log_orders[0], &sources[0], sources.shape[0], decay, &sums[0] if normalize else NULL,
            &weights[0, 0],
        )
    return result
