# The Conway-Maxwell-Poisson distribution, indexed by its mean (Huang 2017). With shape[0] = log nu,
# P(k) is proportional to r^k / k!^nu, and r gives the mean exactly. Here it is written
#
#   P(k) = exp(nu g + tilt a) / Z,   a = k - mean,   g = log Poisson(k; mean) + constant,
#
# which keeps every term near 1. With V = E a^2, and R for g less its regression on a,
#
#   dl/dmean = a / V,   d2l/dmean2 = -1 / V - a E[a^3] / V^3,   d2l/dmean dnu = -a E[a^2 R] / V^2,
#   dl/dnu = R,         d2l/dnu2 = -E[R^2] - a E[a R^2] / V.

from libc.math cimport INFINITY, M_PI, NAN, exp, expm1, fabs, floor, log, log1p, sqrt
from libc.string cimport memset

from countinar._ext.base.special cimport (
    half_deviance, log_factorial, log_gamma, log_poisson_pmf, stirling_error,
)
from countinar._ext.random.words cimport draw_unit

cdef enum:
    CMP_KEPT = 96  # terms on each side of the mean that are kept from one Newton step to the next
    CMP_NODES = 640  # more than the change of variable needs for any mean and nu


cdef struct Cmp:
    double mean, log_mean, nu, tilt
    int64_t centre  # floor(mean), where g = 0
    double offset  # log Poisson(centre; mean)
    double log_total  # log Z
    # The means of a^2, a^3, g, a g, a^2 g, g^2 and a g^2.
    double aa, aaa, g, ag, aag, gg, agg


# Weighted sums. `first` and `second` are of |a| and a^2, below and above the mean.
cdef struct CmpSums:
    double total, aaa, g, ag, aag, gg, agg
    double first[2]
    double second[2]


# What one sum keeps for the next, at another tilt.
cdef struct CmpTerms:
    double tilt
    int count[2]
    double g[2][<int> CMP_KEPT]
    double weight[2][<int> CMP_KEPT]
    int n_nodes
    double nodes[<int> CMP_NODES][3]  # x, dx/du and g


cdef inline double cmp_statistic(const Cmp* c, int64_t k) noexcept nogil:
    """g at k."""
    if k < 256:
        return k * c.log_mean - c.mean - log_factorial(k) - c.offset
    return log_poisson_pmf(k, c.mean) - c.offset


cdef inline double cmp_log_pmf(const Cmp* c, int64_t k) noexcept nogil:
    return c.nu * cmp_statistic(c, k) + c.tilt * (k - c.mean) - c.log_total


cdef inline bint cmp_add(CmpSums* s, int side, double a, double g, double weight) noexcept nogil:
    """Add one term, and say whether it still matters."""
    s.total += weight
    s.first[side] += weight * fabs(a)
    s.second[side] += weight * a * a
    s.aaa += weight * a * a * a
    s.g += weight * g
    s.ag += weight * a * g
    s.aag += weight * a * a * g
    s.gg += weight * g * g
    s.agg += weight * a * g * g
    return a == 0 or weight * fabs(a) > 1e-19 * s.first[side]


cdef inline void cmp_sum_counts(
    const Cmp* c, int64_t stride, CmpTerms* kept, CmpSums* sums
) noexcept nogil:
    """Sum outward from the mean. Terms at a nearby tilt follow from kept ones by products."""
    cdef double g, weight, factor, ratio
    cdef int64_t k
    cdef int i, side
    cdef bint is_fresh = not fabs(c.tilt - kept.tilt) * stride < 2
    if is_fresh:
        kept.tilt, kept.count[0], kept.count[1] = c.tilt, 0, 0
    cdef double shift = 1 if is_fresh else exp((c.tilt - kept.tilt) * stride)
    for side in range(2):
        k, i = c.centre + side * stride, 0
        factor, ratio = shift if side else 1, shift if side else 1 / shift
        while k >= 0 and i < 100 * CMP_KEPT:
            if i < kept.count[side]:
                g, weight = kept.g[side][i], kept.weight[side][i] * factor
                factor *= ratio
            else:
                g = cmp_statistic(c, k)
                weight = stride * exp(c.nu * g + c.tilt * (k - c.centre))
                if is_fresh and i < CMP_KEPT:
                    kept.g[side][i], kept.weight[side][i], kept.count[side] = g, weight, i + 1
            if not cmp_add(sums, side, k - c.mean, g, weight):
                break
            k, i = k + (stride if side else -stride), i + 1


cdef void cmp_sum_wide(const Cmp* c, CmpTerms* kept, CmpSums* sums) noexcept nogil:
    """Sum a distribution that is wide and reaches 0, at a cost that does not grow with its width.

    Away from 0 the sum over k equals an integral, which the trapezoidal rule in u gives to rounding
    error for x = u + epsilon expm1(u / tau). Near 0, where the two differ, these x are the counts.
    """
    cdef double product = c.mean * c.nu, tau = max(3.5, 1.7 * sqrt(product))
    cdef double epsilon = exp(min(0.7 * product - 30, 0)), x, weight
    cdef double* node
    cdef int u
    for u in range(CMP_NODES):
        node = kept.nodes[u]
        if u == kept.n_nodes:
            x = epsilon * expm1(u / tau)
            node[0], node[1] = u + x, 1 + (x + epsilon) / tau
            x = node[0]
            if x < 16:
                node[2] = x * c.log_mean - c.mean - log_gamma(x + 1)
            else:
                node[2] = -half_deviance(x, c.mean) - stirling_error(x) - 0.5 * log(2 * M_PI * x)
            node[2] -= c.offset
            kept.n_nodes += 1
        x = node[0]
        weight = node[1] * exp(c.nu * node[2] + c.tilt * (x - c.centre))
        if not cmp_add(sums, x > c.mean, x - c.mean, node[2], weight) and x > c.mean:
            break


cdef inline double cmp_step(Cmp* c, const CmpSums* s) noexcept nogil:
    """Set Z and the moments, and return a Newton step of the tilt toward E a = 0.

    The step is for log E[a; a > 0] = log E[-a; a < 0], which is nearly linear in the tilt even
    when almost all the mass lies on one count.
    """
    cdef double share = 1 / s.total
    c.log_total = log(s.total) + c.tilt * (c.centre - c.mean)
    c.aa, c.aaa, c.g = (s.second[0] + s.second[1]) * share, s.aaa * share, s.g * share
    c.ag, c.aag, c.gg, c.agg = s.ag * share, s.aag * share, s.gg * share, s.agg * share
    if s.first[0] == 0 or s.first[1] == 0:  # one side has underflowed
        return (s.first[0] > 0) * 300.0 - (s.first[1] > 0) * 300.0
    return log(s.first[0] / s.first[1]) / (s.second[0] / s.first[0] + s.second[1] / s.first[1])


cdef Cmp cmp_solve(double mean, double log_nu) noexcept nogil:
    cdef Cmp c
    cdef CmpTerms kept
    cdef CmpSums sums
    cdef double nu = exp(log_nu), spread = sqrt(mean / nu), step
    c.mean, c.log_mean, c.nu, c.centre, c.offset = mean, log(mean), nu, <int64_t> mean, 0
    c.offset = cmp_statistic(&c, c.centre)
    # A smooth bell that is clear of 0 is summed to rounding error by points 0.4 sd apart.
    cdef int64_t stride = max(1, <int64_t> (0.4 * spread)) if mean * nu > 100 else 1
    # r = mean^nu exp(tilt). Since E X^nu = r, Jensen's inequality gives the tilt the sign of
    # nu - 1; and the mode, floor(r^(1 / nu)), is below mean + 2.
    cdef double largest = nu * log1p(2 / mean) if nu > 1 else 0
    if nu <= 1:  # exact for the geometric and the Poisson distributions
        c.tilt = (nu - 1) * log1p(1 / mean)
        if mean * nu > 1:
            c.tilt *= 0.5 + 0.5 / (mean * nu)
    else:  # exact as the mean tends to infinity, or to 0
        c.tilt = nu * log1p((nu - 1) / (2 * nu * mean)) if mean >= 1 else (1 - nu) * c.log_mean
    kept.tilt, kept.n_nodes = NAN, 0
    for _ in range(60):
        memset(&sums, 0, sizeof(CmpSums))
        if mean * nu <= 100 and min(mean, spread) > 25:
            cmp_sum_wide(&c, &kept, &sums)
        else:
            cmp_sum_counts(&c, stride, &kept, &sums)
        step = cmp_step(&c, &sums)
        if not fabs(step) * (1 + sqrt(c.aa)) > 1e-12 + 1e-15 * fabs(c.tilt):
            break
        c.tilt = min(c.tilt + step, largest)
    return c


cdef inline double cmp_cross_moment(const Cmp* c) noexcept nogil:
    """E[a^2 R], which is the derivative of the variance in nu."""
    return c.aag - c.g * c.aa - c.ag / c.aa * c.aaa


cdef void cmp_store(const Cmp* c, int64_t k, bint derivatives, LogTerm* term) noexcept nogil:
    cdef LogPmfDerivatives d
    cdef double a = k - c.mean, precision = 1 / c.aa, slope = c.ag * precision
    d.value = cmp_log_pmf(c, k)
    if derivatives:
        d.m = a * precision
        d.s = cmp_statistic(c, k) - c.g - slope * a
        d.mm = -precision * (1 + d.m * (c.aaa * precision))
        d.ms = -d.m * (cmp_cross_moment(c) * precision)
        d.ss = c.g * c.g + slope * c.ag - c.gg - d.m * (c.agg - slope * (2 * c.aag - slope * c.aaa))
        rescale_shape(&d, c.nu, c.nu)
    store(&d, derivatives, term)


cdef double cmp_variance(const Law* law, double mean) noexcept nogil:
    return cmp_solve(mean, law.shape[0]).aa if mean < 1e17 else NAN


cdef void cmp_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef Cmp c
    if not 0 < mean < 1e17:
        store_constant(0 if mean == 0 else NAN, term)
        term.gradient[0] = -1
        return
    c = cmp_solve(mean, law.shape[0])
    cmp_store(&c, k, derivatives, term)


cdef void cmp_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Cmp c = cmp_solve(min(mean, 1e17), law.shape[0])
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = exp(cmp_log_pmf(&c, first + i))


cdef void cmp_fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil:
    cdef Cmp c = cmp_solve(min(mean, 1e17), law.shape[0])
    cdef Py_ssize_t i
    for i in range(count):
        cmp_store(&c, first + i, True, &out[i])


cdef void cmp_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept nogil:
    # The pmf is log-concave, so a tail is at most a geometric series from its first two terms.
    cdef Cmp c = cmp_solve(mean, law.shape[0])
    cdef double reach, here, fall
    cdef int64_t k
    cdef int side
    if not (c.aa >= 0 and mean < 1e17):
        return
    for side in range(-1, 2, 2):
        reach = 1 + 4 * sqrt(c.aa)
        while True:
            k = <int64_t> floor(max(min(mean + side * reach + 0.5, 4e18), 0))
            if not 0 < k < 4e18:
                break
            here = cmp_log_pmf(&c, k)
            fall = cmp_log_pmf(&c, k + side) - here
            if fall < 0 and exp(here + fall) <= -expm1(fall) * tail:
                break
            reach = 1 + 1.1 * reach
        (low if side < 0 else high)[0] = k


cdef void cmp_from_moments(Law* law, double mean, double variance, double third) noexcept nogil:
    # Newton's method on log variance, which falls about as fast as log nu rises.
    cdef const LawKernel* kernel = law_kernel(law.family)
    cdef double step, moved = log(mean / variance) if variance > 0 else INFINITY
    cdef Cmp c
    for _ in range(30):
        law.shape[0] = min(max(moved, kernel.lower[0]), kernel.upper[0])
        c = cmp_solve(mean, law.shape[0])
        step = log(max(variance, 1e-300) / c.aa) * c.aa / min(c.nu * cmp_cross_moment(&c), -1e-300)
        moved = min(max(law.shape[0] + min(max(step, -1), 1), kernel.lower[0]), kernel.upper[0])
        if not fabs(moved - law.shape[0]) > 1e-10:
            break


cdef double cmp_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    # Devroye's (1987) rejection: a log-concave pmf with the probability p at its mode is at most
    # p min(1, exp(1 - p |j|)) at a distance j from there.
    cdef Cmp c = cmp_solve(mean, law.shape[0])
    if not c.aa >= 0:
        return NO_DRAW
    cdef int64_t k, mode = <int64_t> exp(c.log_mean + c.tilt / c.nu)
    cdef double log_peak = cmp_log_pmf(&c, mode), peak = exp(log_peak), flat = 1 + peak / 2, y
    while True:
        y = draw_unit(bits) * (1 + flat)
        if y > flat:
            y = flat - log(1 - draw_unit(bits))
        k = <int64_t> (y / peak + 0.5)
        k = mode + (k if draw_unit(bits) < 0.5 else -k)
        if k >= 0 and draw_unit(bits) < exp(cmp_log_pmf(&c, k) - log_peak + max(y - flat, 0)):
            return k


cdef double cmp_work(const Law* law, double mean) noexcept nogil:
    return min(1500 + 500 * mean, 20000)


cdef LawKernel cmp_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("cmp", 1)
    kernel.lower[0], kernel.upper[0] = log(1e-4), log(1e3)
    kernel.variance, kernel.log_term, kernel.support = cmp_variance, cmp_log_term, cmp_support
    kernel.fill_pmf, kernel.fill_log_terms = cmp_fill_pmf, cmp_fill_log_terms
    kernel.from_moments, kernel.draw, kernel.work = cmp_from_moments, cmp_draw, cmp_work
    return kernel
