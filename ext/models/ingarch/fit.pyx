"""The INGARCH estimators: maximum likelihood, quasi-likelihoods, least squares and moments.

Each starts from the Poisson quasi-likelihood estimate, or with trials the binomial one, which is
cheap and is consistent whenever the mean is right (Ahmad and Francq 2016).
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from countinar._ext.base.common cimport DEGENERATE, INTERRUPTED, MISSING, OK
from countinar._ext.laws.table cimport (
    NEGBIN, Law, LawKernel, law_kernel, law_variance, make_law, shape_count,
)
from countinar._ext.models.ingarch.criterion cimport Criterion, open_criterion
from countinar._ext.models.ingarch.moments cimport match_moments, match_pearson
from countinar._ext.models.ingarch.recursion cimport (
    SEARCH, Recursion, fill_means, from_coordinates, load_sample, run_recursion, to_coordinates,
)
from countinar._ext.models.ingarch.search cimport (
    Search, open_search, search_from, search_from_all, set_criterion,
)
from countinar._ext.models.ingarch.types cimport (
    BINOMIAL_QMLE, EXPONENTIAL_QMLE, EXTERNAL, LEAST_SQUARES, ML, MOMENTS, NEGBIN_QMLE,
    POISSON_QMLE, WEIGHTED_LEAST_SQUARES,
)
from countinar._ext.optimize.newton cimport VALUE


cdef bint is_degenerate(const Recursion* r) noexcept nogil:
    """Whether the sample is too short, lies wholly on a bound, or has lags that never vary."""
    cdef Py_ssize_t t
    if r.n_used <= r.size + shape_count(r.spec.family) or r.n <= r.depth or r.mean_y == 0:
        return True
    if r.bounded and r.mean_rate > 1 - 1e-14:
        return True
    for t in range(r.n):
        if r.y[t] != MISSING and r.z[t] != r.first_z:
            return False
    return r.spec.p > 0


cdef double weighted_mean(const Recursion* r, const double* weights) noexcept nogil:
    """Zeros that are fitted closely have huge weights, and must not count as far from the mean."""
    cdef double total = 0, mass = 0
    cdef Py_ssize_t t
    for t in range(r.n):
        if r.weight[t] != 0:
            total += weights[t] * r.y[t]
            mass += weights[t]
    return total / mass


cdef double likelihood_scale(const Criterion* c) noexcept nogil:
    """One over the mean weighted square of the deviations, which makes tolerances unit-free."""
    cdef const Recursion* r = c.recursion
    cdef double total = 0, square, mean = r.mean_y
    cdef Py_ssize_t t
    if c.method == BINOMIAL_QMLE or (c.method == POISSON_QMLE and r.sample.counts != NULL):
        return 1
    if c.method == WEIGHTED_LEAST_SQUARES:
        mean = weighted_mean(r, c.weights)
    for t in range(r.n):
        if r.weight[t] != 0:
            square = (r.y[t] - mean) * (r.y[t] - mean)
            total += square * c.weights[t] if c.method == WEIGHTED_LEAST_SQUARES else square
    if c.method == EXPONENTIAL_QMLE:
        total /= mean * mean
    elif c.method == POISSON_QMLE or c.method == NEGBIN_QMLE:
        total /= mean * (1 + c.inverse_size * mean)
    return r.n_used / total if total > 0 else 1


cdef int fit_mean(
    Search* s, Criterion* c, int method, double inverse_size, const double* weights
) noexcept nogil:
    """Maximise a quasi-likelihood, from the last stage's estimate if there is one."""
    cdef int status = open_criterion(c, s.recursion, method)
    if status != OK:
        return status
    c.inverse_size, c.weights = inverse_size, weights
    c.scale = likelihood_scale(c)
    set_criterion(s, c)
    if method != POISSON_QMLE and method != BINOMIAL_QMLE:
        status = search_from(s, s.best)
    return search_from_all(s) if status == OK else status


cdef int pearson_shapes(Search* s, Criterion* c, int family, double* shape) noexcept nogil:
    """Pearson's shapes at the best point. Leaves its means in `c.terms`."""
    cdef int status = open_criterion(c, s.recursion, ML)
    if status == OK:
        status = run_recursion(s.recursion, s.best)
    if status == OK:
        fill_means(s.recursion, c.terms)
        match_pearson(s.recursion, family, c.terms, shape)
    return status


cdef int fit_law(Search* s, Criterion* c, bint hold_mean) noexcept nogil:
    """Maximise the full likelihood, ending no lower than the laws nested in this one."""
    cdef Py_ssize_t i, size = s.recursion.size
    cdef double* shape = s.spare + size
    cdef double nested_value
    memcpy(s.spare, s.best, size * sizeof(double))
    cdef int status = pearson_shapes(s, c, c.family, shape)
    if status != OK:
        return status
    for i in range(size if hold_mean else 0):
        s.lower[i] = s.upper[i] = s.best[i]
    set_criterion(s, c)
    status = search_from(s, s.spare)
    if status == OK and c.n_shapes == 2:
        status = search_from_faces(s)
    # The binomial likelihood has just been searched from every start, as the first stage.
    if status == OK and not hold_mean and (c.n_shapes or not s.recursion.bounded):
        status = search_from_all(s)
    if status == OK:
        memcpy(shape, law_kernel(c.family).nested, 2 * sizeof(double))
        status = s.problem.objective(c, s.spare, VALUE, &nested_value, NULL, NULL)
    if status == OK and (nested_value > s.outcome.value or s.status != OK):
        status = search_from(s, s.spare)
    return status


cdef int search_from_faces(Search* s) noexcept nogil:
    """Start a law with two shapes from the maximum of each law that has only one of them."""
    cdef Py_ssize_t i, index
    cdef double floor, ceiling
    cdef int status = OK
    cdef Search face
    for i in range(2):
        index = s.recursion.size + i
        face = s[0]
        face.problem.limits = face.limits
        face.best, face.status, face.outcome.value = s.face, DEGENERATE, -INFINITY
        floor, ceiling = s.lower[index], s.upper[index]
        s.lower[index] = s.upper[index] = law_kernel(s.criterion.family).nested[i]
        status = search_from(&face, s.spare)
        s.lower[index], s.upper[index] = floor, ceiling
        if status == OK and face.outcome.value > s.outcome.value:
            status = search_from(s, s.face)
        if status != OK:
            break
    return status


cdef int fit_weighted(Search* s, Criterion* c) noexcept nogil:
    """Weighted least squares, with one over the law's variance at the least-squares fit."""
    cdef Py_ssize_t t
    cdef Law law = make_law(c.family, 0, 0)
    cdef int status
    if s.estimator.weights != NULL:
        return fit_mean(s, c, WEIGHTED_LEAST_SQUARES, 0, s.estimator.weights)
    status = fit_mean(s, c, LEAST_SQUARES, 0, NULL)
    if status == OK:
        status = pearson_shapes(s, c, law.family, law.shape)
    if status != OK:
        return status
    for t in range(s.recursion.n):
        s.weights[t] = 1 / law_variance(&law, c.terms[t])
    return fit_mean(s, c, WEIGHTED_LEAST_SQUARES, 0, s.weights)


cdef int fit_quasi(Search* s, Criterion* c) noexcept nogil:
    """Go on from the Poisson fit to the estimator's own criterion."""
    cdef int status = OK, method = s.estimator.method
    cdef double[2] shape = [1 / s.estimator.size if s.estimator.size > 0 else 0, 0]
    if method == WEIGHTED_LEAST_SQUARES:
        return fit_weighted(s, c)
    if method == NEGBIN_QMLE and s.estimator.size == 0:
        status = pearson_shapes(s, c, NEGBIN, shape)
    if status != OK or method == POISSON_QMLE or (method == NEGBIN_QMLE and shape[0] == 0):
        return status
    return fit_mean(s, c, method, shape[0], NULL)


cdef int add_shapes(Search* s, Criterion* c) noexcept nogil:
    """Give a quasi-likelihood fit its shapes: Pearson's, or else those of greatest likelihood."""
    cdef int family = s.recursion.spec.family, mean_status = s.status, status
    cdef Outcome outcome = s.outcome
    cdef const LawKernel* kernel = law_kernel(family)
    if kernel.n_shapes == 0 or (kernel.n_shapes == 1 and kernel.variance_power):
        return pearson_shapes(s, c, family, s.best + s.recursion.size)
    status = fit_law(s, c, True)
    s.outcome = outcome
    if mean_status != OK:
        s.status = mean_status
    return status


cdef void clear_idle_feedback(const Recursion* r, double* theta) noexcept nogil:
    """Where nothing drives the recursion it rests at v whatever a is; report a = 0."""
    cdef Py_ssize_t i, p = r.spec.p, q = r.spec.q
    if not r.level_first:
        return
    for i in range(p):
        if theta[1 + i] != 0:
            return
    for i in range(r.spec.n_exog):
        if theta[1 + p + q + i] != 0 and not r.spec.external[i] & EXTERNAL:
            return
    for i in range(q):
        theta[1 + p + i] = 0


cdef int estimate(Search* s, Criterion* c) noexcept nogil:
    cdef int status, method = s.estimator.method
    if method == MOMENTS:
        status = match_moments(s.recursion, s.best)
        to_coordinates(s.recursion, s.best)
    else:
        status = fit_mean(s, c, BINOMIAL_QMLE if s.recursion.bounded else POISSON_QMLE, 0, NULL)
        if status == OK and method != ML and s.status != DEGENERATE:
            status = fit_quasi(s, c)
    if status != OK or s.status == DEGENERATE or law_kernel(s.recursion.spec.family).is_poisson:
        return status
    return fit_law(s, c, False) if method == ML else add_shapes(s, c)


cdef int ingarch_fit(
    const Specification* spec, const Sample* sample, const Estimator* estimator,
    Workspace* workspace, double* theta, Outcome* outcome, Interrupt* interrupt
) noexcept nogil:
    cdef Recursion recursion
    cdef Search search
    cdef Criterion criterion
    outcome[0] = Outcome(-INFINITY, INFINITY, 0, 0)
    cdef int status = load_sample(&recursion, spec, sample, SEARCH, workspace, interrupt)
    if status != OK:
        return status
    if is_degenerate(&recursion) or (recursion.bounded and estimator.method != ML):
        return DEGENERATE
    criterion.family = spec.family
    status = open_search(&search, &recursion, estimator)
    if status == OK:
        status = estimate(&search, &criterion)
    if interrupt != NULL and interrupt.stopped:
        return INTERRUPTED
    if status != OK:
        return status
    clear_idle_feedback(&recursion, search.best)
    from_coordinates(&recursion, search.best)
    memcpy(theta, search.best, search.width * sizeof(double))
    outcome[0] = search.outcome
    return search.status
