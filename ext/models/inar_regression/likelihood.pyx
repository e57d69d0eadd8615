"""The log-likelihood of INAR and related chains with covariates, and its derivatives.

Each transition gives derivatives in its own thinning probabilities, mean and shapes. The chain
rule takes them to the linear predictors, and the covariates from there to the coefficients.
"""

from libc.math cimport INFINITY, exp, log, log1p
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, MISSING, NO_MEMORY, OK, interrupted, reserve
from countinar._ext.base.special cimport log_factorial
from countinar._ext.laws.table cimport POISSON
from countinar._ext.models.inar.moments cimport dot
from countinar._ext.models.inar.ranges cimport LARGEST_MEAN
from countinar._ext.models.inar.transitions cimport Transitions, log_likelihood
from countinar._ext.optimize.newton cimport HESSIAN, VALUE

cdef enum:
    LARGEST_POLYNOMIAL = 150


cdef bint poisson_first_order(
    const TransitionCounts* table, double a, double m, bint derivatives, double* value,
    double* gradient, double* neg_hessian
) noexcept nogil:
    """Poisson INAR(1) by Horner's rule; False if that overflows.

    P(x | y) = (1 - a)^y Poisson(x; m) F(u), where u = a / ((1 - a) m) and F is the polynomial
    whose coefficients are choose(y, r) x! / (x - r)!.
    """
    cdef double by_a = 1 / (1 - a), by_m = 1 / m, u = a * by_a * by_m, u_a = by_a * by_a * by_m
    cdef double total = 0, first = 0, second = 0, past_sum = 0, count_sum = 0
    cdef double f, f1, f2, ratio, weight
    cdef Py_ssize_t v, i
    cdef int64_t x, y, r
    for v in range(table.n_pasts):
        y = table.pasts[v]
        for i in range(table.first[v], table.first[v + 1]):
            x, weight, f, f1, f2 = table.counts[i], table.weights[i], 1, 0, 0
            for r in range(min(x, y) - 1, -1, -1):
                ratio = <double> ((y - r) * (x - r)) / (r + 1)
                f2 = ratio * (2 * f1 + u * f2)
                f1 = ratio * (f + u * f1)
                f = 1 + ratio * u * f
            if not f + f1 + f2 < 1e290:
                return False
            f1 /= f
            total += weight * (log(f) - log_factorial(x))
            first += weight * f1
            second += weight * (f2 / f - f1 * f1)
            past_sum += weight * y
            count_sum += weight * x
    value[0] = total + past_sum * log1p(-a) + count_sum * log(m) - table.nobs * m
    if derivatives:
        gradient[0] = first * u_a - past_sum * by_a
        gradient[1] = (count_sum - first * u) * by_m - table.nobs
        neg_hessian[0] = past_sum * by_a * by_a - u_a * (second * u_a + 2 * first * by_a)
        neg_hessian[1] = neg_hessian[2] = u_a * by_m * (second * u + first)
        neg_hessian[3] = (count_sum - u * (second * u + 2 * first)) * by_m * by_m
    return True


cdef int inar_windows(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    # Near m = 0 and a = 1 the polynomial's derivatives cancel.
    if (
        family == POISSON and table.order == 1 and table.largest <= LARGEST_POLYNOMIAL
        and local[1] > 1e-3 and local[0] < 0.999
        and poisson_first_order(
            table, local[0], local[1], request != VALUE, value, gradient, neg_hessian
        )
    ):
        return OK
    return log_likelihood(
        <Transitions*> work, table, family, local, request, value, gradient, neg_hessian, interrupt
    )


cdef double innovation_mean(const Design* design, const double* beta, Py_ssize_t t) noexcept nogil:
    cdef double mean = beta[0] + dot(design.z + t * design.n_z, beta + 1, design.n_z)
    if design.link == LOG_MEAN:
        mean = exp(max(mean, -700))
    return mean * design.exposure[t] if design.exposure != NULL else mean


cdef void fill_thinning(
    const Design* design, const double* theta, Py_ssize_t p, Py_ssize_t t, double* alpha
) noexcept nogil:
    cdef double shift = dot(design.w + t * design.n_w, theta + p, design.n_w), top = 0, total
    cdef Py_ssize_t j
    for j in range(p):
        top = max(top, theta[j] + shift)
    total = exp(-min(top, 33)) if top else 1  # the cap keeps the sum of the alphas below 1
    for j in range(p):
        alpha[j] = exp(theta[j] + shift - top)
        total += alpha[j]
    for j in range(p):
        alpha[j] /= total


cdef inline void through_softmax(
    double* vector, Py_ssize_t stride, const double* alpha, Py_ssize_t p
) noexcept nogil:
    """Multiply by the Jacobian of the alphas in the logits."""
    cdef double average = 0
    cdef Py_ssize_t j
    for j in range(p):
        average += alpha[j] * vector[j * stride]
    for j in range(p):
        vector[j * stride] = alpha[j] * (vector[j * stride] - average)


cdef void to_logits(
    const double* alpha, Py_ssize_t p, Py_ssize_t d, double* gradient, double* matrix
) noexcept nogil:
    """Change the alphas for their logits, and add a coordinate d that shifts all of those.

    The matrix comes d by d, and leaves d + 1 by d + 1.
    """
    cdef Py_ssize_t i, j, width = d + 1
    for i in range(d - 1, -1, -1):
        for j in range(d - 1, -1, -1):
            matrix[i * width + j] = matrix[i * d + j]
    through_softmax(gradient, 1, alpha, p)
    for i in range(d):
        through_softmax(matrix + i * width, 1, alpha, p)
    for i in range(d):
        through_softmax(matrix + i, width, alpha, p)
    gradient[d] = 0
    for i in range(p):
        gradient[d] += gradient[i]
        matrix[i * width + i] -= gradient[i]
        for j in range(p):
            matrix[i * width + j] += gradient[i] * alpha[j] + alpha[i] * gradient[j]
    for i in range(width):
        matrix[i * width + d] = 0
        for j in range(p):
            matrix[i * width + d] += matrix[i * width + j]
        matrix[d * width + i] = matrix[i * width + d]


cdef inline void to_predictor(
    Py_ssize_t m, Py_ssize_t d, double first, double second, double* gradient, double* matrix
) noexcept nogil:
    """Change coordinate m for a variable in which it has these two derivatives."""
    cdef Py_ssize_t i
    for i in range(d):
        matrix[m * d + i] *= first
        matrix[i * d + m] *= first
    matrix[m * d + m] -= gradient[m] * second
    gradient[m] *= first


cdef int regression_objective(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef const Regression* model = <const Regression*> data
    cdef const Design* design = &model.design
    cdef const Chain* chain = &model.chain
    if request != VALUE:
        request = HESSIAN
    if model.pooled != NULL:
        return chain.log_likelihood(
            chain.work, model.pooled, chain.family, theta, request, value, gradient, neg_hessian,
            model.interrupt
        )

    cdef Py_ssize_t p = chain.p, m = chain.n_alphas, d = m + 1 + chain.n_shapes
    cdef Py_ssize_t size = count_parameters(design, chain), width = d + (design.n_w > 0)
    cdef Py_ssize_t intercept = m + design.n_w, t, i, j, run = 0
    cdef double* local = <double*> reserve(
        model.scratch, width * (width + 2) + 2 * size + p, sizeof(double)
    )
    if local == NULL:
        return NO_MEMORY
    cdef double* local_gradient = local + width
    cdef double* matrix = local_gradient + width
    # theta[i] enters the local coordinate place[i], times factor[i].
    cdef double* factor = matrix + width * width
    cdef int64_t* place = <int64_t*> (factor + size)
    cdef int64_t* past = place + size
    for i in range(size):
        factor[i] = 1
        place[i] = i if i < m else d if i < intercept else max(m, i - size + d)
        if not m <= i <= intercept + design.n_z:
            local[place[i]] = theta[i]
    if request != VALUE:
        memset(gradient, 0, size * sizeof(double))
        memset(neg_hessian, 0, size * size * sizeof(double))

    cdef double total = 0, term, mean
    cdef const double* row
    cdef int status
    value[0] = -INFINITY
    for t in range(design.n):
        run = 0 if design.x[t] == MISSING else run + 1
        if t < p:
            continue
        mean = innovation_mean(design, theta + intercept, t)
        if not 0 < mean <= LARGEST_MEAN:
            return OK
        local[m] = mean = max(mean, MEAN_FLOOR)
        if design.n_w:
            fill_thinning(design, theta, p, t, local)
        if run > p:
            for j in range(p):
                past[j] = design.x[t - 1 - j]
            status = one_transition(
                chain, local, past, design.x[t], request, &term, local_gradient, matrix,
                model.interrupt
            )
            if status != OK or not term > -INFINITY:
                return status
            total += term
        elif model.barrier:
            memset(local_gradient, 0, width * (width + 1) * sizeof(double))
        else:
            continue
        if model.barrier:
            total += model.barrier * log(mean)
            local_gradient[m] += model.barrier / mean
            matrix[m * d + m] += model.barrier / (mean * mean)
        if interrupted(model.interrupt, 50 + size * size):
            return INTERRUPTED
        if request == VALUE:
            continue

        if design.link == LOG_MEAN:
            to_predictor(m, d, mean, mean, local_gradient, matrix)
        elif design.exposure != NULL:
            to_predictor(m, d, design.exposure[t], 0, local_gradient, matrix)
        if design.n_w:
            to_logits(local, p, d, local_gradient, matrix)
        for i in range(design.n_w):
            factor[m + i] = design.w[t * design.n_w + i]
        for i in range(design.n_z):
            factor[intercept + 1 + i] = design.z[t * design.n_z + i]
        for i in range(size):
            gradient[i] += factor[i] * local_gradient[place[i]]
            row = matrix + place[i] * width
            for j in range(i + 1):
                neg_hessian[i * size + j] += factor[i] * factor[j] * row[place[j]]

    value[0] = total
    for i in range(size if request != VALUE else 0):
        for j in range(i):
            neg_hessian[j * size + i] = neg_hessian[i * size + j]
    return OK
