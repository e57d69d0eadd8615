"""Joint Newton steps in alpha and the innovation pmf, inside a trust region.

Eliminating the pmf from the joint Newton equations gives the slope and curvature of the profile
likelihood, even before the pmf has converged. Where a joint step fails, the pmf is improved at
the new alpha before the step is judged, so the search is as safe as one on the profile itself.
"""

from libc.math cimport INFINITY, fabs, floor
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport NO_MEMORY, NOT_CONVERGED, OK, carve, reserve
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.moments cimport MAX_PERSISTENCE
from countinar._ext.models.semiparametric.design cimport Points
from countinar._ext.models.semiparametric.mixture cimport (
    GAP_TOLERANCE, differentiate, free_mixture, guess_pmf, improve_pmf, rounding, update_design,
    update_score, update_value,
)
from countinar._ext.optimize.nonnegative_qp cimport (
    factor_free, free_quadratic, maximise_on_orthant, pack_quadratic, resize_quadratic, solve_free,
)

cdef enum:
    MAX_STEPS = 1000
    FIRST_LEAP = 8  # Newton's method has usually converged by this step
    STEPS_TO_A_LEAP = 4


cdef int prepare_climber(Climber* climber) noexcept nogil:
    cdef Py_ssize_t order = climber.mixture.design.table.order
    cdef Py_ssize_t columns = climber.mixture.design.columns
    cdef double* block = <double*> reserve(
        &climber.storage, order * (order + 5) + 2 * columns, sizeof(double)
    )
    if block == NULL or resize_quadratic(&climber.newton, order) != OK:
        return NO_MEMORY
    climber.slope = carve(&block, order)
    climber.step = carve(&block, order)
    climber.gradient = carve(&block, order)
    climber.anchor = carve(&block, order)
    climber.before.alpha = carve(&block, order)
    climber.before.pmf = carve(&block, columns)
    climber.solved = carve(&block, columns)
    climber.curvature = block
    return pack_quadratic(&climber.newton)


cdef void free_climber(Climber* climber) noexcept nogil:
    free_mixture(&climber.mixture)
    free_quadratic(&climber.newton)
    free(climber.storage.data)
    memset(climber, 0, sizeof(Climber))


cdef void take_snapshot(const Mixture* mixture, Snapshot* snapshot) noexcept nogil:
    memcpy(snapshot.alpha, mixture.alpha, mixture.design.table.order * sizeof(double))
    memcpy(snapshot.pmf, mixture.pmf, mixture.design.columns * sizeof(double))
    snapshot.value = mixture.value


cdef int return_to(Mixture* mixture, const Snapshot* snapshot) noexcept nogil:
    memcpy(mixture.alpha, snapshot.alpha, mixture.design.table.order * sizeof(double))
    memcpy(mixture.pmf, snapshot.pmf, mixture.design.columns * sizeof(double))
    cdef int status = update_design(mixture)
    if status == OK:
        update_value(mixture)
    return status


cdef int model_profile(Climber* climber) noexcept nogil:
    cdef Mixture* mixture = &climber.mixture
    cdef const Quadratic* inner = &mixture.newton
    cdef Py_ssize_t size = mixture.points.size, j, k, a, cell = 0
    cdef const double* mixed
    cdef int status = differentiate(mixture, climber.slope, climber.curvature)
    if status != OK:
        return status
    for j in range(mixture.design.table.order):
        mixed = mixture.derivatives.mixed + j * size
        for a in range(size):
            climber.slope[j] -= mixed[a] * mixture.step[a]
        for a in range(inner.n_free):
            climber.solved[a] = mixed[inner.free[a]]
        solve_free(inner, climber.solved)
        for k in range(j + 1):
            mixed = mixture.derivatives.mixed + k * size
            for a in range(inner.n_free):
                climber.curvature[cell] -= mixed[inner.free[a]] * climber.solved[a]
            cell += 1
    return OK


cdef bint solve_for_alpha(Climber* climber, double damping, double wall) noexcept nogil:
    """One Newton step; False if the model is not concave. `wall` holds the sum at its limit."""
    cdef Quadratic* newton = &climber.newton
    cdef const double* alpha = climber.mixture.alpha
    cdef Py_ssize_t order = newton.size, j, k, cell = 0
    cdef double room = MAX_PERSISTENCE
    for j in range(order):
        room -= alpha[j]
    for j in range(order):
        newton.is_free[j] = alpha[j] > 0 or climber.slope[j] > 0
        climber.gradient[j] = climber.slope[j] + wall * room if newton.is_free[j] else -1
        for k in range(j + 1):
            newton.matrix[cell] = 0
            if newton.is_free[j] and newton.is_free[k]:
                newton.matrix[cell] = climber.curvature[cell] + wall + (damping if k == j else 0)
            cell += 1
    newton.n_free, newton.definite = 0, True
    factor_free(newton)
    if not newton.definite:
        return False
    maximise_on_orthant(newton, alpha, climber.gradient, 0, climber.step, NULL)
    return True


cdef double promised_gain(const Climber* climber) noexcept nogil:
    cdef double gain = 0
    cdef Py_ssize_t j, k, cell = 0
    for j in range(climber.newton.size):
        gain += climber.slope[j] * climber.step[j]
        for k in range(j + 1):
            gain -= (
                (0.5 if k == j else 1) * climber.curvature[cell] * climber.step[j] * climber.step[k]
            )
            cell += 1
    return gain


cdef bint plan_alpha(Climber* climber, double radius) noexcept nogil:
    """A feasible step, damped where the profile is not concave. False if there is none."""
    cdef const double* alpha = climber.mixture.alpha
    cdef Py_ssize_t order = climber.newton.size, j
    cdef double damping = 0, steepest = 1e-8, stiffest = 0, total = 0
    for j in range(order):
        if alpha[j] > 0 or climber.slope[j] > 0:
            steepest = max(steepest, fabs(climber.slope[j]))
            stiffest = max(stiffest, fabs(climber.curvature[j * (j + 3) // 2]))
    while not solve_for_alpha(climber, damping, 0):
        damping = max(2 * damping, 0.25 * steepest / radius, 1e-3 * stiffest)
        if not damping < 1e300:
            return False
    for j in range(order):
        total += alpha[j] + climber.step[j]
    if total > MAX_PERSISTENCE:
        if order > 1:
            solve_for_alpha(climber, damping, 1e7 * (stiffest + damping + steepest))
            total = 0
            for j in range(order):
                total += alpha[j] + climber.step[j]
        if total > MAX_PERSISTENCE:
            for j in range(order):
                climber.step[j] = (alpha[j] + climber.step[j]) / total * MAX_PERSISTENCE - alpha[j]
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


cdef int move_alpha(Climber* climber) noexcept nogil:
    cdef Mixture* mixture = &climber.mixture
    cdef const Points* points = &mixture.points
    cdef Py_ssize_t j, a
    cdef double total = 0, value, shift = mean_shift(mixture.design.table, climber.step)
    take_snapshot(mixture, &climber.before)
    for j in range(mixture.design.table.order):
        mixture.alpha[j] = max(mixture.alpha[j] + climber.step[j], 0)
        for a in range(points.size):
            mixture.gradient[a] -= climber.step[j] * mixture.derivatives.mixed[j * points.size + a]
    maximise_on_orthant(
        &mixture.newton, points.mass, mixture.gradient, 1e-12 * mixture.nobs, mixture.step,
        mixture.interrupt
    )
    for a in range(points.size):
        total += points.mass[a] + mixture.step[a]
    if 0 < total < INFINITY:
        for a in range(points.size):
            mixture.pmf[points.at[a]] = points.mass[a] + mixture.step[a]
    cdef int status = update_design(mixture)
    if status != OK:
        return status
    update_value(mixture)
    # The Newton step only reweights points. After a long move it can be better to shift them.
    if fabs(shift) > 0.5 and mixture.value < climber.before.value:
        value = mixture.value
        memcpy(climber.solved, mixture.pmf, mixture.design.columns * sizeof(double))
        translate_pmf(mixture, climber.before.pmf, -shift)
        update_value(mixture)
        if mixture.value < value:
            memcpy(mixture.pmf, climber.solved, mixture.design.columns * sizeof(double))
            update_value(mixture)
    return OK


cdef double limit_step(Climber* climber, double radius) noexcept nogil:
    """Shorten the step to the radius, and return its length."""
    cdef double length = 0
    cdef Py_ssize_t j
    for j in range(climber.newton.size):
        length = max(length, fabs(climber.step[j]))
    if length <= radius:
        return length
    for j in range(climber.newton.size):
        climber.step[j] *= radius / length
    return radius


cdef int leap(Climber* climber, double tolerance) noexcept nogil:
    """Repeat the move since the anchor, doubling it for as long as that gains.

    At large counts the profile has fine ripples, whose curvature keeps Newton steps far too short.
    """
    cdef Mixture* mixture = &climber.mixture
    cdef Py_ssize_t j
    cdef double target, room, growth
    cdef int status = OK
    while status == OK:
        room, growth = MAX_PERSISTENCE, 0
        for j in range(climber.newton.size):
            climber.step[j] = max(mixture.alpha[j] - climber.anchor[j], -mixture.alpha[j])
            room -= mixture.alpha[j]
            growth += climber.step[j]
        if growth > 0.5 * room + 1e-14 or limit_step(climber, 0.1) == 0:
            return OK
        target = mixture.value + mixture.gain + rounding(mixture)
        status = move_alpha(climber)
        if status == OK:
            status = improve_pmf(mixture, tolerance, target)
        if status == OK and mixture.value < target:
            status = retreat(climber, tolerance)
            return model_profile(climber) if status == OK else status
        if status == OK:
            status = model_profile(climber)
    return status


cdef inline int retreat(Climber* climber, double tolerance) noexcept nogil:
    cdef int status = return_to(&climber.mixture, &climber.before)
    return improve_pmf(&climber.mixture, tolerance, -INFINITY) if status == OK else status


cdef int climb(Climber* climber, double radius) noexcept nogil:
    cdef Mixture* mixture = &climber.mixture
    cdef Py_ssize_t order = climber.newton.size, j, iteration
    cdef double nobs = mixture.nobs, gain = INFINITY
    cdef double tolerance = 0.05  # how far the pmf may be from its best
    cdef double length, promised, rise, level, target
    cdef int status = update_design(mixture)
    if status != OK:
        return status
    guess_pmf(mixture)
    status = improve_pmf(mixture, tolerance, -INFINITY)
    for iteration in range(MAX_STEPS):
        if status == OK:
            status = model_profile(climber)
        if status == OK and iteration % STEPS_TO_A_LEAP == 0:
            if iteration >= FIRST_LEAP and gain > 1e-5:
                status = leap(climber, tolerance)
            memcpy(climber.anchor, mixture.alpha, order * sizeof(double))
        if status != OK:
            return status
        if not plan_alpha(climber, radius):
            return NOT_CONVERGED
        gain = promised_gain(climber)
        if gain <= 1e-16 * nobs or radius < 1e-14:
            if tolerance == 0 or mixture.gap <= GAP_TOLERANCE * nobs:
                break
            tolerance = 0
            status = improve_pmf(mixture, 0, -INFINITY)
            continue

        length = limit_step(climber, radius)
        rise = 0
        for j in range(order):
            rise += climber.slope[j] * climber.step[j]
        promised = min(promised_gain(climber), fabs(rise))
        level = mixture.value + mixture.gain
        target = mixture.value - rounding(mixture)
        tolerance = min(tolerance, mixture.gain + promised)
        status = move_alpha(climber)
        if status != OK:
            return status
        # Newton's method doubles the digits, so a tiny step needs no successor.
        if gain + level - target <= 1e-9 * nobs and promised == gain and mixture.value >= target:
            update_score(mixture)
            if mixture.gap <= GAP_TOLERANCE * nobs:
                return OK
        status = improve_pmf(mixture, tolerance, target)
        if status != OK:
            return status
        rise = mixture.value + mixture.gain - level
        if mixture.value < target:
            radius, tolerance = 0.25 * length, min(tolerance, 0.01 * promised)
            status = retreat(climber, tolerance)
        elif rise < 0.1 * promised:
            radius, tolerance = 0.5 * length, min(tolerance, 0.01 * promised)
        elif rise > 0.5 * promised:
            radius = max(radius, 2 * length)
    if status != OK:
        return status
    return OK if mixture.gap <= 1e-6 * nobs and fabs(gain) <= 1e-9 * nobs else NOT_CONVERGED
