# The Conway-Maxwell-Poisson distribution, indexed by its mean (Huang 2017). With shape[0] = log nu,
# P(k) is proportional to r^k / k!^nu, and r gives the mean exactly. Here it is written
#
#   P(k) = exp(nu g + tilt a) / Z,   a = k - mean,   g = log Poisson(k; mean) + constant,
#
# which keeps every term near 1. With V = E a^2, and R for g less its regression on a,
#
#   dl/dmean = a / V,   d2l/dmean2 = -1 / V - a E[a^3] / V^3,   d2l/dmean dnu = -a E[a^2 R] / V^2,
#   dl/dnu = R,         d2l/dnu2 = -E[R^2] - a E[a R^2] / V.

from libc.math cimport INFINITY, NAN, exp, expm1, fabs, floor, log, log1p, sqrt

from countinar._ext.base.special cimport log_factorial, log_poisson_pmf
from countinar._ext.random.words cimport draw_unit

cdef enum:
    CMP_MOST_TERMS = 4000000  # in one sum; enough for any mean when nu is at least 1e-4
    CMP_KEPT = 96  # terms on each side of the mean that are kept from one Newton step to the next


cdef struct Cmp:
    double mean, log_mean, nu, tilt
    int64_t centre  # floor(mean), where g = 0
    double offset  # log Poisson(centre; mean)
    double log_total  # log Z, or NaN if the distribution is too wide to sum
    # The means of a^2, a^3, g, a g, a^2 g, g^2 and a g^2.
    double aa, aaa, g, ag, aag, gg, agg


# The first terms of a sum at one tilt, from which those at a nearby tilt follow by products.
cdef struct CmpTerms:
    double tilt
    int count[2]
    double g[2][<int> CMP_KEPT]
    double weight[2][<int> CMP_KEPT]


cdef inline double cmp_statistic(const Cmp* c, int64_t k) noexcept nogil:
    """g at k."""
    if k < 256:
        return k * c.log_mean - c.mean - log_factorial(k) - c.offset
    return log_poisson_pmf(k, c.mean) - c.offset


cdef inline double cmp_log_pmf(const Cmp* c, int64_t k) noexcept nogil:
    return c.nu * cmp_statistic(c, k) + c.tilt * (k - c.mean) - c.log_total


cdef double cmp_sum(Cmp* c, int64_t stride, CmpTerms* kept) noexcept nogil:
    """Set Z and the moments at the current tilt, and return a Newton step toward E a = 0.

    The step is for log E[a; a > 0] = log E[-a; a < 0], which is nearly linear in the tilt even
    when almost all the mass lies on one count.
    """
    cdef double total = 0, a, g, weight, previous, factor, ratio
    cdef double[2] first = [0, 0]
    cdef double[2] second = [0, 0]
    cdef int64_t k, terms = 0
    cdef int i, side
    cdef double aaa = 0, sum_g = 0, ag = 0, aag = 0, gg = 0, agg = 0
    cdef bint is_fresh = not fabs(c.tilt - kept.tilt) * stride < 2
    if is_fresh:
        kept.tilt, kept.count[0], kept.count[1] = c.tilt, 0, 0
    cdef double shift = 1 if is_fresh else exp((c.tilt - kept.tilt) * stride)
    for side in range(2):
        k, i, previous = c.centre + side * stride, 0, 0
        factor, ratio = shift if side else 1, shift if side else 1 / shift
        while k >= 0:
            a = k - c.mean
            if i < kept.count[side]:
                g, weight = kept.g[side][i], kept.weight[side][i] * factor
                factor *= ratio
            else:
                g = cmp_statistic(c, k)
                weight = exp(c.nu * g + c.tilt * (k - c.centre))
                if is_fresh and i < CMP_KEPT:
                    kept.g[side][i], kept.weight[side][i], kept.count[side] = g, weight, i + 1
            i += 1
            total += weight
            first[side] += weight * fabs(a)
            second[side] += weight * a * a
            aaa += weight * a * a * a
            sum_g += weight * g
            ag += weight * a * g
            aag += weight * a * a * g
            gg += weight * g * g
            agg += weight * a * g * g
            terms += 1
            if terms > CMP_MOST_TERMS or not total < INFINITY:
                c.log_total = c.aa = NAN
                return 0
            if weight <= previous and weight * fabs(a) <= 1e-19 * first[side]:
                break
            k, previous = k + (stride if side else -stride), weight
    c.log_total = log(total * stride) + c.tilt * (c.centre - c.mean)
    c.aa, c.aaa, c.g = (second[0] + second[1]) / total, aaa / total, sum_g / total
    c.ag, c.aag, c.gg, c.agg = ag / total, aag / total, gg / total, agg / total
    if first[0] == 0 or first[1] == 0:  # one side has underflowed
        return (first[0] > 0) * 300.0 - (first[1] > 0) * 300.0
    return log(first[0] / first[1]) / (second[0] / first[0] + second[1] / first[1])


cdef Cmp cmp_solve(double mean, double log_nu) noexcept nogil:
    cdef Cmp c
    cdef CmpTerms kept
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
    kept.tilt = NAN
    for _ in range(60):
        step = cmp_sum(&c, stride, &kept)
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
    return cmp_solve(mean, law.shape[0]).aa if mean < 1e18 else NAN


cdef void cmp_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef Cmp c
    if not 0 < mean < 1e18:
        store_constant(0 if mean == 0 else NAN, term)
        term.gradient[0] = -1
        return
    c = cmp_solve(mean, law.shape[0])
    cmp_store(&c, k, derivatives, term)


cdef void cmp_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Cmp c = cmp_solve(min(mean, 1e18), law.shape[0])
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = exp(cmp_log_pmf(&c, first + i))


cdef void cmp_fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil:
    cdef Cmp c = cmp_solve(min(mean, 1e18), law.shape[0])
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
    if not c.aa >= 0:
        return
    for side in range(-1, 2, 2):
        reach = 1 + 4 * sqrt(c.aa)
        while True:
            k = <int64_t> floor(mean + side * reach + 0.5)
            if k <= 0:
                break
            here = cmp_log_pmf(&c, k)
            fall = cmp_log_pmf(&c, k + side) - here
            if fall < 0 and exp(here + fall) <= -expm1(fall) * tail:
                break
            reach = 1 + 1.1 * reach
        (low if side < 0 else high)[0] = max(k, 0)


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
    cdef double nu = exp(law.shape[0])
    return 5000 + (2000 * min(mean, 4 * sqrt(mean / nu)) if mean * nu <= 100 else 5000)


cdef LawKernel cmp_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("cmp", 1)
    kernel.lower[0], kernel.upper[0] = log(1e-4), log(1e3)
    kernel.variance, kernel.log_term, kernel.support = cmp_variance, cmp_log_term, cmp_support
    kernel.fill_pmf, kernel.fill_log_terms = cmp_fill_pmf, cmp_fill_log_terms
    kernel.from_moments, kernel.draw, kernel.work = cmp_from_moments, cmp_draw, cmp_work
    return kernel
