"""The INGARCH fit and conditional means of each row of a block, for the tests built on them."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport (
    DEGENERATE,
    INTERRUPTED,
    NO_MEMORY,
    NOT_CONVERGED,
    OK,
    Interrupt,
    new_interrupt,
    raise_if_fatal,
)
from countinar._ext.bindings.ingarch cimport Design, read_sample
from countinar._ext.models.ingarch.filter cimport ingarch_filter
from countinar._ext.models.ingarch.fit cimport ingarch_fit
from countinar._ext.models.ingarch.types cimport (
    Estimator,
    Sample,
    Workspace,
    free_workspace,
    mean_parameter_count,
    new_workspace,
    plain_estimator,
)
from countinar._ext.optimize.newton cimport Outcome

cnp.import_array()


cdef bint varies(const Sample* sample) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(1, sample.n):
        if sample.counts != NULL:
            if sample.counts[t] != sample.counts[0]:
                return True
        elif sample.reals[t] != sample.reals[0]:
            return True
    return False


def fit_rows(
    Design design not None, cnp.ndarray paths not None, tuple rest, int method, double size=0,
    given=None, bint with_gradients=False,
):
    """Each path's (parameters, means, their gradients or None, status); NaN where there is no fit.

    `rest` is (exog, exposure, drop). Parameters that are `given` take the place of estimates.
    A constant path has no estimate.
    """
    if paths.ndim != 2 or not cnp.PyArray_ISCARRAY_RO(paths):
        raise ValueError("The paths must be a contiguous table.")
    cdef Py_ssize_t rows = paths.shape[0], n = paths.shape[1], i
    cdef Py_ssize_t k = mean_parameter_count(&design.spec)
    inputs = (paths[0], *rest)
    cdef Sample sample = read_sample(design, inputs)
    all_thetas, all_means = np.zeros((rows, design.width)), np.empty((rows, n))
    all_gradients = np.empty((rows, k, n)) if with_gradients else None
    all_statuses = np.zeros(rows, dtype=np.int64)
    cdef bint estimate = given is None
    if not estimate:
        all_thetas[:] = given
    cdef double[:, ::1] thetas = all_thetas, means = all_means
    cdef double[:, :, ::1] gradients = all_gradients
    cdef int64_t[::1] statuses = all_statuses
    cdef Estimator estimator = plain_estimator(method)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Outcome outcome
    cdef int status = OK, filtered
    estimator.size = size
    with nogil:
        for i in range(rows):
            status = OK
            if estimate:
                status = ingarch_fit(
                    &design.spec, &sample, &estimator, &workspace, &thetas[i, 0], &outcome, &interrupt
                ) if varies(&sample) else DEGENERATE
            if status == OK or status == NOT_CONVERGED:
                filtered = ingarch_filter(
                    &design.spec, &sample, &thetas[i, 0], &workspace, &means[i, 0],
                    &gradients[i, 0, 0] if with_gradients else NULL, &interrupt,
                )
                status = status if filtered == OK else filtered
            if status == NO_MEMORY or status == INTERRUPTED:
                break
            statuses[i] = status
            if sample.counts != NULL:
                sample.counts += n
            else:
                sample.reals += n
        free_workspace(&workspace)
    raise_if_fatal(status)
    failed = all_statuses > NOT_CONVERGED
    all_thetas[failed] = all_means[failed] = np.nan
    return all_thetas, all_means, all_gradients, all_statuses
