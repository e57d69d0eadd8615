"""Newton's method under bounds and linear inequalities (Nocedal and Wright 2006).

With g the gradient and H minus the Hessian, the Newton step s maximises g's - s'Hs / 2 over the
feasible steps. That maximum is the predicted gain, and the search has converged when it is below
the tolerance. H is shifted by a multiple of the identity where it is not positive definite, and
the step is shortened until Armijo's condition holds. The first steps may use Fisher scoring.
Variables are scaled so that H has a unit diagonal, so the search ignores their units.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, NOT_CONVERGED, OK, carve, interrupted, reserve,
)

cdef enum:
    MAX_SCORING_STEPS = 12
    MAX_BACKTRACKS = 60

include "newton_step.pxi"


cdef void project_on_row(
    const Problem* problem, const double* row, double limit, double* theta
) noexcept nogil:
    """Restore row @ theta <= limit, which rounding can break when the scales differ widely."""
    cdef Py_ssize_t i, n = problem.size
    cdef double excess, size, norm
    for _ in range(n):
        excess, size, norm = dot(row, theta, n) - limit, 0, 0
        for i in range(n):
            size += fabs(row[i] * theta[i])
            if theta[i] != (problem.lower[i] if row[i] > 0 else problem.upper[i]):
                norm += row[i] * row[i]
        if not excess > 1e-12 * size or norm == 0:
            return
        for i in range(n):
            theta[i] -= excess * row[i] / norm
            theta[i] = min(max(theta[i], problem.lower[i]), problem.upper[i])


cdef void take_step(
    const QuadraticModel* m, const Problem* problem, const double* theta, double length, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m.size):
        if length == 1 and m.at_bound[i]:
            out[i] = problem.upper[i] if m.at_bound[i] > 0 else problem.lower[i]
        else:
            out[i] = theta[i] + length * m.step[i] * m.scale[i]
            out[i] = min(max(out[i], problem.lower[i]), problem.upper[i])
    for i in range(problem.n_rows):
        project_on_row(problem, problem.rows + i * m.size, problem.limits[i], out)


cdef bint is_small_step(
    const QuadraticModel* m, const double* theta, double tolerance
) noexcept nogil:
    """Whether the step needs no line search. On a plateau even a step with no gain can be long."""
    cdef Py_ssize_t i
    for i in range(m.size):
        if fabs(m.step[i] * m.scale[i]) > 0.01 * (1 + fabs(theta[i])):
            return False
    return dot(m.step, m.step, m.size) < 1e4 * tolerance


cdef int evaluate(
    const Problem* problem, const double* theta, int request, double* value, double* gradient,
    double* neg_hessian, Outcome* outcome
) noexcept nogil:
    """Call the objective. A point with any non-finite output gets the value -INFINITY."""
    cdef Py_ssize_t i, j, n = problem.size
    cdef int status
    cdef double total
    if interrupted(problem.interrupt, problem.work):
        return INTERRUPTED
    outcome.evaluations += 1
    status = problem.objective(problem.data, theta, request, value, gradient, neg_hessian)
    if status != OK:
        return status
    total = value[0]
    if request != VALUE and isfinite(total):
        for i in range(n):
            total += gradient[i]
            for j in range(i + 1):
                total += neg_hessian[i * n + j]
    if not isfinite(total):
        value[0] = -INFINITY
    return OK


cdef Problem new_problem(
    Objective objective, void* data, Py_ssize_t size, const double* lower, const double* upper
) noexcept nogil:
    cdef Problem problem
    problem.objective, problem.data, problem.size = objective, data, size
    problem.lower, problem.upper = lower, upper
    problem.n_rows, problem.rows, problem.limits = 0, NULL, NULL
    problem.has_scoring, problem.scoring_until = False, INFINITY
    problem.tolerance, problem.max_iterations = 1e-10, 200
    problem.work, problem.interrupt = 0, NULL
    return problem


cdef int maximise(
    const Problem* problem, double* theta, Buffer* scratch, Outcome* outcome
) noexcept nogil:
    cdef QuadraticModel m
    cdef Py_ssize_t i, n = problem.size
    cdef double* trial = allocate_model(&m, scratch, n, problem.n_rows)
    outcome.value, outcome.gain, outcome.iterations, outcome.evaluations = -INFINITY, INFINITY, 0, 0
    if trial == NULL:
        return NO_MEMORY
    cdef double* gradient = trial + n
    cdef double* neg_hessian = gradient + n
    cdef double shift, g_dot_s, noise, length, value, sufficient
    cdef bint solved
    cdef int status, attempt, request = SCORING if problem.has_scoring else HESSIAN
    status = evaluate(problem, theta, request, &outcome.value, gradient, neg_hessian, outcome)
    if status != OK:
        return status
    if outcome.value == -INFINITY:
        return DEGENERATE

    while True:
        build_model(&m, problem, theta, gradient, neg_hessian)
        shift = regularise_hessian(&m)
        if shift == INFINITY:
            return NOT_CONVERGED
        solved = solve_newton_step(&m)
        outcome.gain = g_dot_s = dot(m.gradient, m.step, n)
        for i in range(n):
            outcome.gain -= 0.5 * m.step[i] * dot(m.neg_hessian + i * n, m.step, n)
        if solved and outcome.gain <= problem.tolerance:
            # Convergence is quadratic here, so a last step doubles the correct digits.
            if shift == 0 and is_small_step(&m, theta, problem.tolerance):
                take_step(&m, problem, theta, 1, theta)
                outcome.value += outcome.gain
            return OK
        if outcome.iterations >= problem.max_iterations or not g_dot_s > 0:
            return NOT_CONVERGED
        outcome.iterations += 1
        if outcome.gain <= problem.scoring_until or outcome.iterations > MAX_SCORING_STEPS:
            request = HESSIAN

        # Backtracking line search. The full step is nearly always kept, so it gets derivatives.
        noise, length = 1e-13 * (1 + fabs(outcome.value)), 1
        for attempt in range(MAX_BACKTRACKS):
            sufficient = outcome.value + 1e-4 * length * g_dot_s - noise  # Armijo
            take_step(&m, problem, theta, length, trial)
            status = evaluate(
                problem, trial, VALUE if attempt else request, &value, gradient, neg_hessian,
                outcome
            )
            if status == OK and attempt and value >= sufficient:
                status = evaluate(problem, trial, request, &value, gradient, neg_hessian, outcome)
            if status != OK:
                return status
            if value >= sufficient:
                break
            # Safeguarded quadratic interpolation.
            length *= min(0.5, max(0.1, 0.5 / (1 + (outcome.value - value) / (length * g_dot_s))))
        else:
            return NOT_CONVERGED
        memcpy(theta, trial, n * sizeof(double))
        if length * g_dot_s <= noise and attempt:
            # Rounding hides any further gain: accept if the predicted one is as small.
            outcome.value = value
            return OK if solved and outcome.gain <= max(1e3 * noise, 1e-8) else NOT_CONVERGED
        outcome.value = value
