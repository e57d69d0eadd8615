"""EARS baselines, the CUSUM recursion and the generalised likelihood-ratio chart."""

from libc.math cimport NAN, ceil, floor, isnan, log, log1p, sqrt
from libc.stdlib cimport free

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, allocate, interrupted


cdef int moving_moments(
    const double* counts, Py_ssize_t start, Py_ssize_t n, Py_ssize_t width, double* means,
    double* deviations, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t t, i
    cdef double size, mean, squares
    for t in range(start, n):
        size = mean = squares = 0
        for i in range(max(t - width, 0), t):
            if not isnan(counts[i]):
                size += 1
                mean += counts[i]
        mean = mean / size if size > 1 else NAN
        for i in range(max(t - width, 0), t):
            if not isnan(counts[i]):
                squares += (counts[i] - mean) * (counts[i] - mean)
        means[t - start] = mean
        deviations[t - start] = sqrt(squares / (size - 1)) if size > 1 else NAN
        if interrupted(interrupt, 3. * width):
            return INTERRUPTED
    return OK


cdef void cusum_path(
    const double* scores, Py_ssize_t n, double limit, double* before, double* statistic
) noexcept nogil:
    cdef double level = 0
    cdef Py_ssize_t t
    for t in range(n):
        before[t] = level
        if not isnan(scores[t]):
            level = max(level + scores[t], 0)
        statistic[t] = level
        if level > limit:
            level = 0


# A row at which a rise may have begun, with sums from there to the last row but one.
cdef struct Onset:
    Py_ssize_t row
    double counts, means, score


# The rows since an onset: `size` earlier ones, then the current row.
cdef struct Stretch:
    const double* counts
    const double* means
    Py_ssize_t size
    double mean, shape


cdef inline double log_normaliser(double mean, double shape, double factor) noexcept nogil:
    """size log((size + mean factor) / (size + mean)), which is mean (factor - 1) at shape 0."""
    cdef double rise = mean * (factor - 1) / (1 + shape * mean)
    return log1p(shape * rise) / shape if shape > 0 else rise


cdef double largest_ratio(const Stretch* rows, double count, double* slope) noexcept nogil:
    """The log ratio at the best factor of at least 1, and its derivative in the current count."""
    cdef double factor = 1, shape = rows.shape, score, descent, shrink, x, mean, total, logarithm
    cdef Py_ssize_t i
    # The score is convex and falling in the factor, so Newton's method rises to its root.
    for _ in range(200):
        score = descent = 0
        for i in range(rows.size + 1):
            x = count if i == rows.size else rows.counts[i]
            mean = rows.mean if i == rows.size else rows.means[i]
            if not isnan(x):
                shrink = 1 / (1 + shape * mean * factor)
                score += (x - mean * factor) * shrink
                descent += mean * (1 + shape * x) * shrink * shrink
        if not score > 1e-8 * factor * descent:
            break
        factor += score / descent
    logarithm, total = log(factor), log_normaliser(rows.mean, shape, factor)
    slope[0] = logarithm - shape * total
    total = 0 if isnan(count) else count * slope[0] - total
    for i in range(rows.size if factor > 1 else 0):
        x = rows.counts[i]
        if not isnan(x):
            total += x * logarithm - (1 + shape * x) * log_normaliser(rows.means[i], shape, factor)
    return total


cdef double lower_bound(const Stretch* rows, double upper, double threshold) noexcept nogil:
    """The largest count up to `upper` whose ratio is within the threshold, or -1."""
    cdef double excess, slope
    # The ratio is convex in the count, so Newton's method from above never passes the answer.
    # Its least step grows past 1 for counts so vast that the ratio is mostly rounding error.
    while upper >= 0:
        excess = largest_ratio(rows, upper, &slope) - threshold
        if not excess > 0:
            break
        upper = max(upper - ceil(max(excess / slope - 1e-6, 1e-10 * upper + 0.5)), -1)
    return upper


cdef int glr_chart(
    const double* counts, const double* means, Py_ssize_t n, double shape, double threshold,
    Py_ssize_t window, double* statistic, double* upper, Interrupt* interrupt
) noexcept nogil:
    cdef Onset* onsets = <Onset*> allocate(n, sizeof(Onset))
    cdef Onset* onset
    cdef Stretch rows
    cdef Py_ssize_t t, j, first = 0, end = 0
    cdef double slope, work
    cdef int status = OK
    if onsets == NULL:
        return NO_MEMORY
    for t in range(n):
        onsets[end] = Onset(t, 0, 0, 0)
        end += 1
        if onsets[first].row < t - window:
            first += 1
        rows = Stretch(NULL, NULL, 0, means[t], shape)
        statistic[t], upper[t], work = 0, floor(2 * means[t] + 8), 0
        while upper[t] < 1e15 and largest_ratio(&rows, upper[t], &slope) <= threshold:
            upper[t] *= 2
        upper[t] = min(upper[t], 1e15)
        for j in range(end - 1, first - 1, -1):
            onset = onsets + j
            if shape > 0:
                rows.counts, rows.means = counts + onset.row, means + onset.row
                rows.size = t - onset.row
            else:  # Poisson counts enter only by their sums
                rows.counts, rows.means, rows.size = &onset.counts, &onset.means, 1
            statistic[t] = max(statistic[t], largest_ratio(&rows, counts[t], &slope))
            upper[t] = lower_bound(&rows, upper[t], threshold)
            work += 100. * (rows.size + 1)
            if not isnan(counts[t]):
                onset.counts += counts[t]
                onset.means += means[t]
                onset.score += (counts[t] - means[t]) / (1 + shape * means[t])
        if counts[t] > upper[t]:
            first = end
        # Rows whose score at no rise is not positive lower the ratio of every rise, so the onset
        # after them beats this one for good. Later onsets have the lower scores.
        while end > first and onsets[end - 1].score <= 0:
            end -= 1
        if interrupted(interrupt, work):
            status = INTERRUPTED
            break
    free(onsets)
    return status
