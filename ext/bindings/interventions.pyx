"""Scans of an INGARCH series for interventions, and their removal."""

import numpy as np

from libc.stdint cimport int64_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport OK, Buffer, Interrupt, is_fatal
from countinar._ext.bindings.ingarch cimport Design, read_sample
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.ingarch.types cimport Sample, Workspace, free_workspace, new_workspace
from countinar._ext.stats.interventions cimport Scan, remove_effects, scan_interventions


cdef Scan read_scan(options, const double[::1] deltas, const int64_t[::1] times) except *:
    if not (deltas.shape[0] and times.shape[0]):
        raise ValueError("A scan needs at least one delta and one time.")
    return Scan(
        deltas.shape[0], &deltas[0], times.shape[0], &times[0], options.external,
        options.variance_weights, options.orthogonal,
    )


def scan_series(Design design not None, tuple inputs, const double[::1] theta, options):
    """The standardised scores, deltas by times, and a status."""
    cdef Sample sample = read_sample(design, inputs)
    cdef Scan scan = read_scan(options, options.deltas, options.times)
    if theta.shape[0] != design.width:
        raise ValueError("The parameters do not fit the specification.")
    result = np.empty((scan.n_deltas, scan.n_times))
    cdef double[:, ::1] scores = result
    cdef Workspace workspace = new_workspace()
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef int status
    with nogil:
        status = scan_interventions(
            &design.spec, &sample, &theta[0], &scan, &workspace, &scratch, &scores[0, 0], &interrupt
        )
        free(scratch.data)
        free_workspace(&workspace)
    return result, raise_if_fatal(status)


def scan_block(
    Design design not None, tuple inputs, const int64_t[:, ::1] paths, const double[:, ::1] thetas,
    options,
):
    """For each path at its own parameters, the largest statistic of each delta; NaN on failure."""
    cdef Sample sample = read_sample(design, inputs)
    cdef Scan scan = read_scan(options, options.deltas, options.times)
    cdef Py_ssize_t i, d, t, count = paths.shape[0]
    if paths.shape[1] != sample.n or thetas.shape[0] != count or thetas.shape[1] != design.width:
        raise ValueError("The paths and their parameters do not fit the specification.")
    result = np.full((count, scan.n_deltas), np.nan)
    cdef double[:, ::1] maxima = result, scores = np.empty((scan.n_deltas, scan.n_times))
    cdef Workspace workspace = new_workspace()
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Interrupt interrupt = new_interrupt()
    cdef double largest
    cdef int status = OK
    with nogil:
        for i in range(count):
            sample.counts = &paths[i, 0]
            status = scan_interventions(
                &design.spec, &sample, &thetas[i, 0], &scan, &workspace, &scratch, &scores[0, 0],
                &interrupt,
            )
            if is_fatal(status):
                break
            for d in range(scan.n_deltas if status == OK else 0):
                largest = -1
                for t in range(scan.n_times):
                    if scores[d, t] * scores[d, t] > largest:
                        largest = scores[d, t] * scores[d, t]
                if largest >= 0:
                    maxima[i, d] = largest
        free(scratch.data)
        free_workspace(&workspace)
    raise_if_fatal(status)
    return result


def clean(
    Design design not None, tuple inputs, const double[::1] theta, const double[::1] means,
    const double[::1] internal, const double[::1] external, bint scale_up,
):
    """The counts without the given effects on the linear predictor, as floats."""
    cdef Sample sample = read_sample(design, inputs)
    cdef Py_ssize_t n = sample.n
    if theta.shape[0] != design.width or not means.shape[0] == len(internal) == len(external) == n:
        raise ValueError("The parameters and the effects do not fit the specification.")
    result = np.empty(n)
    cdef double[::1] cleaned = result, scratch = np.empty(2 * n)
    with nogil:
        remove_effects(
            &design.spec, &sample, &theta[0], &means[0], &internal[0], &external[0], scale_up,
            &scratch[0], &cleaned[0],
        )
    return result
