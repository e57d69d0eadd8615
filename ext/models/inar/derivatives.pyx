"""One INAR transition probability, sum_k P(S = k) g(x - k), with its gradient and Hessian.

S depends on alpha alone and g on the other parameters, so each derivative is the same convolution
with one or both factors differentiated.
"""

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memset

from countinar._ext.base.common cimport NO_MEMORY, OK, reserve
from countinar._ext.laws.table cimport (
    LogTerm, fill_log_pmf, fill_log_terms, law_log_pmf, shape_count,
)
from countinar._ext.models.inar.moments cimport dot
from countinar._ext.models.inar.survivors cimport gradient_row, hessian_row, row_count

cdef enum:
    TERMS_AT_ONCE = 256


cdef int fill_relative_rows(
    double* rows, Py_ssize_t size, Py_ssize_t d, const Law* law, double mean, int64_t first
) noexcept nogil:
    """log g in the first row, and each derivative of g over g in the others; all reversed."""
    cdef LogTerm terms[TERMS_AT_ONCE]
    cdef const LogTerm* term
    cdef double* column
    cdef Py_ssize_t i, a, b, count, done = 0
    cdef int status
    while done < size:
        count = min(size - done, TERMS_AT_ONCE)
        status = fill_log_terms(law, mean, first + done, count, terms)
        if status != OK:
            return status
        for i in range(count):
            term, column = terms + i, rows + size - 1 - done - i
            column[0] = term.value
            for a in range(d):
                column[(1 + a) * size] = term.gradient[a]
                for b in range(a + 1):
                    column[(1 + d + a * (a + 1) // 2 + b) * size] = (
                        term.hessian[a][b] + term.gradient[a] * term.gradient[b]
                    )
        done += count
    return OK


cdef int fill_innovations(
    Innovations* innovations, Buffer* storage, const Law* law, double mean, int64_t first,
    int64_t last, bint derivatives, double log_tilt
) noexcept nogil:
    cdef Py_ssize_t size = max(last - first + 1, 0), i, row
    cdef Py_ssize_t d = 1 + shape_count(law.family) if derivatives else 0
    cdef double* rows = <double*> reserve(storage, row_count(d, 2) * size, sizeof(double))
    cdef double top = 0
    cdef int status = OK
    if rows == NULL:
        return NO_MEMORY
    if derivatives:
        status = fill_relative_rows(rows, size, d, law, mean, first)
    elif size:
        status = fill_log_pmf(law, mean, first, size, rows)
        for i in range(size // 2):
            rows[i], rows[size - 1 - i] = rows[size - 1 - i], rows[i]
    if log_tilt != 0 or first > 0:
        top = -INFINITY
        for i in range(size):
            rows[i] -= i * log_tilt
            top = max(top, rows[i])
    for i in range(size):
        rows[i] = exp(rows[i] - top)
    for row in range(1, row_count(d, 2)):
        for i in range(size):
            rows[row * size + i] *= rows[i]
    innovations[0] = Innovations(last, size, d, top, rows)
    return status


cdef inline void sum_two_parameters(
    const double* s, Py_ssize_t s_stride, const double* g, Py_ssize_t g_stride, Py_ssize_t n,
    TransitionDerivatives* prob
) noexcept nogil:
    """All six sums in one pass, for one alpha and a law without a shape: the commonest case."""
    cdef double value = 0, by_a = 0, by_m = 0, by_aa = 0, by_am = 0, by_mm = 0
    cdef Py_ssize_t k
    for k in range(n):
        value += s[k] * g[k]
        by_a += s[s_stride + k] * g[k]
        by_m += s[k] * g[g_stride + k]
        by_aa += s[2 * s_stride + k] * g[k]
        by_am += s[s_stride + k] * g[g_stride + k]
        by_mm += s[k] * g[2 * g_stride + k]
    prob.value, prob.gradient[0], prob.gradient[1] = value, by_a, by_m
    prob.hessian[0], prob.hessian[prob.width], prob.hessian[prob.width + 1] = by_aa, by_am, by_mm


cdef void convolve(
    const Survivors* survivors, const Innovations* innovations, int64_t x, double log_tilt,
    TransitionDerivatives* prob
) noexcept nogil:
    cdef int64_t origin = x - innovations.last  # the k that meets the first column
    cdef int64_t low = max(survivors.low, origin)
    cdef Py_ssize_t n = min(survivors.low + survivors.size, origin + innovations.size) - low
    cdef Py_ssize_t p = prob.p, d = innovations.n_parameters, size = innovations.size, i, j
    cdef Py_ssize_t skip = low - survivors.low if n > 0 else 0
    cdef const double* s = survivors.rows + skip
    cdef const double* g = innovations.rows + (low - origin if n > 0 else 0)
    cdef double* row
    n = max(n, 0)
    prob.log_scale = survivors.log_scale + innovations.log_scale - origin * log_tilt
    if p == 1 and d == 1:
        sum_two_parameters(s, survivors.stride, g, size, n, prob)
        return
    prob.value = dot(s, g, n)
    if prob.width == 0:
        return
    for i in range(p):
        prob.gradient[i] = dot(gradient_row(survivors, i) + skip, g, n)
        for j in range(i + 1):
            prob.hessian[i * prob.width + j] = dot(hessian_row(survivors, p, i, j) + skip, g, n)
    for i in range(d):
        row = prob.hessian + (p + i) * prob.width
        prob.gradient[p + i] = dot(s, g + (1 + i) * size, n)
        for j in range(p):
            row[j] = dot(gradient_row(survivors, j) + skip, g + (1 + i) * size, n)
        for j in range(i + 1):
            row[p + j] = dot(s, g + (1 + d + i * (i + 1) // 2 + j) * size, n)


cdef void survive_exactly(
    const Survivors* survivors, int64_t x, double log_tilt, TransitionDerivatives* prob
) noexcept nogil:
    cdef double certain = 1
    cdef Innovations nothing = Innovations(0, 1, 0, 0, &certain)
    memset(prob.gradient, 0, prob.width * sizeof(double))
    memset(prob.hessian, 0, prob.width * prob.width * sizeof(double))
    convolve(survivors, &nothing, x, log_tilt, prob)


cdef void inflate(
    TransitionDerivatives* prob, const TransitionDerivatives* atom, double weight
) noexcept nogil:
    cdef Py_ssize_t i, j, width = prob.width, last = width - 1
    cdef double own = 1, other = 1, scale
    if prob.log_scale != 0 or atom.log_scale != 0:
        scale = prob.log_scale + log(prob.value)
        if weight * atom.value > 0:
            scale = max(scale, atom.log_scale + log(weight * atom.value))
        # An atom without weight may be vastly larger; then only the sign of its derivative matters.
        own, other = exp(prob.log_scale - scale), exp(min(atom.log_scale - scale, 150))
        prob.log_scale = scale
    for i in range(last):
        for j in range(i + 1):
            prob.hessian[i * width + j] *= (1 - weight) * own
            prob.hessian[i * width + j] += weight * other * atom.hessian[i * width + j]
        prob.hessian[last * width + i] = other * atom.gradient[i] - own * prob.gradient[i]
        prob.gradient[i] = (1 - weight) * own * prob.gradient[i] + weight * other * atom.gradient[i]
    if width:
        prob.gradient[last] = other * atom.value - own * prob.value
        prob.hessian[last * width + last] = 0
    prob.value = (1 - weight) * own * prob.value + weight * other * atom.value


cdef inline double log_ratio(const Law* law, double mean, int64_t j) noexcept nogil:
    return law_log_pmf(law, mean, j - 1) - law_log_pmf(law, mean, j)


cdef double saddle_point(
    const int64_t* past, const double* alpha, Py_ssize_t p, const Law* law, double mean, int64_t x
) noexcept nogil:
    # Bisection for log(tilt) = log g(j - 1) / g(j), where j is x less the tilted mean. A heavy
    # tail falls ever more slowly; capping the fall at its value at x keeps the root single, and
    # what the cap hides is a power of j, which the width of the band absorbs.
    cdef double cap = log_ratio(law, mean, x) if x else 0
    cdef double low = -64, high = 64, middle, tilt, success, rest, variance
    cdef Py_ssize_t j
    while True:
        middle = (low + high) / 2
        tilt, rest, variance = exp(middle), x, 1
        for j in range(p):
            success = alpha[j] * tilt / (1 - alpha[j] + alpha[j] * tilt)
            rest -= past[j] * success
            variance += past[j] * success * (1 - success)
        if not (high - low) * sqrt(variance) > 0.5:
            return middle
        if rest >= 0.5 and middle < min(cap, log_ratio(law, mean, <int64_t> (rest + 0.5))):
            low = middle
        else:
            high = middle
