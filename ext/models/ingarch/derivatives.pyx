"""The gradient and the Hessian of the INGARCH predictor.

The gradient obeys the recursion of the predictor itself (Fokianos, Rahbek and Tjostheim 2009):

    d nu_t = (its derivative with the past held fixed) + sum b_i d z_{t-i} + sum a_j d m_{t-j}.

Hessians are only needed as sum_t score_t (the Hessian of nu_t). One backward pass, the adjoint of
that recursion, gives this sum at no more cost than the gradient.
"""

from countinar._ext.base.common cimport INTERRUPTED, MISSING, NO_MEMORY, OK, interrupted, reserve
from countinar._ext.base.vector_math cimport vector_add, vector_dot, vector_shift, vector_sum
from countinar._ext.models.ingarch.recursion cimport MeanDerivatives, Recursion, fill, stopped
from countinar._ext.models.ingarch.types cimport EXTERNAL, INIT_ESTIMATE, Specification

cdef extern from "models/ingarch/poisson.h":
    const double DECAY_FLOOR


cdef inline double origin_derivative(
    const Recursion* r, const MeanDerivatives* function, Py_ssize_t c
) noexcept nogil:
    if c == 0:
        return function.du
    return function.ds if c <= r.spec.p + r.spec.q else 0


cdef inline double start_derivative(const Recursion* r, Py_ssize_t c) noexcept nogil:
    if r.init == INIT_ESTIMATE:
        return c == r.size - 1
    return origin_derivative(r, &r.start, c)


cdef inline const double* external_column(const Recursion* r, Py_ssize_t c) noexcept nogil:
    """The covariate of parameter c if it is an external one, else NULL."""
    cdef Py_ssize_t k = c - 1 - r.spec.p - r.spec.q
    if 0 <= k < r.spec.n_exog and r.spec.external[k] & EXTERNAL:
        return r.x + k * r.stride
    return NULL


cdef void fill_source(const Recursion* r, const double* theta, Py_ssize_t c) noexcept nogil:
    """The derivative of nu in parameter c with its own past held fixed."""
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t j, lag, n = r.n, p = spec.p, q = spec.q
    cdef double* column = r.columns + c * r.stride
    cdef const double* external = external_column(r, c)
    cdef double start = start_derivative(r, c)
    cdef double shift = origin_derivative(r, &r.intercept, c) + (DECAY_FLOOR if q else 0)
    fill(column - r.depth, r.depth, start)
    if c == 0 or c > p + q + spec.n_exog:
        fill(column, n, shift)
    elif c <= p:
        vector_shift(r.z - spec.obs_lags[c - 1], shift, column, n)
        if r.has_gaps:
            vector_add(r.stand_in - spec.obs_lags[c - 1], 1, column, n)
    elif c <= p + q:
        vector_shift(r.m - spec.mean_lags[c - 1 - p], shift, column, n)
    else:
        vector_shift(r.x + (c - 1 - p - q) * r.stride, shift, column, n)
    for j in range(q if external != NULL else 0):
        vector_add(external - spec.mean_lags[j], -theta[1 + p + j], column, n)
    for j in range(p if start != 0 else 0):
        lag = min(spec.obs_lags[j], n)
        vector_shift(column, theta[1 + j] * start, column, lag)
    if r.init == INIT_ESTIMATE:
        column[0] = external[0] if external != NULL else start


cdef int differentiate(Recursion* r, const double* theta) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t c, i, t, lag, p = spec.p, q = spec.q, size = r.size, stride = r.stride
    cdef double factor
    cdef double* now
    r.columns = <double*> reserve(&r.workspace.columns, size * stride, sizeof(double))
    if r.columns == NULL:
        return NO_MEMORY
    r.columns += r.depth
    for c in range(size):
        fill_source(r, theta, c)
        if interrupted(r.interrupt, 3.0 * r.n):
            return INTERRUPTED
    # Time is the outer loop, so that the columns' recursions overlap in the processor.
    for t in range(r.init == INIT_ESTIMATE, r.n if q or r.has_gaps else 0):
        now = r.columns + t
        for i in range(0 if r.has_gaps else p, p + q):
            lag = spec.obs_lags[i] if i < p else spec.mean_lags[i - p]
            factor = theta[1 + i]
            if i < p:
                factor *= r.stand_in_first[t - lag]
            elif r.m_first != NULL:
                factor *= r.m_first[t - lag]
            if factor != 0:
                for c in range(size):
                    now[c * stride] += factor * now[c * stride - lag]
        if stopped(r, t, 2 * size * (p + q)):
            return INTERRUPTED
    return OK


cdef int run_backwards(
    const Recursion* r, const double* theta, double* scores, double* infos
) noexcept nogil:
    """Turn each time's own score into its adjoint: the derivative of the whole sum in nu there."""
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t i, t, n = r.n, p = spec.p
    cdef double total, through_z, through_m
    for t in range(n - 1, -1, -1):
        total = scores[t]
        if r.has_gaps and r.y[t] == MISSING:
            through_z = 0
            for i in range(p):
                if t + spec.obs_lags[i] < n:
                    through_z += theta[1 + i] * scores[t + spec.obs_lags[i]]
            total += through_z * r.stand_in_first[t]
            infos[t] -= through_z * r.stand_in_second[t]
        through_m = 0 if r.m_first != NULL else total
        for i in range(spec.q - 1, -1, -1):
            if t + spec.mean_lags[i] < n:
                through_m += theta[1 + p + i] * scores[t + spec.mean_lags[i]]
        scores[t] = through_m
        if r.m_first != NULL:
            scores[t] = total + through_m * r.m_first[t]
            infos[t] -= through_m * r.m_second[t]
        if stopped(r, t, 5 + 2 * (p + spec.q)):
            return INTERRUPTED
    return OK


cdef double lagged_product(
    const Recursion* r, const double* adjoint, Py_ssize_t i, Py_ssize_t c
) noexcept nogil:
    """The adjoint times the derivative in parameter c of what coefficient i multiplies."""
    cdef Py_ssize_t t, lag
    cdef const double* column = r.columns + c * r.stride
    cdef const double* external = external_column(r, c)
    cdef double total = 0
    if i > r.spec.p:
        lag = r.spec.mean_lags[i - 1 - r.spec.p]
        if r.m_first != NULL:
            for t in range(r.n):
                total += adjoint[t] * r.m_first[t - lag] * column[t - lag]
            return total
        total = vector_dot(adjoint, column - lag, r.n)
        return total if external == NULL else total - vector_dot(adjoint, external - lag, r.n)
    lag = r.spec.obs_lags[i - 1]
    total = start_derivative(r, c) * vector_sum(adjoint, min(lag, r.n))
    for t in range(lag, r.n if r.has_gaps else 0):
        total += adjoint[t] * r.stand_in_first[t - lag] * column[t - lag]
    return total


cdef int subtract_second_derivatives(
    const Recursion* r, const double* theta, double* scores, double* infos, double* neg_hessian,
    Py_ssize_t width
) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t c, i, lag, n_lags = spec.p + spec.q
    cdef double product, through_start = 0, through_intercept
    if (spec.q or r.has_gaps) and run_backwards(r, theta, scores, infos) != OK:
        return INTERRUPTED
    if r.init == INIT_ESTIMATE:
        scores[0] = 0  # the first m is a parameter itself
    for i in range(1, n_lags + 1):
        lag = spec.obs_lags[i - 1] if i <= spec.p else spec.mean_lags[i - 1 - spec.p]
        through_start += theta[i] * vector_sum(scores, min(lag, r.n))
        for c in range(r.size):
            product = lagged_product(r, scores, i, c)
            neg_hessian[max(i, c) * width + min(i, c)] -= 2 * product if i == c else product
            if interrupted(r.interrupt, r.n):
                return INTERRUPTED
    through_intercept = vector_sum(scores, r.n) if r.level_first else 0
    neg_hessian[0] -= through_start * r.start.duu
    for i in range(1, n_lags + 1):
        neg_hessian[i * width] -= through_start * r.start.dus + through_intercept * r.intercept.dus
        for c in range(1, i + 1):
            neg_hessian[i * width + c] -= through_start * r.start.dss
    return OK
