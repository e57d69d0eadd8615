"""Maximum likelihood for GLARMA models, by Newton's method from the regression with no lags.

A model with both kinds of lag may have several maxima, and if they share a lag its information is
singular at that start. So it is also searched from the fit of each kind alone.
"""

from libc.math cimport INFINITY, log
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport DEGENERATE, MISSING, NOT_CONVERGED, OK, is_fatal
from countinar._ext.base.vector_math cimport vector_sum
from countinar._ext.laws.table cimport BINOMIAL, NEGBIN, POISSON, law_kernel
from countinar._ext.models.glarma.likelihood cimport glarma_objective, load_glarma
from countinar._ext.models.glarma.recursion cimport IDENTITY, glarma_size
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem


# The vectors of GlarmaWork; the objective uses the first.
cdef enum:
    LOWER = 1, UPPER = 2, REGRESSION = 3, POINT = 4


cdef struct Search:
    GlarmaWork* work
    Interrupt* interrupt
    Py_ssize_t size
    double* best
    GlarmaOutcome* outcome
    int status  # of the best


cdef inline double* vector(const Search* search, int which) noexcept nogil:
    return search.work.vectors + which * search.size


cdef int search_from(
    const Search* search, double* theta, Py_ssize_t first_fixed, Py_ssize_t n_fixed,
    double tolerance, Outcome* outcome
) noexcept nogil:
    """Maximise the work's current model, with a run of its lag coefficients held at 0."""
    cdef GlarmaWork* work = search.work
    cdef Py_ssize_t j, size = glarma_size(&work.model)
    cdef double* lower = vector(search, LOWER)
    cdef double* upper = vector(search, UPPER)
    for j in range(size):
        lower[j], upper[j] = -INFINITY, INFINITY
    for j in range(first_fixed, first_fixed + n_fixed):
        lower[work.model.intercept + j] = upper[work.model.intercept + j] = 0
    if work.model.family == NEGBIN:
        lower[size - 1], upper[size - 1] = 0, law_kernel(NEGBIN).upper[0]
    cdef Problem problem = new_problem(glarma_objective, work, size, lower, upper)
    problem.has_scoring, problem.scoring_until = work.model.n_lags > 0, 5
    problem.tolerance, problem.interrupt = tolerance, search.interrupt
    problem.work = work.inputs.n * (100. + size * (size + work.model.n_lags))
    return maximise(&problem, theta, &work.search, outcome)


cdef bint is_separated(const GlarmaWork* work) noexcept nogil:
    cdef double variance, least = INFINITY
    cdef Py_ssize_t t
    for t in range(work.inputs.n):
        variance = work.filtered.mean[t]
        if work.model.family == BINOMIAL:
            variance *= work.filtered.complement[t]
        if work.inputs.exposure != NULL and work.x[t] == 0 and variance < 1e-9:
            variance /= min(work.inputs.exposure[t], 1)
        if work.x[t] != MISSING:
            least = min(least, variance)
    return least < 1e-9


cdef int finish(Search* search, double* theta) noexcept nogil:
    """Search to the end, and keep the result if it is the best. A maximum beats any other point."""
    cdef Outcome found
    cdef int status = search_from(search, theta, 0, 0, 1e-10, &found)
    if status > NOT_CONVERGED:
        return status
    if status < search.status or (
        status == search.status and found.value > search.outcome.loglike + 1e-9
    ):
        memcpy(search.best, theta, search.size * sizeof(double))
        search.status = status
        search.outcome[0] = GlarmaOutcome(
            found.value, found.gain, found.iterations, status == OK and is_separated(search.work)
        )
    return status


cdef double mean_predictor(const GlarmaWork* work) noexcept nogil:
    """About the intercept of the model that has nothing else."""
    cdef double events = 0, room = 0
    cdef Py_ssize_t t
    for t in range(work.inputs.n):
        if work.x[t] != MISSING:
            events += work.x[t]
            if work.model.family == BINOMIAL:
                room += work.inputs.trials[t] - work.x[t]
            else:
                room += 1 if work.inputs.exposure == NULL else work.inputs.exposure[t]
    if work.model.family == BINOMIAL:
        return log(events / room) - vector_sum(work.offset, work.inputs.n) / work.inputs.n
    return log(events / room)


cdef double moment_inverse_size(const GlarmaWork* work) noexcept nogil:
    """From the variance about the latest means, in which a gap has the count and the mean 0."""
    cdef double error, excess = 0, squares = 0
    cdef Py_ssize_t t
    for t in range(work.inputs.n):
        error = work.counts[t] - work.filtered.mean[t]
        excess += error * error - work.counts[t]
        squares += work.filtered.mean[t] * work.filtered.mean[t]
    return min(max(excess / squares, 0), 100)


cdef int fit_regression(Search* search, const Glarma* model) noexcept nogil:
    """Fill REGRESSION from the Poisson or binomial regression, which need not be precise."""
    cdef GlarmaWork* work = search.work
    cdef double* start = vector(search, REGRESSION)
    cdef double* slopes = vector(search, POINT)
    cdef Outcome found
    cdef int status = OK
    memset(start, 0, search.size * sizeof(double))
    memset(slopes, 0, search.size * sizeof(double))
    if model.intercept:
        slopes[0] = mean_predictor(work)
    work.model.n_ar, work.model.n_lags, work.model.scaling = 0, 0, IDENTITY
    work.model.family = BINOMIAL if model.family == BINOMIAL else POISSON
    if glarma_size(&work.model):
        status = search_from(search, slopes, 0, 0, 0.05, &found)
    else:
        glarma_objective(work, slopes, VALUE, &found.value, NULL, NULL)
    work.model = model[0]
    start[0] = slopes[0] if model.intercept else 0
    memcpy(
        start + model.intercept + model.n_lags, slopes + model.intercept,
        model.n_exog * sizeof(double),
    )
    if model.family == NEGBIN:
        start[search.size - 1] = moment_inverse_size(work)
    return status


cdef int search_in_stages(
    Search* search, Py_ssize_t first_fixed, Py_ssize_t n_fixed
) noexcept nogil:
    """From the regression: first without a run of the lags, if any, and then with all."""
    cdef double* theta = vector(search, POINT)
    cdef Outcome found
    cdef int status = OK
    memcpy(theta, vector(search, REGRESSION), search.size * sizeof(double))
    if n_fixed:
        status = search_from(search, theta, first_fixed, n_fixed, 1e-4, &found)
    return status if is_fatal(status) else finish(search, theta)


cdef bint shares_a_lag(const Glarma* model) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(model.n_ar):
        for j in range(model.n_ar, model.n_lags):
            if model.lags[i] == model.lags[j]:
                return True
    return False


cdef bint is_degenerate(const GlarmaWork* work) noexcept nogil:
    cdef const Glarma* model = &work.model
    cdef Py_ssize_t i
    if work.nobs <= glarma_size(model) or work.largest == 0:
        return True
    for i in range(model.n_lags):
        if model.lags[i] >= work.inputs.n:
            return True
    if model.family == BINOMIAL and mean_predictor(work) == INFINITY:
        return True
    if work.smallest < work.largest:
        return False
    # Equal counts still say something if their exposure or trials differ.
    for i in range(work.inputs.n):
        if work.offset[i] != work.offset[0] or (
            model.family == BINOMIAL and work.inputs.trials[i] != work.inputs.trials[0]
        ):
            return False
    return True


cdef void move_intercept(const GlarmaWork* work, double* theta, double sign) noexcept nogil:
    """To the centred covariates if `sign` is 1, and back if it is -1."""
    cdef Py_ssize_t j
    for j in range(work.model.n_exog if work.model.intercept else 0):
        theta[0] += sign * work.centres[j] * theta[1 + work.model.n_lags + j]


cdef int fit_glarma(
    GlarmaWork* work, const Glarma* model, const GlarmaInputs* inputs, const int64_t* x,
    const double* starts, Py_ssize_t n_starts, double* theta, GlarmaOutcome* outcome,
    Interrupt* interrupt
) noexcept nogil:
    cdef Search search = Search(work, interrupt, glarma_size(model), theta, outcome, DEGENERATE)
    cdef Py_ssize_t row, n_ma = model.n_lags - model.n_ar
    cdef bint is_mixed = model.n_ar > 0 and n_ma > 0
    cdef int status = load_glarma(work, model, inputs, x, True)
    outcome[0] = GlarmaOutcome(-INFINITY, INFINITY, 0, False)
    if status != OK:
        return status
    if is_degenerate(work):
        return DEGENERATE
    status = fit_regression(&search, model)
    if not is_fatal(status) and not shares_a_lag(model):
        status = search_in_stages(&search, 0, 0)
    if not is_fatal(status) and is_mixed:
        status = search_in_stages(&search, model.n_ar, n_ma)
    if not is_fatal(status) and is_mixed:
        status = search_in_stages(&search, 0, model.n_ar)
    for row in range(n_starts):
        if not is_fatal(status):
            memcpy(vector(&search, POINT), starts + row * search.size, search.size * sizeof(double))
            move_intercept(work, vector(&search, POINT), 1)
            status = finish(&search, vector(&search, POINT))
    if is_fatal(status):
        return status
    if search.status != DEGENERATE:
        move_intercept(work, theta, -1)
    return search.status


cdef void free_glarma(GlarmaWork* work) noexcept nogil:
    free(work.storage.data)
    free(work.search.data)
    memset(work, 0, sizeof(GlarmaWork))
