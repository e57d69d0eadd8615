"""Forecast quantiles of an INGARCH model, from the first coefficients of generating functions.

With the identity link and a compound Poisson distribution the process is a branching one. Let r_t
be the mean if every future count were 0, and c(z) the log pgf at mean 1. Then

    K_0 = c(z),  L_j = K_j + sum a_i L_(j - i),  K_j = c(exp(sum b_i L_(j - i))),

and the count h steps ahead has the log pgf sum_j r_(h - j) K_j.
Ferland, Latour and Oraichi (2006) give the branching construction.
"""

from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport DEGENERATE, NOT_CONVERGED, OK, TOO_LARGE, reserve
from countinar._ext.base.power_series cimport (
    Series, add_series, compose_series, exp_series, open_series, read_quantiles, set_series,
)
from countinar._ext.laws.table cimport Law, fill_pmf, law_support, law_variance, read_law
from countinar._ext.models.ingarch.links cimport IDENTITY_LINK, LOG_LINK

cdef enum:
    LARGEST_CLUSTER = 500


cdef void continue_recursion(
    const Recursion* r, const double* theta, bint at_means, Py_ssize_t steps, double* out
) noexcept nogil:
    """The next values of m when each future count is at its mean, or else is 0."""
    cdef Py_ssize_t i, t, past
    for t in range(steps):
        out[t] = theta[0]
        for i in range(r.spec.p):
            past = t - r.spec.obs_lags[i]
            out[t] += theta[1 + i] * (r.z[r.n + past] if past < 0 else at_means * out[past])
        for i in range(r.spec.q):
            past = t - r.spec.mean_lags[i]
            out[t] += theta[1 + r.spec.p + i] * (r.m[r.n + past] if past < 0 else out[past])


cdef int independent_quantiles(const Law* law, QuantileJob* job) noexcept nogil:
    cdef Py_ssize_t t
    cdef int64_t low, high
    cdef Series* pmf
    cdef int status = OK
    for t in range(job.steps):
        if status != OK or not 0 < job.means[t] < 1e6:
            return DEGENERATE
        law_support(law, job.means[t], 1e-14, &low, &high)
        pmf = open_series(job, high - low + 1, 1) if high < 1e6 else NULL
        if pmf == NULL:
            return TOO_LARGE
        pmf.size = job.width
        job.work += 20.0 * job.width
        status = fill_pmf(law, job.means[t], low, pmf.size, pmf.terms)
        if status == OK:
            status = read_quantiles(job, t, pmf, low)
    return status


cdef Py_ssize_t cluster_rates(const Law* law, double* rates) noexcept nogil:
    """Put the coefficients of c(z), the logarithm of a series, in `rates`; their number, or 0."""
    cdef double[<int> LARGEST_CLUSTER] pmf
    cdef int64_t low, high
    cdef Py_ssize_t j, k
    cdef double total
    law_support(law, 1, 1e-17, &low, &high)
    if high >= LARGEST_CLUSTER or fill_pmf(law, 1, 0, high + 1, pmf) != OK:
        return 0
    rates[0] = 0
    for k in range(1, high + 1):
        total = k * pmf[k]
        for j in range(1, k):
            total -= j * rates[j] * pmf[k - j]
        rates[k] = total / (k * pmf[0])
        rates[0] -= rates[k]
    return high + 1


cdef int branching_quantiles(
    const Recursion* r, const double* theta, const double* bases, const double* rates,
    Py_ssize_t n_rates, double width, QuantileJob* job
) noexcept nogil:
    cdef Py_ssize_t i, j, steps = job.steps, p = r.spec.p
    cdef Series* cumulants = open_series(job, width, 2 * steps + 3)
    if cumulants == NULL:
        return TOO_LARGE
    cdef Series* effects = cumulants + steps
    cdef Series* exponent = effects + steps
    cdef Series* pgf = exponent + 1
    cdef int status
    set_series(pgf, 0, 1)
    for j in range(steps):
        if j:
            set_series(exponent, 0, 0)
            for i in range(p):
                if r.spec.obs_lags[i] <= j:
                    add_series(exponent, theta[1 + i], effects + j - r.spec.obs_lags[i])
            exp_series(job, pgf, exponent)
        compose_series(job, cumulants + j, rates, n_rates, pgf, pgf + 1)
        add_series(effects + j, 1, cumulants + j)
        for i in range(r.spec.q):
            if r.spec.mean_lags[i] <= j:
                add_series(effects + j, theta[1 + p + i], effects + j - r.spec.mean_lags[i])
        exponent.size = 0
        for i in range(j + 1):
            add_series(exponent, bases[j - i], cumulants + i)
        job.work += <double> (j + p + r.spec.q) * exponent.size
        exp_series(job, pgf, exponent)
        status = read_quantiles(job, j, pgf, 0)
        if status != OK:
            return status
    return OK


cdef int ingarch_quantiles(
    const Recursion* r, const double* theta, int clustering, QuantileJob* job
) noexcept nogil:
    cdef Law law = read_law(r.spec.family, theta + r.size)
    cdef Py_ssize_t t, n_rates = 2, steps = job.steps
    cdef double[<int> LARGEST_CLUSTER] rates
    cdef double largest = 0, width
    cdef int status = NOT_CONVERGED
    continue_recursion(r, theta, True, steps, job.means)
    if r.spec.p == 0 or steps <= r.spec.obs_lags[0]:
        for t in range(steps if r.spec.link == LOG_LINK else 0):
            job.means[t] = exp(job.means[t])
        return independent_quantiles(&law, job)
    if r.spec.link != IDENTITY_LINK or clustering == NOT_COMPOUND:
        return DEGENERATE
    rates[0], rates[1] = -1, 1
    if clustering == COMPOUND_POISSON:
        n_rates = cluster_rates(&law, rates)
    cdef double* bases = <double*> reserve(&job.table, steps, sizeof(double))
    if bases == NULL or n_rates == 0:
        return TOO_LARGE
    continue_recursion(r, theta, False, steps, bases)
    for t in range(steps):
        largest = max(largest, job.means[t])
    width = largest + 3 * sqrt(law_variance(&law, largest)) + 3
    while status == NOT_CONVERGED:
        status = branching_quantiles(r, theta, bases, rates, n_rates, width, job)
        width = 1.5 * width + 2
    return status
