# The vector loops of lanes.h.

from libc.stdint cimport int32_t

cdef extern from "base/lanes.h" nogil:
    enum: LANES
    double lanes_dot(const double* a, const double* b, Py_ssize_t padded)
    void lanes_add_scaled(double* out, const double* row, double factor, Py_ssize_t size)
    void lanes_gram(const double* columns, Py_ssize_t count, Py_ssize_t padded, double* out)
    void lanes_combine(
        const double* pool, const int32_t* starts, const double* weights, Py_ssize_t even_count,
        Py_ssize_t padded, double* out
    )
    void lanes_pascal(
        double* rows, Py_ssize_t back, Py_ssize_t end, Py_ssize_t padded, double success
    )
    double lanes_log_sum(
        const double* values, const double* weights, Py_ssize_t padded, double* logs
    )
    void lanes_multiply(
        const double* row, Py_ssize_t size, double constant, double linear, double* out
    )
    void lanes_convolve(
        const double* row, Py_ssize_t size, const double* kernel, Py_ssize_t kernel_size,
        double* out
    )
    void lanes_divide(const double* top, const double* bottom, Py_ssize_t padded, double* out)
    void lanes_add_outer(
        double* out, const double* factors, Py_ssize_t count, const double* row, Py_ssize_t padded
    )


cdef inline Py_ssize_t pad(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES
