"""The criteria of the INGARCH estimators, with their gradients and Hessians.

Each is a sum of terms l(y_t, mean_t): log probabilities, or quasi-likelihoods (Wedderburn 1974),
whose derivative in the mean is w(mean) (y - mean). With l' and l'' for the derivatives in nu_t,

    gradient = sum l' d nu_t,    Hessian = sum l'' (d nu_t) (d nu_t)' + sum l' d2 nu_t.
"""

from libc.math cimport INFINITY, isfinite, log, log1p
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, interrupted, reserve
from countinar._ext.base.vector_math cimport LANES, vector_dot, vector_multiply, vector_sum
from countinar._ext.laws.table cimport (
    TERM_BLOCK, Law, LogTerm, law_kernel, law_log_terms, law_work, read_law, shape_count,
)
from countinar._ext.models.ingarch.derivatives cimport differentiate, subtract_second_derivatives
from countinar._ext.models.ingarch.links cimport IDENTITY_LINK, LOG_LINK, Expansion
from countinar._ext.models.ingarch.poisson cimport FirstOrderSums, first_order_sums, poisson_terms
from countinar._ext.models.ingarch.recursion cimport (
    INGARCH_MAX_MEAN, MeanDerivatives, fill_means, mean_in_nu, persistence, run_recursion,
    set_origin,
)
from countinar._ext.models.ingarch.types cimport (
    BINOMIAL_QMLE, EXPONENTIAL_QMLE, INIT_ESTIMATE, ML, NEGBIN_QMLE, POISSON_QMLE,
    WEIGHTED_LEAST_SQUARES, Specification,
)
from countinar._ext.optimize.newton cimport HESSIAN, VALUE

cdef enum:
    BLOCK = 1024  # times in one pass of the Gram matrix, so that the columns stay in the cache


cdef int open_criterion(Criterion* criterion, Recursion* recursion, int method) noexcept nogil:
    memset(criterion, 0, sizeof(Criterion))
    criterion.recursion, criterion.method, criterion.scale = recursion, method, 1
    criterion.family = recursion.spec.family
    criterion.n_shapes = shape_count(criterion.family) if method == ML else 0
    if method == ML and law_kernel(criterion.family).is_poisson:
        criterion.method = POISSON_QMLE
    criterion.terms = <double*> reserve(
        &recursion.workspace.terms, (3 + criterion.n_shapes) * recursion.n + 4 * LANES,
        sizeof(double),
    )
    return OK if criterion.terms != NULL else NO_MEMORY


cdef inline void quasi_term(
    const Criterion* c, Py_ssize_t t, double y, double mean, bint exact, double* out
) noexcept nogil:
    """The term, its derivative in the mean, and minus the second one (expected, unless exact)."""
    cdef double weight, weight_derivative = 0, s = c.inverse_size, error = y - mean
    cdef double trials = c.recursion.weight[t]
    if c.method == POISSON_QMLE:
        out[0] = error - (y * log(y / mean) if y > 0 else 0)
        weight = 1 / mean
        weight_derivative = -weight * weight
    elif c.method == BINOMIAL_QMLE:
        out[0] = -y * log(y / mean) if y > 0 else 0
        if y < trials:
            out[0] -= (trials - y) * log((trials - y) / (trials - mean))
        weight = trials / (mean * (trials - mean))
        weight_derivative = -weight * weight * (1 - 2 * mean / trials)
    elif c.method == NEGBIN_QMLE:
        # Half the deviance, which stays small and tends to the Poisson's as s falls.
        out[0] = (y + 1 / s) * log1p(s * error / (1 + s * mean))
        if y > 0:
            out[0] -= y * log(y / mean)
        weight = 1 / (mean * (1 + s * mean))
        weight_derivative = -weight * weight * (1 + 2 * s * mean)
    elif c.method == EXPONENTIAL_QMLE:
        out[0] = -y / mean - log(mean)
        weight = 1 / (mean * mean)
        weight_derivative = -2 * weight / mean
    else:
        weight = c.weights[t] if c.method == WEIGHTED_LEAST_SQUARES else 1
        out[0] = -0.5 * weight * error * error
    out[1] = weight * error
    out[2] = weight - weight_derivative * error if exact else weight


cdef inline bint has_vector_code(const Recursion* r) noexcept nogil:
    return r.spec.link == IDENTITY_LINK or r.spec.link == LOG_LINK


cdef inline double store_term(
    const Criterion* c, Py_ssize_t t, double mean, const double* term, bint exact
) noexcept nogil:
    """Carry a term from the mean to nu, and return the derivative of the one in the other."""
    cdef Py_ssize_t n = c.recursion.n
    cdef Expansion link = mean_in_nu(c.recursion, t, mean)
    c.terms[t], c.terms[n + t] = term[0], term[1] * link.first
    c.terms[2 * n + t] = term[2] * link.first * link.first - exact * term[1] * link.second
    return link.first


cdef int likelihood_terms(
    const Criterion* c, const double* theta, int request, double* gradient, double* neg_hessian
) noexcept nogil:
    """Turn the means in `terms` into log probabilities, and sum the shapes' own derivatives."""
    cdef const Recursion* r = c.recursion
    cdef Py_ssize_t i, s, u, used, t = 0, size = r.size, width = r.size + c.n_shapes
    cdef Law law = read_law(c.family, theta + size)
    cdef Py_ssize_t[<int> TERM_BLOCK] times
    cdef int64_t[<int> TERM_BLOCK] counts
    cdef double[<int> TERM_BLOCK] means, trials
    cdef LogTerm[<int> TERM_BLOCK] terms
    cdef const LogTerm* term
    cdef double[3] in_mean
    cdef double link_first, work = law_work(&law, r.mean_y)
    while t < r.n:
        used = 0
        while t < r.n and used < TERM_BLOCK and used * work < 1e7:
            times[used], counts[used] = t, <int64_t> r.y[t]
            means[used], trials[used] = c.terms[t], r.weight[t]
            used += r.weight[t] != 0
            t += 1
        law_log_terms(
            &law, used, means, counts, &trials[0] if r.bounded else NULL, request != VALUE, terms
        )
        for i in range(used):
            term = &terms[i]
            c.terms[times[i]] = term.value
            if request == VALUE:
                continue
            in_mean[0], in_mean[1], in_mean[2] = term.value, term.gradient[0], -term.hessian[0][0]
            link_first = store_term(c, times[i], means[i], in_mean, True)
            for s in range(c.n_shapes):
                c.terms[(3 + s) * r.n + times[i]] = -term.hessian[1 + s][0] * link_first
                gradient[size + s] += term.gradient[1 + s]
                for u in range(s + 1):
                    neg_hessian[(size + s) * width + size + u] -= term.hessian[1 + s][1 + u]
        if interrupted(r.interrupt, used * work):
            return INTERRUPTED
    return OK


cdef int scalar_terms(
    const Criterion* c, const double* theta, int request, double* gradient, double* neg_hessian
) noexcept nogil:
    """Fill `terms` for a criterion that has no vector code."""
    cdef const Recursion* r = c.recursion
    cdef Py_ssize_t t
    cdef double[3] in_mean
    fill_means(r, c.terms)
    memset(c.terms + r.n, 0, (2 + c.n_shapes) * r.n * sizeof(double))
    for t in range(r.n):
        if r.weight[t] == 0:
            c.terms[t] = 0
        elif not 0 < c.terms[t] < (r.weight[t] if r.bounded else INGARCH_MAX_MEAN):
            c.terms[t] = -INFINITY
            return OK
    if c.method == ML:
        return likelihood_terms(c, theta, request, gradient, neg_hessian)
    for t in range(r.n):
        if r.weight[t] != 0:
            quasi_term(c, t, r.y[t], c.terms[t], request == HESSIAN, in_mean)
            store_term(c, t, c.terms[t], in_mean, request == HESSIAN)
    return INTERRUPTED if interrupted(r.interrupt, 50.0 * r.n) else OK


cdef int add_gram(
    const Recursion* r, const double* infos, double* matrix, Py_ssize_t width
) noexcept nogil:
    cdef double[BLOCK] weighted
    cdef Py_ssize_t i, j, count, first = 0
    while first < r.n:
        count = min(<Py_ssize_t> BLOCK, r.n - first)
        for i in range(r.size):
            vector_multiply(infos + first, r.columns + i * r.stride + first, weighted, count)
            for j in range(i + 1):
                matrix[i * width + j] += vector_dot(
                    weighted, r.columns + j * r.stride + first, count
                )
        if interrupted(r.interrupt, 0.5 * count * r.size * r.size):
            return INTERRUPTED
        first += count
    return OK


cdef void rescale(
    double scale, Py_ssize_t width, double* gradient, double* neg_hessian
) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(width):
        gradient[i] *= scale
        for j in range(i + 1):
            neg_hessian[i * width + j] *= scale


cdef int general_criterion(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef const Criterion* c = <const Criterion*> data
    cdef Recursion* r = c.recursion
    cdef Py_ssize_t i, s, n = r.n, width = r.size + c.n_shapes
    cdef double* scores = c.terms + n
    cdef double* infos = scores + n
    cdef const double* column
    cdef int status = run_recursion(r, theta)
    if status != OK:
        return status
    if request != VALUE:
        memset(gradient, 0, width * sizeof(double))
        memset(neg_hessian, 0, width * width * sizeof(double))
    if c.method == POISSON_QMLE and has_vector_code(r):
        poisson_terms(
            r.spec.link == LOG_LINK, request == HESSIAN, r.nu, r.rate, r.z, r.weight, n, c.terms,
            scores, infos,
        )
    elif scalar_terms(c, theta, request, gradient, neg_hessian) != OK:
        return INTERRUPTED
    value[0] = c.scale * vector_sum(c.terms, n)
    if request == VALUE or not isfinite(value[0]):
        return OK

    status = differentiate(r, theta)
    if status != OK:
        return status
    for i in range(r.size):
        column = r.columns + i * r.stride
        gradient[i] = vector_dot(scores, column, n)
        for s in range(c.n_shapes):
            neg_hessian[(r.size + s) * width + i] = vector_dot(infos + (1 + s) * n, column, n)
    if request == HESSIAN:
        status = subtract_second_derivatives(r, theta, scores, infos, neg_hessian, width)
    if status == OK:
        status = add_gram(r, infos, neg_hessian, width)
    rescale(c.scale, width, gradient, neg_hessian)
    return status


cdef bint is_first_order(const Recursion* recursion) noexcept nogil:
    cdef const Specification* spec = recursion.spec
    return (
        recursion.depth == 1 and spec.p == 1 and spec.n_exog == 0 and not recursion.has_gaps
        and has_vector_code(recursion)
    )


cdef inline void split_into_lanes(
    const double* values, Py_ssize_t n, double padding, Py_ssize_t rows, double* out
) noexcept nogil:
    cdef Py_ssize_t lane, i, t, full_rows = max(n - (LANES - 1) * rows, 0)
    for i in range(full_rows):
        for lane in range(LANES):
            out[i * LANES + lane] = values[lane * rows + i]
    for i in range(full_rows, rows):
        for lane in range(LANES):
            t = lane * rows + i
            out[i * LANES + lane] = values[t] if t < n else padding


cdef void fill_table(Criterion* criterion) noexcept nogil:
    """Split the sample into lanes, in the room of `terms` and on a cache line's boundary."""
    cdef const Recursion* r = criterion.recursion
    cdef Py_ssize_t rows = (r.n + LANES - 1) // LANES
    criterion.rows = rows
    criterion.table = criterion.terms + (-(<size_t> criterion.terms // sizeof(double))) % LANES
    split_into_lanes(r.z, r.n, r.mean_z, rows, criterion.table)
    split_into_lanes(r.rate, r.n, 0, rows, criterion.table + rows * LANES)
    split_into_lanes(r.weight, r.n, 0, rows, criterion.table + 2 * rows * LANES)


cdef inline MeanDerivatives first_predictor(const Recursion* r, double s) noexcept nogil:
    """intercept + s v, where s is the persistence."""
    cdef const MeanDerivatives* w = &r.intercept
    cdef const MeanDerivatives* v = &r.start
    if r.level_first or r.init == INIT_ESTIMATE:
        return r.start
    return MeanDerivatives(
        w.value + s * v.value, w.du + s * v.du, v.value + s * v.ds, 0, v.du + s * v.dus,
        2 * v.ds + s * v.dss,
    )


cdef int first_order_criterion(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef const Criterion* c = <const Criterion*> data
    cdef Recursion* r = c.recursion
    cdef Py_ssize_t i, j, k, size = r.size, n_lags = 1 + r.spec.q
    cdef double exact = request == HESSIAN
    cdef FirstOrderSums sums
    set_origin(r, theta)
    cdef MeanDerivatives first = first_predictor(r, persistence(r.spec, theta))
    cdef double[4] plain = [r.intercept.value, theta[1], theta[2] if r.spec.q else 0, first.value]
    first_order_sums(r.spec.link == LOG_LINK, exact, c.table, c.rows, plain, &sums)
    value[0] = c.scale * sums.value
    if request == VALUE:
        return OK

    # The chain rule, from (intercept, b, a, first predictor) to theta.
    cdef double[4][4] plain_neg_hessian
    cdef double[4][4] jacobian
    cdef double[4] carried
    for i in range(4):
        sums.gram[3 + i if i < 3 else 8] -= exact * sums.feedback[i]
    for i in range(4):
        for j in range(i + 1):
            plain_neg_hessian[i][j] = plain_neg_hessian[j][i] = sums.gram[i * (i + 1) // 2 + j]
    memset(jacobian, 0, sizeof(jacobian))
    jacobian[0][0], jacobian[0][3] = r.intercept.du, first.du
    for i in range(1, n_lags + 1):
        jacobian[i][0], jacobian[i][i], jacobian[i][3] = r.intercept.ds, 1, first.ds
    if r.init == INIT_ESTIMATE:
        jacobian[size - 1][3] = 1
    for i in range(size):
        gradient[i] = dot4(jacobian[i], sums.gradient)
        for k in range(4):
            carried[k] = dot4(jacobian[i], plain_neg_hessian[k])
        for j in range(i + 1):
            neg_hessian[i * size + j] = dot4(jacobian[j], carried)
    for i in range(1, n_lags + 1 if exact else 0):
        neg_hessian[i * size] -= sums.gradient[0] * r.intercept.dus + sums.gradient[3] * first.dus
        for j in range(1, i + 1):
            neg_hessian[i * size + j] -= sums.gradient[3] * first.dss
    rescale(c.scale, size, gradient, neg_hessian)
    return OK


cdef inline double dot4(const double* a, const double* b) noexcept nogil:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])
