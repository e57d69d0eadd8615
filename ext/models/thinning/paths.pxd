# Paths first, ..., first + count - 1, in rows of n, after the count `start` (-1 for stationary).

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.base.common cimport Interrupt

# At theta = (mean, excess, rho). `cells` is the alias table of the innovations from `offset` on,
# or NULL; NB_INAR must have one.
cdef void draw_first_order(
    int kind, const double* theta, const uint64_t* cells, int order, int64_t offset, int64_t start,
    uint64_t seed, uint64_t first, Py_ssize_t count, Py_ssize_t n, int64_t* out,
    Interrupt* interrupt
) noexcept nogil

# The INAR(2) of Alzaid and Al-Osh. `older` is the count before `start`.
cdef void draw_second_order(
    double a1, double a2, double lam, int64_t older, int64_t start, uint64_t seed, uint64_t first,
    Py_ssize_t count, Py_ssize_t n, int64_t* out, Interrupt* interrupt
) noexcept nogil

# Turns independent draws into DAR(1) paths: each value repeats the last with probability rho.
cdef void draw_repeats(
    double rho, int64_t start, uint64_t seed, uint64_t first, Py_ssize_t count, Py_ssize_t n,
    int64_t* paths
) noexcept nogil
