"""Tails by the continued fraction of the incomplete beta function (Abramowitz and Stegun, 26.5.8),
whose cost barely grows with the counts, and Student's t by its finite series (26.7.3 and 26.7.4).
"""

from libc.math cimport M_2_PI, atan, cos, exp, fabs, floor, sin, sqrt
from libc.stdint cimport int64_t

from countinar._ext.laws.table cimport NEGBIN1, Law, law_log_pmf, make_law

cdef extern from *:
    """
    #define MAX_BOUND 4e15
    """
    const double MAX_BOUND  # doubles hold every whole number up to here


cdef double beta_fraction(double a, double x, double bx) noexcept nogil:
    """x^a (1 - x)^b / (a B(a, b) I_x(a, b)), by Lentz's method. b x is finite even if b is not."""
    cdef double fraction = 1, c = 1, d = 0, term, m
    cdef int step
    for step in range(1, 200000):
        m = step // 2
        if step % 2:
            term = -(a + m) * ((a + m) * x + bx) / ((a + (step - 1)) * (a + step))
        else:
            term = m * (bx - m * x) / ((a + (step - 1)) * (a + step))
        c, d = 1 + term / c, 1 + term * d
        c, d = c if c != 0 else 1e-30, 1 / (d if d != 0 else 1e-30)
        fraction *= c * d
        if step % 2 and not fabs(c * d - 1) > 1e-13:
            break
    return fraction


cdef double negbin_tail(double k, double mean, double dispersion) noexcept nogil:
    # The fraction cancels far below the mean, where the tail is 1 to eight digits.
    if k < 0 or k < mean - 6 * sqrt(dispersion * mean):
        return 1
    if mean <= 1e-200:
        return 0
    cdef Law law = make_law(NEGBIN1, dispersion - 1, 0)
    cdef double a = k + 1, p = 1 / dispersion, size
    cdef double mass = exp(law_log_pmf(&law, mean, <int64_t> a))
    if dispersion > 2 and a < mean + dispersion:  # the lower tail converges faster here
        size = mean / (dispersion - 1)
        return max(1 - mass * a / size / beta_fraction(size, p, a * p), 0)
    return min(mass / beta_fraction(a, 1 - p, mean * p), 1)


cdef double negbin_bound(double alpha, double z, double mean, double dispersion) noexcept nogil:
    # Bracket the answer from Cornish and Fisher's guess, then bisect.
    cdef double guess = mean + z * sqrt(dispersion * mean) + (z * z - 1) * (2 * dispersion - 1) / 6
    cdef double low, high, middle, step = 1
    low = high = floor(min(max(guess, 0), MAX_BOUND))
    while negbin_tail(high, mean, dispersion) > alpha:
        if high >= MAX_BOUND:
            return MAX_BOUND
        low, high, step = high, min(high + step, MAX_BOUND), 2 * step
    if low == high:
        low -= 1
        while negbin_tail(low, mean, dispersion) <= alpha:
            low, high, step = max(low - step, -1), low, 2 * step
    while high - low > 1:
        middle = floor((low + high) / 2)
        if negbin_tail(middle, mean, dispersion) > alpha:
            low = middle
        else:
            high = middle
    return high


cdef double student_pvalue(double t, Py_ssize_t df) noexcept nogil:
    cdef double angle = atan(fabs(t) / sqrt(<double> df)), cosine = cos(angle), total = 0
    cdef double term = cosine if df % 2 else 1
    cdef Py_ssize_t j
    for j in range(df % 2, df - 1, 2):
        total += term
        term *= cosine * cosine * (j + 1) / (j + 2)
    total *= sin(angle)
    return 1 - (M_2_PI * (angle + total) if df % 2 else total)
