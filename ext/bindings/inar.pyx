"""Parametric INAR(p): transition probabilities, derivatives, fits and paths."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport OK, Buffer, Interrupt, is_fatal
from countinar._ext.base.transition_counts cimport (
    TransitionCounts, count_transitions, find_past, free_transition_counts, init_transition_counts,
)
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport Law, shape_count
from countinar._ext.models.inar.fit cimport SURVIVOR_LIMIT, WORK_LIMIT, fit_inar, free_inar_fitter
from countinar._ext.models.inar.moments cimport MomentEstimate, least_squares, yule_walker
from countinar._ext.models.inar.paths cimport (
    Sampler, continue_path, forgetting_time, free_sampler, set_innovation_law, set_innovation_pmf,
    set_thinning,
)
from countinar._ext.models.inar.survivors cimport (
    Survivors, fill_survivors, free_survivors, init_survivors, row_count, tilt_towards,
)
from countinar._ext.models.inar.tabulated cimport log_transitions_from_pmf
from countinar._ext.models.inar.transitions cimport (
    Transitions, free_transitions, log_likelihood, log_transitions,
)
from countinar._ext.models.inar.types cimport (
    ALPHA_AT_ZERO, AT_CEILING, AT_UNIT_ROOT, FIRST_SHAPE_AT_ZERO, INAR_CLS, INAR_ML, INAR_MOMENTS,
    MEAN_AT_ZERO, SECOND_SHAPE_AT_ZERO, InarEstimator, InarFitter, InarOutcome,
)
from countinar._ext.optimize.newton cimport HESSIAN, SCORING
from countinar._ext.random.streams cimport Stream, open_stream

cnp.import_array()

METHODS = {"ml": INAR_ML, "moments": INAR_MOMENTS, "cls": INAR_CLS}
BOUNDS = {
    "ALPHA_AT_ZERO": ALPHA_AT_ZERO, "AT_UNIT_ROOT": AT_UNIT_ROOT, "MEAN_AT_ZERO": MEAN_AT_ZERO,
    "FIRST_SHAPE_AT_ZERO": FIRST_SHAPE_AT_ZERO, "SECOND_SHAPE_AT_ZERO": SECOND_SHAPE_AT_ZERO,
    "AT_CEILING": AT_CEILING,
}
MAX_SURVIVORS, MAX_WORK = SURVIVOR_LIMIT, WORK_LIMIT


def log_probabilities(
    const double[::1] alpha, innovation, const int64_t[:, ::1] pasts, const int64_t[::1] counts
):
    """log P(counts[i] | pasts[i]). `innovation` is a pmf or (family, mean, shape0, shape1)."""
    cdef Py_ssize_t n = counts.shape[0], p = alpha.shape[0]
    logs = np.empty(n)
    cdef double[::1] out = logs
    cdef const double[::1] pmf
    cdef const double* thinning = &alpha[0] if p else NULL
    cdef const int64_t* lagged = &pasts[0, 0] if p else NULL
    cdef Interrupt interrupt = new_interrupt()
    cdef Transitions work
    cdef Law law
    cdef double mean
    cdef int status
    memset(&work, 0, sizeof(Transitions))
    if isinstance(innovation, tuple):
        law.family, mean, law.shape[0], law.shape[1] = innovation
        with nogil:
            status = log_transitions(
                &work, thinning, p, &law, mean, lagged, &counts[0], n, &out[0], &interrupt
            )
    else:
        pmf = innovation
        with nogil:
            status = log_transitions_from_pmf(
                &work, thinning, p, &pmf[0], pmf.shape[0], lagged, &counts[0], n, &out[0],
                &interrupt
            )
    free_transitions(&work)
    raise_if_fatal(status)
    return logs


def likelihood_derivatives(
    const int64_t[::1] x, Py_ssize_t p, int family, const double[::1] theta, bint outer=False
):
    """Return (llf, gradient, minus the Hessian or, with `outer`, the scores' outer product)."""
    gradient, neg_hessian = np.empty(theta.shape[0]), np.empty((theta.shape[0], theta.shape[0]))
    cdef double[::1] gradient_view = gradient
    cdef double[:, ::1] hessian_view = neg_hessian
    cdef double value = 0
    cdef Interrupt interrupt = new_interrupt()
    cdef Transitions work
    cdef TransitionCounts table
    cdef int status
    with nogil:
        memset(&work, 0, sizeof(Transitions))
        init_transition_counts(&table)
        status = count_transitions(&table, &x[0], x.shape[0], p)
        if status == OK:
            status = log_likelihood(
                &work, &table, family, &theta[0], SCORING if outer else HESSIAN, &value,
                &gradient_view[0], &hessian_view[0, 0], &interrupt
            )
        free_transition_counts(&table)
        free_transitions(&work)
    raise_if_fatal(status)
    return value, gradient, neg_hessian


def past_numbers(const int64_t[::1] x, Py_ssize_t p, const int64_t[::1] times):
    """Number the distinct pasts of the complete windows; return the number at each time."""
    numbers = np.empty(times.shape[0], dtype=np.int64)
    cdef int64_t[::1] out = numbers
    cdef TransitionCounts table
    cdef Py_ssize_t i
    cdef int status
    with nogil:
        init_transition_counts(&table)
        status = count_transitions(&table, &x[0], x.shape[0], p)
        for i in range(times.shape[0] if status == OK else 0):
            out[i] = find_past(&table, &x[times[i]])
        free_transition_counts(&table)
    raise_if_fatal(status)
    return numbers


def fit_series(
    cnp.ndarray x, Py_ssize_t p, int family, int method, cnp.ndarray start=None,
    bint keep_shape=False
):
    """Fit contiguous int64 counts; return (theta, status, bounds, llf, gain)."""
    cdef cnp.npy_intp size = p + 1 + shape_count(family), n = cnp.PyArray_SIZE(x)
    cdef cnp.ndarray theta = cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT64, 0)
    cdef const int64_t* counts = <const int64_t*> cnp.PyArray_DATA(x)
    cdef double* out = <double*> cnp.PyArray_DATA(theta)
    cdef InarEstimator estimator = InarEstimator(family, p, method, NULL, False)
    cdef Interrupt interrupt = new_interrupt()
    cdef InarFitter fitter
    cdef InarOutcome outcome
    cdef int status
    if start is not None:
        estimator.start, estimator.keep_shape = <const double*> cnp.PyArray_DATA(start), keep_shape
    with nogil:
        memset(&fitter, 0, sizeof(InarFitter))
        status = fit_inar(&fitter, &estimator, counts, n, out, &outcome, &interrupt)
        free_inar_fitter(&fitter)
    return theta, raise_if_fatal(status), outcome.bounds, outcome.llf, outcome.gain


def fit_rows(const int64_t[:, ::1] paths, Py_ssize_t p, int family, int method):
    """Fit each row; return a row of theta and a status for each."""
    thetas = np.zeros((paths.shape[0], p + 1 + shape_count(family)))
    statuses = np.empty(paths.shape[0], dtype=np.int64)
    cdef double[:, ::1] theta = thetas
    cdef int64_t[::1] status_of = statuses
    cdef InarEstimator estimator = InarEstimator(family, p, method, NULL, False)
    cdef Interrupt interrupt = new_interrupt()
    cdef InarFitter fitter
    cdef InarOutcome outcome
    cdef Py_ssize_t i
    cdef int status = OK
    with nogil:
        memset(&fitter, 0, sizeof(InarFitter))
        for i in range(paths.shape[0]):
            status = status_of[i] = fit_inar(
                &fitter, &estimator, &paths[i, 0], paths.shape[1], &theta[i, 0], &outcome,
                &interrupt
            )
            if is_fatal(status):
                break
        free_inar_fitter(&fitter)
    raise_if_fatal(status)
    return thetas, statuses


def moment_estimate(const int64_t[::1] x, Py_ssize_t p, bint conditional=False):
    """Return (alpha, innovation mean, innovation variance), by Yule-Walker or least squares."""
    alpha = np.empty(p + 1)
    cdef double[::1] out = alpha
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef MomentEstimate estimate
    cdef int status
    with nogil:
        if conditional:
            status = least_squares(&x[0], x.shape[0], p, &scratch, &out[0], &estimate)
        else:
            status = yule_walker(&x[0], x.shape[0], p, &scratch, &out[0], &estimate)
        free(scratch.data)
    raise_if_fatal(status)
    return alpha[:p], estimate.innovation_mean, estimate.innovation_variance


def steps_to_forget(const double[::1] alpha):
    """The burn-in after which a path has forgotten its start."""
    return forgetting_time(&alpha[0] if alpha.shape[0] else NULL, alpha.shape[0])


def draw_paths(
    const double[::1] alpha, innovation, const int64_t[::1] past, int64_t burn_in, Py_ssize_t n,
    uint64_t seed, uint64_t first, Py_ssize_t count
):
    """Return (paths, status). `innovation` is a pmf array or (family, mean, shape0, shape1)."""
    paths = np.empty((count, n), dtype=np.int64)
    cdef int64_t[:, ::1] out = paths
    cdef const double[::1] pmf
    cdef Py_ssize_t i = 0, p = alpha.shape[0]
    cdef Law law
    cdef double mean
    cdef Stream stream
    cdef Interrupt interrupt = new_interrupt()
    cdef Sampler sampler
    cdef int status
    memset(&sampler, 0, sizeof(Sampler))
    if isinstance(innovation, tuple):
        law.family, mean, law.shape[0], law.shape[1] = innovation
        status = set_innovation_law(&sampler, &law, mean)
    else:
        pmf = innovation
        status = set_innovation_pmf(&sampler, &pmf[0], 0, pmf.shape[0])
    with nogil:
        if status == OK:
            status = set_thinning(&sampler, &alpha[0] if p else NULL, p)
        while status == OK and i < count:
            status = continue_path(
                &sampler, open_stream(&stream, seed, first + i), &past[0] if p else NULL, burn_in,
                &out[i, 0], n, &interrupt
            )
            i += 1
        free_sampler(&sampler)
    return paths, raise_if_fatal(status)


def survivor_rows(
    const int64_t[::1] past, const double[::1] alpha, int derivatives=0, target=None,
    double cutoff=1e-300
):
    """Return (low, rows, log_scale, tilt), tilted towards `target` if one is given."""
    cdef Survivors law
    cdef Py_ssize_t order = past.shape[0], i, k
    cdef double tilt = 1 if target is None else tilt_towards(&past[0], &alpha[0], order, target)
    cdef double[:, ::1] out
    cdef int status
    init_survivors(&law)
    try:
        with nogil:
            status = fill_survivors(&law, &past[0], &alpha[0], order, derivatives, tilt, cutoff)
        raise_if_fatal(status)
        out = rows = np.empty((row_count(order, derivatives), law.size))
        for i in range(out.shape[0]):
            for k in range(law.size):
                out[i, k] = law.rows[i * law.stride + k]
        return law.low, rows, law.log_scale, tilt
    finally:
        free_survivors(&law)
