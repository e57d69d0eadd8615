"""Fit a Poisson INAR(1) to every row of a matrix, on all cores.

Build it with `python setup.py build_ext --inplace`.
"""

import numpy as np

from cython.parallel cimport parallel, prange
from libc.stdint cimport int64_t

from countinar.capi cimport (
    CNT_FIT_ML, CNT_OK, CNT_POISSON, cnt_fit, cnt_free_model, cnt_free_workspace, cnt_message,
    cnt_model, cnt_new_inar, cnt_new_workspace, cnt_workspace,
)


def fit_rows(const int64_t[:, ::1] series):
    """Return (alpha, lambda) for each row."""
    estimates = np.empty((series.shape[0], 2))
    cdef double[:, ::1] params = estimates
    cdef int[::1] statuses = np.empty(series.shape[0], np.intc)
    cdef cnt_model* model = cnt_new_inar(1, CNT_POISSON, NULL)  # shared by the threads
    cdef cnt_workspace* work
    cdef Py_ssize_t i
    with nogil, parallel():
        work = cnt_new_workspace(NULL)  # one for each thread
        for i in prange(series.shape[0], schedule="dynamic"):
            statuses[i] = cnt_fit(
                work, model, CNT_FIT_ML, &series[i, 0], series.shape[1], NULL, NULL,
                &params[i, 0], 2, NULL, NULL,
            )
        cnt_free_workspace(work)
    cnt_free_model(model)
    for i in range(series.shape[0]):
        if statuses[i] != CNT_OK:
            raise ValueError(f"Row {i}: {cnt_message(statuses[i]).decode()}")
    return estimates
