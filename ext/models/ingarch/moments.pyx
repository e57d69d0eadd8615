"""Moment estimates of an INGARCH model: of the recursion, and of the law's shapes.

The autocorrelations are those of an ARMA process (Weiss 2009), which gives Yule-Walker equations
for q = 0 and a quadratic for the order (1, 1). The shapes set Pearson's statistic,
sum (y - mean)^2 / variance, equal to its degrees of freedom (Christou and Fokianos 2014).
"""

from libc.math cimport INFINITY, NAN, floor, isnan, sqrt
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, OK, interrupted, reserve,
)
from countinar._ext.base.vector_math cimport vector_dot, vector_shift
from countinar._ext.laws.table cimport Law, LawKernel, law_from_moments, law_kernel, make_law
from countinar._ext.models.ingarch.links cimport IDENTITY_LINK
from countinar._ext.models.ingarch.recursion cimport persistence
from countinar._ext.models.ingarch.types cimport INIT_ESTIMATE, Specification
from countinar._ext.optimize.newton cimport cholesky, cholesky_solve


cdef double centre(Recursion* r) noexcept nogil:
    """Put the deviations of z in `m`, with 0 in the gaps; return their sum of squares."""
    cdef Py_ssize_t t
    vector_shift(r.z, -r.mean_z, r.m, r.n)
    for t in range(r.n if r.has_gaps else 0):
        if r.y[t] == MISSING:
            r.m[t] = 0
    return vector_dot(r.m, r.m, r.n)


cdef double lagged_products(const Recursion* r, int64_t lag) noexcept nogil:
    """The sum of products of deviations `lag` apart, scaled up for the pairs lost to gaps."""
    cdef Py_ssize_t t, pairs = 0
    if lag >= r.n:
        return 0
    cdef double total = vector_dot(r.m, r.m + lag, r.n - lag)
    if not r.has_gaps:
        return total
    for t in range(r.n - lag):
        pairs += r.y[t] != MISSING and r.y[t + lag] != MISSING
    return total * (r.n - lag) / pairs if pairs else 0


cdef inline double obs_coefficient(double rho, double total) noexcept nogil:
    """b of the (1, 1) model with lag-1 autocorrelation rho and b + a = total >= rho."""
    cdef double room = 1 - total * total
    return 2 * rho * room / (room + sqrt(room * (room + 4 * (total - rho) * rho)))


cdef void guess_sums(Recursion* r, double* obs_sum, double* mean_sum) noexcept nogil:
    cdef double squares = centre(r), rho, second, third, total
    obs_sum[0] = mean_sum[0] = 0
    if r.spec.p == 0 or not squares > 0:
        return
    cdef int64_t lag = r.spec.obs_lags[0]
    rho = lagged_products(r, lag) / squares
    obs_sum[0] = rho = min(max(rho, 0.02 if r.spec.link == IDENTITY_LINK else -0.9), 0.95)
    if r.spec.q == 0 or rho <= 0:
        return
    second = lagged_products(r, lag + r.spec.mean_lags[0]) / squares
    third = lagged_products(r, lag + 2 * r.spec.mean_lags[0]) / squares
    total = min((second + third) / (rho + second), 0.95) if second > 0 else 0
    total = max(total, rho)
    obs_sum[0] = obs_coefficient(rho, total)
    mean_sum[0] = max(total - obs_sum[0], 0)


cdef int yule_walker(Recursion* r, double* coefficients) noexcept nogil:
    """Solve the equations, dropping the most negative lag until none is left."""
    cdef const int64_t* lags = r.spec.obs_lags
    cdef Py_ssize_t i, j, lag, worst, p = r.spec.p
    cdef double* matrix = <double*> reserve(
        &r.workspace.columns, p * p + p + r.depth + 1, sizeof(double)
    )
    if matrix == NULL:
        return NO_MEMORY
    cdef double* kept = matrix + p * p
    cdef double* products = kept + p
    for lag in range(r.depth + 1):
        products[lag] = NAN
    for i in range(p):
        kept[i] = 1
        for j in range(-1, i + 1):
            lag = lags[i] - (lags[j] if j >= 0 else 0)
            if isnan(products[lag]):
                products[lag] = lagged_products(r, lag)
                if interrupted(r.interrupt, r.n):
                    return INTERRUPTED
    while True:
        for i in range(p):
            coefficients[i] = kept[i] * products[lags[i]]
            for j in range(i + 1):
                matrix[i * p + j] = products[lags[i] - lags[j]] if kept[i] and kept[j] else (i == j)
        if not cholesky(matrix, p, 0):
            return DEGENERATE
        cholesky_solve(matrix, p, coefficients)
        worst = -1
        for i in range(p):
            if coefficients[i] < (coefficients[worst] if worst >= 0 else 0):
                worst = i
        if worst < 0:
            return OK
        kept[worst] = 0


cdef int match_moments(Recursion* r, double* theta) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t i
    cdef double rho, total
    cdef int status
    if spec.link != IDENTITY_LINK or spec.n_exog or r.sample.exposure != NULL:
        return DEGENERATE
    if spec.init == INIT_ESTIMATE or (spec.q and (spec.p != 1 or r.depth != 1)):
        return DEGENERATE
    centre(r)
    if spec.q:
        theta[1] = theta[2] = 0
        rho = min(lagged_products(r, 1) / lagged_products(r, 0), INGARCH_MAX_PERSISTENCE)
        if rho > 0:
            total = lagged_products(r, 2) / lagged_products(r, 1)
            total = min(total, INGARCH_MAX_PERSISTENCE)
            theta[1] = obs_coefficient(rho, total) if total > rho else rho
            theta[2] = max(total - theta[1], 0)
    else:
        status = yule_walker(r, theta + 1)
        if status != OK:
            return status
        total = persistence(spec, theta)
        for i in range(spec.p if total > INGARCH_MAX_PERSISTENCE else 0):
            theta[1 + i] *= INGARCH_MAX_PERSISTENCE / total
    theta[0] = r.mean_z * (1 - persistence(spec, theta))
    return OK


cdef double pearson(
    const Recursion* r, const double* means, double excess, double* fall
) noexcept nogil:
    """Pearson's statistic under the variance mean + excess mean^2, and minus its derivative."""
    cdef double total = 0, derivative = 0, inverse, term
    cdef Py_ssize_t t
    for t in range(r.n):
        if r.weight[t] != 0:
            if r.bounded:
                excess = -1 / r.weight[t]  # the binomial variance
            inverse = 1 / (means[t] * (1 + excess * means[t]))
            term = (r.y[t] - means[t]) * (r.y[t] - means[t]) * inverse
            total += term
            derivative += term * inverse * means[t] * means[t]
    fall[0] = derivative
    return total


cdef void match_pearson(
    const Recursion* r, int family, const double* means, double* shape
) noexcept nogil:
    cdef const LawKernel* kernel = law_kernel(family)
    cdef Law law = make_law(family, 0, 0)
    cdef double freedom = r.n_used - r.size, excess = 0, mean = r.mean_y, step, fall
    shape[0] = shape[1] = 0
    if kernel.n_shapes == 0:
        return
    cdef double statistic = pearson(r, means, 0, &fall), variance = mean * statistic / freedom
    if r.bounded:
        law.trials = max(floor(mean / r.mean_rate + 0.5), 1)
        mean = law.trials * r.mean_rate
        variance = mean * (1 - r.mean_rate) * statistic / freedom
    elif kernel.variance_power == 2 and statistic > freedom:
        # The statistic's reciprocal is concave, so Newton's steps on it rise to the root.
        for _ in range(100):
            step = statistic / fall * (statistic / freedom - 1)
            excess += step
            if not step > 1e-8 * excess or interrupted(r.interrupt, 5.0 * r.n):
                break
            statistic = pearson(r, means, excess, &fall)
        variance = mean * (1 + excess * mean)
    law_from_moments(&law, mean, variance if variance < INFINITY else mean, NAN)
    shape[0], shape[1] = law.shape[0], law.shape[1]
