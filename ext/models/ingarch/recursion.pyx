"""The INGARCH recursion and its derivatives.

Second derivatives are only ever needed summed against the criterion's slopes. One backward pass
over those slopes gives that sum, so it costs no more than the first derivatives do.
"""

from libc.math cimport exp, fabs, log, log1p
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, OK, interrupted, reserve,
)
from countinar._ext.base.vector_math cimport (
    vector_add, vector_dot, vector_exp, vector_log, vector_shift, vector_sum,
)
from countinar._ext.models.ingarch.types cimport (
    EXTERNAL, FALLING, INIT_ESTIMATE, INIT_FIRSTOBS, INIT_IID, INIT_MARGINAL, INIT_MEAN, INIT_ZERO,
    LOG_LINK, mean_parameter_count,
)

cdef extern from "models/ingarch/poisson.h":
    const double DECAY_FLOOR

cdef enum:
    WATCH_EVERY = 4096


cdef inline bint stopped(const Recursion* r, Py_ssize_t t, double work_each) noexcept nogil:
    return t % WATCH_EVERY == WATCH_EVERY - 1 and interrupted(r.interrupt, WATCH_EVERY * work_each)


cdef inline void fill(double* out, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(count):
        out[t] = value


cdef int lay_out(Recursion* r) noexcept nogil:
    cdef Py_ssize_t k = r.spec.n_exog
    if <double> r.stride * (r.size + 10) > 1e15:
        return NO_MEMORY
    cdef double* memory = <double*> reserve(
        &r.workspace.series, (8 + k) * r.stride + 2 * k, sizeof(double)
    )
    if memory == NULL:
        return NO_MEMORY
    r.centres, r.scales = memory, memory + k
    r.y = memory + 2 * k + r.lead
    r.rate = r.y + r.stride
    r.weight = r.rate + r.stride
    r.z = r.weight + r.stride
    r.m = r.z + r.stride
    r.nu = r.m + r.stride if r.has_external else r.m
    r.stand_in = r.m + 2 * r.stride
    r.stand_in_slope = r.stand_in + r.stride
    r.x = r.stand_in_slope + r.stride
    return OK


cdef int load_counts(Recursion* r) noexcept nogil:
    cdef const Sample* sample = r.sample
    cdef Py_ssize_t t, n = r.n, n_gaps = 0, first = 0
    cdef double total
    if sample.counts != NULL:
        for t in range(n):
            r.y[t] = <double> sample.counts[t]
            n_gaps += sample.counts[t] == MISSING
    else:
        for t in range(n):
            r.y[t] = sample.reals[t]
            n_gaps += sample.reals[t] == MISSING
    if n_gaps == n:
        return DEGENERATE
    if sample.exposure == NULL:
        memcpy(r.rate, r.y, n * sizeof(double))
        fill(r.weight, n, 1)
    else:
        for t in range(n):
            r.rate[t] = r.y[t] / sample.exposure[t]
        memcpy(r.weight, sample.exposure, n * sizeof(double))
    if r.spec.link == LOG_LINK:
        vector_shift(r.y, 1, r.z, n)
        if sample.exposure != NULL:
            for t in range(n):
                r.z[t] /= sample.exposure[t]
        vector_log(r.z, n)
    else:
        memcpy(r.z, r.rate, n * sizeof(double))
    fill(r.weight, sample.drop, 0)
    r.n_used, r.has_gaps = n - sample.drop, n_gaps > 0
    if r.has_gaps:
        fill(r.stand_in - r.lead, 2 * r.stride, 0)
        for t in range(n):
            if r.y[t] == MISSING:
                r.rate[t] = r.weight[t] = r.z[t] = 0
                r.n_used -= t >= sample.drop
        while r.y[first] == MISSING:
            first += 1
    r.first_z = r.z[first]
    r.mean_z = vector_sum(r.z, n) / (n - n_gaps)
    total = vector_dot(r.rate, r.weight, n)
    r.mean_y = total / r.n_used if total else 0
    r.mean_rate = total / vector_sum(r.weight, n) if total else 0
    return OK


cdef bint centring_is_exact(const Recursion* r, Py_ssize_t k) noexcept nogil:
    """Whether the intercept absorbs a shift of covariate k, and no bound or start notices."""
    if r.spec.link != LOG_LINK or r.init == INIT_MARGINAL or r.init == INIT_IID:
        return False
    return not r.spec.external[k] & EXTERNAL or (r.spec.q == 0 and r.init != INIT_ESTIMATE)


cdef void load_covariate(Recursion* r, Py_ssize_t k, bint standardise) noexcept nogil:
    cdef double* x = r.x + k * r.stride
    cdef double spread = 0
    cdef Py_ssize_t t
    fill(x - r.lead, r.lead, 0)
    for t in range(r.n):
        x[t] = r.sample.exog[t * r.spec.n_exog + k]
    r.centres[k], r.scales[k] = 0, 1
    if not standardise or r.spec.external[k] & FALLING:
        return
    if centring_is_exact(r, k):
        r.centres[k] = vector_sum(x, r.n) / r.n
    for t in range(r.n):
        spread = max(spread, fabs(x[t] - r.centres[k]))
    if spread > 0:
        r.scales[k] = spread
    for t in range(r.n):
        x[t] = (x[t] - r.centres[k]) / r.scales[k]


cdef int load_sample(
    Recursion* r, const Specification* spec, const Sample* sample, int coordinates,
    Workspace* workspace, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t k
    cdef bint has_falling = False
    cdef int status
    if sample.n < 1 or not 0 <= sample.drop <= sample.n:
        return DEGENERATE
    r.spec, r.sample, r.workspace, r.interrupt = spec, sample, workspace, interrupt
    r.n, r.size, r.init = sample.n, mean_parameter_count(spec), spec.init
    r.lead = max(
        spec.obs_lags[spec.p - 1] if spec.p else 0, spec.mean_lags[spec.q - 1] if spec.q else 0
    )
    r.stride = r.lead + r.n
    r.has_external = False
    for k in range(spec.n_exog):
        r.has_external |= (spec.external[k] & EXTERNAL) != 0
        has_falling |= (spec.external[k] & FALLING) != 0
    status = lay_out(r)
    if status == OK:
        status = load_counts(r)
    if status != OK:
        return status
    if coordinates != NATURAL and spec.q == 0 and r.init != INIT_ESTIMATE:
        if sample.drop >= r.lead and not has_early_gap(r):
            r.init = INIT_ZERO
    r.level_first = coordinates == SEARCH and r.init == INIT_MARGINAL and not has_falling
    for k in range(spec.n_exog):
        load_covariate(r, k, coordinates != NATURAL)
        if interrupted(interrupt, 20.0 * r.n):
            return INTERRUPTED
    return OK


cdef bint has_early_gap(const Recursion* r) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(min(r.lead, r.n)):
        if r.y[t] == MISSING:
            return True
    return False


cdef double persistence(const Specification* spec, const double* theta) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(spec.p + spec.q):
        total += theta[1 + i]
    return total


cdef bint forgets_its_start(const Recursion* r, const double* theta) noexcept nogil:
    cdef const double* feedback = theta + 1 + r.spec.p
    cdef Py_ssize_t j, t
    cdef double total = 0, early = 1
    for j in range(r.spec.q):
        total += fabs(feedback[j])
    if total < 1:
        return True
    fill(r.m - r.lead, r.lead, 0)
    r.m[0] = 1
    for t in range(1, min(r.n, 1000 * r.lead)):
        total = DECAY_FLOOR
        for j in range(r.spec.q):
            total += feedback[j] * r.m[t - r.spec.mean_lags[j]]
        r.m[t] = total
        if t < 3 * r.lead:
            early = max(early, fabs(total))
        elif fabs(total) > 2 * early:
            return False
    return True


cdef void to_coordinates(const Recursion* r, double* theta) noexcept nogil:
    cdef double* effects = theta + 1 + r.spec.p + r.spec.q
    cdef Py_ssize_t k
    for k in range(r.spec.n_exog):
        theta[0] += effects[k] * r.centres[k]
        effects[k] *= r.scales[k]
    if r.level_first:
        theta[0] /= 1 - persistence(r.spec, theta)


cdef void from_coordinates(const Recursion* r, double* theta) noexcept nogil:
    cdef double* effects = theta + 1 + r.spec.p + r.spec.q
    cdef Py_ssize_t k
    if r.level_first:
        theta[0] *= 1 - persistence(r.spec, theta)
    for k in range(r.spec.n_exog):
        effects[k] /= r.scales[k]
        theta[0] -= effects[k] * r.centres[k]


cdef void set_origin(Recursion* r, const double* theta) noexcept nogil:
    cdef double u = theta[0], room = 1 - persistence(r.spec, theta)
    r.intercept = MeanDerivatives(u, 1, 0, 0, 0)
    r.start = MeanDerivatives(0, 0, 0, 0, 0)
    if r.level_first:
        r.start = r.intercept
        r.intercept = MeanDerivatives(u * room, room, -u, -1, 0)
    elif r.init == INIT_MARGINAL:
        room = 1 / room
        r.start = MeanDerivatives(
            u * room, room, u * room * room, room * room, 2 * u * room * room * room
        )
    elif r.init == INIT_IID:
        r.start = r.intercept
    elif r.init == INIT_FIRSTOBS:
        r.start.value = r.first_z
    elif r.init == INIT_MEAN:
        r.start.value = r.mean_z
    elif r.init == INIT_ESTIMATE:
        r.start.value = theta[r.size - 1]


cdef inline double jet_slope(
    const Recursion* r, const MeanDerivatives* jet, Py_ssize_t c
) noexcept nogil:
    if c == 0:
        return jet.du
    return jet.ds if c <= r.spec.p + r.spec.q else 0


cdef inline double start_slope(const Recursion* r, Py_ssize_t c) noexcept nogil:
    if r.init == INIT_ESTIMATE:
        return c == r.size - 1
    return jet_slope(r, &r.start, c)


cdef inline void fill_gap(Recursion* r, Py_ssize_t t, double nu) noexcept nogil:
    cdef double log_exposure, log_mean, small
    if r.spec.link != LOG_LINK:
        r.stand_in[t], r.stand_in_slope[t] = nu, 1
        return
    log_exposure = log(exposure_at(r, t))
    log_mean = nu + log_exposure
    small = exp(-fabs(log_mean))
    r.stand_in[t] = max(log_mean, 0) + log1p(small) - log_exposure
    r.stand_in_slope[t] = (1 if log_mean > 0 else small) / (1 + small)


cdef int run_recursion(Recursion* r, const double* theta) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t i, t, n = r.n, p = spec.p, q = spec.q
    cdef const double* feedback = theta + 1 + p
    cdef double* m = r.m
    cdef double* target
    cdef double total
    cdef bint first_is_given = r.init == INIT_ESTIMATE
    set_origin(r, theta)
    fill(r.z - r.lead, r.lead, r.start.value)
    fill(m - r.lead, r.lead, r.start.value)
    fill(m, n, r.intercept.value)
    if r.has_external:
        fill(r.nu, n, 0)
    for i in range(p):
        vector_add(r.z - spec.obs_lags[i], theta[1 + i], m, n)
    for i in range(spec.n_exog):
        target = r.nu if spec.external[i] & EXTERNAL else m
        vector_add(r.x + i * r.stride, feedback[q + i], target, n)
    if first_is_given:
        m[0] = r.start.value
    if q or r.has_gaps:
        for t in range(n):
            total = m[t]
            if t or not first_is_given:
                for i in range(p if r.has_gaps else 0):
                    total += theta[1 + i] * r.stand_in[t - spec.obs_lags[i]]
                for i in range(q - 1, -1, -1):
                    total += feedback[i] * m[t - spec.mean_lags[i]]
                m[t] = total
            if r.has_gaps and r.y[t] == MISSING:
                fill_gap(r, t, total + r.nu[t] if r.has_external else total)
            if stopped(r, t, 5 + 2 * (p + q)):
                return INTERRUPTED
    if r.has_external:
        vector_add(m, 1, r.nu, n)
    return OK


cdef void fill_means(const Recursion* r, double* means) noexcept nogil:
    cdef Py_ssize_t t
    if r.spec.link == LOG_LINK:
        vector_exp(r.nu, means, r.n)
    else:
        memcpy(means, r.nu, r.n * sizeof(double))
    if r.sample.exposure != NULL:
        for t in range(r.n):
            means[t] *= r.sample.exposure[t]


cdef inline const double* external_column(const Recursion* r, Py_ssize_t c) noexcept nogil:
    """The covariate of parameter c if it is an external one, else NULL."""
    cdef Py_ssize_t k = c - 1 - r.spec.p - r.spec.q
    if 0 <= k < r.spec.n_exog and r.spec.external[k] & EXTERNAL:
        return r.x + k * r.stride
    return NULL


cdef void fill_source(const Recursion* r, const double* theta, Py_ssize_t c) noexcept nogil:
    """The derivative of nu in parameter c with its own past held fixed."""
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t j, lag, n = r.n, p = spec.p, q = spec.q
    cdef double* column = r.columns + c * r.stride
    cdef const double* external = external_column(r, c)
    cdef double start = start_slope(r, c)
    cdef double shift = jet_slope(r, &r.intercept, c) + (DECAY_FLOOR if q else 0)
    fill(column - r.lead, r.lead, start)
    if c == 0 or c > p + q + spec.n_exog:
        fill(column, n, shift)
    elif c <= p:
        vector_shift(r.z - spec.obs_lags[c - 1], shift, column, n)
        if r.has_gaps:
            vector_add(r.stand_in - spec.obs_lags[c - 1], 1, column, n)
    elif c <= p + q:
        vector_shift(r.m - spec.mean_lags[c - 1 - p], shift, column, n)
    else:
        vector_shift(r.x + (c - 1 - p - q) * r.stride, shift, column, n)
    for j in range(q if external != NULL else 0):
        vector_add(external - spec.mean_lags[j], -theta[1 + p + j], column, n)
    for j in range(p if start != 0 else 0):
        lag = min(spec.obs_lags[j], n)
        vector_shift(column, theta[1 + j] * start, column, lag)
    if r.init == INIT_ESTIMATE:
        column[0] = external[0] if external != NULL else start


cdef int differentiate(Recursion* r, const double* theta) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t c, i, t, lag, p = spec.p, q = spec.q, size = r.size, stride = r.stride
    cdef double factor
    cdef double* now
    r.columns = <double*> reserve(&r.workspace.columns, size * stride, sizeof(double))
    if r.columns == NULL:
        return NO_MEMORY
    r.columns += r.lead
    for c in range(size):
        fill_source(r, theta, c)
        if interrupted(r.interrupt, 3.0 * r.n):
            return INTERRUPTED
    # Time is the outer loop, so that the columns' recursions overlap in the processor.
    for t in range(r.init == INIT_ESTIMATE, r.n if q or r.has_gaps else 0):
        now = r.columns + t
        for i in range(0 if r.has_gaps else p, p + q):
            lag = spec.obs_lags[i] if i < p else spec.mean_lags[i - p]
            factor = theta[1 + i] * r.stand_in_slope[t - lag] if i < p else theta[1 + i]
            if factor != 0:
                for c in range(size):
                    now[c * stride] += factor * now[c * stride - lag]
        if stopped(r, t, 2 * size * (p + q)):
            return INTERRUPTED
    return OK


cdef int run_backwards(
    const Recursion* r, const double* theta, double* slopes, double* bends
) noexcept nogil:
    """Turn each time's own slope into the derivative of the whole sum in m at that time."""
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t i, t, n = r.n, p = spec.p
    cdef double total, through_z, slope
    for t in range(n - 1, -1, -1):
        total = slopes[t]
        if r.has_gaps and r.y[t] == MISSING:
            through_z, slope = 0, r.stand_in_slope[t]
            for i in range(p):
                if t + spec.obs_lags[i] < n:
                    through_z += theta[1 + i] * slopes[t + spec.obs_lags[i]]
            total += through_z * slope
            bends[t] -= through_z * slope * (1 - slope)
        for i in range(spec.q - 1, -1, -1):
            if t + spec.mean_lags[i] < n:
                total += theta[1 + p + i] * slopes[t + spec.mean_lags[i]]
        slopes[t] = total
        if stopped(r, t, 5 + 2 * (p + spec.q)):
            return INTERRUPTED
    return OK


cdef double lagged_product(
    const Recursion* r, const double* adjoint, Py_ssize_t i, Py_ssize_t c
) noexcept nogil:
    """The adjoint times the derivative in parameter c of what coefficient i multiplies."""
    cdef Py_ssize_t t, lag
    cdef const double* column = r.columns + c * r.stride
    cdef const double* external = external_column(r, c)
    cdef double total
    if i > r.spec.p:
        lag = r.spec.mean_lags[i - 1 - r.spec.p]
        total = vector_dot(adjoint, column - lag, r.n)
        return total if external == NULL else total - vector_dot(adjoint, external - lag, r.n)
    lag = r.spec.obs_lags[i - 1]
    total = start_slope(r, c) * vector_sum(adjoint, min(lag, r.n))
    for t in range(lag, r.n if r.has_gaps else 0):
        total += adjoint[t] * r.stand_in_slope[t - lag] * column[t - lag]
    return total


cdef int subtract_second_derivatives(
    const Recursion* r, const double* theta, double* slopes, double* bends, double* neg_hessian,
    Py_ssize_t width
) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t c, i, lag, n_lags = spec.p + spec.q
    cdef double product, through_start = 0, through_intercept
    if (spec.q or r.has_gaps) and run_backwards(r, theta, slopes, bends) != OK:
        return INTERRUPTED
    if r.init == INIT_ESTIMATE:
        slopes[0] = 0  # the first m is a parameter itself
    for i in range(1, n_lags + 1):
        lag = spec.obs_lags[i - 1] if i <= spec.p else spec.mean_lags[i - 1 - spec.p]
        through_start += theta[i] * vector_sum(slopes, min(lag, r.n))
        for c in range(r.size):
            product = lagged_product(r, slopes, i, c)
            neg_hessian[max(i, c) * width + min(i, c)] -= 2 * product if i == c else product
            if interrupted(r.interrupt, r.n):
                return INTERRUPTED
    through_intercept = vector_sum(slopes, r.n) if r.level_first else 0
    for i in range(1, n_lags + 1):
        neg_hessian[i * width] -= through_start * r.start.dus + through_intercept * r.intercept.dus
        for c in range(1, i + 1):
            neg_hessian[i * width + c] -= through_start * r.start.dss
    return OK
