"""Log probabilities, their derivatives, tables and tail bounds of every family of count laws."""

from libc.math cimport INFINITY, NAN, ceil, exp, expm1, fabs, floor, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport DEGENERATE, OK
from countinar._ext.base.special cimport half_deviance, log_binomial_pmf, log_poisson_pmf
from countinar._ext.laws.derivatives cimport LogPmfDerivatives
from countinar._ext.laws.negbin cimport negbin_jet, negbin_rate, negbin1_jet
from countinar._ext.laws.neyman cimport fill_neyman_pmf, neyman_jet, neyman_rate

cdef enum:
    RESTART = 64  # recurrences start afresh this often, so that rounding cannot build up


cdef int shape_count(int family) noexcept nogil:
    if family == POISSON or family == GEOMETRIC:
        return 0
    return 2 if family == ZINB else 1


cdef inline double extra_zeros(const Law* law) noexcept nogil:
    if law.family == ZIP:
        return law.shape[0]
    return law.shape[1] if law.family == ZINB else 0


cdef inline Law uninflated(const Law* law) noexcept nogil:
    cdef Law base = law[0]
    if law.family == ZIP or law.family == ZINB:
        base.family = POISSON if law.family == ZIP else NEGBIN
    return base


cdef inline double inverse_size(const Law* law, double mean) noexcept nogil:
    """The a for which the variance is mean + a mean^2, in the families of Katz."""
    if law.family == POISSON:
        return 0
    if law.family == GEOMETRIC:
        return 1
    if law.family == BINOMIAL:
        return -1 / law.shape[0]
    return law.shape[0] / mean if law.family == NEGBIN1 else law.shape[0]


cdef double law_variance(const Law* law, double mean) noexcept nogil:
    cdef double zeros = extra_zeros(law)
    if law.family == NEGBIN1 or law.family == GENPOISSON or law.family == NEYMAN:
        return mean * (1 + law.shape[0])
    if law.family == GAMMA:
        return mean * mean / law.shape[0]
    if law.family == ZIP or law.family == ZINB:
        return mean + mean * mean * (zeros + law.shape[0] * (law.family == ZINB)) / (1 - zeros)
    return mean * (1 + inverse_size(law, mean) * mean) if mean else 0


cdef inline double genpoisson_intensity(double mean, double shape, double k) noexcept nogil:
    """The expected number of founders and offspring, given k individuals in all."""
    cdef double s = 1 / sqrt(1 + shape)
    return s * (mean + k * shape * s / (1 + s))


cdef inline void genpoisson_jet(
    double mean, double shape, int64_t k, LogPmfDerivatives* jet
) noexcept nogil:
    # Derivatives are first taken in s, which is one less the mean number of offspring.
    cdef double s = 1 / sqrt(1 + shape), gap = mean - k
    cdef double s_slope = -0.5 * s * s * s
    cdef double intensity, first, second
    if k == 0:
        jet[0] = LogPmfDerivatives(-mean * s, -s, -mean, 0, -1, 0)
    else:
        intensity = genpoisson_intensity(mean, shape, k)
        first = -(1 + s * gap) / intensity
        second = -(k - 1) / (intensity * intensity)
        jet.value = log(mean * s / intensity) + log_poisson_pmf(k, intensity)
        jet.m = 1 / mean + first * s
        jet.s = 1 / s + first * gap
        jet.mm = second * s * s - 1 / (mean * mean)
        jet.ms = second * s * gap + first
        jet.ss = second * gap * gap - (1 + shape)
    jet.ss = s_slope * (jet.ss * s_slope - 1.5 * s * s * jet.s)
    jet.s *= s_slope
    jet.ms *= s_slope


cdef inline void plain_jet(
    const Law* law, double mean, int64_t k, bint derivatives, LogPmfDerivatives* jet
) noexcept nogil:
    """Any family but the inflated ones. `jet` comes zeroed."""
    if k < 0 or (k > 0 and mean == 0):
        jet.value = -INFINITY
    elif law.family == POISSON:
        jet.value = log_poisson_pmf(k, mean)
        if derivatives:
            jet.m = (k - mean) / mean if k else -1
            jet.mm = -k / (mean * mean) if k else 0
    elif law.family == NEGBIN:
        negbin_jet(mean, law.shape[0], k, derivatives, jet)
    elif law.family == NEGBIN1:
        negbin1_jet(mean, law.shape[0], k, derivatives, jet)
    elif law.family == GEOMETRIC:
        jet.value = -log1p(mean) - (k * log1p(1 / mean) if k else 0)
        jet.m = ((k - mean) / mean if k else -1) / (1 + mean)
        jet.mm = (1 + k) / ((1 + mean) * (1 + mean)) - (k / (mean * mean) if k else 0)
    elif law.family == GENPOISSON:
        genpoisson_jet(mean, law.shape[0], k, jet)
    elif law.family == NEYMAN:
        neyman_jet(mean, law.shape[0], k, jet)
    elif law.family == BINOMIAL:
        jet.value = log_binomial_pmf(
            k, <int64_t> law.shape[0], min(mean / law.shape[0], 1) if mean else 0
        )
        jet.m = k / mean - (law.shape[0] - k) / (law.shape[0] - mean)
        jet.mm = -k / (mean * mean) - (law.shape[0] - k) / (law.shape[0] - mean) ** 2
    else:
        jet.value = NAN


cdef inline double log_inflated(double zeros, int64_t k, double log_base) noexcept nogil:
    if zeros == 0:
        return log_base
    if k != 0:
        return log1p(-zeros) + log_base
    if log_base > -0.5:
        return log1p((1 - zeros) * expm1(log_base))
    return log(zeros + (1 - zeros) * exp(log_base))


cdef double law_log_pmf(const Law* law, double mean, int64_t k) noexcept nogil:
    cdef double zeros = extra_zeros(law)
    cdef Law base = uninflated(law)
    cdef LogPmfDerivatives jet
    plain_jet(&base, mean / (1 - zeros) if zeros else mean, k, False, &jet)
    return log_inflated(zeros, k, jet.value)


cdef inline void store(const LogPmfDerivatives* jet, LogTerm* term) noexcept nogil:
    memset(term, 0, sizeof(LogTerm))
    term.value = jet.value
    term.gradient[0] = jet.m
    term.gradient[1] = jet.s
    term.hessian[0][0] = jet.mm
    term.hessian[0][1] = term.hessian[1][0] = jet.ms
    term.hessian[1][1] = jet.ss


cdef void inflate(
    const Law* law, double mean, int64_t k, LogPmfDerivatives jet, LogTerm* term
) noexcept nogil:
    """The term of an inflated law, from the jet of its base at the mean / (1 - zeros)."""
    cdef double zeros = extra_zeros(law)
    cdef double boost = 1 / (1 - zeros)
    cdef double drift = mean * boost * boost  # of the base's mean, as the zeros grow
    cdef double value = log_inflated(zeros, k, jet.value)
    cdef double z = -boost, mz = 0, sz = 0, inverse, share, mixing
    cdef int slot = 1 if law.family == ZIP else 2
    if value == -INFINITY:
        store(&jet, term)
        return
    if k == 0:
        inverse = exp(min(-value, 300))  # capped, so that its square is finite
        share = exp(jet.value - value)
        z = -expm1(jet.value) * inverse
        mz, sz = -jet.m * share * inverse, -jet.s * share * inverse
        share *= 1 - zeros
        mixing = share * zeros * inverse
        jet.mm = share * jet.mm + mixing * jet.m * jet.m
        jet.ms = share * jet.ms + mixing * jet.m * jet.s
        jet.ss = share * jet.ss + mixing * jet.s * jet.s
        jet.m *= share
        jet.s *= share
    cdef LogPmfDerivatives overall = LogPmfDerivatives(
        value, jet.m * boost, jet.s, jet.mm * boost * boost, jet.ms * boost, jet.ss
    )
    store(&overall, term)
    term.gradient[slot] = z + jet.m * drift
    term.hessian[0][slot] = term.hessian[slot][0] = boost * (mz + jet.mm * drift + jet.m * boost)
    term.hessian[slot][slot] = drift * (2 * mz + jet.mm * drift + 2 * jet.m * boost) - z * z
    if slot == 2:
        term.hessian[1][2] = term.hessian[2][1] = sz + jet.ms * drift


cdef void law_log_term(const Law* law, double mean, int64_t k, LogTerm* term) noexcept nogil:
    cdef LogPmfDerivatives jet = LogPmfDerivatives(0, 0, 0, 0, 0, 0)
    cdef Law base = uninflated(law)
    if base.family == law.family:
        plain_jet(law, mean, k, True, &jet)
        store(&jet, term)
    else:
        plain_jet(&base, mean / (1 - extra_zeros(law)), k, True, &jet)
        inflate(law, mean, k, jet, term)


cdef int fill_log_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int status = fill_pmf(law, mean, first, count, out)
    if status == OK:
        for i in range(count):
            out[i] = log(out[i]) if 1e-290 < out[i] < 0.5 else law_log_pmf(law, mean, first + i)
    return status


cdef void fill_katz_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef double shape = inverse_size(law, mean)
    cdef double damped = mean / (1 + shape * mean), current = 0
    cdef double last = law.shape[0] if law.family == BINOMIAL else INFINITY
    cdef bint regular = 0 < damped < 1e12
    cdef Py_ssize_t i
    cdef int64_t k
    for i in range(count):
        k = first + i
        if i % RESTART and current > 1e-290 and regular and k <= last:
            current *= damped * (1 + (k - 1) * shape) / k
        else:
            current = exp(law_log_pmf(law, mean, k))
        out[i] = current


cdef int fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef double zeros = extra_zeros(law)
    cdef Law base = uninflated(law)
    cdef Py_ssize_t i
    if law.family == GAMMA or not 0 <= mean < INFINITY or first < 0:
        return DEGENERATE
    if count <= 0:
        return OK
    if law.family == GENPOISSON or mean == 0:
        for i in range(count):
            out[i] = exp(law_log_pmf(law, mean, first + i))
    elif law.family == NEYMAN:
        fill_neyman_pmf(mean, law.shape[0], first, count, out)
    else:
        fill_katz_pmf(&base, mean / (1 - zeros), first, count, out)
        if zeros:
            for i in range(count):
                out[i] *= 1 - zeros
            if first == 0:
                out[0] += zeros
    return OK


cdef int fill_log_terms(
    const Law* law, double mean, int64_t first, Py_ssize_t count, LogTerm* out
) noexcept nogil:
    cdef Law base = uninflated(law)
    cdef double base_mean = mean / (1 - extra_zeros(law))
    cdef double shape = inverse_size(&base, base_mean)
    cdef double shrink = 1 / (1 + shape * base_mean)
    cdef double damped = base_mean * shrink, pull
    cdef LogPmfDerivatives jet
    cdef Py_ssize_t i
    cdef int64_t k
    if law.family == GAMMA or not 0 <= mean < INFINITY or first < 0:
        return DEGENERATE
    for i in range(count):
        k = first + i
        if base.family != NEGBIN or mean == 0:
            law_log_term(law, mean, k, &out[i])
            continue
        if i % RESTART == 0:
            negbin_jet(base_mean, shape, k, True, &jet)
        else:
            pull = (k - 1) / (1 + (k - 1) * shape)
            jet.value += log(damped * (1 + (k - 1) * shape) / k)
            jet.m += shrink / base_mean
            jet.s += pull - damped
            jet.mm -= (1 + 2 * shape * base_mean) * (shrink / base_mean) * (shrink / base_mean)
            jet.ms -= shrink * shrink
            jet.ss += (damped - pull) * (damped + pull)
        if law.family == ZINB:
            inflate(law, mean, k, jet, &out[i])
        else:
            store(&jet, &out[i])
    return OK


cdef double chernoff_rate(const Law* law, double mean, double k) noexcept nogil:
    """The probability of k or a count further from the mean is at most exp(-rate)."""
    cdef double trials = law.shape[0]
    if law.family == GENPOISSON:
        return half_deviance(k, genpoisson_intensity(mean, law.shape[0], k))
    if law.family == NEYMAN:
        return neyman_rate(mean, law.shape[0], k)
    if law.family == BINOMIAL:
        if k > trials:
            return INFINITY
        return half_deviance(k, mean) + half_deviance(trials - k, max(trials - mean, 0))
    return negbin_rate(mean, inverse_size(law, mean), k)


cdef double last_kept(
    const Law* law, double mean, double rate, double kept, double dropped
) noexcept nogil:
    """Bisect, to within 2% of the distance from the mean, for where the tail begins."""
    cdef double middle
    while fabs(dropped - kept) > max(1 + 1e-15 * mean, 0.02 * fabs(kept - mean)):
        middle = floor(0.5 * (kept + dropped))
        if chernoff_rate(law, mean, middle) >= rate:
            dropped = middle
        else:
            kept = middle
    return dropped - 1 if dropped > kept else dropped + 1


cdef void law_support(
    const Law* law, double mean, double tail, int64_t* low, int64_t* high
) noexcept nogil:
    cdef double zeros = extra_zeros(law), rate = -log(tail), largest = 4e18
    cdef Law base = uninflated(law)
    cdef double reach
    low[0] = high[0] = 0
    if mean <= tail:  # Markov's inequality
        return
    mean /= 1 - zeros
    if law.family == GAMMA or not mean < 1e18:
        high[0] = <int64_t> largest
        return
    reach = ceil(sqrt(2 * rate * max(law_variance(&base, mean), 0)) + 1)
    if zeros == 0 and chernoff_rate(&base, mean, 0) >= rate:
        low[0] = <int64_t> last_kept(&base, mean, rate, ceil(mean), 0)
    while reach < largest and not chernoff_rate(&base, mean, ceil(mean) + reach) >= rate:
        reach *= 2
    if reach < largest:
        largest = last_kept(&base, mean, rate, floor(mean), ceil(mean) + reach)
    if law.family == BINOMIAL:
        largest = min(largest, law.shape[0])
    high[0] = <int64_t> largest
