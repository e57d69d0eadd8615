"""The GLARMA log-likelihood L = sum_t l(x_t; W_t, a), where a = 1 / size, and its derivatives.

Subscripts are partial derivatives. The gradient D_t of W_t follows a linear recursion (Davis,
Dunsmuir and Streett 2003), and that of L is sum_t l_W D_t. The Hessian needs no recursion on
matrices. With the adjoints u_t = dL/dZ_t and v_t = dL/de_t, from one backward pass,

    v_t = sum_i ar_i u_{t+i} + sum_j ma_j u_{t+j},      u_t = l_W + v_t e_W + sum_i ar_i u_{t+i},

it is sum_t (l_WW + v_t e_WW) D_t D_t', plus one row and column for a and for each lag.
"""

from libc.math cimport INFINITY, fabs, log, log1p
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport MISSING, NO_MEMORY, OK, carve, reserve
from countinar._ext.base.special cimport log_factorial
from countinar._ext.base.vector_math cimport (
    vector_add, vector_dot, vector_exp, vector_log, vector_multiply, vector_shift, vector_sum,
)
from countinar._ext.laws.table cimport (
    BINOMIAL, NEGBIN, POISSON, Law, LogTerm, law_log_pmf, law_log_term, make_law,
)
from countinar._ext.models.glarma.recursion cimport (
    IDENTITY, MAX_PREDICTOR, PEARSON, Moments, filter_glarma, glarma_size, inverse_size,
    prediction_error,
)
from countinar._ext.optimize.newton cimport HESSIAN, VALUE

cdef extern from "models/glarma/products.h" nogil:
    void column_products(
        const double* x, const double* columns, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t n,
        double* out
    ) noexcept

cdef enum:
    SMALL_COUNT = 256  # up to here the plain formula of a log probability loses no digits


# The columns of `scratch`.
cdef enum:
    L_W, WEIGHT, MIXED, E_W, E_WW, E_A, ADJOINT, SPARE, N_SCRATCH


# The log-likelihood, and its derivatives in a at fixed means.
cdef struct Sums:
    double value, first, second


cdef inline double* column(const GlarmaWork* work, int which) noexcept nogil:
    return work.scratch + which * work.stride


cdef int load_glarma(
    GlarmaWork* work, const Glarma* model, const GlarmaInputs* inputs, const int64_t* x,
    bint centred
) noexcept nogil:
    cdef Py_ssize_t t, j, n = inputs.n, size = glarma_size(model)
    cdef Py_ssize_t n_design = model.intercept + model.n_exog
    # An odd number of cache lines, so that the columns do not compete for one cache set.
    cdef Py_ssize_t stride = 8 * ((n + 7) // 8 | 1)
    cdef double* values
    cdef double* block = <double*> reserve(
        &work.storage, stride * (n_design + size + 8 + N_SCRATCH) + 6 * size + SMALL_COUNT + 9,
        sizeof(double),
    )
    if block == NULL:
        return NO_MEMORY
    block += (64 - <size_t> block % 64) // sizeof(double)
    work.model, work.inputs, work.x, work.stride = model[0], inputs[0], x, stride
    work.design, work.jacobian = carve(&block, stride * n_design), carve(&block, stride * size)
    work.counts, work.offset = carve(&block, stride), carve(&block, stride)
    values = carve(&block, 6 * stride)
    work.filtered = Filtered(
        values, values + stride, values + 2 * stride, values + 3 * stride, values + 4 * stride,
        values + 5 * stride,
    )
    work.scratch = carve(&block, stride * N_SCRATCH)
    work.centres, work.vectors = carve(&block, size), carve(&block, 5 * size)
    work.exceeding = block

    work.nobs, work.smallest, work.largest = 0, 1 << 30, 0
    work.most_trials, work.log_factorials = 0, 0
    memset(work.exceeding, 0, SMALL_COUNT * sizeof(double))
    for t in range(n):
        work.counts[t] = max(x[t], 0)
        work.offset[t] = 0 if inputs.exposure == NULL else log(inputs.exposure[t])
        if model.intercept:
            work.design[t] = 1
        if x[t] != MISSING:
            work.nobs += 1
            work.smallest, work.largest = min(work.smallest, x[t]), max(work.largest, x[t])
            if 0 < x[t] <= SMALL_COUNT:
                work.exceeding[x[t] - 1] += 1
            if model.family == BINOMIAL:
                work.most_trials = max(work.most_trials, inputs.trials[t])
                work.log_factorials += (
                    log_factorial(inputs.trials[t] - x[t]) - log_factorial(inputs.trials[t])
                )
    for j in range(min(work.largest, <int64_t> SMALL_COUNT), 0, -1):
        work.log_factorials += work.exceeding[j - 1] * log_factorial(j)
    for j in range(min(work.largest, <int64_t> SMALL_COUNT) - 1, 0, -1):
        work.exceeding[j - 1] += work.exceeding[j]
    for j in range(model.n_exog):
        values = work.design + (model.intercept + j) * stride
        for t in range(n):
            values[t] = inputs.exog[t * model.n_exog + j]
        work.centres[j] = vector_sum(values, n) / n if centred and model.intercept else 0
        vector_shift(values, -work.centres[j], values, n)
    return OK


cdef inline Py_ssize_t design_parameter(const Glarma* model, Py_ssize_t j) noexcept nogil:
    """The position among the parameters of the design's column j."""
    return j if j < model.intercept else j + model.n_lags


cdef inline bint is_regression(const Glarma* model) noexcept nogil:
    return model.n_lags == 0 and model.family != NEGBIN


cdef const double* predictor_derivative(const GlarmaWork* work, Py_ssize_t j) noexcept nogil:
    return (work.design if is_regression(&work.model) else work.jacobian) + j * work.stride


cdef bint run_filter(GlarmaWork* work, const double* theta) noexcept nogil:
    """False if W explodes. A gap gets the mean 0, so that it adds to no sum."""
    cdef const Glarma* model = &work.model
    cdef Filtered* f = &work.filtered
    cdef Py_ssize_t t, j, n = work.inputs.n
    memcpy(f.predictor, work.offset, n * sizeof(double))
    for j in range(model.intercept + model.n_exog):
        vector_add(work.design + j * work.stride, theta[design_parameter(model, j)], f.predictor, n)
    if model.n_lags == 0 and model.family == POISSON:
        for t in range(n):
            if not fabs(f.predictor[t]) <= MAX_PREDICTOR:
                return False
        vector_exp(f.predictor, f.mean, n)
    elif filter_glarma(model, &work.inputs, work.x, theta, f) < n:
        return False
    for t in range(n if work.nobs < n else 0):
        if work.x[t] == MISSING:
            f.mean[t] = 0
    return True


cdef Sums small_count_sums(const GlarmaWork* work, double a) noexcept nogil:
    """By l = x W - log x! + sum_{j<x} log(1 + j a) - (x + 1 / a) log(1 + a mean).

    For the binomial, l = x W + log choose(N, x) + N log(1 - mean / N).
    """
    cdef const double* mean = work.filtered.mean
    cdef double* logs = column(work, SPARE)
    cdef double* damped = column(work, ADJOINT)
    cdef Py_ssize_t t, j, n = work.inputs.n
    cdef double ratio, log_sum, damped_sum
    cdef Sums sums = Sums(
        vector_dot(work.counts, work.filtered.predictor, n) - work.log_factorials, 0, 0
    )
    if work.model.family == POISSON:
        sums.value -= vector_sum(mean, n)
        return sums
    if work.model.family == BINOMIAL:
        memcpy(logs, work.filtered.complement, n * sizeof(double))
        vector_log(logs, n)
        for t in range(n):
            if work.x[t] != MISSING:
                sums.value += work.inputs.trials[t] * logs[t]
        return sums
    for j in range(1, work.largest):
        ratio = j / (1 + j * a)
        sums.value += work.exceeding[j] * log1p(j * a)
        sums.first += work.exceeding[j] * ratio
        sums.second -= work.exceeding[j] * ratio * ratio
    for t in range(n):
        logs[t] = 1 + a * mean[t]
        damped[t] = mean[t] / logs[t]
    vector_log(logs, n)
    log_sum, damped_sum = vector_sum(logs, n), vector_sum(damped, n)
    sums.value -= vector_dot(work.counts, logs, n) + log_sum / a
    sums.first += (log_sum / a - damped_sum) / a - vector_dot(work.counts, damped, n)
    vector_multiply(damped, damped, logs, n)
    sums.second += vector_dot(work.counts, logs, n) + (
        vector_sum(logs, n) - 2 * (log_sum / a - damped_sum) / a
    ) / a
    return sums


cdef Sums log_probabilities(const GlarmaWork* work, double a, bint derivatives) noexcept nogil:
    cdef int family = work.model.family
    cdef Law law = make_law(family, a, 0)
    cdef Sums sums = Sums(0, 0, 0)
    cdef LogTerm term
    cdef Py_ssize_t t
    if max(work.largest, work.most_trials) <= SMALL_COUNT and (family != NEGBIN or a > 2e-3):
        return small_count_sums(work, a)
    for t in range(work.inputs.n):
        if work.x[t] == MISSING:
            continue
        if family == BINOMIAL:
            law.trials = work.inputs.trials[t]
        if derivatives and family == NEGBIN:
            law_log_term(&law, work.filtered.mean[t], work.x[t], &term)
            sums.value += term.value
            sums.first += term.gradient[1]
            sums.second += term.hessian[1][1]
        else:
            sums.value += law_log_pmf(&law, work.filtered.mean[t], work.x[t])
    return sums


cdef void fill_partials(const GlarmaWork* work, double a, bint observed) noexcept nogil:
    """The partial derivatives of l and e at each time. WEIGHT is -l_WW, or its expectation."""
    cdef const Glarma* model = &work.model
    cdef const Filtered* f = &work.filtered
    cdef Py_ssize_t t, n = work.inputs.n
    cdef double power = 0.5 if model.scaling == PEARSON else 0 if model.scaling == IDENTITY else 1
    cdef double spread = a if model.scaling == PEARSON else 0  # the a of the scale
    cdef double mean, shrink, error, e, e_w, slope, skew, first, second
    cdef Moments m
    if model.n_lags == 0 and model.family == POISSON:
        memcpy(column(work, L_W), work.counts, n * sizeof(double))
        vector_add(f.mean, -1, column(work, L_W), n)
        memcpy(column(work, WEIGHT), f.mean, n * sizeof(double))
        return
    for t in range(n):
        mean, e = f.mean[t], f.residuals[t]
        # `first` and `second` are the derivatives of log(scale) in W.
        if model.family == BINOMIAL:
            m = Moments(mean, f.complement[t], 0)
            slope, skew = mean * m.complement, 2 * m.complement - 1
            first, second = power * skew, -2 * power * m.complement * (1 - m.complement)
            error = prediction_error(&m, work.counts[t], work.inputs.trials[t])
            column(work, L_W)[t] = 0 if work.x[t] == MISSING else error
            column(work, WEIGHT)[t] = slope
        else:
            shrink, error = 1 / (1 + a * mean), work.counts[t] - mean
            slope, skew = mean, 1
            first = power * (1 + spread * mean * shrink)
            second = power * spread * mean * shrink * shrink
            column(work, L_W)[t] = error * shrink
            column(work, WEIGHT)[t] = mean * shrink * (
                (1 + a * work.counts[t]) * shrink if observed else 1
            )
            column(work, MIXED)[t] = mean * shrink  # for add_shape_row
            column(work, E_A)[t] = -0.5 * e * mean * shrink if model.scaling == PEARSON else 0
        slope *= f.inverse_scale[t]
        e_w = -slope - e * first
        column(work, E_W)[t] = e_w
        column(work, E_WW)[t] = slope * (first - skew) - e_w * first - e * second


cdef void fill_jacobian(const GlarmaWork* work, const double* theta) noexcept nogil:
    """D_t = F_t + sum over lags of coefficient (is_ar + e_W[t - lag]) D_{t - lag}."""
    cdef const Glarma* model = &work.model
    cdef const double* coefficients = theta + model.intercept
    cdef const double* e_w = column(work, E_W)
    cdef Py_ssize_t t, i, j, lag, n = work.inputs.n, stride = work.stride, size = glarma_size(model)
    cdef double* target
    cdef double factor
    for j in range(model.intercept + model.n_exog):
        target = work.jacobian + design_parameter(model, j) * stride
        memcpy(target, work.design + j * stride, n * sizeof(double))
        for i in range(model.n_ar):
            lag = min(model.lags[i], n)
            vector_add(work.design + j * stride, -coefficients[i], target + lag, n - lag)
    if model.family == NEGBIN:
        memset(work.jacobian + (size - 1) * stride, 0, n * sizeof(double))
    for i in range(model.n_lags):
        target, lag = work.jacobian + (model.intercept + i) * stride, min(model.lags[i], n)
        memset(target, 0, lag * sizeof(double))
        memcpy(target + lag, work.filtered.residuals, (n - lag) * sizeof(double))
        if i < model.n_ar:
            vector_add(work.filtered.arma, 1, target + lag, n - lag)
        if model.family == NEGBIN:
            target = work.jacobian + (size - 1) * stride
            vector_add(column(work, E_A), coefficients[i], target + lag, n - lag)
    for t in range(n):
        for i in range(model.n_lags):
            lag = model.lags[i]
            if lag <= t and coefficients[i] != 0:
                factor = coefficients[i] * ((i < model.n_ar) + e_w[t - lag])
                target = work.jacobian + t
                for _ in range(size):
                    target[0] += factor * target[-lag]
                    target += stride


cdef void fill_adjoints(const GlarmaWork* work, const double* theta) noexcept nogil:
    """u into ADJOINT and v into SPARE."""
    cdef const Glarma* model = &work.model
    cdef double* u = column(work, ADJOINT)
    cdef Py_ssize_t t, i, n = work.inputs.n
    cdef double term, through_arma, v
    for t in range(n - 1, -1, -1):
        through_arma = v = 0
        for i in range(model.n_lags):
            if t + model.lags[i] < n:
                term = theta[model.intercept + i] * u[t + model.lags[i]]
                v += term
                if i < model.n_ar:
                    through_arma += term
        column(work, SPARE)[t] = v
        u[t] = column(work, L_W)[t] + through_arma + v * column(work, E_W)[t]


cdef void subtract_cross(
    double* matrix, Py_ssize_t size, Py_ssize_t i, const double* row
) noexcept nogil:
    """Subtract `row` from row i and from column i."""
    cdef Py_ssize_t j
    for j in range(size):
        matrix[i * size + j] -= row[j]
        matrix[j * size + i] -= row[j]


cdef void add_shape_row(const GlarmaWork* work, double a, double* neg_hessian) noexcept nogil:
    """The terms in l_Wa + v e_Wa and v e_aa."""
    cdef Py_ssize_t t, n = work.inputs.n, size = glarma_size(&work.model)
    cdef double* mixed = column(work, MIXED)
    cdef double* row = work.vectors
    cdef double damped, v, e_a, corner = 0
    cdef double half = 0.5 if work.model.scaling == PEARSON else 0
    for t in range(n):
        damped, v, e_a = mixed[t], column(work, SPARE)[t], column(work, E_A)[t]
        corner -= 1.5 * v * e_a * damped
        mixed[t] = v * e_a * (1 - a * damped) - damped * (
            column(work, L_W)[t] + half * v * column(work, E_W)[t]
        )
    column_products(mixed, work.jacobian, work.stride, size, n, row)
    subtract_cross(neg_hessian, size, size - 1, row)
    neg_hessian[size * size - 1] -= corner


cdef void add_lag_rows(const GlarmaWork* work, double* neg_hessian) noexcept nogil:
    """For each lag, sum_t u_{t + lag} times the gradient of e_t, or of Z_t + e_t."""
    cdef const Glarma* model = &work.model
    cdef Py_ssize_t i, j, m, size = glarma_size(model)
    cdef double* weights = column(work, SPARE)
    cdef double* row = work.vectors
    cdef const double* later
    for i in range(model.n_lags):
        m = work.inputs.n - min(model.lags[i], work.inputs.n)
        later = column(work, ADJOINT) + work.inputs.n - m
        vector_multiply(later, column(work, E_W), weights, m)
        if i < model.n_ar:
            vector_add(later, 1, weights, m)
        column_products(weights, work.jacobian, work.stride, size, m, row)
        for j in range(model.intercept + model.n_exog if i < model.n_ar else 0):
            row[design_parameter(model, j)] -= vector_dot(later, work.design + j * work.stride, m)
        if model.family == NEGBIN:
            row[size - 1] += vector_dot(later, column(work, E_A), m)
        subtract_cross(neg_hessian, size, model.intercept + i, row)


cdef int glarma_objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef GlarmaWork* work = <GlarmaWork*> data
    cdef const Glarma* model = &work.model
    cdef Py_ssize_t t, i, j, n = work.inputs.n, size = glarma_size(model)
    cdef const double* columns = predictor_derivative(work, 0)
    cdef double* weight = column(work, WEIGHT)
    cdef double* weighted = column(work, E_WW)
    cdef double a = inverse_size(model, theta)
    cdef bint observed = request == HESSIAN and not is_regression(model)
    value[0] = -INFINITY
    if not run_filter(work, theta):
        return OK
    cdef Sums sums = log_probabilities(work, a, request != VALUE)
    value[0] = sums.value
    if request == VALUE:
        return OK

    fill_partials(work, a, observed)
    if not is_regression(model):
        fill_jacobian(work, theta)
    column_products(column(work, L_W), columns, work.stride, size, n, gradient)
    if observed:
        fill_adjoints(work, theta)
        for t in range(n):
            weight[t] -= column(work, SPARE)[t] * column(work, E_WW)[t]
    for i in range(size):
        vector_multiply(weight, columns + i * work.stride, weighted, n)
        column_products(weighted, columns, work.stride, i + 1, n, neg_hessian + i * size)
        for j in range(i):
            neg_hessian[j * size + i] = neg_hessian[i * size + j]
    if model.family == NEGBIN:
        gradient[size - 1] += sums.first
        if observed or sums.second < 0:
            neg_hessian[size * size - 1] -= sums.second
        else:  # the expected information of a at the Poisson limit
            neg_hessian[size * size - 1] += vector_dot(weight, weight, n) / 2
        if observed:
            add_shape_row(work, a, neg_hessian)
    if observed:
        add_lag_rows(work, neg_hessian)
    return OK
