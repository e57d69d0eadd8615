# Candidates are grouped by the size of their forecasts, and each group becomes the negative
# binomial with its mean and variance. Probabilities follow from the recursion
# P(y + 1) = P(y) (y + r) p / (y + 1), with r = 1 / k and p = k m / (1 + k m).

from libc.math cimport INFINITY, exp, floor, fmax, fmin, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from countinar._ext.base.special cimport half_deviance, stirling_error
from countinar._ext.base.vector_math cimport vector_dot, vector_log

cdef extern from *:
    """
    #define TAIL_WEIGHT 0.05
    #define TAIL_REACH 1.0
    """
    const double TAIL_WEIGHT, TAIL_REACH

cdef enum:
    GROUPS = COMPONENTS - 1
    BLOCK = 32
    MOST_BLOCKS = 512


cdef void condense(
    const double* weight, const double* mean, const double* excess, const double* spread, int count,
    double* mixture
) noexcept nogil:
    cdef double* weights = mixture
    cdef double* means = mixture + COMPONENTS
    cdef double* excesses = means + COMPONENTS
    cdef double size[MOST_PARTS]
    cdef double centre, variance = 0, scale, position, ratio, raised
    cdef double overall = vector_dot(weight, mean, count)
    cdef int i, group
    for i in range(count):
        size[i] = mean[i] + sqrt(mean[i] * (1 + mean[i] * excess[i]))
    vector_log(size, count)
    centre = vector_dot(weight, size, count)
    for i in range(count):
        variance += weight[i] * (size[i] - centre) ** 2
    scale = 1 / (sqrt(variance) + 1e-9)
    memset(mixture, 0, MIXTURE * sizeof(double))
    for i in range(count):
        position = (size[i] - centre) * scale + GROUPS / 2.0
        group = GROUPS - 1 if position >= GROUPS else <int> position if position > 0 else 0
        weights[group] += weight[i]
        means[group] += weight[i] * mean[i]
        excesses[group] += weight[i] * mean[i] * mean[i] * (1 + excess[i])

    # A gamma rate has too light an upper tail, so a last component lies above the others.
    ratio = vector_dot(weight, spread, count)
    raised = 1 + TAIL_REACH * sqrt(ratio / (1 + ratio))
    weights[<int> GROUPS], means[<int> GROUPS] = TAIL_WEIGHT, overall * raised
    excesses[<int> GROUPS] = 0
    for i in range(count):
        excesses[<int> GROUPS] += weight[i] * mean[i] * excess[i] / overall
    for group in range(GROUPS):
        if weights[group] < 1e-7:
            # Too light to matter, but it could lie so far out as to set the support.
            weights[<int> GROUPS] += weights[group] * (1 - TAIL_WEIGHT)
            weights[group], means[group], excesses[group] = 0, overall, excesses[<int> GROUPS]
            continue
        means[group] /= weights[group]
        excesses[group] = fmax(excesses[group] / (weights[group] * means[group] ** 2) - 1, 1e-9)
        means[group] *= (1 - TAIL_WEIGHT * raised) / (1 - TAIL_WEIGHT)
        weights[group] *= 1 - TAIL_WEIGHT


cdef double log_negbin_pmf(double count, double mean, double excess) noexcept nogil:
    """In Loader's saddle-point form, which keeps its digits for large counts and sizes."""
    cdef double size = 1 / excess, both = count + size
    if count == 0:
        return -size * log1p(mean * excess)
    return (
        stirling_error(both) - stirling_error(size) - stirling_error(count)
        - half_deviance(size, both * size / (size + mean))
        - half_deviance(count, both * mean / (size + mean))
        + 0.5 * log(size / (6.283185307179586 * count * both))
    )


cdef inline double lowest_count(double mean, double excess) noexcept nogil:
    """Nine standard deviations down, on the cube-root scale of Wilson and Hilferty."""
    cdef double variation = sqrt(1 / mean + excess)
    return floor(mean * fmax(1 - variation * (3 + variation / 9), 0) ** 3)


cdef inline double highest_count(double mean, double excess) noexcept nogil:
    """Bernstein's bound for a tail of exp(-40)."""
    cdef double index = 1 + mean * excess
    return fmin(mean + 9 * sqrt(mean * index) + 40 * index, 1e18)


cdef void mixture_support(const double* mixture, int64_t* low, int64_t* high) noexcept nogil:
    cdef double least = INFINITY, greatest = 0
    cdef const double* mean = mixture + COMPONENTS
    cdef int k
    for k in range(COMPONENTS):
        if mixture[k] > 0:
            least = fmin(least, lowest_count(mean[k], mean[COMPONENTS + k]))
            greatest = fmax(greatest, highest_count(mean[k], mean[COMPONENTS + k]))
    low[0], high[0] = <int64_t> least, <int64_t> greatest


# How far the recursion of each component has come.
cdef struct Walk:
    double count[COMPONENTS]
    double probability[COMPONENTS]


cdef void start_walk(const double* mixture, double first, Walk* walk) noexcept nogil:
    cdef const double* mean = mixture + COMPONENTS
    cdef int k
    for k in range(COMPONENTS):
        walk.count[k] = fmax(lowest_count(mean[k], mean[COMPONENTS + k]), first)
        walk.probability[k] = 0
        if mixture[k] > 0:
            walk.probability[k] = mixture[k] * exp(
                log_negbin_pmf(walk.count[k], mean[k], mean[COMPONENTS + k])
            )


cdef void add_block(
    const double* mixture, Walk* walk, double first, int count, double* out
) noexcept nogil:
    """Adds the probabilities of the next `count` counts from `first`, at most BLOCK."""
    cdef double inverse[BLOCK]
    cdef double excess, odds, probability, rising
    cdef int k, j
    for j in range(count):
        inverse[j] = 1 / (first + j + 1)
    for k in range(COMPONENTS):
        probability = walk.probability[k]
        if probability < 1e-250 or walk.count[k] >= first + count:
            continue
        excess = mixture[2 * COMPONENTS + k]
        odds = mixture[COMPONENTS + k] / (1 + mixture[COMPONENTS + k] * excess)
        for j in range(<int> (walk.count[k] - first), count):
            rising = 1 + (first + j) * excess
            out[j] += probability
            probability *= rising * odds * inverse[j]
        walk.count[k], walk.probability[k] = first + count, probability


cdef void add_mixture_pmf(
    const double* mixture, int64_t first, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Walk walk
    cdef Py_ssize_t done = 0
    cdef int size
    start_walk(mixture, first, &walk)
    while done < count:
        size = <int> min(count - done, <Py_ssize_t> BLOCK)
        add_block(mixture, &walk, first + done, size, out + done)
        done += BLOCK


cdef double mixture_log_pmf(const double* mixture, double count) noexcept nogil:
    cdef double logs[COMPONENTS]
    cdef double largest = -INFINITY, total = 0
    cdef int k
    for k in range(COMPONENTS):
        logs[k] = log(mixture[k]) + log_negbin_pmf(
            count, mixture[COMPONENTS + k], mixture[2 * COMPONENTS + k]
        )
        largest = fmax(largest, logs[k])
    for k in range(COMPONENTS):
        total += exp(logs[k] - largest)
    return largest + log(total)


cdef void mixture_quantiles(
    const double* mixture, const double* levels, Py_ssize_t count, int64_t* out
) noexcept nogil:
    cdef Walk walk
    cdef double pmf[BLOCK]
    cdef double cdf = 0
    cdef int64_t first, high
    cdef Py_ssize_t found = 0, j
    mixture_support(mixture, &first, &high)
    start_walk(mixture, first, &walk)
    for _ in range(MOST_BLOCKS):
        memset(pmf, 0, sizeof(pmf))
        add_block(mixture, &walk, first, BLOCK, pmf)
        for j in range(BLOCK):
            cdf += pmf[j]
            while cdf >= levels[found]:
                out[found] = first + j
                found += 1
                if found == count:
                    return
        first += BLOCK
    for j in range(found, count):
        out[j] = -1
