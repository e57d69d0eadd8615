"""The INGARCH recursion, as types.pxd defines it: laying out a sample, and running over it."""

from libc.math cimport fabs, log
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, OK, interrupted, reserve,
)
from countinar._ext.base.vector_math cimport (
    vector_add, vector_dot, vector_exp, vector_log, vector_shift, vector_sum,
)
from countinar._ext.laws.table cimport law_kernel
from countinar._ext.models.ingarch.links cimport (
    IDENTITY_LINK, LOG_LINK, LOGIT_LINK, SOFTPLUS_LINK, Expansion, empirical_logit, logistic,
    softplus, softplus_root,
)
from countinar._ext.models.ingarch.types cimport (
    EXTERNAL, FALLING, INIT_ESTIMATE, INIT_FIRSTOBS, INIT_IID, INIT_MARGINAL, INIT_MEAN, INIT_ZERO,
    mean_parameter_count,
)

cdef extern from "models/ingarch/poisson.h":
    const double DECAY_FLOOR


cdef int lay_out(Recursion* r) noexcept nogil:
    cdef Py_ssize_t k = r.spec.n_exog, n_links = 2 * (r.spec.link == SOFTPLUS_LINK)
    if <double> r.stride * (r.size + 12) > 1e15:
        return NO_MEMORY
    cdef double* memory = <double*> reserve(
        &r.workspace.series, (9 + n_links + k) * r.stride + 2 * k, sizeof(double)
    )
    if memory == NULL:
        return NO_MEMORY
    r.centres, r.scales = memory, memory + k
    r.y = memory + 2 * k + r.depth
    r.rate = r.y + r.stride
    r.weight = r.rate + r.stride
    r.z = r.weight + r.stride
    r.m = r.z + r.stride
    r.nu = r.m + r.stride if r.has_external or n_links else r.m
    r.stand_in = r.m + 2 * r.stride
    r.stand_in_first = r.stand_in + r.stride
    r.stand_in_second = r.stand_in_first + r.stride
    r.m_first = r.stand_in_second + r.stride if n_links else NULL
    r.m_second = r.m_first + r.stride if n_links else NULL
    r.x = r.stand_in_second + (1 + n_links) * r.stride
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
    elif r.spec.link == LOGIT_LINK:
        for t in range(n):
            r.z[t] = empirical_logit(max(r.y[t], 0), sample.exposure[t])
    else:
        memcpy(r.z, r.rate, n * sizeof(double))
    fill(r.weight, sample.drop, 0)
    r.n_used, r.has_gaps = n - sample.drop, n_gaps > 0
    if r.has_gaps:
        fill(r.stand_in - r.depth, 2 * r.stride, 0)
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
    if r.spec.link == IDENTITY_LINK or r.init == INIT_MARGINAL or r.init == INIT_IID:
        return False
    return not r.spec.external[k] & EXTERNAL or (r.spec.q == 0 and r.init != INIT_ESTIMATE)


cdef void load_covariate(Recursion* r, Py_ssize_t k, bint standardise) noexcept nogil:
    cdef double* x = r.x + k * r.stride
    cdef double spread = 0
    cdef Py_ssize_t t
    fill(x - r.depth, r.depth, 0)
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
    r.bounded = law_kernel(spec.family).bounded
    if sample.exposure == NULL and (r.bounded or spec.link == LOGIT_LINK):
        return DEGENERATE
    r.spec, r.sample, r.workspace, r.interrupt = spec, sample, workspace, interrupt
    r.n, r.size, r.init = sample.n, mean_parameter_count(spec), spec.init
    r.depth = max(
        spec.obs_lags[spec.p - 1] if spec.p else 0, spec.mean_lags[spec.q - 1] if spec.q else 0
    )
    r.stride = r.depth + r.n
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
        if sample.drop >= r.depth and not has_early_gap(r):
            r.init = INIT_ZERO
    # In terms of v, a constraint that involves the intercept would not be linear.
    cdef bint binds_intercept = has_falling or (r.bounded and spec.link == IDENTITY_LINK)
    r.level_first = (
        coordinates == SEARCH and r.init == INIT_MARGINAL and spec.link != SOFTPLUS_LINK
        and not binds_intercept
    )
    for k in range(spec.n_exog):
        load_covariate(r, k, coordinates != NATURAL)
        if interrupted(interrupt, 20.0 * r.n):
            return INTERRUPTED
    return OK


cdef bint has_early_gap(const Recursion* r) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(min(r.depth, r.n)):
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
    fill(r.m - r.depth, r.depth, 0)
    r.m[0] = 1
    for t in range(1, min(r.n, 1000 * r.depth)):
        total = DECAY_FLOOR
        for j in range(r.spec.q):
            total += feedback[j] * r.m[t - r.spec.mean_lags[j]]
        r.m[t] = total
        if t < 3 * r.depth:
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


cdef MeanDerivatives softplus_fixed_point(double u, double s, double softness) noexcept nogil:
    """The v with v = S(u + s v), differentiated implicitly."""
    cdef Expansion mean = softplus(softplus_root(u, s, softness), softness)
    cdef double v = mean.value, gain = 1 / (1 - s * mean.first)
    cdef double du = mean.first * gain, duu = mean.second * gain * gain * gain
    cdef double dus = v * duu + du * du
    return MeanDerivatives(v, du, v * du, duu, dus, v * (dus + du * du))


cdef void set_origin(Recursion* r, const double* theta) noexcept nogil:
    cdef double u = theta[0], room = 1 - persistence(r.spec, theta)
    r.intercept = MeanDerivatives(u, 1, 0, 0, 0, 0)
    r.start = MeanDerivatives(0, 0, 0, 0, 0, 0)
    if r.level_first:
        r.start = r.intercept
        r.intercept = MeanDerivatives(u * room, room, -u, 0, -1, 0)
    elif r.spec.link == SOFTPLUS_LINK and r.init == INIT_MARGINAL:
        r.start = softplus_fixed_point(u, 1 - room, r.spec.softness)
    elif r.spec.link == SOFTPLUS_LINK and r.init == INIT_IID:
        r.start = softplus_fixed_point(u, 0, r.spec.softness)
        r.start.ds = r.start.dus = r.start.dss = 0
    elif r.init == INIT_MARGINAL:
        room = 1 / room
        r.start = MeanDerivatives(
            u * room, room, u * room * room, 0, room * room, 2 * u * room * room * room
        )
    elif r.init == INIT_IID:
        r.start = r.intercept
    elif r.init == INIT_FIRSTOBS:
        r.start.value = r.first_z
    elif r.init == INIT_MEAN:
        r.start.value = r.mean_z
    elif r.init == INIT_ESTIMATE:
        r.start.value = theta[r.size - 1]


cdef inline void fill_gap(Recursion* r, Py_ssize_t t, double nu) noexcept nogil:
    """Set z at the mean, with its derivatives in nu."""
    cdef double above, below, exposure = exposure_at(r, t)
    cdef Expansion mean, z = Expansion(nu, 1, 0)
    if r.spec.link == LOG_LINK:
        z = softplus(nu + log(exposure), 1)
        z.value -= log(exposure)
    elif r.spec.link == LOGIT_LINK:
        mean = mean_in_nu(r, t, exposure * logistic(nu))
        above, below = 1 / (mean.value + 0.5), 1 / (exposure - mean.value + 0.5)
        z.value, z.first = log(below / above), (above + below) * mean.first
        z.second = (above + below) * mean.second + (below - above) * mean.first * z.first
    elif r.spec.link == SOFTPLUS_LINK:
        z = Expansion(r.m[t], r.m_first[t], r.m_second[t])
    r.stand_in[t], r.stand_in_first[t], r.stand_in_second[t] = z.value, z.first, z.second


cdef int feed_back_softplus(Recursion* r, const double* theta) noexcept nogil:
    """Add to nu the terms that need earlier means."""
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t i, t
    cdef Expansion mean
    fill(r.m_first - r.depth, r.depth, 1)
    for t in range(r.n):
        for i in range(spec.p if r.has_gaps else 0):
            r.nu[t] += theta[1 + i] * r.stand_in[t - spec.obs_lags[i]]
        for i in range(spec.q):
            r.nu[t] += theta[1 + spec.p + i] * r.m[t - spec.mean_lags[i]]
        mean = softplus(r.nu[t], spec.softness)
        if t == 0 and r.init == INIT_ESTIMATE:
            mean = Expansion(r.start.value, 1, 0)
        r.m[t], r.m_first[t], r.m_second[t] = mean.value, mean.first, mean.second
        if r.has_gaps and r.y[t] == MISSING:
            fill_gap(r, t, r.nu[t])
        if stopped(r, t, 40 + 2 * (spec.p + spec.q)):
            return INTERRUPTED
    return OK


cdef int run_recursion(Recursion* r, const double* theta) noexcept nogil:
    cdef const Specification* spec = r.spec
    cdef Py_ssize_t i, t, n = r.n, p = spec.p, q = spec.q
    cdef const double* feedback = theta + 1 + p
    cdef double* m = r.nu if spec.link == SOFTPLUS_LINK else r.m
    cdef double* target
    cdef double total
    cdef bint first_is_given = r.init == INIT_ESTIMATE
    set_origin(r, theta)
    fill(r.z - r.depth, r.depth, r.start.value)
    fill(r.m - r.depth, r.depth, r.start.value)
    fill(m, n, r.intercept.value)
    if r.has_external:
        fill(r.nu, n, 0)
    for i in range(p):
        vector_add(r.z - spec.obs_lags[i], theta[1 + i], m, n)
    for i in range(spec.n_exog):
        target = r.nu if spec.external[i] & EXTERNAL else m
        vector_add(r.x + i * r.stride, feedback[q + i], target, n)
    if spec.link == SOFTPLUS_LINK:
        return feed_back_softplus(r, theta)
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
    elif r.spec.link == LOGIT_LINK:
        for t in range(r.n):
            means[t] = logistic(r.nu[t])
    else:
        memcpy(means, r.m if r.spec.link == SOFTPLUS_LINK else r.nu, r.n * sizeof(double))
    if r.sample.exposure != NULL:
        for t in range(r.n):
            means[t] *= r.sample.exposure[t]
