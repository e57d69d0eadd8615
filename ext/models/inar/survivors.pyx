"""The pmf of a sum of binomial thinnings, with its derivatives in the thinning probabilities.

The pgf is the product of (1 - a + a z)^v over the lags, and a derivative in a swaps one factor
for z - 1. So the law is built with two trials of each lag held back, and those are then
multiplied in, differentiated or not. Nothing is divided by a, which keeps a = 0 exact.
"""

from libc.math cimport exp, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport NO_MEMORY, OK, reserve
from countinar._ext.base.lanes cimport LANES, lanes_add_scaled, lanes_convolve, lanes_multiply


cdef void init_survivors(Survivors* law) noexcept nogil:
    memset(law, 0, sizeof(Survivors))


cdef void free_survivors(Survivors* law) noexcept nogil:
    free(law.storage.data)
    free(law.scratch.data)
    init_survivors(law)


cdef inline Py_ssize_t reach(int64_t trials, double success, double failure) noexcept nogil:
    """A distance from the mode past which any binomial term underflows (Bernstein's bound)."""
    if trials <= 520:
        return trials
    return min(trials, <int64_t> (520 + sqrt(1540 * success * failure * trials)))


cdef Py_ssize_t fill_binomial(
    int64_t trials, double success, double failure, double cutoff, double* room, double** terms,
    int64_t* low
) noexcept nogil:
    """Work outward from the mode, in the middle of `room`; return the number of terms."""
    cdef Py_ssize_t limit = reach(trials, success, failure), up = 0, down = 0, i
    cdef int64_t mode = min(trials, <int64_t> ((trials + 1) * success))
    cdef double* centre = room + limit
    cdef double term = 1, total = 1, top = trials - mode, bottom = mode + 1
    centre[0] = 1
    while up < min(limit, trials - mode):
        term *= top * success / (bottom * failure)
        if not term > cutoff:
            break
        top, bottom = top - 1, bottom + 1
        up += 1
        centre[up] = term
        total += term
    term, top, bottom = 1, mode, trials - mode + 1
    while down < min(limit, mode):
        term *= top * failure / (bottom * success)
        if not term > cutoff:
            break
        top, bottom = top - 1, bottom + 1
        down += 1
        centre[-down] = term
        total += term
    total = 1 / total
    for i in range(-down, up + 1):
        centre[i] *= total
    terms[0] = centre - down
    low[0] = mode - down
    return up + down + 1


cdef inline void add_difference(
    const double* row, Py_ssize_t size, double tilt, double factor, double* out
) noexcept nogil:
    """Add factor (tilt z - 1) times a polynomial to `out`."""
    if factor != 0:
        lanes_add_scaled(out, row, -factor, size)
        lanes_add_scaled(out + 1, row, factor * tilt, size)


cdef void add_trial(
    Survivors* law, Py_ssize_t order, int derivatives, Py_ssize_t lag, double alpha, double tilt,
    double first, double second
) noexcept nogil:
    """Multiply in one trial of `lag` by the product rule. Later lags have no rows yet.

    The trial stands for many: `first` counts the ways to differentiate it once, and `second`
    turns the derivative already taken in this lag into the second one.
    """
    cdef double scale = 1 / (1 - alpha + alpha * tilt)
    cdef double failure = (1 - alpha) * scale, success = alpha * tilt * scale
    cdef Py_ssize_t size = law.size, j, k
    cdef bint fresh = second == 0  # the rows of this lag are still empty
    cdef double* row
    if derivatives > 1:
        for j in range(lag + 1):
            for k in range(j + 1):
                row = hessian_row(law, order, j, k)
                if j < lag or not fresh:
                    lanes_multiply(row, size, failure, success, row)
                if j == lag:
                    add_difference(
                        gradient_row(law, k), size, tilt, scale * (second if k == j else first), row
                    )
    for j in range(lag + (not fresh)):
        lanes_multiply(gradient_row(law, j), size, failure, success, gradient_row(law, j))
    add_difference(law.rows, size, tilt, scale * first, gradient_row(law, lag))
    lanes_multiply(law.rows, size, failure, success, law.rows)
    law.size += 1


cdef int fill_survivors(
    Survivors* law, const int64_t* past, const double* alpha, Py_ssize_t order, int derivatives,
    double tilt, double cutoff
) noexcept nogil:
    cdef Py_ssize_t j, k, count, size = 1, widest = 0, room = 1 + 4 * LANES
    cdef int64_t trials, low
    cdef double scale, term, floor
    cdef double* terms
    for j in range(order):
        scale = 1 / (1 - alpha[j] + alpha[j] * tilt)
        count = reach(
            max(past[j] - derivatives, 0), alpha[j] * tilt * scale, (1 - alpha[j]) * scale
        )
        widest = max(widest, count)
        room += 2 * count
    cdef double* pmf = <double*> reserve(&law.scratch, 2 * room + 2 * widest + 1, sizeof(double))
    if pmf == NULL:
        return NO_MEMORY
    cdef double* binomial = pmf + 2 * room
    pmf += 2 * LANES  # the margins that lanes_convolve needs
    cdef double* product = pmf + room
    cdef double* bulk = pmf

    law.low = 0
    law.log_scale = 0
    pmf[0] = 1
    for j in range(order):
        scale = 1
        if tilt != 1:
            scale = 1 / (1 - alpha[j] + alpha[j] * tilt)
            term = alpha[j] * (tilt - 1)
            law.log_scale += past[j] * (log1p(term) if term > -0.5 else -log(scale))
        trials = past[j] - derivatives
        if trials <= 0:
            continue
        count = fill_binomial(
            trials, alpha[j] * tilt * scale, (1 - alpha[j]) * scale, cutoff, binomial, &terms, &low
        )
        law.low += low
        if size == 1:
            for k in range(count):
                product[k] = bulk[0] * terms[k]
        else:
            memset(bulk - 2 * LANES, 0, 2 * LANES * sizeof(double))
            memset(bulk + size, 0, 2 * LANES * sizeof(double))
            lanes_convolve(bulk, size, terms, count, product)
        size += count - 1
        pmf, product = product, pmf
        bulk = pmf
        if size > count:  # a convolution has longer tails than it needs
            floor = cutoff / size
            while size > 1 and bulk[size - 1] <= floor:
                size -= 1
            while size > 1 and bulk[0] <= floor:
                bulk += 1
                size -= 1
                law.low += 1

    law.size = size
    law.stride = size + derivatives * order
    if derivatives == 0:
        law.rows = bulk
        return OK
    count = row_count(order, derivatives) * law.stride
    law.rows = <double*> reserve(&law.storage, count, sizeof(double))
    if law.rows == NULL:
        return NO_MEMORY
    memset(law.rows, 0, count * sizeof(double))
    memcpy(law.rows, bulk, size * sizeof(double))
    for j in range(order):
        if derivatives > 1 and past[j] > 1:
            add_trial(law, order, derivatives, j, alpha[j], tilt, 0.5 * past[j], 0)
            add_trial(law, order, derivatives, j, alpha[j], tilt, 0.5 * past[j], 2 * (past[j] - 1))
        elif past[j]:
            add_trial(law, order, derivatives, j, alpha[j], tilt, past[j], 0)
    return OK


cdef double tilt_towards(
    const int64_t* past, const double* alpha, Py_ssize_t order, double target
) noexcept nogil:
    cdef double least = 0, most = 0, mean, variance, success, tilt, power = 0
    cdef double below = -300, above = 300
    cdef Py_ssize_t j
    for j in range(order):
        least += past[j] if alpha[j] == 1 else 0
        most += past[j] if alpha[j] > 0 else 0
    if most == least:
        return 1
    target = min(max(target, least + 0.5), most - 0.5)
    for _ in range(100):  # Newton's method on the log of the tilt, kept inside a bracket
        tilt = exp(power)
        mean = variance = 0
        for j in range(order):
            success = alpha[j] * tilt / (1 - alpha[j] + alpha[j] * tilt)
            mean += past[j] * success
            variance += past[j] * success * (1 - success)
        if fabs(mean - target) <= 0.1 * sqrt(variance):
            break
        if mean < target:
            below = power
        else:
            above = power
        power += (target - mean) / variance
        if not below < power < above:
            power = 0.5 * (below + above)
    return tilt
