"""INAR transition probabilities, sum_k P(S = k) g(x - k), for a tabulated g that may have zeros."""

from libc.math cimport INFINITY, exp, log

from countinar._ext.base.common cimport INTERRUPTED, OK, interrupted
from countinar._ext.models.inar.survivors cimport Survivors, fill_survivors, tilt_towards
from countinar._ext.models.inar.transitions cimport CUTOFF, TRUSTED, is_new


cdef inline double log_add(double a, double b) noexcept nogil:
    cdef double top = max(a, b)
    return top if top == -INFINITY else top + log(exp(a - top) + exp(b - top))


cdef inline double effort(const Survivors* survivors, Py_ssize_t p) noexcept nogil:
    return survivors.size * (10 + 0.2 * (p - 1) * survivors.size)


cdef int add_far_side(
    Survivors* tilted, const int64_t* past, const double* alpha, Py_ssize_t p, const double* pmf,
    int64_t x, int64_t k, int64_t end, int step, double* total
) noexcept nogil:
    """Add the terms from k to `end`, along which P(S = k) falls, to the logarithm `total`."""
    while (end - k) * step >= 0 and not pmf[x - k] > 0:
        k += step
    if (end - k) * step < 0:
        return OK
    cdef double tilt = tilt_towards(past, alpha, p, k), log_survival
    cdef int status = fill_survivors(tilted, past, alpha, p, 0, tilt, 1e-300)
    while status == OK and (end - k) * step >= 0 and 0 <= k - tilted.low < tilted.size:
        if pmf[x - k] > 0:
            log_survival = log(tilted.rows[k - tilted.low]) + tilted.log_scale - k * log(tilt)
            total[0] = log_add(total[0], log_survival + log(pmf[x - k]))
        k += step
    return status


cdef int log_transitions_from_pmf(
    Transitions* work, const double* alpha, Py_ssize_t p, const double* pmf, Py_ssize_t size,
    const int64_t* pasts, const int64_t* counts, Py_ssize_t n, double* out, Interrupt* interrupt
) noexcept nogil:
    cdef Survivors* plain = &work.plain
    cdef Survivors* tilted = &work.tilted
    cdef const int64_t* past
    cdef Py_ssize_t i, j
    cdef int64_t x, k, least, middle
    cdef double total, spent
    cdef int status = OK
    for i in range(n):
        x, past = counts[i], pasts + i * p
        if is_new(pasts, i, p):
            status = fill_survivors(plain, past, alpha, p, 0, 1, CUTOFF)
        if status != OK:
            break
        least, total, spent = max(x - size + 1, 0), 0, effort(plain, p)
        for k in range(max(least, plain.low), min(x + 1, plain.low + plain.size)):
            total += plain.rows[k - plain.low] * pmf[x - k]
        out[i] = log(total)
        if not total > TRUSTED:
            out[i], total = -INFINITY, 0
            for j in range(p):
                total += alpha[j] * past[j]
            middle = <int64_t> total
            k = min(middle, x)
            status = add_far_side(tilted, past, alpha, p, pmf, x, k, least, -1, out + i)
            if status == OK:
                k = max(middle + 1, least)
                status = add_far_side(tilted, past, alpha, p, pmf, x, k, x, 1, out + i)
            spent += 2 * effort(tilted, p) + size
        if status != OK:
            break
        if interrupted(interrupt, spent):
            return INTERRUPTED
    return status
