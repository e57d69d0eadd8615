"""INAR with covariates and Joe's convolution-closed chains, on NumPy arrays.

Arrays are checked by the caller. Those typed `cnp.ndarray` are C-contiguous, with int64 counts and
float64 otherwise: taking them without a memoryview saves microseconds on every fit.
"""

cimport numpy as cnp
import numpy as np

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, Buffer, Interrupt, interrupted, is_fatal, reserve,
)
from countinar._ext.base.vector_math cimport vector_add
from countinar._ext.bindings.interrupt cimport new_interrupt, raise_if_fatal
from countinar._ext.laws.table cimport (
    POISSON, Law, draw_law, fill_pmf, law_support, make_law, shape_count,
)
from countinar._ext.models.convolution.carried cimport carried_pmf, draw_carried
from countinar._ext.models.convolution.fit cimport (
    MAX_CONVOLUTION_COUNT, ConvolutionFitter, convolution_likelihood, fit_convolution,
    free_convolution_fitter,
)
from countinar._ext.models.convolution.transitions cimport convolution_windows, transition_work
from countinar._ext.models.inar.survivors cimport Survivors, fill_survivors
from countinar._ext.models.inar.transitions cimport Transitions, free_transitions
from countinar._ext.models.inar_regression.fit cimport (
    InarRegressionFitter, fit_inar_regression, free_inar_regression_fitter,
    inar_regression_likelihood,
)
from countinar._ext.models.inar_regression.likelihood cimport (
    IDENTITY_MEAN, LOG_MEAN, Chain, Design, inar_windows, one_transition,
)
from countinar._ext.models.inar_regression.search cimport (
    MEAN_VANISHES, NEARLY_ZERO, THINNING_SATURATES, THINNING_VANISHES, RegressionOutcome,
)
from countinar._ext.optimize.newton cimport HESSIAN, VALUE
from countinar._ext.random.draws cimport draw_binomial
from countinar._ext.random.streams cimport Stream, bitgen_t, open_stream

cnp.import_array()

EXTREMES = (MEAN_VANISHES, THINNING_VANISHES, THINNING_SATURATES)
LEAST_GAP = NEARLY_ZERO


cdef inline const double* data_of(cnp.ndarray array) noexcept:
    return NULL if array is None else <double*> cnp.PyArray_DATA(array)


cdef inline Py_ssize_t width_of(cnp.ndarray matrix) noexcept:
    return 0 if matrix is None else cnp.PyArray_DIM(matrix, 1)


cdef struct Specification:
    bint convolution
    Py_ssize_t p, size
    int family
    Design design


cdef struct Fitters:
    ConvolutionFitter convolution
    InarRegressionFitter inar


cdef Specification specify(tuple model, cnp.ndarray x) except *:
    """`model` is (whether Joe's, p, family, whether the link is the log, z, w, exposure)."""
    cdef Specification out
    cdef cnp.ndarray z, w, exposure
    cdef bint log_link
    out.convolution, out.p, out.family, log_link, z, w, exposure = model
    out.design = Design(
        <const int64_t*> cnp.PyArray_DATA(x), cnp.PyArray_DIM(x, cnp.PyArray_NDIM(x) - 1),
        data_of(z), width_of(z), data_of(w), width_of(w), data_of(exposure),
        LOG_MEAN if log_link else IDENTITY_MEAN
    )
    out.size = out.design.n_z + out.design.n_w + shape_count(out.family)
    out.size += 2 * out.p if out.convolution else out.p + 1
    return out


cdef inline int fit_one(
    Fitters* fitters, const Specification* model, const double* start, double* theta,
    RegressionOutcome* outcome, Interrupt* interrupt
) noexcept nogil:
    if model.convolution:
        return fit_convolution(
            &fitters.convolution, &model.design, model.p, model.family, start, theta, outcome,
            interrupt
        )
    return fit_inar_regression(
        &fitters.inar, &model.design, model.p, model.family, start, theta, outcome, interrupt
    )


cdef inline void free_fitters(Fitters* fitters) noexcept nogil:
    free_convolution_fitter(&fitters.convolution)
    free_inar_regression_fitter(&fitters.inar)


def fit_series(tuple specification, cnp.ndarray x, cnp.ndarray start=None):
    """Return (theta, status, extremes, llf, gain)."""
    cdef Specification model = specify(specification, x)
    cdef cnp.npy_intp size = model.size
    cdef cnp.ndarray theta = cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT64, 0)
    cdef double* out = <double*> cnp.PyArray_DATA(theta)
    cdef const double* first = data_of(start)
    cdef Interrupt interrupt = new_interrupt()
    cdef Fitters fitters
    cdef RegressionOutcome outcome
    cdef int status
    with nogil:
        memset(&fitters, 0, sizeof(Fitters))
        status = fit_one(&fitters, &model, first, out, &outcome, &interrupt)
        free_fitters(&fitters)
    return theta, raise_if_fatal(status), outcome.extremes, outcome.llf, outcome.gain


def fit_rows(tuple specification, cnp.ndarray paths):
    """Fit each row; return what `fit_series` does, with a row or an entry for each."""
    cdef Specification model = specify(specification, paths)
    cdef Py_ssize_t i, n_rows = cnp.PyArray_DIM(paths, 0)
    thetas, codes = np.empty((n_rows, model.size)), np.empty((2, n_rows), dtype=np.int64)
    figures = np.empty((2, n_rows))
    cdef double[:, ::1] theta = thetas, figure = figures
    cdef int64_t[:, ::1] code = codes
    cdef Interrupt interrupt = new_interrupt()
    cdef Fitters fitters
    cdef RegressionOutcome outcome
    cdef int status = OK
    with nogil:
        memset(&fitters, 0, sizeof(Fitters))
        for i in range(n_rows):
            status = fit_one(&fitters, &model, NULL, &theta[i, 0], &outcome, &interrupt)
            if is_fatal(status):
                break
            code[0, i], code[1, i] = status, outcome.extremes
            figure[0, i], figure[1, i] = outcome.llf, outcome.gain
            model.design.x += model.design.n
        free_fitters(&fitters)
    raise_if_fatal(status)
    return thetas, *codes, *figures


def likelihood(tuple specification, cnp.ndarray x, const double[::1] theta, bint derivatives):
    """Return (status, llf, gradient, minus the Hessian). The last two are NaN unless computed."""
    cdef Specification model = specify(specification, x)
    if theta.shape[0] != model.size:
        raise ValueError(f"The model has {model.size} parameters; got {theta.shape[0]}.")
    gradient, neg_hessian = np.full(model.size, NAN), np.full((model.size, model.size), NAN)
    cdef double[::1] first = gradient
    cdef double[:, ::1] second = neg_hessian
    cdef double value = -INFINITY
    cdef int status, request = HESSIAN if derivatives else VALUE
    cdef Interrupt interrupt = new_interrupt()
    cdef Fitters fitters
    with nogil:
        memset(&fitters, 0, sizeof(Fitters))
        if model.convolution:
            status = convolution_likelihood(
                &fitters.convolution, &model.design, model.p, model.family, &theta[0], request,
                &value, &first[0], &second[0, 0], &interrupt
            )
        else:
            status = inar_regression_likelihood(
                &fitters.inar, &model.design, model.p, model.family, &theta[0], request, &value,
                &first[0], &second[0, 0], &interrupt
            )
        free_fitters(&fitters)
    if value == -INFINITY:
        gradient[:] = neg_hessian[:] = NAN
    return raise_if_fatal(status), value, gradient, neg_hessian


cdef enum:
    LONGEST_PMF = 1 << 25


cdef struct Workspace:
    Transitions transitions
    Buffer carried, local, rows


cdef inline void free_workspace(Workspace* work) noexcept nogil:
    free_transitions(&work.transitions)
    free(work.carried.data)
    free(work.local.data)
    free(work.rows.data)


cdef class Steps:
    """One-step distributions. Step i has the alphas in row i, and the innovation mean `means[i]`.

    Pasts hold lag 1 first. The methods return a status first, which is TOO_LARGE past a limit.
    """

    cdef bint convolution
    cdef Py_ssize_t p
    cdef Law law
    cdef const double[:, :] alphas
    cdef const double[:] means

    def __init__(self, bint convolution, Py_ssize_t p, int family, shapes, alphas, means):
        self.convolution = convolution and (p > 1 or family != POISSON)  # or else it is INAR(1)
        self.p, self.alphas, self.means = p, alphas, means
        self.law = make_law(family, shapes[0], shapes[1])

    cdef double* fill_local(self, Buffer* storage, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j, k = self.alphas.shape[1]
        cdef double* local = <double*> reserve(storage, k + 3, sizeof(double))
        if local != NULL:
            for j in range(k):
                local[j] = self.alphas[i, j]
            local[k] = self.means[i]
            local[k + 1], local[k + 2] = self.law.shape[0], self.law.shape[1]
            if self.convolution:
                local[k + 1] = 1 - 1 / sqrt(1 + self.law.shape[0])
        return local

    cdef bint is_too_large(self, int64_t x, const int64_t* past) noexcept nogil:
        return self.convolution and (
            max(x, past[0], past[self.p - 1]) > 5 * MAX_CONVOLUTION_COUNT
            or transition_work(x, past, self.p) > 2e10
        )

    def log_probabilities(self, cnp.ndarray pasts, const int64_t[::1] counts):
        """log P(counts[i] | pasts[i]) at each step i."""
        logs = np.full(counts.shape[0], -INFINITY)
        cdef double[::1] out = logs
        cdef const int64_t* past = <const int64_t*> cnp.PyArray_DATA(pasts)
        cdef Interrupt interrupt = new_interrupt()
        cdef Workspace work
        cdef Chain chain = Chain(inar_windows, &work.transitions, self.law.family, self.p, 0, 0)
        cdef double* local
        cdef Py_ssize_t i
        cdef int status = OK
        if self.convolution:
            chain.log_likelihood, chain.work = convolution_windows, &work.carried
        with nogil:
            memset(&work, 0, sizeof(Workspace))
            for i in range(counts.shape[0]):
                local = self.fill_local(&work.local, i)
                if local == NULL or self.is_too_large(counts[i], past):
                    status = NO_MEMORY if local == NULL else TOO_LARGE
                elif counts[i] >= 0:
                    status = one_transition(
                        &chain, local, past, counts[i], VALUE, &out[i], NULL, NULL, &interrupt
                    )
                if status != OK:
                    break
                past += self.p
            free_workspace(&work)
        return raise_if_fatal(status), logs

    def carried_moments(self, cnp.ndarray pasts):
        """For Joe's chains: a row with the mean of each carried part, and one with its variance."""
        moments = np.zeros((2, self.means.shape[0]))
        cdef double[:, ::1] out = moments
        cdef const int64_t* past = <const int64_t*> cnp.PyArray_DATA(pasts)
        cdef Interrupt interrupt = new_interrupt()
        cdef Workspace work
        cdef const double* pmf
        cdef Py_ssize_t i
        cdef int64_t k, low, size
        cdef int status = OK
        with nogil:
            memset(&work, 0, sizeof(Workspace))
            for i in range(out.shape[1]):
                status = self.carry(&work, i, past + i * self.p, &pmf, &low, &size, &interrupt)
                if status != OK:
                    break
                for k in range(size):
                    out[0, i] += (low + k) * pmf[k]
                for k in range(size):
                    out[1, i] += (low + k - out[0, i]) * (low + k - out[0, i]) * pmf[k]
            free_workspace(&work)
        return raise_if_fatal(status), moments

    cdef int carry(
        self, Workspace* work, Py_ssize_t i, const int64_t* past, const double** pmf, int64_t* low,
        int64_t* size, Interrupt* interrupt
    ) noexcept nogil:
        """The pmf of the part that step i carries over, on `size` counts from `low`."""
        cdef Survivors* survivors = &work.transitions.plain
        cdef const double* local = self.fill_local(&work.local, i)
        if local == NULL:
            return NO_MEMORY
        if not self.convolution:
            if fill_survivors(survivors, past, local, self.p, 0, 1, 1e-20) != OK:
                return NO_MEMORY
            pmf[0], low[0], size[0] = survivors.rows, survivors.low, survivors.size
            return OK
        if self.is_too_large(past[0], past):
            return TOO_LARGE
        if interrupted(interrupt, transition_work(past[0], past, self.p)):
            return INTERRUPTED
        pmf[0] = carried_pmf(&work.carried, local, past, self.p)
        low[0], size[0] = 0, 1 + past[0] + (past[1] if self.p == 2 else 0)
        return OK if pmf[0] != NULL else NO_MEMORY

    cdef int append_pmf(
        self, Workspace* work, Py_ssize_t i, const int64_t* past, int64_t* start, int64_t* end,
        Interrupt* interrupt
    ) noexcept nogil:
        """Add the pmf of step i to `work.rows` at `end`, which moves on."""
        cdef const double* carried
        cdef int64_t k, size, low, high
        cdef double mean = self.means[i]
        cdef int status = self.carry(work, i, past, &carried, start, &size, interrupt)
        if status != OK:
            return status
        law_support(&self.law, mean, 1e-17, &low, &high)
        cdef int64_t width = high - low + 1
        if width + size > LONGEST_PMF or <double> width * size > 1e11:
            return TOO_LARGE
        cdef double* out = <double*> reserve(&work.rows, end[0] + 2 * width + size, sizeof(double))
        if out == NULL:
            return NO_MEMORY
        out += end[0]
        status = fill_pmf(&self.law, mean, low, width, out + width + size)
        memset(out, 0, (width + size) * sizeof(double))
        for k in range(size):
            if carried[k] > 1e-22:
                vector_add(out + width + size, carried[k], out + k, width)
            if interrupted(interrupt, 0.3 * width + 50):
                return INTERRUPTED
        start[0] += low
        end[0] += width + size - 1
        return status

    def tabulate(self, cnp.ndarray pasts, Py_ssize_t first, Py_ssize_t cells):
        """The pmfs from step `first` on, until they fill `cells`: (starts, offsets, values)."""
        cdef Py_ssize_t i = 0, most = min(cnp.PyArray_DIM(pasts, 0) - first, cells)
        starts, offsets = np.zeros(most, dtype=np.int64), np.zeros(most + 1, dtype=np.int64)
        cdef int64_t[::1] start = starts, offset = offsets
        cdef const int64_t* past = <const int64_t*> cnp.PyArray_DATA(pasts)
        cdef Interrupt interrupt = new_interrupt()
        cdef Workspace work
        cdef int status = OK
        with nogil:
            memset(&work, 0, sizeof(Workspace))
            while status == OK and i < most and offset[i] < cells:
                offset[i + 1] = offset[i]
                status = self.append_pmf(
                    &work, first + i, past + (first + i) * self.p, &start[i], &offset[i + 1],
                    &interrupt
                )
                i += 1
        try:
            raise_if_fatal(status)
            values = np.empty(offset[i])
            if offset[i]:
                memcpy(cnp.PyArray_DATA(values), work.rows.data, offset[i] * sizeof(double))
        finally:
            free_workspace(&work)
        return status, starts[:i], offsets[: i + 1], values

    cdef int fill_path(
        self, Workspace* work, bitgen_t* bits, const int64_t* start, int64_t* out,
        Interrupt* interrupt
    ) noexcept nogil:
        cdef int64_t* past = <int64_t*> reserve(&work.rows, self.p + 1, sizeof(int64_t))
        cdef const double* local
        cdef double count
        cdef Py_ssize_t t, j
        if past == NULL:
            return NO_MEMORY
        memcpy(past, start, self.p * sizeof(int64_t))
        for t in range(self.means.shape[0]):
            local = self.fill_local(&work.local, t)
            if local == NULL:
                return NO_MEMORY
            count = 0
            if self.convolution:
                count = draw_carried(&work.carried, bits, local, past, self.p)
            if count < 0:
                return NO_MEMORY
            for j in range(0 if self.convolution else self.p):
                count += draw_binomial(bits, past[j], local[j])
            count += draw_law(bits, &self.law, self.means[t])
            if not count < (5.0 * MAX_CONVOLUTION_COUNT if self.convolution else 1e15):
                return TOO_LARGE
            for j in range(self.p - 1, 0, -1):
                past[j] = past[j - 1]
            out[t] = past[0] = <int64_t> count
            if interrupted(interrupt, 100 + 50 * count * self.convolution):
                return INTERRUPTED
        return OK

    def simulate(self, cnp.ndarray pasts, uint64_t seed, uint64_t first):
        """A path through all the steps after each past. Path i draws from stream `first` + i."""
        cdef Py_ssize_t i, n_paths = cnp.PyArray_DIM(pasts, 0), steps = self.means.shape[0]
        cdef cnp.ndarray paths = np.zeros((n_paths, steps), dtype=np.int64)
        cdef int64_t* out = <int64_t*> cnp.PyArray_DATA(paths)
        cdef const int64_t* past = <const int64_t*> cnp.PyArray_DATA(pasts)
        cdef Interrupt interrupt = new_interrupt()
        cdef Workspace work
        cdef Stream stream
        cdef int status = OK
        with nogil:
            memset(&work, 0, sizeof(Workspace))
            for i in range(n_paths):
                status = self.fill_path(
                    &work, open_stream(&stream, seed, first + i), past + i * self.p,
                    out + i * steps, &interrupt
                )
                if status != OK:
                    break
            free_workspace(&work)
        return raise_if_fatal(status), paths
