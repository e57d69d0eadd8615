# Vector loops, chosen for the processor at load time. See vector_math.h.

cdef extern from "base/vector_math.h" nogil:
    enum: LANES
    const double EXP_RANGE
    void vector_log(double* x, Py_ssize_t n) noexcept
    void vector_exp(const double* x, double* out, Py_ssize_t n) noexcept
    void vector_shift(const double* x, double shift, double* out, Py_ssize_t n) noexcept
    void vector_add(const double* x, double factor, double* out, Py_ssize_t n) noexcept
    void vector_multiply(const double* x, const double* y, double* out, Py_ssize_t n) noexcept
    double vector_sum(const double* x, Py_ssize_t n) noexcept
    double vector_dot(const double* x, const double* y, Py_ssize_t n) noexcept
