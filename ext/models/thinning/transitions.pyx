"""Transition probabilities of the first-order thinning processes, with their derivatives.

transitions.pxd gives the common formula. The processes are those of Kim and Park (2010): binomial
thinning (NB_INAR), random coefficients (NB_RCINAR; Zheng et al. 2007), iterated thinning
(NB_IINAR; Al-Osh and Aly 1992) and quasi-binomial thinning (GP_QINAR; Alzaid and Al-Osh 1993).
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport NO_MEMORY, OK, TOO_LARGE, reserve
from countinar._ext.base.dual cimport (
    Dual, add, add_outer, affine, constant, logarithm, reciprocal, times,
)
from countinar._ext.base.special cimport log_factorial
from countinar._ext.laws.table cimport GENPOISSON, NEGBIN1, Law, LogTerm, law_log_term, make_law


cdef Dual log_pmf(int family, Dual mean, Dual excess, int64_t k) noexcept nogil:
    cdef Law law = make_law(family, excess.value, 0)
    cdef LogTerm term
    law_log_term(&law, mean.value, k, &term)
    cdef Dual out = add(affine(0, term.gradient[0], mean), term.gradient[1], excess)
    out.value = term.value
    add_outer(out.hessian, term.hessian[0][0], mean.gradient, mean.gradient)
    add_outer(out.hessian, 2 * term.hessian[0][1], mean.gradient, excess.gradient)
    add_outer(out.hessian, term.hessian[1][1], excess.gradient, excess.gradient)
    return out


cdef void fill_exponential(Dual* out, Dual base, int64_t largest) noexcept nogil:
    """log(base^k / k!)."""
    cdef Dual log_base = logarithm(base)
    cdef int64_t k
    out[0] = constant(0)
    for k in range(1, largest + 1):
        out[k] = affine(-log_factorial(k), k, log_base)


cdef void fill_innovations(
    Dual* out, Dual mean, Dual excess, Dual rho, int64_t largest
) noexcept nogil:
    """The log pmf of the innovations that keep a negative binomial law under binomial thinning.

    They are compound Poisson, with jumps of size i at the rate (slow^i - fast^i) mean / excess / i,
    so Panjer's recursion needs only two running sums.
    """
    cdef Dual shrink = reciprocal(affine(1, 1, excess))
    cdef Dual damp = reciprocal(affine(1, 1, times(rho, excess)))
    cdef Dual renewal = times(affine(1, -1, rho), damp)
    cdef Dual slow = times(excess, shrink), fast = times(times(rho, excess), damp)
    cdef Dual rate = times(times(mean, renewal), shrink)
    cdef Dual current = constant(1), slow_sum = constant(0), fast_sum = constant(0)
    cdef Dual log_scale = log_pmf(NEGBIN1, times(mean, renewal), times(excess, renewal), 0)
    cdef int64_t k
    out[0] = log_scale
    for k in range(1, largest + 1):
        fast_sum = add(fast_sum, 1, current)
        slow_sum = add(times(slow, slow_sum), 1, times(rate, fast_sum))
        fast_sum = times(fast, fast_sum)
        current = affine(0, 1. / k, slow_sum)
        out[k] = add(log_scale, 1, logarithm(current))
        if not 1e-100 < current.value < 1e100:
            log_scale.value = out[k].value
            slow_sum = affine(0, 1 / current.value, slow_sum)
            fast_sum = affine(0, 1 / current.value, fast_sum)
            current = affine(0, 1 / current.value, current)


cdef void fill_binomial_thinning(
    Factors* f, Dual mean, Dual excess, Dual rho, int64_t largest
) noexcept nogil:
    cdef int64_t k
    fill_exponential(f.shared, rho, largest)
    fill_exponential(f.lost, affine(1, -1, rho), largest)
    fill_innovations(f.new, mean, excess, rho, largest)
    for k in range(largest + 1):
        f.before[k] = constant(log_factorial(k))
        f.after[k] = constant(0)


cdef void fill_common_component(
    Factors* f, int family, Dual mean, Dual excess, Dual rho, int64_t largest
) noexcept nogil:
    """Consecutive counts share one part; it and their own parts are independent, of one family."""
    cdef Dual shared_mean = times(rho, mean), own_mean = times(affine(1, -1, rho), mean)
    cdef int64_t k
    f.new = f.lost
    for k in range(largest + 1):
        if f.wanted != NULL and not f.wanted[k]:
            continue
        f.shared[k] = log_pmf(family, shared_mean, excess, k)
        f.lost[k] = log_pmf(family, own_mean, excess, k)
        f.before[k] = affine(0, -1, log_pmf(family, mean, excess, k))
        f.after[k] = constant(0)


cdef void fill_iterated_thinning(
    Factors* f, Dual mean, Dual excess, Dual rho, int64_t largest
) noexcept nogil:
    cdef Dual renewal = affine(1, -1, rho)
    cdef Dual w = reciprocal(affine(1, 1, times(excess, renewal)))
    cdef Dual none = log_pmf(NEGBIN1, times(mean, renewal), times(excess, renewal), 0)
    cdef Dual log_dispersion = logarithm(affine(1, 1, excess)), rising
    cdef int64_t k
    fill_exponential(f.shared, times(times(w, w), rho), largest)
    fill_exponential(f.lost, times(times(renewal, w), affine(1, 1, excess)), largest)
    fill_exponential(f.new, times(renewal, w), largest)
    for k in range(largest + 1):
        if f.wanted != NULL and not f.wanted[k]:
            continue
        # The log of mean (mean + excess) ... (mean + (k - 1) excess), but for a constant.
        rising = add(log_pmf(NEGBIN1, mean, excess, k), k, log_dispersion)
        rising.value += log_factorial(k)
        f.shared[k] = add(f.shared[k], -1, rising)
        f.after[k] = add(none, 1, rising)
        f.before[k] = constant(log_factorial(k))


cdef int fill_factors(
    Factors* factors, int kind, Dual mean, Dual excess, Dual rho, int64_t largest
) noexcept nogil:
    if largest > MAX_THINNING_COUNT:
        return TOO_LARGE
    factors.before = <Dual*> reserve(&factors.storage, 5 * (largest + 1), sizeof(Dual))
    if factors.before == NULL:
        return NO_MEMORY
    factors.after = factors.before + largest + 1
    factors.shared = factors.after + largest + 1
    factors.lost = factors.shared + largest + 1
    factors.new = factors.lost + largest + 1
    if kind == NB_INAR:
        fill_binomial_thinning(factors, mean, excess, rho, largest)
    elif kind == NB_IINAR:
        fill_iterated_thinning(factors, mean, excess, rho, largest)
    else:
        fill_common_component(
            factors, NEGBIN1 if kind == NB_RCINAR else GENPOISSON, mean, excess, rho, largest
        )
    return OK


cdef inline double log_term(const Factors* f, int64_t x, int64_t y, int64_t j) noexcept nogil:
    return f.shared[j].value + f.lost[x - j].value + f.new[y - j].value


cdef inline Dual dual_term(const Factors* f, int64_t x, int64_t y, int64_t j) noexcept nogil:
    return add(add(f.shared[j], 1, f.lost[x - j]), 1, f.new[y - j])


cdef Dual log_transition(
    const Factors* factors, int64_t x, int64_t y, bint derivatives
) noexcept nogil:
    cdef double peak = -INFINITY, total = 0, weight
    cdef int64_t j, mode = 0
    cdef int i
    cdef Dual centre, term, sums = constant(0)
    # The terms may have two modes, so all are looked at.
    for j in range(min(x, y) + 1):
        weight = log_term(factors, x, y, j)
        if weight > peak:
            peak, mode = weight, j
    centre = dual_term(factors, x, y, mode)
    for j in range(min(x, y) + 1):
        weight = log_term(factors, x, y, j) - peak
        # Near rho = 0 the first terms have derivatives that make up for their small weights.
        if not (weight > -40 or j < 3):
            continue
        weight = exp(weight) if j != mode else 1
        total += weight
        if derivatives:
            term = dual_term(factors, x, y, j)
            for i in range(3):
                term.gradient[i] -= centre.gradient[i]
            add_outer(term.hessian, 1, term.gradient, term.gradient)
            sums = add(sums, weight, term)
    sums = affine(0, 1 / total, sums)
    add_outer(sums.hessian, -1, sums.gradient, sums.gradient)
    for i in range(3):
        sums.gradient[i] += centre.gradient[i]
    sums.value = peak + log(total)
    return add(add(sums, 1, factors.before[x]), 1, factors.after[y])
