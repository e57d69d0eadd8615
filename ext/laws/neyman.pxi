# Neyman's (1939) type A distribution: Poisson(mean / shape) clusters of Poisson(shape) members,
# with shape[0] = variance / mean - 1. Its log pgf is mean f(z - 1), f(y) = expm1(shape y) / shape.
#
# A small count uses Touchard's polynomial. A large one sums over the number of clusters; but near
# the Poisson limit the derivatives of that sum cancel, and Cauchy's integral through the saddle
# point takes over. So the cost does not grow with the count.

from libc.math cimport M_PI, cos, exp, fabs, floor, log, sin, sqrt

from countinar._ext.base.special cimport log_factorial, log_poisson_pmf
from countinar._ext.random.draws cimport draw_normal, draw_poisson

cdef enum:
    POLYNOMIALS = 65
    MAX_BAND = 2048

ctypedef fused Number:
    double
    double complex

# Stirling numbers of the second kind, constant once the module is imported.
cdef double[POLYNOMIALS][POLYNOMIALS] PARTITIONS


cdef void tabulate_partitions() noexcept nogil:
    cdef int k, j
    PARTITIONS[0][0] = 1
    for k in range(1, POLYNOMIALS):
        for j in range(1, k + 1):
            PARTITIONS[k][j] = j * PARTITIONS[k - 1][j] + PARTITIONS[k - 1][j - 1]


cdef inline void neyman_exponent(double shape, Number y, Number* f) noexcept nogil:
    """f(y) and its first two derivatives in the shape."""
    cdef Number v = shape * y, power, term = 1
    cdef double size
    cdef int j
    if Number is double:
        power, size = exp(v), fabs(v)
    else:
        power, size = exp(v.real) * (cos(v.imag) + 1j * sin(v.imag)), fabs(v.real) + fabs(v.imag)
    # f[m] is first the integral of t^m exp(t v) over (0, 1).
    if size < 0.5:
        f[2] = 1. / 3
        for j in range(1, 15):
            term = term * v * (1. / j)
            f[2] = f[2] + term * (1. / (j + 3))
        f[1] = 0.5 * (power - v * f[2])
        f[0] = power - v * f[1]
    else:
        term = 1 / v
        f[0] = (power - 1) * term
        f[1] = (power - f[0]) * term
        f[2] = (power - 2 * f[1]) * term
    f[0] = f[0] * y
    f[1] = f[1] * y * y
    f[2] = f[2] * y * y * y


cdef double neyman_log_saddle(double mean, double shape, double k) noexcept nogil:
    """log z, where the law tilted by z^X has mean k: log z + shape (z - 1) = log(k / mean)."""
    cdef double target = log(k) - log(mean), grown, step
    cdef double t = target / (1 + shape)  # like the next, a start to the right of the root
    if target > 0 and shape > 0:
        t = min(t, log(shape + target) - log(shape))
    for _ in range(100):
        grown = shape * exp(t) if t < 700 else exp(t + log(shape))
        step = (t + grown - shape - target) / (1 + grown)
        t -= step
        if fabs(step) < 1e-9:
            break
    return t


cdef double neyman_tail_rate(const Law* law, double mean, double k) noexcept nogil:
    cdef double shape = law.shape[0]
    cdef double[3] f
    cdef double t = neyman_log_saddle(mean, shape, k) if k > 0 else -800
    t = min(t, 200)  # any tilt gives a valid bound
    neyman_exponent[double](shape, exp(t) - 1, f)
    return k * t - mean * f[0]


cdef void neyman_by_polynomial(
    double mean, double shape, int64_t k, LogPmfDerivatives* d
) noexcept nogil:
    cdef double[3] f
    cdef double value = 0, first = 0, second = 0, scale, x, x_shape, mixed
    cdef int64_t j
    neyman_exponent[double](shape, -1, f)
    d[0] = LogPmfDerivatives(mean * f[0], f[0], mean * f[1], 0, f[1], mean * f[2])
    if k == 0:
        return
    scale = exp(shape) / mean
    x, x_shape = shape * scale, (1 + shape) * scale
    for j in range(1, k + 1):
        second = second * x + 2 * first
        first = first * x + value
        value = value * x + PARTITIONS[k][j]
    first /= value
    second = second / value - first * first
    mixed = second * x + first
    d.value += k * (log(mean) - shape) - log_factorial(k) + log(value)
    d.m += (k - first * x) / mean
    d.s += first * x_shape - k
    d.mm = ((mixed + first) * x - k) / (mean * mean)
    d.ms -= mixed * x_shape / mean
    d.ss += second * x_shape * x_shape + first * (2 + shape) * scale


cdef void neyman_by_contour(
    double mean, double shape, int64_t k, double z, LogPmfDerivatives* d
) noexcept nogil:
    cdef double y = z - 1
    cdef double scale = exp(shape * y)
    cdef double nodes = 2 * floor(5 * sqrt(k * (1 + shape * z))) + 25
    cdef double total = 0.5, angle, half_sine, log_weight, phase
    cdef double[3] centre
    cdef double complex[3] f
    cdef double complex offset, weight, by_mean, by_shape, by_shape_twice
    cdef LogPmfDerivatives sums = LogPmfDerivatives(0, 0, 0, 0, 0, 0)
    cdef int node
    for node in range(1, <int> (nodes / 2) + 1):
        angle = 2 * M_PI * node / nodes
        half_sine = sin(0.5 * angle)
        offset = z * (1j * sin(angle) - 2 * half_sine * half_sine)
        neyman_exponent(shape, offset, f)
        # Differences of f and its derivatives from their values at the saddle point.
        by_mean = scale * f[0]
        by_shape = y * by_mean + scale * f[1]
        by_shape_twice = y * by_shape + scale * (y * f[1] + f[2])
        log_weight, phase = mean * by_mean.real, mean * by_mean.imag - k * angle
        if log_weight < -42:
            break
        weight = exp(log_weight) * (cos(phase) + 1j * sin(phase))
        total += weight.real
        sums.m += (weight * by_mean).real
        sums.s += (weight * by_shape).real
        sums.mm += (weight * by_mean * by_mean).real
        sums.ms += (weight * by_mean * by_shape).real
        sums.ss += (weight * (mean * by_shape * by_shape + by_shape_twice)).real
    neyman_exponent[double](shape, y, centre)
    sums.m /= total
    sums.s /= total
    d.value = mean * centre[0] - k * log(z) + log(2 * total / nodes)
    d.m = centre[0] + sums.m
    d.s = mean * (centre[1] + sums.s)
    d.mm = sums.mm / total - sums.m * sums.m
    d.ms = centre[1] + sums.s + mean * (sums.ms / total - sums.m * sums.s)
    d.ss = mean * (centre[2] + sums.ss / total - mean * sums.s * sums.s)


cdef inline double neyman_log_joint(double mean, double shape, int64_t k, int64_t n) noexcept nogil:
    return log_poisson_pmf(n, mean / shape) + log_poisson_pmf(k, shape * n)


cdef void neyman_by_clusters(
    double mean, double shape, int64_t k, double size, LogPmfDerivatives* d
) noexcept nogil:
    """`size` is the mean size of a cluster, given the count."""
    cdef int64_t centre = max(1, <int64_t> (k / size)), n
    # A smooth bell is summed to rounding error by points 0.4 standard deviations apart.
    cdef int64_t stride = max(1, <int64_t> (0.4 * sqrt(centre / (1 + size))))
    cdef double peak = neyman_log_joint(mean, shape, k, centre)
    cdef double above = neyman_log_joint(mean, shape, k, centre + 1)
    cdef double total = 1, first = 0, second = 0, weight, clusters, spread, per_shape = 1 / shape
    cdef int side
    if above > peak:
        centre, peak = centre + 1, above
    for side in range(-1, 2, 2):
        n = centre + side * stride
        weight = 1
        while n >= 1 and weight > 1e-18:
            weight = exp(min(neyman_log_joint(mean, shape, k, n) - peak, 600))
            total += weight
            first += weight * (n - centre)
            second += weight * (n - centre) * (n - centre)
            n += side * stride
    first /= total
    clusters, spread = centre + first, second / total - first * first
    d.value = peak + log(total * stride)
    d.m = clusters / mean - per_shape
    d.s = (mean * per_shape - clusters + k) * per_shape - clusters
    d.mm = (spread - clusters) / (mean * mean)
    d.ms = per_shape * per_shape - spread * (1 + per_shape) / mean
    d.ss = (
        (clusters - 2 * mean * per_shape - k) * per_shape * per_shape
        + spread * (1 + per_shape) * (1 + per_shape)
    )


cdef void neyman_derivatives(
    double mean, double shape, int64_t k, LogPmfDerivatives* d
) noexcept nogil:
    cdef double t
    if k == 0 or (k < POLYNOMIALS and shape * exp(shape) < 1e3 * mean):
        neyman_by_polynomial(mean, shape, k, d)
        return
    t = neyman_log_saddle(mean, shape, k)
    if t + log(shape) < 0:
        neyman_by_contour(mean, shape, k, exp(min(t, 700)), d)
    else:
        neyman_by_clusters(mean, shape, k, exp(t + log(shape)), d)


cdef void neyman_fill_pmf(
    const Law* law, double mean, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    # Panjer's recursion, k p(k) = mean sum_j Poisson(j; shape) p(k - 1 - j), never subtracts.
    cdef double[MAX_BAND] weights
    cdef double shape = law.shape[0]
    cdef double size = exp(neyman_log_saddle(mean, shape, first + count) + log(shape))
    cdef double reach = size + 10 * sqrt(size) + 16, even, odd
    cdef Py_ssize_t band = <Py_ssize_t> reach if reach < MAX_BAND else 0, i, j, terms
    cdef LogPmfDerivatives d
    band = min(band, count)
    for j in range(band):
        weights[j] = exp(log_poisson_pmf(j, shape))
    for i in range(count):
        out[i] = 0
        if band and (i >= band or (first == 0 and i > 0)):
            terms = min(band, i)
            even, odd = weights[terms - 1] * out[i - terms] if terms % 2 else 0, 0
            for j in range(0, terms - 1, 2):
                even += weights[j] * out[i - 1 - j]
                odd += weights[j + 1] * out[i - 2 - j]
            out[i] = (even + odd) * mean / (first + i)
        if out[i] < 1e-250:  # no earlier terms yet, or they may have underflowed
            neyman_derivatives(mean, shape, first + i, &d)
            out[i] = exp(d.value)


cdef void neyman_log_term(
    const Law* law, double mean, int64_t k, bint derivatives, LogTerm* term
) noexcept nogil:
    cdef LogPmfDerivatives d
    neyman_derivatives(mean, law.shape[0], k, &d)
    store(&d, derivatives, term)


cdef double neyman_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    cdef double size = law.shape[0]
    if mean < 1e15 * size:
        mean = size * draw_poisson(bits, mean / size)
    else:  # so many clusters that their number is normal to rounding error
        mean += sqrt(mean * size) * draw_normal(bits)
    return draw_poisson(bits, mean)


cdef double neyman_work(const Law* law, double mean) noexcept nogil:
    return 1000 + 100 * sqrt(mean)


cdef LawKernel neyman_kernel() noexcept nogil:
    cdef LawKernel kernel = linear_kernel("neyman")
    tabulate_partitions()
    kernel.log_term, kernel.fill_pmf = neyman_log_term, neyman_fill_pmf
    kernel.tail_rate, kernel.draw, kernel.work = neyman_tail_rate, neyman_draw, neyman_work
    return kernel
