# The statistic of the compounding test.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer, Interrupt
from countinar._ext.models.ingarch.paths cimport Dynamics
from countinar._ext.random.streams cimport bitgen_t


cdef struct Compounding:
    double statistic  # the mean of x (x - 1) ... (x - r + 1) / mean^r
    double variance  # its variance when the means are Poisson maximum likelihood estimates
    double known_variance  # and when they are the true ones


cdef enum:
    MAX_FACTORIAL_ORDER = 20


# From n >= 1 counts and their conditional means, for 1 <= r <= MAX_FACTORIAL_ORDER.
# Returns a Status: DEGENERATE, with NaN in `out`, unless every mean is positive and finite.
cdef int compounding_statistic(
    const int64_t* x, const double* means, Py_ssize_t n, int r, Compounding* out
) noexcept nogil

# A Poisson path of n counts under the fitted null model, whose sample mean was `level`. `state` has
# room for twice the lags. Returns a Status.
cdef int draw_null_path(
    bitgen_t* bits, const Dynamics* dynamics, double level, int64_t* out, Py_ssize_t n,
    double* state, Buffer* scratch, Interrupt* interrupt
) noexcept nogil
