"""The distribution of the part that Joe's chains carry over, and draws from it.

At order 2, y and v share m individuals. Given m, the next count takes independent quasi-binomial
shares of m, of y - m and of v - m.
"""

from libc.math cimport INFINITY, exp, log
from libc.string cimport memset

from countinar._ext.base.common cimport reserve
from countinar._ext.base.special cimport log_factorial
from countinar._ext.base.vector_math cimport vector_add
from countinar._ext.random.draws cimport draw_binomial

cdef extern from *:
    """
    #define NEGLIGIBLE 1e-22
    """
    const double NEGLIGIBLE


cdef struct Parts:
    double eta
    double own, ends, neighbours, all_three, middle  # intensities


cdef inline Parts parts_of(const double* local, Py_ssize_t p) noexcept nogil:
    cdef double eta = local[2 * p], own = local[2 * p - 1] * (1 - eta)
    if p == 1:
        return Parts(eta, own, own * local[0] / (1 - local[0]), 0, 0, 0)
    cdef double whole = own / (1 - local[0] - local[1] - local[2])
    return Parts(
        eta, own, local[1] * whole, local[0] * whole, local[2] * whole,
        max(1 - 2 * local[0] - local[2], 0) * whole
    )


cdef inline double log_weight(int64_t k, double intensity, double eta) noexcept nogil:
    """log G(k; intensity) + intensity."""
    if k == 0 or intensity == 0:
        return -INFINITY if k else 0
    return log(intensity) + (k - 1) * log(intensity + eta * k) - eta * k - log_factorial(k)


cdef Py_ssize_t fill_share(
    double* out, int64_t y, int64_t v, double shared, double rest, double eta
) noexcept nogil:
    """The pmf of a part of y, or of one common to y and v if v >= 0. Returns its length."""
    cdef Py_ssize_t k, size = 1 + (min(y, v) if v >= 0 else y)
    cdef double top = -INFINITY, total = 0
    if shared == 0 and rest == 0:  # then nothing is there to share
        rest = 1
    for k in range(size):
        out[k] = log_weight(k, shared, eta) + log_weight(y - k, rest, eta)
        out[k] += log_weight(v - k, rest, eta) if v >= 0 else 0
        top = max(top, out[k])
    for k in range(size):
        out[k] = exp(out[k] - top)
        total += out[k]
    for k in range(size):
        out[k] /= total
    return size


cdef inline void add_convolution(
    const double* a, Py_ssize_t a_size, const double* b, Py_ssize_t b_size, double weight,
    double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(a_size):
        if a[i] * weight > NEGLIGIBLE:
            vector_add(b, a[i] * weight, out + i, b_size)


cdef double* carried_pmf(
    Buffer* storage, const double* local, const int64_t* past, Py_ssize_t p
) noexcept nogil:
    cdef Parts parts = parts_of(local, p)
    cdef int64_t m, y = past[0], v = past[1] if p == 2 else 0, size = y + v + 1
    cdef double* out = <double*> reserve(storage, 5 * size, sizeof(double))
    if out == NULL:
        return NULL
    if p == 1:
        fill_share(out, y, -1, parts.ends, parts.own, parts.eta)
        return out
    cdef double* common = out + size
    cdef double* first = common + size
    cdef double* second = first + size
    cdef double* from_y = second + size
    memset(out, 0, size * sizeof(double))
    fill_share(common, y, v, parts.neighbours + parts.all_three, parts.own + parts.ends, parts.eta)
    for m in range(min(y, v) + 1):
        if common[m] > NEGLIGIBLE:
            fill_share(first, m, -1, parts.all_three, parts.neighbours, parts.eta)
            fill_share(second, y - m, -1, parts.neighbours, parts.middle, parts.eta)
            memset(from_y, 0, (y + 1) * sizeof(double))
            add_convolution(first, m + 1, second, y - m + 1, 1, from_y)
            fill_share(first, v - m, -1, parts.ends, parts.own, parts.eta)
            add_convolution(first, v - m + 1, from_y, y + 1, common[m], out)
    return out


cdef int64_t draw_share(
    bitgen_t* bits, double* room, int64_t y, int64_t v, double shared, double rest, double eta
) noexcept nogil:
    if y == 0 or v == 0 or shared == 0:
        return 0
    if eta == 0 and v < 0:
        return draw_binomial(bits, y, shared / (shared + rest))
    cdef Py_ssize_t k = 0, size = fill_share(room, y, v, shared, rest, eta)
    cdef double left = bits.next_double(bits.state) - room[0]
    while left >= 0 and k + 1 < size:
        k += 1
        left -= room[k]
    return k


cdef int64_t draw_carried(
    Buffer* storage, bitgen_t* bits, const double* local, const int64_t* past, Py_ssize_t p
) noexcept nogil:
    cdef Parts parts = parts_of(local, p)
    cdef int64_t y = past[0], v = past[p - 1], m = 0, carried = 0
    cdef double* room = <double*> reserve(storage, max(y, v) + 1, sizeof(double))
    if room == NULL:
        return -1
    if p == 2:  # one draw in each statement, since C leaves their order open
        m = draw_share(
            bits, room, y, v, parts.neighbours + parts.all_three, parts.own + parts.ends, parts.eta
        )
        carried = draw_share(bits, room, m, -1, parts.all_three, parts.neighbours, parts.eta)
        carried += draw_share(bits, room, y - m, -1, parts.neighbours, parts.middle, parts.eta)
    return carried + draw_share(bits, room, v - m, -1, parts.ends, parts.own, parts.eta)
