"""Inverse moments E[X^k / M^l] of the Poisson INARCH(1), where M = intercept + alpha X.

Weiss, Goncalves and Mendes Lopes (2017) take them from the truncated Markov chain. They are also
integrals: the cumulant function obeys K(u) = intercept expm1(u) + K(alpha expm1(u)), and 1 / M^l
is the integral of s^(l - 1) exp(-s M) / (l - 1)! over s > 0.
"""

from libc.math cimport INFINITY, ceil, exp, expm1, fabs, floor, isfinite, log, log1p, pow, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from countinar._ext.base.common cimport (
    INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, Interrupt, allocate, interrupted,
)
from countinar._ext.base.special cimport log_factorial
from countinar._ext.laws.table cimport POISSON, Law, fill_pmf, law_support, make_law
from countinar._ext.markov.stationary cimport (
    Chain, close_chain, open_chain, shape_chain, solve_chain,
)

cdef enum:
    TERMS = 16
    MAX_STATES = 200000  # a chain with more would not fit in its band


cdef struct Inarch:
    double intercept, alpha, mean
    double radius  # within this distance of 0, the Taylor series of K is exact to rounding
    double taylor[TERMS + 1]  # of K / intercept


cdef void init_inarch(Inarch* process, double intercept, double alpha) noexcept nogil:
    cdef double[TERMS + 1] composed  # the coefficient of u^n in (alpha expm1(u))^j, for each j
    cdef double inverse_factorial = 1, geometric_sum = 0, total
    cdef int n, j
    process.intercept, process.alpha, process.mean = intercept, alpha, intercept / (1 - alpha)
    process.radius = 0.15 * (1 - alpha)
    composed[0] = 1
    for n in range(1, TERMS + 1):
        inverse_factorial /= n
        geometric_sum = 1 + alpha * geometric_sum
        composed[n] = 0
        for j in range(n, 0, -1):
            composed[j] = (composed[j] + alpha * composed[j - 1]) * j / n
        composed[0] = 0
        total = inverse_factorial
        for j in range(1, n):
            total += process.taylor[j] * composed[j]
        process.taylor[n] = total / ((1 - alpha) * geometric_sum)


cdef double cumulant(const Inarch* process, double u, double* derivative) noexcept nogil:
    """K(u), infinite where it diverges; `derivative` gets K'(u) - K'(0)."""
    cdef double total = 0, excess = 0, growth = 0, weight = 1, step
    cdef double value = 0, series_derivative = 0
    cdef int n
    while fabs(u) > process.radius:
        step = expm1(u)
        if u > 0 and not process.alpha * step < u:
            return INFINITY
        total += step
        growth += step * (1 + growth)  # expm1 of the sum of the points so far
        excess += weight * growth
        weight *= process.alpha
        u = process.alpha * step
    for n in range(TERMS, 1, -1):
        value = (value + process.taylor[n]) * u
        series_derivative = (series_derivative + n * process.taylor[n]) * u
    excess += weight * (growth * process.taylor[1] + (1 + growth) * series_derivative)
    derivative[0] = process.intercept * excess
    return process.intercept * (total + (value + process.taylor[1]) * u)


# The trapezoid rule in y, with s = scale exp(y - exp(-y)), which needs few nodes near s = 0.
cdef struct Nodes:
    double y, step, scale, end
    double s, weight  # the node, and the length of s that it stands for


cdef inline Nodes first_nodes(double intercept, double alpha, int k, int l) noexcept nogil:
    return Nodes(
        -3.8, min(0.2, 0.42 / sqrt(l)), 0.2 * (1 - alpha) / (intercept + alpha * (k + 1)),
        (45 + 3 * l) / intercept, 0, 0
    )


cdef inline bint next_node(Nodes* nodes) noexcept nogil:
    nodes.y += nodes.step
    cdef double exp_minus_y = exp(-nodes.y)
    nodes.s = nodes.scale * exp(-exp_minus_y) / exp_minus_y
    nodes.weight = nodes.s * (1 + exp_minus_y) * nodes.step
    return nodes.s < nodes.end


cdef int inverse_moments_by_integral(
    double intercept, double alpha, int powers, double* q, double* d, Interrupt* interrupt
) noexcept nogil:
    cdef Nodes nodes = first_nodes(intercept, alpha, 0, powers)
    cdef Inarch process
    cdef double term, derivative = 0
    cdef int i
    init_inarch(&process, intercept, alpha)
    d[0] = 0
    for i in range(powers):
        q[i] = 0
    while next_node(&nodes):
        term = nodes.weight * exp(
            cumulant(&process, -alpha * nodes.s, &derivative) - intercept * nodes.s
        )
        d[0] += term * derivative
        for i in range(powers):
            q[i] += term
            term *= nodes.s / (i + 1)
        if interrupted(interrupt, 50 / (1 - alpha)):
            return INTERRUPTED
    return OK if isfinite(q[powers - 1]) else TOO_LARGE


cdef inline void exponentiate(const double* series, int order, double* out) noexcept nogil:
    """Taylor coefficients 1, ..., order of exp(series), given its constant term in out[0]."""
    cdef int n, j
    for n in range(1, order + 1):
        out[n] = 0
        for j in range(1, n + 1):
            out[n] += j * series[j] * out[n - j]
        out[n] /= n


cdef double log_tilted_moment(double intercept, double alpha, int k, double u) noexcept nogil:
    """log E[X^k exp(u X)] for u <= 0, carrying a Taylor series through the recursion for K."""
    cdef double[MAX_POWER + 1] point, grown, total
    cdef double unit = (1 - alpha) / max(1, intercept)  # keeps the coefficients in range
    cdef bint settled = False
    cdef int n
    for n in range(k + 1):
        point[n] = total[n] = 0
    point[0], point[1] = u, unit
    while not settled:
        grown[0] = exp(point[0])
        exponentiate(point, k, grown)
        grown[0] = expm1(point[0])
        settled = True
        for n in range(k + 1):
            total[n] += intercept * grown[n]
            point[n] = alpha * grown[n]
            if intercept * fabs(point[n]) > 1e-17 * (1 - alpha) * fabs(total[n]) + 1e-300:
                settled = False
    grown[0] = 1
    exponentiate(total, k, grown)
    return total[0] + log(grown[k]) + log_factorial(k) - k * log(unit)


cdef int inverse_moment_by_integral(
    double intercept, double alpha, int k, int l, double* value, Interrupt* interrupt
) noexcept nogil:
    cdef Nodes nodes = first_nodes(intercept, alpha, k, l)
    cdef double[MAX_POWER] q
    cdef double d
    cdef int status
    if k == 0:
        status = inverse_moments_by_integral(intercept, alpha, l, q, &d, interrupt)
        value[0] = q[l - 1]
        return status
    value[0] = 0
    while next_node(&nodes):
        value[0] += nodes.weight * exp(
            log_tilted_moment(intercept, alpha, k, -alpha * nodes.s) - intercept * nodes.s
            + (l - 1) * log(nodes.s) - log_factorial(l - 1)
        )
        if interrupted(interrupt, 40 * (30 + k * k) / (1 - alpha)):
            return INTERRUPTED
    return OK if isfinite(value[0]) else TOO_LARGE


cdef double chernoff_distance(const Inarch* process, double log_tail, double side) noexcept nogil:
    """The least (K(side u) - log_tail) / u on a grid of u > 0; any grid gives a valid bound."""
    cdef double u = min(process.radius, sqrt((1 - process.alpha) / process.mean))
    cdef double best = INFINITY, bound, derivative
    while u < 700:
        bound = (cumulant(process, side * u, &derivative) - log_tail) / u
        if not bound < best:
            break
        best = bound
        u *= 1.05
    return best


cdef int inarch_support(
    double intercept, double alpha, double log_tail, int64_t* low, int64_t* high
) noexcept nogil:
    cdef Inarch process
    init_inarch(&process, intercept, alpha)
    if alpha > 0.9999 or not process.mean < 1e15:
        return TOO_LARGE
    low[0] = <int64_t> max(0, floor(-chernoff_distance(&process, log_tail, -1)))
    high[0] = <int64_t> ceil(chernoff_distance(&process, log_tail, 1))
    return OK


cdef int fill_inarch_chain(
    Chain* chain, double intercept, double alpha, int64_t low, double tail
) noexcept nogil:
    cdef Law poisson = make_law(POISSON, 0, 0)
    cdef int64_t first, last
    cdef Py_ssize_t i
    for i in range(chain.size):
        law_support(&poisson, intercept + alpha * (low + i), tail, &first, &last)
        chain.first[i], chain.last[i] = max(first - low, 0), min(last - low, chain.size - 1)
    cdef int status = shape_chain(chain)
    for i in range(chain.size if status == OK else 0):
        fill_pmf(
            &poisson, intercept + alpha * (low + i), low + chain.first[i],
            chain.last[i] - chain.first[i] + 1, chain.rows[i] + chain.first[i]
        )
    return status


cdef int inverse_moment_by_chain(
    double intercept, double alpha, int k, int l, double* value, Interrupt* interrupt
) noexcept nogil:
    # Low states weigh up to (1 - alpha)^-l times the mean, and high ones (high / mean)^k times.
    cdef double log_tail = log(1e-16) + l * log1p(-alpha), mean = intercept / (1 - alpha), x
    cdef int64_t low, high
    cdef Py_ssize_t i, anchor
    cdef Chain chain
    cdef int status = inarch_support(intercept, alpha, log_tail, &low, &high)
    if status == OK and k > 0:
        log_tail += min(0, log(mean)) - k * log(max(1, high / max(1, mean)))
        status = inarch_support(intercept, alpha, log_tail, &low, &high)
    if status != OK or high - low >= MAX_STATES or log_tail < -600:
        return TOO_LARGE
    cdef double* pmf = <double*> allocate(high - low + 1, sizeof(double))
    if pmf == NULL:
        return NO_MEMORY
    status = open_chain(&chain, high - low + 1)
    if status == OK:
        status = fill_inarch_chain(&chain, intercept, alpha, low, 0.01 * exp(log_tail))
    if status == OK:
        status = solve_chain(&chain, pmf, &anchor, interrupt)
    value[0] = 0
    for i in range(chain.size if status == OK else 0):
        x = low + i
        if pmf[i] > 0 and (x > 0 or k == 0):
            value[0] += pmf[i] * pow(x / (intercept + alpha * x), min(k, l)) * (
                pow(x, k - l) if k > l else pow(intercept + alpha * x, k - l)
            )
    close_chain(&chain)
    free(pmf)
    return status if isfinite(value[0]) else TOO_LARGE
