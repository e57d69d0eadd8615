"""Joint Newton steps in alpha (a) and the innovation pmf (G), inside a trust region.

Let g be the gradient and H minus the Hessian. Eliminating G from the Newton equations gives the
profile likelihood's gradient g_a - H_aG H_GG^-1 g_G and minus its Hessian, the Schur complement
H_aa - H_aG H_GG^-1 H_Ga, even before G has converged. The radius follows the ratio of the actual
to the predicted gain (Nocedal and Wright 2006, chapter 4). Where a joint step fails, G is improved
at the new alpha before the step is judged, so the search is as safe as one on the profile itself.
"""

from libc.math cimport INFINITY, fabs, floor
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport NO_MEMORY, NOT_CONVERGED, OK, carve, reserve
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.moments cimport MAX_PERSISTENCE
from countinar._ext.models.semiparametric.design cimport Support
from countinar._ext.models.semiparametric.mixture cimport (
    GAP_TOLERANCE, differentiate, free_mixture, improve_pmf, rounding, start_pmf, update_design,
    update_score, update_value,
)
from countinar._ext.optimize.nonnegative_qp cimport (
    factor_free, free_quadratic, pack_quadratic, resize_quadratic, solve_free, solve_nonnegative_qp,
)

cdef enum:
    MAX_STEPS = 1000
    FIRST_EXTRAPOLATION = 8  # Newton's method has usually converged by this step
    EXTRAPOLATION_PERIOD = 4


cdef int prepare_trust_region(TrustRegion* region) noexcept nogil:
    cdef Py_ssize_t order = region.mixture.design.table.order
    cdef Py_ssize_t columns = region.mixture.design.columns
    cdef double* block = <double*> reserve(
        &region.storage, order * (order + 5) + 2 * columns, sizeof(double)
    )
    if block == NULL or resize_quadratic(&region.newton, order) != OK:
        return NO_MEMORY
    region.gradient = carve(&block, order)
    region.step = carve(&block, order)
    region.qp_gradient = carve(&block, order)
    region.anchor = carve(&block, order)
    region.before.alpha = carve(&block, order)
    region.before.pmf = carve(&block, columns)
    region.solved = carve(&block, columns)
    region.neg_hessian = block
    return pack_quadratic(&region.newton)


cdef void free_trust_region(TrustRegion* region) noexcept nogil:
    free_mixture(&region.mixture)
    free_quadratic(&region.newton)
    free(region.storage.data)
    memset(region, 0, sizeof(TrustRegion))


cdef void take_snapshot(const Mixture* mixture, Snapshot* snapshot) noexcept nogil:
    memcpy(snapshot.alpha, mixture.alpha, mixture.design.table.order * sizeof(double))
    memcpy(snapshot.pmf, mixture.pmf, mixture.design.columns * sizeof(double))
    snapshot.value = mixture.value


cdef int restore_snapshot(Mixture* mixture, const Snapshot* snapshot) noexcept nogil:
    memcpy(mixture.alpha, snapshot.alpha, mixture.design.table.order * sizeof(double))
    memcpy(mixture.pmf, snapshot.pmf, mixture.design.columns * sizeof(double))
    cdef int status = update_design(mixture)
    if status == OK:
        update_value(mixture)
    return status


cdef int differentiate_profile(TrustRegion* region) noexcept nogil:
    cdef Mixture* mixture = &region.mixture
    cdef const Quadratic* inner = &mixture.newton
    cdef Py_ssize_t size = mixture.support.size, j, k, a, cell = 0
    cdef const double* mixed
    cdef int status = differentiate(mixture, region.gradient, region.neg_hessian)
    if status != OK:
        return status
    for j in range(mixture.design.table.order):
        mixed = mixture.derivatives.mixed + j * size
        for a in range(size):
            region.gradient[j] -= mixed[a] * mixture.step[a]
        for a in range(inner.n_free):
            region.solved[a] = mixed[inner.free[a]]
        solve_free(inner, region.solved)
        for k in range(j + 1):
            mixed = mixture.derivatives.mixed + k * size
            for a in range(inner.n_free):
                region.neg_hessian[cell] -= mixed[inner.free[a]] * region.solved[a]
            cell += 1
    return OK


cdef bint newton_step(TrustRegion* region, double damping, double penalty) noexcept nogil:
    """The Newton step with alpha >= 0; False if the damped Hessian is not negative definite.

    `penalty` weighs a quadratic term that holds sum(alpha) at its limit.
    """
    cdef Quadratic* newton = &region.newton
    cdef const double* alpha = region.mixture.alpha
    cdef Py_ssize_t order = newton.size, j, k, cell = 0
    cdef double room = MAX_PERSISTENCE
    for j in range(order):
        room -= alpha[j]
    for j in range(order):
        newton.is_free[j] = alpha[j] > 0 or region.gradient[j] > 0
        region.qp_gradient[j] = region.gradient[j] + penalty * room if newton.is_free[j] else -1
        for k in range(j + 1):
            newton.matrix[cell] = 0
            if newton.is_free[j] and newton.is_free[k]:
                newton.matrix[cell] = (
                    region.neg_hessian[cell] + penalty + (damping if k == j else 0)
                )
            cell += 1
    newton.n_free, newton.definite = 0, True
    factor_free(newton)
    if not newton.definite:
        return False
    solve_nonnegative_qp(newton, alpha, region.qp_gradient, 0, region.step, NULL)
    return True


cdef double predicted_gain(const TrustRegion* region) noexcept nogil:
    cdef double gain = 0
    cdef Py_ssize_t j, k, cell = 0
    for j in range(region.newton.size):
        gain += region.gradient[j] * region.step[j]
        for k in range(j + 1):
            gain -= (
                (0.5 if k == j else 1) * region.neg_hessian[cell] * region.step[j] * region.step[k]
            )
            cell += 1
    return gain


cdef bint damped_newton_step(TrustRegion* region, double radius) noexcept nogil:
    """A feasible step, with Levenberg-Marquardt damping where the profile is not concave."""
    cdef const double* alpha = region.mixture.alpha
    cdef Py_ssize_t order = region.newton.size, j
    cdef double damping = 0, gradient_norm = 1e-8, largest_diagonal = 0, total = 0
    for j in range(order):
        if alpha[j] > 0 or region.gradient[j] > 0:
            gradient_norm = max(gradient_norm, fabs(region.gradient[j]))
            largest_diagonal = max(largest_diagonal, fabs(region.neg_hessian[j * (j + 3) // 2]))
    while not newton_step(region, damping, 0):
        damping = max(2 * damping, 0.25 * gradient_norm / radius, 1e-3 * largest_diagonal)
        if not damping < 1e300:
            return False
    for j in range(order):
        total += alpha[j] + region.step[j]
    if total > MAX_PERSISTENCE:
        if order > 1:
            newton_step(region, damping, 1e7 * (largest_diagonal + damping + gradient_norm))
            total = 0
            for j in range(order):
                total += alpha[j] + region.step[j]
        if total > MAX_PERSISTENCE:
            for j in range(order):
                region.step[j] = (alpha[j] + region.step[j]) / total * MAX_PERSISTENCE - alpha[j]
    return total == total


cdef double mean_shift(const TransitionCounts* table, const double* step) noexcept nogil:
    """How far a step in alpha moves the survivors, on average over the distinct pasts."""
    cdef double total = 0
    cdef Py_ssize_t v, j
    for v in range(table.n_pasts):
        for j in range(table.order):
            total += step[j] * table.pasts[v * table.order + j]
    return total / table.n_pasts


cdef void translate_pmf(Mixture* mixture, const double* source, double shift) noexcept nogil:
    cdef Py_ssize_t k, whole = <Py_ssize_t> floor(shift), last = mixture.design.columns - 1
    cdef double part = shift - whole
    memset(mixture.pmf, 0, (last + 1) * sizeof(double))
    for k in range(last + 1):
        if source[k] > 0:
            mixture.pmf[min(max(k + whole, 0), last)] += (1 - part) * source[k]
            mixture.pmf[min(max(k + whole + 1, 0), last)] += part * source[k]


cdef int move_alpha(TrustRegion* region) noexcept nogil:
    cdef Mixture* mixture = &region.mixture
    cdef const Support* support = &mixture.support
    cdef Py_ssize_t j, a
    cdef double total = 0, value, shift = mean_shift(mixture.design.table, region.step)
    take_snapshot(mixture, &region.before)
    for j in range(mixture.design.table.order):
        mixture.alpha[j] = max(mixture.alpha[j] + region.step[j], 0)
        for a in range(support.size):
            mixture.gradient[a] -= region.step[j] * mixture.derivatives.mixed[j * support.size + a]
    solve_nonnegative_qp(
        &mixture.newton, support.mass, mixture.gradient, 1e-12 * mixture.nobs, mixture.step,
        mixture.interrupt
    )
    for a in range(support.size):
        total += support.mass[a] + mixture.step[a]
    if 0 < total < INFINITY:
        for a in range(support.size):
            mixture.pmf[support.at[a]] = support.mass[a] + mixture.step[a]
    cdef int status = update_design(mixture)
    if status != OK:
        return status
    update_value(mixture)
    # The Newton step only reweights the support. After a long move it can be better to shift it.
    if fabs(shift) > 0.5 and mixture.value < region.before.value:
        value = mixture.value
        memcpy(region.solved, mixture.pmf, mixture.design.columns * sizeof(double))
        translate_pmf(mixture, region.before.pmf, -shift)
        update_value(mixture)
        if mixture.value < value:
            memcpy(mixture.pmf, region.solved, mixture.design.columns * sizeof(double))
            update_value(mixture)
    return OK


cdef double limit_step(TrustRegion* region, double radius) noexcept nogil:
    """Shorten the step to the radius, and return its length."""
    cdef double length = 0
    cdef Py_ssize_t j
    for j in range(region.newton.size):
        length = max(length, fabs(region.step[j]))
    if length <= radius:
        return length
    for j in range(region.newton.size):
        region.step[j] *= radius / length
    return radius


cdef int extrapolate(TrustRegion* region, double tolerance) noexcept nogil:
    """Repeat the move since the anchor, doubling it for as long as that gains.

    At large counts the profile oscillates finely, which keeps Newton steps far too short.
    """
    cdef Mixture* mixture = &region.mixture
    cdef Py_ssize_t j
    cdef double target, room, growth
    cdef int status = OK
    while status == OK:
        room, growth = MAX_PERSISTENCE, 0
        for j in range(region.newton.size):
            region.step[j] = max(mixture.alpha[j] - region.anchor[j], -mixture.alpha[j])
            room -= mixture.alpha[j]
            growth += region.step[j]
        if growth > 0.5 * room + 1e-14 or limit_step(region, 0.1) == 0:
            return OK
        target = mixture.value + mixture.gain + rounding(mixture)
        status = move_alpha(region)
        if status == OK:
            status = improve_pmf(mixture, tolerance, target)
        if status == OK and mixture.value < target:
            status = reject_step(region, tolerance)
            return differentiate_profile(region) if status == OK else status
        if status == OK:
            status = differentiate_profile(region)
    return status


cdef inline int reject_step(TrustRegion* region, double tolerance) noexcept nogil:
    cdef int status = restore_snapshot(&region.mixture, &region.before)
    return improve_pmf(&region.mixture, tolerance, -INFINITY) if status == OK else status


cdef int maximise_profile(TrustRegion* region, double radius) noexcept nogil:
    cdef Mixture* mixture = &region.mixture
    cdef Py_ssize_t order = region.newton.size, j, iteration
    cdef double nobs = mixture.nobs, gain = INFINITY
    cdef double tolerance = 0.05  # how far the pmf may be from its best
    cdef double length, predicted, rise, level, target
    cdef int status = update_design(mixture)
    if status != OK:
        return status
    start_pmf(mixture)
    status = improve_pmf(mixture, tolerance, -INFINITY)
    for iteration in range(MAX_STEPS):
        if status == OK:
            status = differentiate_profile(region)
        if status == OK and iteration % EXTRAPOLATION_PERIOD == 0:
            if iteration >= FIRST_EXTRAPOLATION and gain > 1e-5:
                status = extrapolate(region, tolerance)
            memcpy(region.anchor, mixture.alpha, order * sizeof(double))
        if status != OK:
            return status
        if not damped_newton_step(region, radius):
            return NOT_CONVERGED
        gain = predicted_gain(region)
        if gain <= 1e-16 * nobs or radius < 1e-14:
            if tolerance == 0 or mixture.gap <= GAP_TOLERANCE * nobs:
                break
            tolerance = 0
            status = improve_pmf(mixture, 0, -INFINITY)
            continue

        length = limit_step(region, radius)
        rise = 0
        for j in range(order):
            rise += region.gradient[j] * region.step[j]
        predicted = min(predicted_gain(region), fabs(rise))
        level = mixture.value + mixture.gain
        target = mixture.value - rounding(mixture)
        tolerance = min(tolerance, mixture.gain + predicted)
        status = move_alpha(region)
        if status != OK:
            return status
        # Convergence is quadratic, so a tiny step needs no successor.
        if gain + level - target <= 1e-9 * nobs and predicted == gain and mixture.value >= target:
            update_score(mixture)
            if mixture.gap <= GAP_TOLERANCE * nobs:
                return OK
        status = improve_pmf(mixture, tolerance, target)
        if status != OK:
            return status
        rise = mixture.value + mixture.gain - level
        if mixture.value < target:
            radius, tolerance = 0.25 * length, min(tolerance, 0.01 * predicted)
            status = reject_step(region, tolerance)
        elif rise < 0.1 * predicted:
            radius, tolerance = 0.5 * length, min(tolerance, 0.01 * predicted)
        elif rise > 0.5 * predicted:
            radius = max(radius, 2 * length)
    if status != OK:
        return status
    return OK if mixture.gap <= 1e-6 * nobs and fabs(gain) <= 1e-9 * nobs else NOT_CONVERGED
