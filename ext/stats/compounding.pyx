"""The compounding test of Weiss, Goncalves and Mendes Lopes (2017), their equation (10):

    C = mean over t of x_t (x_t - 1) ... (x_t - r + 1) / M_t^r,

which has expectation 1 if x_t is Poisson(M_t) given the past. The null model is a Poisson
INARCH(p) given its first p counts, or an INGARCH(1,1) whose first mean is the last parameter.
"""

from libc.math cimport INFINITY, NAN, ceil, isfinite, log
from libc.stdint cimport int64_t

from countinar._ext.base.common cimport DEGENERATE, OK, Buffer, Interrupt
from countinar._ext.models.ingarch.paths cimport Dynamics, Stretch, new_stretch, simulate_path
from countinar._ext.random.draws cimport draw_poisson
from countinar._ext.random.streams cimport bitgen_t

cdef enum:
    MAX_BURN_IN_PER_LAG = 500


cdef int compounding_statistic(
    const int64_t* x, const double* means, Py_ssize_t n, int r, Compounding* out
) noexcept nogil:
    cdef double weights[MAX_FACTORIAL_ORDER + 1]
    cdef double total = 0, first = 0, higher = 0, inverse, count, product, polynomial
    cdef Py_ssize_t t
    cdef int k
    weights[0] = 1
    for k in range(1, r + 1):  # choose(r, k)^2 k!
        weights[k] = weights[k - 1] * (r - k + 1) * (r - k + 1) / k
    out.statistic = out.variance = out.known_variance = NAN
    for t in range(n):
        if not 0 < means[t] < INFINITY:
            return DEGENERATE
        inverse, count = 1 / means[t], <double> x[t]
        product, polynomial = count * inverse, 0
        for k in range(1, r):
            product *= (count - k) * inverse
            polynomial = (polynomial + weights[r + 1 - k]) * inverse
        total += product
        first += inverse
        higher += polynomial * inverse
    if not isfinite(total + higher):
        return DEGENERATE
    out.statistic = total / n
    out.variance = higher / n / n
    out.known_variance = (higher + weights[1] * first) / n / n
    return OK


cdef int draw_null_path(
    bitgen_t* bits, const Dynamics* dynamics, double level, int64_t* out, Py_ssize_t n,
    double* state, Buffer* scratch, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t p = dynamics.n_obs_lags, steps = 0, j
    cdef Stretch stretch = new_stretch(n)
    cdef double persistence = 0
    stretch.counts = out
    if dynamics.n_mean_lags:
        out[0] = draw_poisson(bits, dynamics.theta[3])
        state[0], state[1] = out[0], dynamics.theta[3]
        stretch.length, stretch.counts = n - 1, out + 1
    else:
        # From the sample mean: near a unit root the fixed point is far from any of the data.
        for j in range(p):
            state[j] = state[p + j] = level
            persistence += dynamics.theta[1 + j]
        if persistence > 0:
            steps = p * <Py_ssize_t> min(ceil(log(1e-4) / log(persistence)), MAX_BURN_IN_PER_LAG)
    return simulate_path(bits, dynamics, state, steps, &stretch, scratch, interrupt)
