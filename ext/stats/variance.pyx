"""The test of a conditional variance function kappa, of Goto and Fujimori (2023):

    T_M = sum over t <= M of ((x_t - mean_t)^2 - kappa(mean_t)) / sqrt(M).

With g the gradient of the mean, J the average of weight g g' and L that of kappa' g, estimation
moves the statistic by the sum of influence_t (x_t - mean_t), where the influence is
weight g' J^-1 L. Its variance is then a sum of squares, so it cannot come out negative.
"""

from libc.math cimport NAN, isfinite, isnan, sqrt
from libc.string cimport memset

from countinar._ext.base.common cimport DEGENERATE, NO_MEMORY, OK, Buffer, reserve
from countinar._ext.stats.autocorrelation cimport dot


cdef void solve_semidefinite(double* matrix, Py_ssize_t k, double* vector) noexcept nogil:
    """A generalised inverse by Cholesky's method, which skips linearly dependent columns.

    The influence is the same as with the pseudo-inverse, so unidentified parameters do no harm.
    """
    cdef Py_ssize_t i, j, column
    cdef double value
    for i in range(k):
        for j in range(i + 1):
            value = matrix[i * k + j]
            for column in range(j):
                value -= matrix[i * k + column] * matrix[j * k + column]
            # The diagonal keeps the reciprocal of the pivot, or 0 for a parameter left out.
            if j < i:
                matrix[i * k + j] = value * matrix[j * k + j]
                vector[i] -= matrix[i * k + j] * vector[j]
            else:
                matrix[i * k + i] = 1 / sqrt(value) if value > 1e-12 * matrix[i * k + i] else 0
        vector[i] *= matrix[i * k + i]
    for i in range(k - 1, -1, -1):
        for j in range(i + 1, k):
            vector[i] -= matrix[j * k + i] * vector[j]
        vector[i] *= matrix[i * k + i]


cdef const double* find_influence(const VarianceSample* sample, Buffer* scratch) noexcept nogil:
    cdef Py_ssize_t n = sample.n, k = sample.n_estimated, i, j, t
    cdef double* influence = <double*> reserve(scratch, n + k * (k + 1), sizeof(double))
    if influence == NULL:
        return NULL
    cdef double* direction = influence + n
    cdef double* information = direction + k
    cdef const double* gradient
    for i in range(k):
        gradient = sample.gradients + i * n
        for t in range(n):
            influence[t] = sample.weights[t] * gradient[t]
        for j in range(i + 1):
            information[i * k + j] = dot(influence, sample.gradients + j * n, n)
        direction[i] = dot(sample.slopes, gradient, n)
    solve_semidefinite(information, k, direction)
    memset(influence, 0, n * sizeof(double))
    for i in range(k):
        gradient = sample.gradients + i * n
        for t in range(n):
            influence[t] += direction[i] * gradient[t] * sample.weights[t]
    return influence


cdef inline double scaled_excess(const VarianceSample* sample, Py_ssize_t t) noexcept nogil:
    """The term of T, with the squared residual scaled up for the degrees of freedom."""
    cdef double residual = sample.observed[t] - sample.means[t]
    cdef double scale = sample.n / <double> max(sample.n - sample.n_estimated, 1)
    return scale * residual * residual - sample.variances[t]


cdef void small_sample_terms(
    const VarianceSample* sample, Py_ssize_t m, const double* influence, VarianceStatistic* out
) noexcept nogil:
    cdef Py_ssize_t t, n = sample.n
    cdef double share = <double> m / n, total = 0, plain_mean = 0, mean = 0
    cdef double second = 0, third = 0, poisson_second = 0, poisson_third = 0
    cdef double plain, term, kappa, slope
    for t in range(n):
        plain = scaled_excess(sample, t)
        total += plain if t < m else 0
        plain_mean += plain / n
        mean += (plain - influence[t] * (sample.observed[t] - sample.means[t])) / n
    for t in range(n):
        plain = scaled_excess(sample, t)
        term = plain - influence[t] * (sample.observed[t] - sample.means[t]) - mean
        plain -= plain_mean
        second += ((1 - share) * plain * plain + share * term * term) / (n - 1)
        third += ((1 - share) * plain * plain * plain + share * term * term * term) / n
        # For a Poisson count the term is the Charlier polynomial of degree 2, whose second and
        # third moments are 2 kappa^2 and 8 kappa^3 + 4 kappa^2.
        kappa, slope = sample.variances[t], sample.slopes[t]
        poisson_second += kappa * (2 * kappa + (slope - influence[t]) * (slope - influence[t])) / n
        poisson_third += kappa * kappa * (8 * kappa + 4 * slope * slope) / n
    # A series of zeros and ones has all but constant terms, whose variance says nothing.
    second = max(second, 0.25 * poisson_second)
    out.bias, out.centred_variance = out.total - total / sqrt(<double> m), second
    out.skewness = third / second / sqrt(m * second)
    out.poisson_skewness = (
        poisson_third / poisson_second / sqrt(m * poisson_second) if poisson_second > 0 else 0
    )


cdef int variance_statistic(
    const VarianceSample* sample, Py_ssize_t m, double quadratic, Buffer* scratch,
    VarianceStatistic* out
) noexcept nogil:
    cdef const double* influence = find_influence(sample, scratch)
    cdef double total = 0, plain = 0, corrected = 0, residual, kappa, excess, slope, shared
    cdef double share = <double> m / sample.n
    cdef Py_ssize_t t
    out.total = out.variance = out.bias = out.centred_variance = NAN
    out.skewness = out.poisson_skewness = NAN
    if influence == NULL:
        return NO_MEMORY
    for t in range(sample.n):
        residual, kappa = sample.observed[t] - sample.means[t], sample.variances[t]
        excess = residual * residual - kappa
        if t < m:
            total += excess
        if isnan(quadratic):
            plain += excess * excess
            excess -= influence[t] * residual
            corrected += excess * excess
        else:
            slope, shared = sample.slopes[t], 2 * (1 + quadratic) * kappa
            plain += kappa * (slope * slope + shared)
            slope -= influence[t]
            corrected += kappa * (slope * slope + shared)
    corrected = (1 - share) * plain + share * corrected
    # With one binomial trial the mean fixes the variance, and only rounding is left here.
    if not (isfinite(corrected) and corrected > 1e-20 * plain):
        return DEGENERATE
    out.total, out.variance = total / sqrt(<double> m), corrected / sample.n
    if isnan(quadratic):
        small_sample_terms(sample, m, influence, out)
    return OK
