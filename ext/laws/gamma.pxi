# The gamma distribution, with variance mean^2 / shape[0]. It only simulates and gives moments.

from countinar._ext.random.draws cimport draw_gamma


cdef double gamma_variance(const Law* law, double mean) noexcept nogil:
    return mean * mean / law.shape[0]


cdef double gamma_draw(bitgen_t* bits, const Law* law, double mean) noexcept nogil:
    return mean / law.shape[0] * draw_gamma(bits, law.shape[0])


cdef LawKernel gamma_kernel() noexcept nogil:
    cdef LawKernel kernel = new_kernel("gamma", 1)
    kernel.variance, kernel.draw, kernel.continuous = gamma_variance, gamma_draw, True
    return kernel
