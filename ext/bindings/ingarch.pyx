"""The INGARCH kernels, as Python calls them."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from countinar._ext.base.common cimport OK, Interrupt, is_fatal
from countinar._ext.base.vector_math cimport vector_add
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport LawKernel, law_kernel, shape_count
from countinar._ext.models.ingarch.criterion cimport (
    Criterion, fill_table, first_order_criterion, general_criterion, is_first_order, open_criterion,
)
from countinar._ext.models.ingarch.filter cimport filter_loaded, ingarch_log_likelihood
from countinar._ext.models.ingarch.fit cimport ingarch_fit
from countinar._ext.models.ingarch.links cimport (
    IDENTITY_LINK, LOG_LINK, LOGIT_LINK, SOFTPLUS_LINK,
)
from countinar._ext.models.ingarch.moments cimport INGARCH_MAX_PERSISTENCE, match_pearson
from countinar._ext.models.ingarch.recursion cimport (
    NATURAL, SEARCH, STANDARDISED, Recursion, load_sample, to_coordinates,
)
from countinar._ext.models.ingarch.types cimport (
    EXPONENTIAL_QMLE, EXTERNAL, FALLING, INIT_ESTIMATE, INIT_FIRSTOBS, INIT_IID, INIT_MARGINAL,
    INIT_MEAN, INIT_ZERO, LEAST_SQUARES, ML, MOMENTS, NEGBIN_QMLE, POISSON_QMLE,
    WEIGHTED_LEAST_SQUARES, Estimator, Workspace, free_workspace, mean_parameter_count,
    new_workspace, plain_estimator, plain_sample,
)
from countinar._ext.optimize.newton cimport HESSIAN, Outcome

cnp.import_array()

MAX_PERSISTENCE = INGARCH_MAX_PERSISTENCE
COVARIATE_FLAGS = EXTERNAL, FALLING
LINKS = {
    "identity": IDENTITY_LINK, "log": LOG_LINK, "logit": LOGIT_LINK, "softplus": SOFTPLUS_LINK,
}
INITS = {
    "marginal": INIT_MARGINAL, "iid": INIT_IID, "firstobs": INIT_FIRSTOBS, "zero": INIT_ZERO,
    "mean": INIT_MEAN, "estimate": INIT_ESTIMATE,
}
METHODS = {
    "ml": ML, "qmle": POISSON_QMLE, "negbin_qmle": NEGBIN_QMLE,
    "exponential_qmle": EXPONENTIAL_QMLE, "ls": LEAST_SQUARES, "wls": WEIGHTED_LEAST_SQUARES,
    "moments": MOMENTS,
}
COORDINATES = {"natural": NATURAL, "standardised": STANDARDISED, "search": SEARCH}


cdef class Design:
    """A specification in the kernels' form. The caller has checked it."""

    def __init__(self, obs_lags, mean_lags, int link, int init, family, flags, double softness):
        self.obs_lags = np.array(obs_lags, dtype=np.int64)
        self.mean_lags = np.array(mean_lags, dtype=np.int64)
        self.flags = np.array(flags, dtype=np.uint8)
        self.spec.link, self.spec.init, self.spec.family = link, init, family.code
        self.family, self.spec.softness = family, softness
        self.spec.p, self.spec.q, self.spec.n_exog = len(obs_lags), len(mean_lags), len(flags)
        self.spec.obs_lags = <const int64_t*> cnp.PyArray_DATA(self.obs_lags)
        self.spec.mean_lags = <const int64_t*> cnp.PyArray_DATA(self.mean_lags)
        self.spec.external = <const uint8_t*> cnp.PyArray_DATA(self.flags)
        self.width = mean_parameter_count(&self.spec) + shape_count(self.spec.family)

    def __reduce__(self):
        return Design, (
            self.obs_lags, self.mean_lags, self.spec.link, self.spec.init, self.family, self.flags,
            self.spec.softness,
        )


cdef double* floats(cnp.ndarray array, Py_ssize_t size) except? NULL:
    """The data of a contiguous float array of that size; NULL for None."""
    if array is None:
        return NULL
    if cnp.PyArray_TYPE(array) != cnp.NPY_FLOAT64 or not cnp.PyArray_ISCARRAY_RO(array):
        raise ValueError("An INGARCH kernel needs contiguous arrays of floats.")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"An INGARCH kernel needs {size} values; got {array.size}.")
    return <double*> cnp.PyArray_DATA(array)


cdef Sample read_sample(Design design, tuple inputs) except *:
    cdef cnp.ndarray values = inputs[0]
    cdef Sample sample = plain_sample(NULL, cnp.PyArray_SIZE(values))
    if cnp.PyArray_ISSIGNED(values) and values.itemsize == 8 and cnp.PyArray_ISCARRAY_RO(values):
        sample.counts = <const int64_t*> cnp.PyArray_DATA(values)
    else:
        sample.reals = floats(values, sample.n)
    sample.exog = floats(inputs[1], sample.n * design.spec.n_exog)
    sample.exposure = floats(inputs[2], sample.n)
    sample.drop = inputs[3]
    if design.spec.n_exog and sample.exog == NULL:
        raise ValueError("The specification has covariates, and the sample has none.")
    return sample


def fit(
    Design design not None, tuple inputs, int method, double size=0, cnp.ndarray starts=None,
    bint only_given_starts=False,
):
    """Return (theta, status, the gain that one more step promises, evaluations)."""
    cdef Sample sample = read_sample(design, inputs)
    cdef Estimator estimator = plain_estimator(method)
    cdef cnp.npy_intp width = design.width
    cdef cnp.ndarray theta = cnp.PyArray_ZEROS(1, &width, cnp.NPY_FLOAT64, 0)
    cdef double* out = <double*> cnp.PyArray_DATA(theta)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Outcome outcome
    cdef int status
    estimator.size = size
    if starts is not None:
        estimator.n_starts, estimator.only_given_starts = len(starts), only_given_starts
        estimator.starts = floats(starts, estimator.n_starts * width)
    with nogil:
        status = ingarch_fit(
            &design.spec, &sample, &estimator, &workspace, out, &outcome, &interrupt
        )
        free_workspace(&workspace)
    return theta, raise_if_fatal(status), outcome.gain, outcome.evaluations


def fit_block(
    Design design not None, tuple inputs, const int64_t[:, ::1] paths, int method, double size=0
):
    """Fit each row of `paths` in place of the sample's values; return (thetas, statuses)."""
    cdef Sample sample = read_sample(design, inputs)
    cdef Estimator estimator = plain_estimator(method)
    if paths.shape[1] != sample.n:
        raise ValueError("The paths must be as long as the sample.")
    thetas = np.zeros((paths.shape[0], design.width))
    statuses = np.zeros(paths.shape[0], dtype=np.int64)
    cdef double[:, ::1] theta = thetas
    cdef int64_t[::1] status = statuses
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Outcome outcome
    cdef Py_ssize_t row
    cdef int last = OK
    estimator.size = size
    with nogil:
        for row in range(paths.shape[0]):
            sample.counts = &paths[row, 0]
            status[row] = last = ingarch_fit(
                &design.spec, &sample, &estimator, &workspace, &theta[row, 0], &outcome, &interrupt
            )
            if is_fatal(last):
                break
        free_workspace(&workspace)
    raise_if_fatal(last)
    return thetas, statuses


cdef int64_t warning_group(Design design, const double* theta, const Sample* sample, double nobs):
    """0 if a converged estimate calls for no warning, bits for the usual causes of one, or -1.

    This only screens, and -1 is always safe: countinar/models/ingarch/_bounds.py has the rules.
    """
    cdef Py_ssize_t i, events = 0, p = design.spec.p, lags = p + design.spec.q
    cdef const LawKernel* kernel = law_kernel(design.spec.family)
    cdef double drive = 0, feedback = 0, size = 0, shape, room
    cdef int64_t group = 0
    if design.spec.n_exog or design.spec.init == INIT_ESTIMATE or kernel.bounded or lags > 50:
        return -1
    for i in range(1, lags + 1):
        size += fabs(theta[i])
        if i <= p:
            drive += fabs(theta[i])
        else:
            feedback += theta[i]
        group = 2 * group + (design.spec.link == IDENTITY_LINK and theta[i] == 0)
    if design.spec.link == LOG_LINK and sample.counts != NULL:
        for i in range(sample.n):
            events += sample.counts[i] > 0
            if events == 5 * (1 + lags):
                break
        if events < 5 * (1 + lags) or size > 0.95 or fabs(theta[0]) > 10:
            return -1
    elif design.spec.link != IDENTITY_LINK or theta[0] < 1e-7:
        return -1
    elif size > INGARCH_MAX_PERSISTENCE - 1e-9:
        return -1
    group = 2 * group + (lags > p and nobs * drive * drive <= 3.84 * (1 - feedback * feedback))
    for i in range(kernel.n_shapes):
        shape = theta[1 + lags + i]
        group = 2 * group + (shape == kernel.lower[i])
        room = min(shape - kernel.lower[i], min(kernel.upper[i], 1e6) - shape)
        if not (group & 1 or room > 1e-6 * (1 + fabs(shape))):
            return -1
    return group


def is_regular(Design design not None, tuple inputs, cnp.ndarray theta not None, double nobs):
    """Whether a converged estimate is sure to call for no warning."""
    cdef Sample sample = read_sample(design, inputs)
    return warning_group(design, floats(theta, design.width), &sample, nobs) == 0


def warning_groups(
    Design design not None, const int64_t[:, ::1] paths, cnp.ndarray thetas not None, double nobs
):
    """For rows of counts and their estimates, numbers as `Model.warning_groups` gives them."""
    cdef const double* theta = floats(thetas, paths.shape[0] * design.width)
    groups = np.empty(paths.shape[0], dtype=np.int64)
    cdef int64_t[::1] out = groups
    cdef Sample sample
    cdef Py_ssize_t row
    for row in range(paths.shape[0]):
        sample = plain_sample(&paths[row, 0], paths.shape[1])
        out[row] = warning_group(design, theta + row * design.width, &sample, nobs)
    return groups


def log_likelihood(Design design not None, tuple inputs, cnp.ndarray theta not None):
    """Return (the full log-likelihood, status)."""
    cdef Sample sample = read_sample(design, inputs)
    cdef const double* point = floats(theta, design.width)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef double value = 0
    cdef int status
    with nogil:
        status = ingarch_log_likelihood(
            &design.spec, &sample, point, &workspace, &value, &interrupt
        )
        free_workspace(&workspace)
    return value, raise_if_fatal(status)


def pearson_shape(Design design not None, tuple inputs, cnp.ndarray means not None):
    """The law's two shapes as the quasi-likelihood estimators take them from these n means."""
    cdef Sample sample = read_sample(design, inputs)
    cdef const double* given = floats(means, sample.n)
    cdef Workspace workspace = new_workspace()
    cdef Recursion r
    cdef double[2] shape = [0, 0]
    cdef int status
    with nogil:
        status = load_sample(&r, &design.spec, &sample, NATURAL, &workspace, NULL)
        if status == OK and r.n_used > r.size:
            match_pearson(&r, design.spec.family, given, shape)
        free_workspace(&workspace)
    raise_if_fatal(status)
    return shape[0], shape[1]


def filter_series(Design design not None, tuple inputs, cnp.ndarray theta not None):
    """Return ((means, z, m, v), status). In a gap z holds its stand-in."""
    cdef Sample sample = read_sample(design, inputs)
    cdef const double* point = floats(theta, design.width)
    means, z, m = np.empty(sample.n), np.empty(sample.n), np.empty(sample.n)
    cdef double* out[3]
    out[0], out[1], out[2] = floats(means, sample.n), floats(z, sample.n), floats(m, sample.n)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Recursion r
    cdef int status
    cdef double start = 0
    with nogil:
        status = load_sample(&r, &design.spec, &sample, NATURAL, &workspace, &interrupt)
        if status == OK:
            status = filter_loaded(&r, point, out[0], NULL)
        if status == OK:
            start = r.start.value
            memcpy(out[1], r.z, r.n * sizeof(double))
            memcpy(out[2], r.m, r.n * sizeof(double))
            if r.has_gaps:
                vector_add(r.stand_in, 1, out[1], r.n)
        free_workspace(&workspace)
    return (means, z, m, start), raise_if_fatal(status)


def gradients(Design design not None, tuple inputs, cnp.ndarray theta not None, bint standardise):
    """Return (a row of n derivatives of the means for each parameter, centres, scales, status).

    With `standardise` the parameters are those of the covariates (x - centres) / scales.
    """
    cdef Sample sample = read_sample(design, inputs)
    cdef Py_ssize_t size = mean_parameter_count(&design.spec), k = design.spec.n_exog
    cdef cnp.ndarray moved = theta.copy()
    rows, means, frame = np.empty((size, sample.n)), np.empty(sample.n), np.empty((2, k))
    cdef double* point = floats(moved, design.width)
    cdef double* out[3]
    out[0], out[1] = floats(means, sample.n), floats(rows, size * sample.n)
    out[2] = floats(frame, 2 * k)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Recursion r
    cdef int status, coordinates = STANDARDISED if standardise else NATURAL
    with nogil:
        status = load_sample(&r, &design.spec, &sample, coordinates, &workspace, &interrupt)
        if status == OK:
            memcpy(out[2], r.centres, k * sizeof(double))
            memcpy(out[2] + k, r.scales, k * sizeof(double))
            to_coordinates(&r, point)
            status = filter_loaded(&r, point, out[0], out[1])
        free_workspace(&workspace)
    return rows, frame[0], frame[1], raise_if_fatal(status)


def criterion(
    Design design not None, tuple inputs, cnp.ndarray theta not None, int method,
    int coordinates, double size=np.inf, cnp.ndarray weights=None,
):
    """Return (value less a constant, gradient, minus the Hessian) as the search sees them.

    `theta` is in natural parameters, and the derivatives are in those of `coordinates`.
    """
    cdef Sample sample = read_sample(design, inputs)
    cdef Py_ssize_t width = design.width
    cdef cnp.ndarray moved = theta.copy()
    gradient, neg_hessian = np.zeros(width), np.zeros(width * width)
    cdef double* point = floats(moved, width)
    cdef double* out[2]
    out[0], out[1] = floats(gradient, width), floats(neg_hessian, width * width)
    cdef const double* fixed_weights = floats(weights, sample.n)
    cdef Workspace workspace = new_workspace()
    cdef Interrupt interrupt = new_interrupt()
    cdef Recursion r
    cdef Criterion c
    cdef double value = np.nan
    cdef int status
    if method == WEIGHTED_LEAST_SQUARES and weights is None:
        raise ValueError("Weighted least squares needs weights.")
    with nogil:
        status = load_sample(&r, &design.spec, &sample, coordinates, &workspace, &interrupt)
        if status == OK:
            status = open_criterion(&c, &r, method)
        if status == OK:
            c.inverse_size, c.weights, width = 1 / size, fixed_weights, r.size + c.n_shapes
            to_coordinates(&r, point)
            if c.method == POISSON_QMLE and is_first_order(&r):
                fill_table(&c)
                status = first_order_criterion(&c, point, HESSIAN, &value, out[0], out[1])
            else:
                status = general_criterion(&c, point, HESSIAN, &value, out[0], out[1])
        free_workspace(&workspace)
    raise_if_fatal(status)
    lower = np.tril(neg_hessian[:width * width].reshape(width, width))
    return value, gradient[:width], lower + np.tril(lower, -1).T
