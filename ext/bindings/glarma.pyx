"""Fits, derivatives, filters and paths of GLARMA models.

`design` is (family, scaling, intercept, the number of ar lags, the lags), and `inputs` is
(exog, exposure, trials), each a contiguous array or None.
"""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport OK, Interrupt, is_fatal
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.glarma.fit cimport GlarmaOutcome, fit_glarma, free_glarma
from countinar._ext.models.glarma.likelihood cimport (
    GlarmaWork, glarma_objective, load_glarma, predictor_derivative,
)
from countinar._ext.models.glarma.recursion cimport (
    IDENTITY, PEARSON, SCORE, Filtered, Glarma, GlarmaInputs, draw_glarma, fill_regression,
    filter_glarma, glarma_size,
)
from countinar._ext.optimize.newton cimport HESSIAN, VALUE

SCALINGS = {"pearson": PEARSON, "score": SCORE, "identity": IDENTITY}


cdef int unpack(
    tuple design, tuple arrays, Py_ssize_t n, Glarma* model, GlarmaInputs* inputs
) except -1:
    """The pointers last as long as the two tuples do."""
    cdef const int64_t[::1] lags = design[4]
    cdef const double[:, ::1] exog = arrays[0]
    cdef const double[::1] exposure = arrays[1]
    cdef const int64_t[::1] trials = arrays[2]
    model.family, model.scaling, model.intercept, model.n_ar = design[:4]
    model.n_lags, model.lags = lags.shape[0], &lags[0] if lags.shape[0] else NULL
    model.n_exog = 0 if exog is None else exog.shape[1]
    inputs[0] = GlarmaInputs(n, NULL, NULL, NULL)
    if n and exog is not None:
        inputs.exog = &exog[0, 0]
    if n and exposure is not None:
        inputs.exposure = &exposure[0]
    if n and trials is not None:
        inputs.trials = &trials[0]
    return 0


def fit_series(tuple design, tuple arrays, const int64_t[::1] x, const double[:, ::1] starts):
    """(theta, status, optimality gap, log-likelihood, whether separated, iterations)."""
    cdef Glarma model
    cdef GlarmaInputs inputs
    cdef GlarmaWork work
    cdef GlarmaOutcome outcome
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t n_starts = 0 if starts is None else starts.shape[0]
    cdef int status
    unpack(design, arrays, x.shape[0], &model, &inputs)
    result = np.zeros(glarma_size(&model))
    cdef double[::1] theta = result
    with nogil:
        memset(&work, 0, sizeof(work))
        status = fit_glarma(
            &work, &model, &inputs, &x[0], &starts[0, 0] if n_starts else NULL, n_starts, &theta[0],
            &outcome, &interrupt,
        )
        free_glarma(&work)
    raise_if_fatal(status)
    return result, status, outcome.gain, outcome.loglike, outcome.separated, outcome.iterations


def fit_rows(tuple design, tuple arrays, const int64_t[:, ::1] paths):
    """Theta and a status for each row."""
    cdef Glarma model
    cdef GlarmaInputs inputs
    cdef GlarmaWork work
    cdef GlarmaOutcome outcome
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t row, count = paths.shape[0]
    cdef int status = OK
    unpack(design, arrays, paths.shape[1], &model, &inputs)
    results = np.zeros((count, glarma_size(&model))), np.zeros(count, dtype=np.int64)
    cdef double[:, ::1] thetas = results[0]
    cdef int64_t[::1] statuses = results[1]
    with nogil:
        memset(&work, 0, sizeof(work))
        for row in range(count):
            status = fit_glarma(
                &work, &model, &inputs, &paths[row, 0], NULL, 0, &thetas[row, 0], &outcome,
                &interrupt,
            )
            statuses[row] = status
            if is_fatal(status):
                break
        free_glarma(&work)
    raise_if_fatal(status)
    return results


def evaluate(
    tuple design, tuple arrays, const int64_t[::1] x, const double[::1] theta, bint derivatives
):
    """The log-likelihood, its gradient, minus its Hessian, and the gradients of W as columns."""
    cdef Glarma model
    cdef GlarmaInputs inputs
    cdef GlarmaWork work
    cdef Py_ssize_t j, n = x.shape[0], size = theta.shape[0]
    cdef double value = 0
    cdef int status
    unpack(design, arrays, n, &model, &inputs)
    results = np.zeros(size), np.zeros((size, size)), np.zeros((size, n if derivatives else 0))
    cdef double[::1] gradient = results[0]
    cdef double[:, ::1] neg_hessian = results[1], jacobian = results[2]
    with nogil:
        memset(&work, 0, sizeof(work))
        status = load_glarma(&work, &model, &inputs, &x[0], False)
        if status == OK:
            glarma_objective(
                &work, &theta[0], HESSIAN if derivatives else VALUE, &value, &gradient[0],
                &neg_hessian[0, 0],
            )
            for j in range(size if derivatives else 0):
                memcpy(&jacobian[j, 0], predictor_derivative(&work, j), n * sizeof(double))
        free_glarma(&work)
    raise_if_fatal(status)
    return value, *results


def run_filter(tuple design, tuple arrays, const int64_t[::1] x, const double[::1] theta):
    """The number of times before any explosion, and the rows W, Z, e and the mean."""
    cdef Glarma model
    cdef GlarmaInputs inputs
    cdef Filtered filtered
    cdef Py_ssize_t reached = 0
    unpack(design, arrays, x.shape[0], &model, &inputs)
    result = np.zeros((6, x.shape[0]))
    cdef double[:, ::1] out = result
    if x.shape[0]:
        filtered = Filtered(&out[0, 0], &out[1, 0], &out[2, 0], &out[3, 0], &out[4, 0], &out[5, 0])
        with nogil:
            fill_regression(&model, &inputs, &theta[0], filtered.predictor)
            reached = filter_glarma(&model, &inputs, &x[0], &theta[0], &filtered)
    return reached, result[:4]


def draw_paths(
    tuple design, tuple arrays, Py_ssize_t steps, const double[::1] theta,
    const double[:, ::1] state, bint with_means, uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Paths after `state`, whose rows are the latest Z and e, and their conditional means."""
    cdef Glarma model
    cdef GlarmaInputs inputs
    cdef Interrupt interrupt = new_interrupt()
    cdef Py_ssize_t known = state.shape[1]
    cdef int status = OK
    unpack(design, arrays, steps, &model, &inputs)
    results = np.zeros((count, steps), dtype=np.int64), np.zeros((count * with_means, steps))
    cdef int64_t[:, ::1] paths = results[0]
    cdef double[:, ::1] means = results[1]
    if count and steps:
        with nogil:
            status = draw_glarma(
                &model, &inputs, &theta[0], known, &state[0, 0] if known else NULL,
                &state[1, 0] if known else NULL, seed, first, count, &paths[0, 0],
                &means[0, 0] if with_means else NULL, &interrupt,
            )
    raise_if_fatal(status)
    return results
