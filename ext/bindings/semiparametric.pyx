"""The semi-parametric estimator as Python calls it. Callers have checked the arguments."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport NOT_CONVERGED, OK, Interrupt, is_fatal
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.models.semiparametric.design cimport design_entry
from countinar._ext.models.semiparametric.fit cimport (
    AT_LEAST_SQUARES, AT_MOMENTS, GLOBAL_SEARCH, LOCAL_SEARCH, SEMIPARAMETRIC_MAX_BILLIONS,
    SEMIPARAMETRIC_MAX_CELLS, SEMIPARAMETRIC_MAX_COUNT, SemiparametricFitter, fit_semiparametric,
    free_semiparametric, load_series, profile_likelihood,
)
from countinar._ext.models.semiparametric.mixture cimport (
    Mixture, differentiate, update_design, update_score, update_value,
)
from countinar._ext.models.semiparametric.trust_region cimport differentiate_profile

cnp.import_array()

SEARCHES = {"local": LOCAL_SEARCH, "global": GLOBAL_SEARCH}
MOMENT_METHODS = {"moments": AT_MOMENTS, "cls": AT_LEAST_SQUARES}
MAX_COUNT = SEMIPARAMETRIC_MAX_COUNT
MAX_CELLS = SEMIPARAMETRIC_MAX_CELLS
MAX_WORK = 1e9 * SEMIPARAMETRIC_MAX_BILLIONS


cdef cnp.ndarray copy_of(const double* values, cnp.npy_intp size):
    cdef cnp.ndarray copy = cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT64, 0)
    memcpy(cnp.PyArray_DATA(copy), values, size * sizeof(double))
    return copy


cdef inline void write_estimate(const Mixture* mixture, double* out) noexcept nogil:
    cdef Py_ssize_t order = mixture.design.table.order
    memcpy(out, mixture.alpha, order * sizeof(double))
    memcpy(out + order, mixture.pmf, mixture.design.columns * sizeof(double))


def fit_series(cnp.ndarray x, Py_ssize_t order, int search, start=None):
    """Return (status, alpha followed by the pmf, log-likelihood, optimality gap)."""
    cdef cnp.ndarray counts = cnp.PyArray_FROM_OTF(x, cnp.NPY_INT64, cnp.NPY_ARRAY_IN_ARRAY)
    cdef const int64_t* data = <const int64_t*> cnp.PyArray_DATA(counts)
    cdef cnp.npy_intp size = cnp.PyArray_SIZE(counts)
    cdef const double[::1] given
    cdef const double* extra = NULL
    cdef Interrupt interrupt = new_interrupt()
    cdef SemiparametricFitter fitter
    cdef Mixture* mixture = &fitter.region.mixture
    cdef cnp.ndarray values
    cdef int status
    if start is not None and order:
        given = start
        extra = &given[0]
    memset(&fitter, 0, sizeof(SemiparametricFitter))
    try:
        with nogil:
            status = fit_semiparametric(&fitter, data, size, order, search, extra, &interrupt)
        if raise_if_fatal(status) > NOT_CONVERGED:
            return status, None, None, None
        size = order + mixture.design.columns
        values = cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT64, 0)
        write_estimate(mixture, <double*> cnp.PyArray_DATA(values))
        return status, values, mixture.value, mixture.gap
    finally:
        free_semiparametric(&fitter)


def fit_rows(const int64_t[:, ::1] paths, Py_ssize_t order, int search):
    """Return (a zero-padded row of estimates for each path, statuses)."""
    cdef Py_ssize_t count = paths.shape[0], n = paths.shape[1], row
    cdef Interrupt interrupt = new_interrupt()
    cdef SemiparametricFitter fitter
    cdef int status = OK
    width = order + 1 + min(int(np.max(paths, initial=0)), MAX_COUNT)
    estimates, statuses = np.zeros((count, width)), np.zeros(count, dtype=np.int64)
    cdef double[:, ::1] out = estimates
    cdef int64_t[::1] outcome = statuses
    memset(&fitter, 0, sizeof(SemiparametricFitter))
    with nogil:
        for row in range(count):
            status = fit_semiparametric(&fitter, &paths[row, 0], n, order, search, NULL, &interrupt)
            if is_fatal(status):
                break
            outcome[row] = status
            if status <= NOT_CONVERGED:
                write_estimate(&fitter.region.mixture, &out[row, 0])
        free_semiparametric(&fitter)
    raise_if_fatal(status)
    return estimates, statuses


cdef class Likelihood:
    """The likelihood of one series as a function of alpha and a pmf on 0..largest.

    It holds a workspace, so each thread needs its own. A method that returns a status has no
    other result if that is above NOT_CONVERGED; `status` tells whether the series was loaded.
    """

    cdef SemiparametricFitter fitter
    cdef Interrupt interrupt
    cdef Mixture* mixture
    cdef readonly int status

    def __cinit__(self, const int64_t[::1] x, Py_ssize_t order, int64_t largest):
        self.interrupt = new_interrupt()
        self.mixture = &self.fitter.region.mixture
        with nogil:
            self.status = load_series(
                &self.fitter, &x[0], x.shape[0], order, largest, &self.interrupt
            )
        raise_if_fatal(self.status)

    def __dealloc__(self):
        free_semiparametric(&self.fitter)

    cdef store_alpha(self, const double[::1] alpha):
        cdef Py_ssize_t j
        for j in range(self.fitter.table.order):
            self.mixture.alpha[j] = alpha[j]

    @property
    def weights(self):
        """How often each distinct window occurs."""
        return copy_of(self.fitter.table.weights, self.fitter.table.n_windows)

    def profile(self, const double[::1] alpha):
        """Return (status, best pmf, log-likelihood, gap, gradient, minus the packed Hessian)."""
        cdef Py_ssize_t order = self.fitter.table.order
        cdef int status, modelled = OK
        self.store_alpha(alpha)
        with nogil:
            status = profile_likelihood(&self.fitter)
            if status <= NOT_CONVERGED:
                modelled = differentiate_profile(&self.fitter.region)
        status = raise_if_fatal(max(status, modelled))
        if status > NOT_CONVERGED:
            return status, None, None, None, None, None
        return (
            status,
            copy_of(self.mixture.pmf, self.mixture.design.columns),
            self.mixture.value,
            self.mixture.gap,
            copy_of(self.fitter.region.gradient, order),
            copy_of(self.fitter.region.neg_hessian, order * (order + 1) // 2),
        )

    def set_alpha(self, const double[::1] alpha):
        """Build the matrix A, for `matrix` and `evaluate`; return a status."""
        cdef int status
        self.store_alpha(alpha)
        with nogil:
            status = update_design(self.mixture)
        return raise_if_fatal(status)

    def matrix(self, const int64_t[::1] columns, double floor):
        """Those columns of A in CSR form, each row over its maximum, less entries under `floor`."""
        cdef Py_ssize_t n_windows = self.fitter.table.n_windows, i, a, cell = 0
        cdef int64_t[::1] low = np.zeros(n_windows, dtype=np.int64)
        cdef int64_t[::1] high = np.full(n_windows, self.mixture.design.columns, dtype=np.int64)
        cdef double largest, entry
        if not self.mixture.design.on_lattice:
            for i in range(n_windows):
                low[i] = self.mixture.design.bands.rows[i].low
                high[i] = self.mixture.design.bands.rows[i].high
        low, high = np.searchsorted(columns, low), np.searchsorted(columns, high)
        room = int(np.sum(high) - np.sum(low))
        cdef double[::1] entries = np.empty(room)
        cdef int64_t[::1] places = np.empty(room, dtype=np.int64)
        cdef int64_t[::1] starts = np.zeros(n_windows + 1, dtype=np.int64)
        for i in range(n_windows):
            largest = 1e-300
            for a in range(low[i], high[i]):
                largest = max(largest, design_entry(&self.mixture.design, i, columns[a]))
            for a in range(low[i], high[i]):
                entry = design_entry(&self.mixture.design, i, columns[a]) / largest
                if entry >= floor:
                    entries[cell], places[cell] = entry, a
                    cell += 1
            starts[i + 1] = cell
        return np.asarray(entries)[:cell], np.asarray(places)[:cell], np.asarray(starts)

    def evaluate(self, const double[::1] pmf):
        """Return (log-likelihood, its gradient in alpha, its gradient in the pmf)."""
        cdef int status
        memcpy(self.mixture.pmf, &pmf[0], self.mixture.design.columns * sizeof(double))
        with nogil:
            update_value(self.mixture)
            update_score(self.mixture)
            status = differentiate(
                self.mixture, self.fitter.region.gradient, self.fitter.region.neg_hessian
            )
        raise_if_fatal(status)
        return (
            self.mixture.value,
            copy_of(self.fitter.region.gradient, self.fitter.table.order),
            copy_of(self.mixture.score, self.mixture.design.columns),
        )

    def log_probabilities(self):
        """The log probability of each distinct window at the pmf last evaluated."""
        cdef Py_ssize_t i
        logs = np.log(copy_of(self.mixture.fitted, self.fitter.table.n_windows))
        cdef double[::1] out = logs
        if not self.mixture.design.on_lattice:
            for i in range(out.shape[0]):
                out[i] += self.mixture.design.bands.rows[i].log_scale
        return logs
