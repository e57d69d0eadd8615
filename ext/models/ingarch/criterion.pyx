"""The criteria of the INGARCH estimators, with their gradients and Hessians."""

from libc.math cimport INFINITY, isfinite, log, log1p
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, interrupted, reserve
from countinar._ext.base.vector_math cimport LANES, vector_dot, vector_multiply, vector_sum
from countinar._ext.laws.table cimport (
    Law, LogTerm, law_log_pmf, law_log_term, law_work, shape_count,
)
from countinar._ext.models.ingarch.poisson cimport FirstOrderSums, first_order_sums, poisson_terms
from countinar._ext.models.ingarch.recursion cimport (
    INGARCH_MAX_MEAN, MeanDerivatives, differentiate, fill_means, persistence, run_recursion,
    set_origin, subtract_second_derivatives,
)
from countinar._ext.models.ingarch.types cimport (
    EXPONENTIAL_QMLE, INIT_ESTIMATE, LOG_LINK, ML, NEGBIN_QMLE, POISSON_QMLE,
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
    if method == ML and criterion.n_shapes == 0:
        criterion.method = POISSON_QMLE
    criterion.terms = <double*> reserve(
        &recursion.workspace.terms, (3 + criterion.n_shapes) * recursion.n + 4 * LANES,
        sizeof(double),
    )
    return OK if criterion.terms != NULL else NO_MEMORY


cdef inline void quasi_term(
    const Criterion* c, Py_ssize_t t, double y, double mean, bint exact, double* out
) noexcept nogil:
    """The term, its slope in the mean and minus its second derivative (expected, unless exact)."""
    cdef double weight, weight_slope = 0, s = c.inverse_size, error = y - mean
    if c.method == NEGBIN_QMLE:
        # Half the deviance, which stays small and tends to the Poisson's as s falls.
        out[0] = (y + 1 / s) * log1p(s * error / (1 + s * mean))
        if y > 0:
            out[0] -= y * log(y / mean)
        weight = 1 / (mean * (1 + s * mean))
        weight_slope = -weight * weight * (1 + 2 * s * mean)
    elif c.method == EXPONENTIAL_QMLE:
        out[0] = -y / mean - log(mean)
        weight = 1 / (mean * mean)
        weight_slope = -2 * weight / mean
    else:
        weight = c.weights[t] if c.method == WEIGHTED_LEAST_SQUARES else 1
        out[0] = -0.5 * weight * error * error
    out[1] = weight * error
    out[2] = weight - weight_slope * error if exact else weight


cdef int scalar_terms(
    const Criterion* c, const double* theta, int request, double* gradient, double* neg_hessian
) noexcept nogil:
    """Fill `terms` for any criterion but the Poisson one, and sum the shapes' own derivatives."""
    cdef const Recursion* r = c.recursion
    cdef Py_ssize_t t, s, u, n = r.n, size = r.size, width = r.size + c.n_shapes
    cdef double* values = c.terms
    cdef double* slopes = values + n
    cdef double* bends = slopes + n
    cdef double* crosses = bends + n
    cdef bint log_link = r.spec.link == LOG_LINK
    cdef double mean, mean_slope
    cdef double[3] out
    cdef LogTerm term
    cdef Law law
    law.family = c.family
    for s in range(2):
        law.shape[s] = theta[size + s] if s < c.n_shapes else 0
    fill_means(r, values)
    memset(slopes, 0, (2 + c.n_shapes) * n * sizeof(double))
    for t in range(n):
        mean, values[t] = values[t], 0
        if r.weight[t] == 0:
            continue
        if not 0 < mean < INGARCH_MAX_MEAN:
            values[t] = -INFINITY
            return OK
        if interrupted(r.interrupt, law_work(&law, r.y[t])):
            return INTERRUPTED
        mean_slope = mean if log_link else r.weight[t]
        if c.method != ML:
            quasi_term(c, t, r.y[t], mean, request == HESSIAN, out)
        elif request == VALUE:
            values[t] = law_log_pmf(&law, mean, <int64_t> r.y[t])
            continue
        else:
            law_log_term(&law, mean, <int64_t> r.y[t], &term)
            out[0], out[1], out[2] = term.value, term.gradient[0], -term.hessian[0][0]
            for s in range(c.n_shapes):
                crosses[s * n + t] = -term.hessian[1 + s][0] * mean_slope
                gradient[size + s] += term.gradient[1 + s]
                for u in range(s + 1):
                    neg_hessian[(size + s) * width + size + u] -= term.hessian[1 + s][1 + u]
        values[t], slopes[t] = out[0], out[1] * mean_slope
        bends[t] = out[2] * mean_slope * mean_slope
        if log_link and request == HESSIAN:
            bends[t] -= slopes[t]
    return OK


cdef int add_gram(
    const Recursion* r, const double* bends, double* matrix, Py_ssize_t width
) noexcept nogil:
    cdef double[BLOCK] weighted
    cdef Py_ssize_t i, j, count, first = 0
    while first < r.n:
        count = min(<Py_ssize_t> BLOCK, r.n - first)
        for i in range(r.size):
            vector_multiply(bends + first, r.columns + i * r.stride + first, weighted, count)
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
    cdef double* slopes = c.terms + n
    cdef double* bends = slopes + n
    cdef const double* column
    cdef int status = run_recursion(r, theta)
    if status != OK:
        return status
    if request != VALUE:
        memset(gradient, 0, width * sizeof(double))
        memset(neg_hessian, 0, width * width * sizeof(double))
    if c.method == POISSON_QMLE:
        poisson_terms(
            r.spec.link == LOG_LINK, request == HESSIAN, r.nu, r.rate, r.z, r.weight, n, c.terms,
            slopes, bends,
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
        gradient[i] = vector_dot(slopes, column, n)
        for s in range(c.n_shapes):
            neg_hessian[(r.size + s) * width + i] = vector_dot(bends + (1 + s) * n, column, n)
    if request == HESSIAN:
        status = subtract_second_derivatives(r, theta, slopes, bends, neg_hessian, width)
    if status == OK:
        status = add_gram(r, bends, neg_hessian, width)
    rescale(c.scale, width, gradient, neg_hessian)
    return status


cdef bint is_first_order(const Recursion* recursion) noexcept nogil:
    cdef const Specification* spec = recursion.spec
    return recursion.lead == 1 and spec.p == 1 and spec.n_exog == 0 and not recursion.has_gaps


cdef inline void deal(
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
    """Deal the sample into lanes, in the room of `terms` and on a cache line's boundary."""
    cdef const Recursion* r = criterion.recursion
    cdef Py_ssize_t rows = (r.n + LANES - 1) // LANES
    criterion.rows = rows
    criterion.table = criterion.terms + (-(<size_t> criterion.terms // sizeof(double))) % LANES
    deal(r.z, r.n, r.mean_z, rows, criterion.table)
    deal(r.rate, r.n, 0, rows, criterion.table + rows * LANES)
    deal(r.weight, r.n, 0, rows, criterion.table + 2 * rows * LANES)


cdef inline MeanDerivatives first_predictor(const Recursion* r, double s) noexcept nogil:
    """intercept + s v, where s is the persistence."""
    cdef const MeanDerivatives* w = &r.intercept
    cdef const MeanDerivatives* v = &r.start
    if r.level_first or r.init == INIT_ESTIMATE:
        return r.start
    return MeanDerivatives(
        w.value + s * v.value, w.du + s * v.du, v.value + s * v.ds, v.du + s * v.dus,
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
    cdef double[4][4] plain_curvature
    cdef double[4][4] jacobian
    cdef double[4] carried
    for i in range(4):
        sums.gram[3 + i if i < 3 else 8] -= exact * sums.feedback[i]
    for i in range(4):
        for j in range(i + 1):
            plain_curvature[i][j] = plain_curvature[j][i] = sums.gram[i * (i + 1) // 2 + j]
    memset(jacobian, 0, sizeof(jacobian))
    jacobian[0][0], jacobian[0][3] = r.intercept.du, first.du
    for i in range(1, n_lags + 1):
        jacobian[i][0], jacobian[i][i], jacobian[i][3] = r.intercept.ds, 1, first.ds
    if r.init == INIT_ESTIMATE:
        jacobian[size - 1][3] = 1
    for i in range(size):
        gradient[i] = dot4(jacobian[i], sums.gradient)
        for k in range(4):
            carried[k] = dot4(jacobian[i], plain_curvature[k])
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
