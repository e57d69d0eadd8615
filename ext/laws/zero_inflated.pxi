# Extra zeros (Lambert 1992), added to a base family with at most one shape and the pmf f. With z
# for the last shape and the overall mean,
#
#   P(k) = z [k = 0] + (1 - z) f(k; mean / (1 - z)).

from libc.math cimport INFINITY, exp, expm1, isnan, log, log1p

from countinar._ext.random.draws cimport draw_poisson
from countinar._ext.random.words cimport draw_unit


cdef inline double zero_prob(const Law* law) noexcept nogil:
    return extra_zeros(law.family, law.shape)


cdef double inflated_variance(const Law* law, double mean) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    cdef double zeros = zero_prob(law), base_mean = mean / (1 - zeros)
    return (1 - zeros) * law_variance(&base, base_mean) + zeros * mean * base_mean


cdef inline double log_inflated(double zeros, int64_t k, double log_base) noexcept nogil:
    if zeros == 0:
        return log_base
    if k != 0:
        return log1p(-zeros) + log_base
    if log_base > -0.5:
        return log1p((1 - zeros) * expm1(log_base))
    return log(zeros + (1 - zeros) * exp(log_base))


cdef inline void inflate(
    double zeros, int slot, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    """Turn the base's term at mean / (1 - z) into the inflated one, where z is variable `slot`."""
    cdef double value = log_inflated(zeros, k, term.value)
    if not derivatives or value == -INFINITY:
        term.value = value
        return
    cdef LogPmfDerivatives d = LogPmfDerivatives(
        term.value, term.gradient[0], term.gradient[1], term.hessian[0][0], term.hessian[0][1],
        term.hessian[1][1],
    )
    # First the derivatives with the base's mean held fixed: z, mz and sz are those that involve z.
    cdef double boost = 1 / (1 - zeros)
    cdef double z = -boost, mz = 0, sz = 0, inverse, share, mixing
    if k == 0:
        inverse = exp(min(-value, 300))  # capped, so that its square is finite
        share = exp(d.value - value)
        z = -expm1(d.value) * inverse
        mz, sz = -d.m * share * inverse, -d.s * share * inverse
        share *= 1 - zeros  # the probability that a zero came from the base
        mixing = share * zeros * inverse
        d.mm = share * d.mm + mixing * d.m * d.m
        d.ms = share * d.ms + mixing * d.m * d.s
        d.ss = share * d.ss + mixing * d.s * d.s
        d.m *= share
        d.s *= share
    # Then the chain rule to the overall mean. The base's mean has the derivative `drift` in z.
    cdef double drift = mean * boost * boost
    cdef LogPmfDerivatives overall = LogPmfDerivatives(
        value, d.m * boost, d.s, d.mm * boost * boost, d.ms * boost, d.ss
    )
    store(&overall, True, term)
    term.gradient[slot] = z + d.m * drift
    term.hessian[0][slot] = term.hessian[slot][0] = boost * (mz + d.mm * drift + d.m * boost)
    term.hessian[slot][slot] = drift * (2 * mz + d.mm * drift + 2 * d.m * boost) - z * z
    if slot == 2:
        term.hessian[1][2] = term.hessian[2][1] = sz + d.ms * drift


cdef void inflated_log_terms(
    const Law* law, Py_ssize_t n, const double* means, const int64_t* counts, const double* trials,
    bint derivatives, LogTerm* terms
) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    cdef double[<int> TERM_BLOCK] base_means
    cdef double zeros = zero_prob(law)
    cdef int slot = shape_count(law.family)
    cdef bint bounded = law_kernel(law.family).bounded
    cdef Py_ssize_t i
    for i in range(n):
        base_means[i] = means[i] / (1 - zeros)
    law_log_terms(&base, n, base_means, counts, trials, derivatives, terms)
    for i in range(n):
        if not bounded or base_means[i] <= (law.trials if trials == NULL else trials[i]):
            inflate(zeros, slot, means[i], counts[i], derivatives, &terms[i])


cdef void inflated_fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    cdef double zeros = zero_prob(law)
    cdef int slot = shape_count(law.family)
    cdef Py_ssize_t i
    fill_log_terms(&base, mean / (1 - zeros), first, count, out)
    for i in range(count):
        inflate(zeros, slot, mean, first + i, True, &out[i])


cdef void inflated_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    cdef double zeros = zero_prob(law)
    cdef Py_ssize_t i
    fill_pmf(&base, mean / (1 - zeros), first, count, out)
    for i in range(count):
        out[i] *= 1 - zeros
    if first == 0:
        out[0] += zeros


cdef void inflated_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    law_support(&base, mean / (1 - zero_prob(law)), tail, low, high)
    if zero_prob(law) > 0:
        low[0] = 0


cdef double inflated_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    cdef double zeros = zero_prob(law)
    return 0 if draw_unit(bits) < zeros else draw_law(bits, &base, mean / (1 - zeros))


cdef double inflated_work(const Law* law, double mean) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    return law_work(&base, mean / (1 - zero_prob(law)))


cdef void inflated_from_moments(
    Law* law, double mean, double variance, double third
) noexcept nogil:
    cdef Law base = without_extra_zeros(law)
    cdef double excess = max(variance / mean - 1, 0) / mean, low = 0, zeros = LARGEST_PROBABILITY
    if law_kernel(law.family).bounded:
        zeros = min(zeros, 0.9 * (1 - mean / law.trials))
    if shape_count(base.family):
        # The variance cannot tell the two shapes apart, so each explains half of its excess.
        zeros = min(excess / (2 + excess), zeros)
        mean /= 1 - zeros
        law_from_moments(&base, mean, variance / (1 - zeros) - zeros * mean * mean, third)
        law.shape[0], law.shape[1] = base.shape[0], zeros
        return
    for _ in range(60):  # bisection: the variance rises with z
        law.shape[0] = 0.5 * (low + zeros)
        if inflated_variance(law, mean) < variance:
            low = law.shape[0]
        else:
            zeros = law.shape[0]
    law.shape[0] = low


cdef LawKernel zero_inflated_kernel(const char* name, int base) noexcept nogil:
    cdef const LawKernel* inner = law_kernel(base)
    cdef LawKernel kernel = new_kernel(name, inner.n_shapes + 1)
    if inner.n_shapes:
        kernel.lower[0], kernel.upper[0] = inner.lower[0], inner.upper[0]
        kernel.nested[0] = inner.nested[0]
    kernel.base, kernel.bounded = base, inner.bounded
    kernel.upper[inner.n_shapes] = LARGEST_PROBABILITY
    kernel.variance, kernel.log_terms = inflated_variance, inflated_log_terms
    kernel.fill_pmf, kernel.fill_log_terms = inflated_fill_pmf, inflated_fill_log_terms
    kernel.support, kernel.from_moments = inflated_support, inflated_from_moments
    kernel.draw, kernel.work = inflated_draw, inflated_work
    return kernel


cdef void zip_from_moments(Law* law, double mean, double variance, double third) noexcept nogil:
    cdef double excess = max(variance / mean - 1, 0) / mean
    law.shape[0] = excess / (1 + excess)


cdef double zip_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return 0 if draw_unit(bits) < law.shape[0] else draw_poisson(bits, mean / (1 - law.shape[0]))


cdef LawKernel zip_kernel() noexcept nogil:
    cdef LawKernel kernel = zero_inflated_kernel("zip", POISSON)
    kernel.from_moments, kernel.draw, kernel.variance_power = zip_from_moments, zip_draw, 2
    return kernel


cdef void zinb_from_moments(Law* law, double mean, double variance, double third) noexcept nogil:
    if isnan(third):
        inflated_from_moments(law, mean, variance, third)
        return
    # With a = 1 / size, the factorial moments obey F3 F1 / F2^2 = (1 + 2 a) / (1 + a).
    cdef double excess = min(max(variance / mean - 1, 0) / mean, LARGEST_SHAPE)
    cdef double second = mean * mean * (1 + excess)
    third += 3 * (mean - 1) * variance + mean * (mean - 1) * (mean - 2)
    cdef double ratio = third * mean / (second * second)
    law.shape[0] = min(max((ratio - 1) / (2 - ratio), 0), excess) if ratio < 2 else excess
    law.shape[1] = 1 - (1 + law.shape[0]) / (1 + excess)


cdef LawKernel zinb_kernel() noexcept nogil:
    cdef LawKernel kernel = zero_inflated_kernel("zinb", NEGBIN)
    kernel.from_moments, kernel.variance_power = zinb_from_moments, 2
    return kernel
