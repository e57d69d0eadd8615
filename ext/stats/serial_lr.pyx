"""The likelihood ratio of the Poisson INAR(1) against independent Poisson counts (Larsson 2020).

With z = alpha / ((1 - alpha) lambda), a transition from u to y has the probability
(1 - alpha)^u Poisson(y; lambda) F(u, y), where F is the sum over j survivors of
choose(u, j) y! / (y - j)! z^j. The maximum lies on the line lambda = mean(y) - alpha mean(u), along
which the score has the sign of E[survivors] / alpha - sum(u). This profile likelihood can have
several maxima, and a permutation test needs it thousands of times, so it has a search of its own:
a grid, then safeguarded Newton steps.
"""

from libc.math cimport fabs, floor, log, log1p, sqrt
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, Buffer, Interrupt, interrupted, reserve,
)
from countinar._ext.base.special cimport log_factorial

cdef enum:
    GRID = 10
    MAX_TABLE_COUNT = 255
    MAX_SPLITS = 8


cdef struct Profile:
    const int64_t* x
    Py_ssize_t n
    double lagged_mean, current_mean
    Py_ssize_t largest
    double* table  # NULL when summing pair by pair is cheaper
    Interrupt* interrupt
    double best_value, best_alpha


cdef struct Point:
    double alpha
    double value  # the log-likelihood less its value at alpha = 0
    double score  # E[survivors] / alpha - sum(u)
    double score_derivative  # the derivative of `score`


# Sums over the pairs of log F, and of the mean and the variance of the survivors.
cdef struct Sums:
    double log_f, mean, variance


cdef void sum_from_table(const Profile* profile, double z, Sums* sums) noexcept nogil:
    """Tabulate F(u + 1, y) = F(u, y) + y z F(u, y - 1) once, inside two borders of zeros."""
    cdef Py_ssize_t width = profile.largest + 3, t, u, y
    cdef double* rates = profile.table + width * width
    cdef double* origin = profile.table + 2 * width + 2
    cdef double* row
    cdef double product = 1, scale, mean, total = 0, variance = 0
    for y in range(profile.largest + 1):
        rates[y] = y * z
    for u in range(profile.largest):
        row = origin + u * width
        for y in range(profile.largest + 1):
            row[width + y] = row[y] + rates[y] * row[y - 1]
    for t in range(profile.n):
        u, y = profile.x[t], profile.x[t + 1]
        row = origin + u * width + y
        scale = u * rates[y] / row[0]
        mean = scale * row[-width - 1]
        total += mean
        variance += scale * row[-2 * width - 2] * ((u - 1) * (y - 1) * z) + mean * (1 - mean)
        product *= row[0]
        if product > 1e100:
            sums.log_f += log(product)
            product = 1
    sums.log_f += log(product)
    sums.mean, sums.variance = total, variance


cdef Py_ssize_t add_pair(double u, double y, double z, double log_z, Sums* sums) noexcept nogil:
    """Sum outwards from the largest term of F; returns the number of terms."""
    cdef double most = min(u, y), b = u + y + 1 / z
    cdef double root = sqrt((u - y) * (u - y) + (2 * (u + y) + 4 + 1 / z) / z)
    cdef double mode = min(most, max(0, floor(2 * (u * y - 1 / z) / (b + root)) + 1))
    cdef double j = mode, term = 1, total = 1, first = 0, second = 0, top
    while j < most and term > 1e-17:
        term *= (u - j) * (y - j) * z / (j + 1)
        j += 1
        total += term
        first += term * (j - mode)
        second += term * (j - mode) * (j - mode)
    top, j, term = j, mode, 1
    while j > 0 and term > 1e-17:
        term *= j / ((u - j + 1) * (y - j + 1) * z)
        j -= 1
        total += term
        first += term * (j - mode)
        second += term * (j - mode) * (j - mode)
    first /= total
    sums.mean += mode + first
    sums.variance += second / total - first * first
    sums.log_f += (
        log(total) + mode * log_z - log_factorial(<int64_t> mode)
        + (log_factorial(<int64_t> u) - log_factorial(<int64_t> (u - mode)))
        + (log_factorial(<int64_t> y) - log_factorial(<int64_t> (y - mode)))
    )
    return <Py_ssize_t> (top - j)


cdef Point evaluate(Profile* profile, double alpha) noexcept nogil:
    cdef double carried = alpha * profile.lagged_mean, rate = profile.current_mean - carried
    cdef double z = alpha / ((1 - alpha) * rate), log_z, terms
    cdef Sums sums = Sums(0, 0, 0)
    cdef Point point
    cdef Py_ssize_t t
    # F is at most (1 + y z)^u, and a product of two must not overflow.
    if profile.table != NULL and profile.largest * log1p(profile.largest * z) < 450:
        sum_from_table(profile, z, &sums)
        interrupted(profile.interrupt, 4.0 * profile.n)
    else:
        log_z = log(z)
        for t in range(profile.n):
            terms = add_pair(profile.x[t], profile.x[t + 1], z, log_z, &sums)
            if interrupted(profile.interrupt, 40 + 3 * terms):
                break
    point.alpha = alpha
    point.value = sums.log_f + profile.n * (
        profile.lagged_mean * log1p(-alpha) + carried
        + profile.current_mean * log(rate / profile.current_mean)
    )
    point.score = sums.mean / alpha - profile.n * profile.lagged_mean
    point.score_derivative = (
        sums.variance * (1 / (alpha * (1 - alpha)) + profile.lagged_mean / rate)
        - sums.mean / alpha
    ) / alpha
    if point.value > profile.best_value:
        profile.best_value, profile.best_alpha = point.value, alpha
    return point


cdef void refine_maximum(Profile* profile, Point left, Point right) noexcept nogil:
    """Newton's method, kept inside a bracket, for the root of the score."""
    cdef double low = left.alpha, high = right.alpha
    cdef double alpha = low + (high - low) * left.score / (left.score - right.score)
    cdef Point point = left
    for _ in range(80):
        if not low < alpha < high:
            alpha = 0.5 * (low + high)
        point = evaluate(profile, alpha)
        if point.score > 0:
            low = alpha
        else:
            high = alpha
        alpha -= point.score / point.score_derivative
        if min(fabs(alpha - point.alpha), high - low) < 1e-10 * (1 - point.alpha) + 1e-15:
            break
    # So near the peak the values differ by rounding alone, and the score locates it better.
    if point.value > 0 and point.value > profile.best_value * (1 - 1e-12):
        profile.best_alpha = point.alpha


cdef void bracket_maximum(Profile* profile, Point left, Point right, int splits) noexcept nogil:
    """Find the maximum between two points, if their scores and values show that there is one."""
    cdef Point middle
    if left.score > 0 >= right.score:
        refine_maximum(profile, left, right)
    elif splits and (left.score > 0) == (right.score > 0) != (right.value > left.value):
        middle = evaluate(profile, 0.5 * (left.alpha + right.alpha))
        bracket_maximum(profile, left, middle, splits - 1)
        bracket_maximum(profile, middle, right, splits - 1)


cdef int prepare_table(Profile* profile, Buffer* table) noexcept nogil:
    cdef Py_ssize_t width = profile.largest + 3, i
    profile.table = NULL
    if profile.largest > MAX_TABLE_COUNT or width * width > 200 * profile.n:
        return OK
    profile.table = <double*> reserve(table, width * (width + 1), sizeof(double))
    if profile.table == NULL:
        return NO_MEMORY
    for i in range(width * width):
        profile.table[i] = 0
    for i in range(2, width):
        profile.table[2 * width + i] = 1
    return OK


cdef int likelihood_ratio(
    const int64_t* x, Py_ssize_t n_pairs, Buffer* table, Interrupt* interrupt, LikelihoodRatio* out
) noexcept nogil:
    cdef Profile profile
    cdef Point left, right
    cdef int64_t earlier = 0, largest = x[0]
    cdef double products = 0, end
    cdef Py_ssize_t t
    cdef int step
    for t in range(n_pairs):
        earlier += x[t]
        products += <double> x[t] * <double> x[t + 1]
        largest = max(largest, x[t + 1])
    profile.x, profile.n, profile.largest, profile.interrupt = x, n_pairs, largest, interrupt
    profile.lagged_mean = <double> earlier / n_pairs
    profile.current_mean = <double> (earlier - x[0] + x[n_pairs]) / n_pairs
    profile.best_value = profile.best_alpha = 0
    if profile.lagged_mean == 0 or profile.current_mean == 0:
        return DEGENERATE
    if prepare_table(&profile, table) != OK:
        return NO_MEMORY

    end = min(1, profile.current_mean / profile.lagged_mean)
    left = Point(0, 0, products / profile.current_mean - earlier, 0)
    for step in range(1, GRID + 1):
        right = evaluate(&profile, end * min(<double> step / GRID, 0.97))
        bracket_maximum(&profile, left, right, MAX_SPLITS)
        left = right
    if left.score > 0:
        right = evaluate(&profile, end * (1 - 1e-11))
        bracket_maximum(&profile, left, right, 0)
    if interrupted(interrupt, 0):
        return INTERRUPTED
    out.statistic = 2 * profile.best_value
    out.alpha = profile.best_alpha
    out.innovation_mean = profile.current_mean - profile.best_alpha * profile.lagged_mean
    return OK
