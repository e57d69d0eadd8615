"""Newton's method under bounds and linear inequalities.

Each step solves a small quadratic programme by an active-set method, in variables scaled to unit
curvature, so the search is blind to the units of the parameters.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy

from countinar._ext.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, NOT_CONVERGED, OK, interrupted, raise_if_fatal, reserve,
)

cdef enum:
    MAX_SCORING_STEPS = 12
    MAX_BACKTRACKS = 60


# The quadratic model at the current point, and the state of its active-set solver.
cdef struct Model:
    Py_ssize_t size, n_rows
    double* scale
    double* slope
    double* matrix
    double* low
    double* high
    double* rows
    double* slack
    double* step
    double* held  # for each variable: -1 on its lower bound, 1 on its upper bound, else 0
    double* binding  # for each row: 1 if it is in the working set
    double* factor
    double* move
    double* pull
    double* solved_rows
    double* schur
    double* multipliers


cdef bint cholesky(double* matrix, Py_ssize_t size, double floor) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double total
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i * size + j]
            for k in range(j):
                total -= matrix[i * size + k] * matrix[j * size + k]
            if j < i:
                matrix[i * size + j] = total / matrix[j * size + j]
            elif total > floor:
                matrix[i * size + i] = sqrt(total)
            else:
                return False
    return True


cdef void cholesky_solve(const double* factor, Py_ssize_t size, double* vector) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double total
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i * size + k] * vector[k]
        vector[i] = total / factor[i * size + i]
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= factor[k * size + i] * vector[k]
        vector[i] = total / factor[i * size + i]


cdef inline double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef void build_model(
    Model* m, const Problem* problem, const double* theta, const double* gradient,
    const double* curvature
) noexcept nogil:
    cdef Py_ssize_t i, j, n = m.size
    cdef double size
    cdef bint fixed
    for i in range(n):
        # Where a direction is flat the gradient sets the scale, which keeps the step finite.
        size = max(fabs(curvature[i * n + i]), 1e-16 * gradient[i] * gradient[i])
        m.scale[i] = 1 / sqrt(size) if size > 1e-200 else 1
        # A scale far beyond the parameter's range would make a large move look like rounding.
        if problem.lower[i] < problem.upper[i]:
            m.scale[i] = min(m.scale[i], 1e3 * (problem.upper[i] - problem.lower[i]))
        m.slope[i] = gradient[i] * m.scale[i]
        m.low[i] = (problem.lower[i] - theta[i]) / m.scale[i]
        m.high[i] = (problem.upper[i] - theta[i]) / m.scale[i]
    for i in range(n):
        for j in range(i + 1):
            fixed = m.low[i] == m.high[i] or m.low[j] == m.high[j]
            size = (i == j) if fixed else curvature[i * n + j] * m.scale[i] * m.scale[j]
            m.matrix[i * n + j] = m.matrix[j * n + i] = size
    for j in range(m.n_rows):
        for i in range(n):
            m.rows[j * n + i] = problem.rows[j * n + i] * m.scale[i]
        size = max(sqrt(dot(m.rows + j * n, m.rows + j * n, n)), 1e-300)
        for i in range(n):
            m.rows[j * n + i] /= size
        m.slack[j] = problem.limits[j] - dot(problem.rows + j * n, theta, n)
        m.slack[j] = m.slack[j] / size if m.slack[j] > 1e-15 * fabs(problem.limits[j]) else 0


cdef inline double pressed(const Model* m, Py_ssize_t i) noexcept nogil:
    """-1 or 1 if variable i is on a bound that its slope pushes against, else 0."""
    if m.low[i] >= 0 and m.slope[i] <= 0:
        return -1
    return m.high[i] <= 0 and m.slope[i] >= 0


cdef bint is_concave(Model* m, double shift) noexcept nogil:
    cdef Py_ssize_t i, n = m.size
    memcpy(m.factor, m.matrix, n * n * sizeof(double))
    for i in range(n):
        m.factor[i * n + i] += shift
    return cholesky(m.factor, n, 1e-13)


cdef double make_concave(Model* m) noexcept nogil:
    """Make the model strictly concave, leaving its factor; return the shift that it took."""
    cdef Py_ssize_t i, j, r, n = m.size
    cdef double shift = 1e-10
    cdef const double* row
    if is_concave(m, 0):
        return 0
    # Curvature across a binding constraint does not change the step, so add it there first.
    for i in range(n):
        if pressed(m, i):
            m.matrix[i * n + i] += 1e3 * (1 + dot(m.matrix + i * n, m.matrix + i * n, n))
    for r in range(m.n_rows):
        row = m.rows + r * n
        if m.slack[r] == 0 and dot(row, m.slope, n) > 0:
            for i in range(n):
                for j in range(n):
                    m.matrix[i * n + j] += 1e2 * row[i] * row[j]
    if is_concave(m, 0):
        return 0
    while not is_concave(m, shift):
        shift *= 4
        if shift > 1e200:
            return INFINITY
    shift *= 1.5
    for i in range(n):
        m.matrix[i * n + i] += shift
    is_concave(m, 0)
    return shift


cdef bint move_on_face(Model* m) noexcept nogil:
    """The best move from `step` that keeps the working set, with the rows' multipliers."""
    cdef Py_ssize_t i, j, r, s, n = m.size, k = m.n_rows
    cdef double* solved
    for i in range(n):
        m.pull[i] = m.slope[i] - dot(m.matrix + i * n, m.step, n)
        m.move[i] = 0 if m.held[i] else m.pull[i]
        for j in range(i + 1):
            m.factor[i * n + j] = (i == j) if m.held[i] or m.held[j] else m.matrix[i * n + j]
    if not cholesky(m.factor, n, 0):
        return False
    cholesky_solve(m.factor, n, m.move)
    for r in range(k):
        solved = m.solved_rows + r * n
        for i in range(n):
            solved[i] = m.rows[r * n + i] if m.binding[r] and not m.held[i] else 0
        if m.binding[r]:
            cholesky_solve(m.factor, n, solved)
        m.multipliers[r] = m.binding[r] * dot(m.rows + r * n, m.move, n)
        for s in range(r + 1):
            m.schur[r * k + s] = (
                dot(m.rows + s * n, solved, n) if m.binding[r] and m.binding[s] else (r == s)
            )
    if not cholesky(m.schur, k, 0):
        return False
    cholesky_solve(m.schur, k, m.multipliers)
    for r in range(k):
        for i in range(n):
            m.move[i] -= m.multipliers[r] * m.solved_rows[r * n + i]
    return True


cdef bint advance_to_block(Model* m) noexcept nogil:
    """Follow `move` as far as is feasible; if a constraint stops it, add that and return True."""
    cdef Py_ssize_t i, r, blocker = -1, n = m.size, n_free = m.size
    cdef double length = 1, room, rate, noise = 1e-13 * sqrt(dot(m.move, m.move, n))
    for i in range(n):
        n_free -= m.held[i] != 0
    for r in range(m.n_rows):
        n_free -= m.binding[r] != 0
    if n_free <= 0:  # at a vertex the move is rounding noise
        return False
    for i in range(n):
        if not m.held[i] and fabs(m.move[i]) > noise:
            room = ((m.high[i] if m.move[i] > 0 else m.low[i]) - m.step[i]) / m.move[i]
            if room < length:
                length, blocker = max(room, 0), i
    for r in range(m.n_rows):
        rate = dot(m.rows + r * n, m.move, n)
        if not m.binding[r] and rate > noise:
            room = (m.slack[r] - dot(m.rows + r * n, m.step, n)) / rate
            if room < length:
                length, blocker = max(room, 0), n + r
    for i in range(n):
        m.step[i] += length * m.move[i]
    if blocker >= n:
        m.binding[blocker - n] = 1
    elif blocker >= 0:
        m.held[blocker] = 1 if m.move[blocker] > 0 else -1
    return blocker >= 0


cdef bint release_worst(Model* m) noexcept nogil:
    """Drop the constraint whose multiplier has the most wrong sign; False if none has."""
    cdef Py_ssize_t i, r, worst = -1, n = m.size
    cdef double force, least = -1e-11
    for i in range(n):
        if m.held[i] and m.low[i] < m.high[i]:
            force = m.slope[i] - dot(m.matrix + i * n, m.step, n)
            for r in range(m.n_rows):
                force -= m.multipliers[r] * m.rows[r * n + i]
            if force * m.held[i] < least:
                least, worst = force * m.held[i], i
    for r in range(m.n_rows):
        if m.binding[r] and m.multipliers[r] < least:
            least, worst = m.multipliers[r], n + r
    if worst >= n:
        m.binding[worst - n] = 0
    elif worst >= 0:
        m.held[worst] = 0
    return worst >= 0


cdef bint solve_model(Model* m) noexcept nogil:
    """Maximise the concave model over the feasible steps; False if that was not completed."""
    cdef Py_ssize_t i, r, n = m.size
    cdef bint feasible = True
    memcpy(m.step, m.slope, n * sizeof(double))
    cholesky_solve(m.factor, n, m.step)
    for i in range(n):
        m.held[i] = 0
        feasible &= m.low[i] <= m.step[i] <= m.high[i]
    for r in range(m.n_rows):
        m.binding[r] = 0
        feasible &= dot(m.rows + r * n, m.step, n) <= m.slack[r]
    if feasible:
        return True
    for i in range(n):
        m.step[i] = 0
        m.held[i] = pressed(m, i)
    for _ in range(10 + 6 * (n + m.n_rows)):
        if not move_on_face(m):
            return False
        if not advance_to_block(m) and not release_worst(m):
            return True
    return False


cdef void pull_back(
    const Problem* problem, const double* row, double limit, double* theta
) noexcept nogil:
    """Undo a crossing of the row, which scales of very different sizes can hide in rounding."""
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
    const Model* m, const Problem* problem, const double* theta, double length, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(m.size):
        if length == 1 and m.held[i]:
            out[i] = problem.upper[i] if m.held[i] > 0 else problem.lower[i]
        else:
            out[i] = theta[i] + length * m.step[i] * m.scale[i]
            out[i] = min(max(out[i], problem.lower[i]), problem.upper[i])
    for i in range(problem.n_rows):
        pull_back(problem, problem.rows + i * m.size, problem.limits[i], out)


cdef bint is_short(const Model* m, const double* theta, double tolerance) noexcept nogil:
    """Whether the step may go unchecked. On a plateau a step that gains nothing can be vast."""
    cdef Py_ssize_t i
    for i in range(m.size):
        if fabs(m.step[i] * m.scale[i]) > 0.01 * (1 + fabs(theta[i])):
            return False
    return dot(m.step, m.step, m.size) < 1e4 * tolerance


cdef int evaluate(
    const Problem* problem, const double* theta, int request, double* value, double* gradient,
    double* curvature, Outcome* outcome
) noexcept nogil:
    """Call the objective. A point with any non-finite output gets the value -INFINITY."""
    cdef Py_ssize_t i, j, n = problem.size
    cdef int status
    cdef double total
    if interrupted(problem.watch, problem.work):
        return INTERRUPTED
    outcome.evaluations += 1
    status = problem.objective(problem.data, theta, request, value, gradient, curvature)
    if status != OK:
        return status
    total = value[0]
    if request != VALUE and isfinite(total):
        for i in range(n):
            total += gradient[i]
            for j in range(i + 1):
                total += curvature[i * n + j]
    if not isfinite(total):
        value[0] = -INFINITY
    return OK


cdef inline double* carve(double** memory, Py_ssize_t count) noexcept nogil:
    memory[0] += count
    return memory[0] - count


cdef double* lay_out(Model* m, Buffer* scratch, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    """Give the model its arrays; return room for a point, a gradient and a curvature."""
    cdef double* memory = <double*> reserve(
        scratch, 3 * n * n + 10 * n + k * (2 * n + k + 3), sizeof(double)
    )
    if memory == NULL:
        return NULL
    m.size, m.n_rows = n, k
    m.scale = carve(&memory, n)
    m.slope = carve(&memory, n)
    m.low = carve(&memory, n)
    m.high = carve(&memory, n)
    m.step = carve(&memory, n)
    m.held = carve(&memory, n)
    m.move = carve(&memory, n)
    m.pull = carve(&memory, n)
    m.matrix = carve(&memory, n * n)
    m.factor = carve(&memory, n * n)
    m.rows = carve(&memory, k * n)
    m.solved_rows = carve(&memory, k * n)
    m.schur = carve(&memory, k * k)
    m.slack = carve(&memory, k)
    m.binding = carve(&memory, k)
    m.multipliers = carve(&memory, k)
    return memory


cdef Problem new_problem(
    Objective objective, void* data, Py_ssize_t size, const double* lower, const double* upper
) noexcept nogil:
    cdef Problem problem
    problem.objective, problem.data, problem.size = objective, data, size
    problem.lower, problem.upper = lower, upper
    problem.n_rows, problem.rows, problem.limits = 0, NULL, NULL
    problem.has_scoring, problem.scoring_until = False, INFINITY
    problem.tolerance, problem.max_iterations = 1e-10, 200
    problem.work, problem.watch = 0, NULL
    return problem


cdef int maximise(
    const Problem* problem, double* theta, Buffer* scratch, Outcome* outcome
) noexcept nogil:
    cdef Model m
    cdef Py_ssize_t i, n = problem.size
    cdef double* trial = lay_out(&m, scratch, n, problem.n_rows)
    outcome.value, outcome.gain, outcome.iterations, outcome.evaluations = -INFINITY, INFINITY, 0, 0
    if trial == NULL:
        return NO_MEMORY
    cdef double* gradient = trial + n
    cdef double* curvature = gradient + n
    cdef double shift, rise, noise, length, value
    cdef bint solved
    cdef int status, attempt, request = SCORING if problem.has_scoring else HESSIAN
    status = evaluate(problem, theta, request, &outcome.value, gradient, curvature, outcome)
    if status != OK:
        return status
    if outcome.value == -INFINITY:
        return DEGENERATE

    while True:
        build_model(&m, problem, theta, gradient, curvature)
        shift = make_concave(&m)
        if shift == INFINITY:
            return NOT_CONVERGED
        solved = solve_model(&m)
        outcome.gain = rise = dot(m.slope, m.step, n)
        for i in range(n):
            outcome.gain -= 0.5 * m.step[i] * dot(m.matrix + i * n, m.step, n)
        if solved and outcome.gain <= problem.tolerance:
            # So close to the top the model is exact, and one more step doubles the digits.
            if shift == 0 and is_short(&m, theta, problem.tolerance):
                take_step(&m, problem, theta, 1, theta)
                outcome.value += outcome.gain
            return OK
        if outcome.iterations >= problem.max_iterations or not rise > 0:
            return NOT_CONVERGED
        outcome.iterations += 1
        if outcome.gain <= problem.scoring_until or outcome.iterations > MAX_SCORING_STEPS:
            request = HESSIAN

        # The first trial is nearly always kept, so it gets its derivatives at once.
        noise, length = 1e-13 * (1 + fabs(outcome.value)), 1
        for attempt in range(MAX_BACKTRACKS):
            take_step(&m, problem, theta, length, trial)
            status = evaluate(
                problem, trial, VALUE if attempt else request, &value, gradient, curvature, outcome
            )
            if status == OK and attempt and value >= outcome.value + 1e-4 * length * rise - noise:
                status = evaluate(problem, trial, request, &value, gradient, curvature, outcome)
            if status != OK:
                return status
            if value >= outcome.value + 1e-4 * length * rise - noise:
                break
            # The top of the parabola through what is known, within safe limits.
            length *= min(0.5, max(0.1, 0.5 / (1 + (outcome.value - value) / (length * rise))))
        else:
            return NOT_CONVERGED
        memcpy(theta, trial, n * sizeof(double))
        if length * rise <= noise and attempt:
            # Rounding hides any further rise: accept if what was promised is as small.
            outcome.value = value
            return OK if solved and outcome.gain <= max(1e3 * noise, 1e-8) else NOT_CONVERGED
        outcome.value = value


cdef int call_python(
    void* data, const double* theta, int request, double* value, double* gradient,
    double* curvature
) noexcept with gil:
    cdef list call = <list> data
    cdef Py_ssize_t i, j, n = call[1]
    try:
        answer = call[0](np.array([theta[i] for i in range(n)]), request != VALUE)
        value[0] = answer[0]
        if request != VALUE and isfinite(value[0]):
            for i in range(n):
                gradient[i] = answer[1][i]
                for j in range(n):
                    curvature[i * n + j] = answer[2][i][j]
    except BaseException as error:
        call.append(error)
        return INTERRUPTED
    return OK


def maximise_function(
    function, start, const double[::1] lower, const double[::1] upper,
    const double[:, ::1] rows=None, const double[::1] limits=None, double tolerance=1e-10,
    int max_iterations=200,
):
    """Maximise a Python function from a feasible start; return (theta, value, status).

    `function(theta, with_derivatives)` gives (value, gradient, minus the Hessian or a stand-in).
    """
    result = np.array(start, dtype=np.float64)
    cdef double[::1] theta = result
    cdef Py_ssize_t n = theta.shape[0]
    if n == 0 or lower.shape[0] != n or upper.shape[0] != n:
        raise ValueError("start, lower and upper must have one length, above 0.")
    cdef list call = [function, n]
    cdef Problem problem = new_problem(call_python, <void*> call, n, &lower[0], &upper[0])
    problem.tolerance, problem.max_iterations = tolerance, max_iterations
    if rows is not None and rows.shape[0]:
        if limits is None or limits.shape[0] != rows.shape[0] or rows.shape[1] != n:
            raise ValueError("rows and limits do not match the parameters.")
        problem.n_rows, problem.rows, problem.limits = rows.shape[0], &rows[0, 0], &limits[0]
    cdef Buffer scratch = Buffer(NULL, 0)
    cdef Outcome outcome
    cdef int status = maximise(&problem, &theta[0], &scratch, &outcome)
    free(scratch.data)
    if len(call) > 2:
        raise call[2]
    return result, outcome.value, raise_if_fatal(status)
