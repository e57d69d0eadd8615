# Forward-mode automatic differentiation to second order, in three parameters.

from libc.math cimport log


cdef struct Dual:
    double value
    double gradient[3]
    double hessian[6]  # the lower triangle, row by row


cdef inline Dual constant(double value) noexcept nogil:
    cdef Dual out
    cdef int i
    out.value = value
    for i in range(3):
        out.gradient[i] = out.hessian[i] = out.hessian[i + 3] = 0
    return out


cdef inline Dual affine(double offset, double factor, Dual a) noexcept nogil:
    """offset + factor a."""
    cdef int i
    a.value = offset + factor * a.value
    for i in range(3):
        a.gradient[i] *= factor
    for i in range(6):
        a.hessian[i] *= factor
    return a


cdef inline Dual add(Dual a, double factor, Dual b) noexcept nogil:
    """a + factor b."""
    cdef int i
    a.value += factor * b.value
    for i in range(3):
        a.gradient[i] += factor * b.gradient[i]
    for i in range(6):
        a.hessian[i] += factor * b.hessian[i]
    return a


cdef inline void add_outer(
    double* triangle, double factor, const double* u, const double* v
) noexcept nogil:
    """Add factor (u v' + v u') / 2."""
    triangle[0] += factor * u[0] * v[0]
    triangle[1] += 0.5 * factor * (u[1] * v[0] + u[0] * v[1])
    triangle[2] += factor * u[1] * v[1]
    triangle[3] += 0.5 * factor * (u[2] * v[0] + u[0] * v[2])
    triangle[4] += 0.5 * factor * (u[2] * v[1] + u[1] * v[2])
    triangle[5] += factor * u[2] * v[2]


cdef inline Dual times(Dual a, Dual b) noexcept nogil:
    cdef Dual out = add(affine(0, b.value, a), a.value, b)
    out.value = a.value * b.value
    add_outer(out.hessian, 2, a.gradient, b.gradient)
    return out


cdef inline Dual compose(double value, double first, double second, Dual a) noexcept nogil:
    """The chain rule: f(a), given the value and the first two derivatives of f."""
    cdef Dual out = affine(0, first, a)
    out.value = value
    add_outer(out.hessian, second, a.gradient, a.gradient)
    return out


cdef inline Dual reciprocal(Dual a) noexcept nogil:
    cdef double inverse = 1 / a.value
    return compose(inverse, -inverse * inverse, 2 * inverse * inverse * inverse, a)


cdef inline Dual logarithm(Dual a) noexcept nogil:
    return compose(log(a.value), 1, -1, affine(0, 1 / a.value, a))


cdef inline Dual variable(double value, int position) noexcept nogil:
    cdef Dual out = constant(value)
    out.gradient[position] = 1
    return out


cdef inline void unpack_triangle(
    const double* triangle, double sign, double* matrix
) noexcept nogil:
    cdef int i, j
    for i in range(3):
        for j in range(i + 1):
            matrix[3 * i + j] = matrix[3 * j + i] = sign * triangle[i * (i + 1) // 2 + j]


cdef inline void unpack_for_search(
    const Dual* a, double* gradient, double* neg_hessian
) noexcept nogil:
    """The gradient, and minus the Hessian as a dense matrix."""
    cdef int i
    for i in range(3):
        gradient[i] = a.gradient[i]
    unpack_triangle(a.hessian, -1, neg_hessian)
