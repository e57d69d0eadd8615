"""Yule-Walker and conditional least squares estimates of an INAR(p) process (Du and Li 1991).

Both maximise r'alpha - alpha'R alpha / 2 over the stationary region, where R and r hold the sample
autocovariances or, for least squares, the covariances of the complete windows.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport DEGENERATE, MISSING, NO_MEMORY, OK, reserve
from countinar._ext.optimize.newton cimport VALUE, Outcome, Problem, maximise, new_problem


# The function target . alpha - alpha' gram alpha / 2.
cdef struct Quadratic:
    Py_ssize_t p
    double* gram
    double* target
    double* room  # 3 p values, for the constraints


cdef int quadratic_objective(
    void* data, const double* alpha, int request, double* value, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef Quadratic* form = <Quadratic*> data
    cdef Py_ssize_t p = form.p, j, k
    cdef double product
    value[0] = 0
    for j in range(p):
        product = 0
        for k in range(p):
            product += form.gram[j * p + k] * alpha[k]
        value[0] += alpha[j] * (form.target[j] - product / 2)
        if request != VALUE:
            gradient[j] = form.target[j] - product
    if request != VALUE:
        memcpy(neg_hessian, form.gram, p * p * sizeof(double))
    return OK


cdef int best_stationary_alpha(Quadratic* form, double* alpha) noexcept nogil:
    """Maximise the quadratic over alpha >= 0 and sum(alpha) <= MAX_PERSISTENCE."""
    cdef Py_ssize_t p = form.p, j
    if p <= 1:
        if p and form.gram[0] > 0:
            alpha[0] = min(max(form.target[0] / form.gram[0], 0), MAX_PERSISTENCE)
        return OK
    cdef double* lower = form.room
    cdef double* upper = lower + p
    cdef double* ones = upper + p
    cdef double limit = MAX_PERSISTENCE
    for j in range(p):
        alpha[j], lower[j], upper[j], ones[j] = 0, 0, INFINITY, 1
    cdef Problem problem = new_problem(quadratic_objective, form, p, lower, upper)
    problem.n_rows, problem.rows, problem.limits = 1, ones, &limit
    problem.tolerance = 1e-24
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Outcome outcome
    cdef int status = maximise(&problem, alpha, &scratch, &outcome)
    free(scratch.data)
    return NO_MEMORY if status == NO_MEMORY else OK


cdef Py_ssize_t centre(const int64_t* x, Py_ssize_t n, double* out, double* mean) noexcept nogil:
    """The series less its mean, with 0 in the gaps. Returns the number of values present."""
    cdef int64_t total = 0
    cdef Py_ssize_t t, gaps = 0
    for t in range(n):
        total += x[t]
        gaps += x[t] < 0
    cdef double level = <double> (total - gaps * MISSING) / max(n - gaps, 1)
    for t in range(n):
        out[t] = x[t] - level
    if gaps:
        for t in range(n):
            if x[t] == MISSING:
                out[t] = 0
    mean[0] = level
    return n - gaps


cdef double* allocate_quadratic(
    Quadratic* form, Py_ssize_t p, Py_ssize_t extra, Buffer* scratch
) noexcept nogil:
    """Place a zeroed quadratic in the scratch block, and return `extra` further values."""
    cdef Py_ssize_t used = p * p + 4 * p
    cdef double* block = <double*> reserve(scratch, used + extra, sizeof(double))
    if block == NULL:
        return NULL
    memset(block, 0, used * sizeof(double))
    form.p, form.gram, form.target, form.room = p, block, block + p * p, block + p * p + p
    return block + used


cdef int yule_walker(
    const int64_t* x, Py_ssize_t n, Py_ssize_t p, Buffer* scratch, double* alpha,
    MomentEstimate* estimate
) noexcept nogil:
    cdef Quadratic form
    cdef Py_ssize_t j, k, t, pairs
    cdef double* centred = allocate_quadratic(&form, p, n, scratch)
    if centred == NULL:
        return NO_MEMORY
    memset(alpha, 0, p * sizeof(double))
    cdef Py_ssize_t present = centre(x, n, centred, &estimate.mean)
    cdef double squares = dot(centred, centred, n), products
    estimate.innovation_mean, estimate.innovation_variance = estimate.mean, 0
    if squares == 0:
        return DEGENERATE

    for j in range(1, min(p + 1, n)):
        products = dot(centred, centred + j, n - j)
        if present < n:
            # Scale both sums up to what a series without gaps would give.
            pairs = 0
            for t in range(n - j):
                pairs += x[t] != MISSING and x[t + j] != MISSING
            products *= <double> (n - j) / max(pairs, 1) * present / n
        form.target[j - 1] = min(max(products / squares, 0), 1)
    for j in range(p):
        for k in range(p):
            form.gram[j * p + k] = 1 if j == k else form.target[max(j - k, k - j) - 1]
    cdef int status = best_stationary_alpha(&form, alpha)

    cdef double variance = squares / (present - 1)
    estimate.innovation_variance = variance
    for j in range(p):
        estimate.innovation_mean -= alpha[j] * estimate.mean
        estimate.innovation_variance -= alpha[j] * (
            variance * form.target[j] + estimate.mean * (1 - alpha[j])
        )
    return status


cdef Py_ssize_t window_moments(
    const int64_t* x, const double* centred, Py_ssize_t n, Py_ssize_t width, double* means,
    double* covariance
) noexcept nogil:
    """Moments of (x[t], x[t-1], ...) over the complete windows. Returns how many there are."""
    cdef Py_ssize_t t, j, k, run = 0, complete = 0
    memset(means, 0, width * sizeof(double))
    memset(covariance, 0, width * width * sizeof(double))
    for t in range(n):
        run = 0 if x[t] == MISSING else run + 1
        if run >= width:
            complete += 1
            for j in range(width):
                means[j] += centred[t - j]
                for k in range(j + 1):
                    covariance[j * width + k] += centred[t - j] * centred[t - k]
    for j in range(width if complete else 0):
        means[j] /= complete
        for k in range(j + 1):
            covariance[j * width + k] = covariance[j * width + k] / complete - means[j] * means[k]
            covariance[k * width + j] = covariance[j * width + k]
    return complete


cdef int regress(
    Quadratic* form, const double* means, const double* covariance, bint intercept, double scale,
    double* alpha
) noexcept nogil:
    cdef Py_ssize_t p = form.p, j, k
    cdef double raw = 0 if intercept else 1
    for j in range(p):
        form.target[j] = (covariance[j + 1] + raw * means[0] * means[j + 1]) / scale
        for k in range(p):
            form.gram[j * p + k] = (
                covariance[(j + 1) * (p + 1) + k + 1] + raw * means[j + 1] * means[k + 1]
            ) / scale
    return best_stationary_alpha(form, alpha)


cdef int least_squares(
    const int64_t* x, Py_ssize_t n, Py_ssize_t p, Buffer* scratch, double* alpha,
    MomentEstimate* estimate
) noexcept nogil:
    cdef Quadratic form
    cdef Py_ssize_t j, k, width = p + 1
    cdef double* centred = allocate_quadratic(&form, p, n + width * (width + 1), scratch)
    if centred == NULL:
        return NO_MEMORY
    cdef double* means = centred + n
    cdef double* covariance = means + width
    memset(alpha, 0, p * sizeof(double))
    centre(x, n, centred, &estimate.mean)
    estimate.innovation_mean, estimate.innovation_variance = estimate.mean, 0
    cdef double scale = dot(centred, centred, n) / max(n, 1)
    if scale == 0 or window_moments(x, centred, n, width, means, covariance) == 0:
        return DEGENERATE
    for j in range(width):
        means[j] += estimate.mean

    cdef int status = regress(&form, means, covariance, True, scale, alpha)
    if status == OK and means[0] < dot(alpha, means + 1, p):  # the intercept must not be negative
        status = regress(&form, means, covariance, False, scale, alpha)
    cdef double intercept = means[0] - dot(alpha, means + 1, p)
    estimate.innovation_mean = max(intercept, 0)

    # The mean squared residual, less the part that thinning explains.
    cdef double variance = covariance[0] + min(intercept, 0) ** 2
    for j in range(p):
        variance -= alpha[j] * (2 * covariance[j + 1] + (1 - alpha[j]) * means[j + 1])
        for k in range(p):
            variance += alpha[j] * alpha[k] * covariance[(j + 1) * width + k + 1]
    estimate.innovation_variance = variance
    return status
