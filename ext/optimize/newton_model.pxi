# The quadratic programme of one Newton step, and its active-set solver. Part of newton.pyx.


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
    const double* neg_hessian
) noexcept nogil:
    cdef Py_ssize_t i, j, n = m.size
    cdef double size
    cdef bint fixed
    for i in range(n):
        # Where a direction is flat the gradient sets the scale, which keeps the step finite.
        size = max(fabs(neg_hessian[i * n + i]), 1e-16 * gradient[i] * gradient[i])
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
            size = (i == j) if fixed else neg_hessian[i * n + j] * m.scale[i] * m.scale[j]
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


cdef double* lay_out(Model* m, Buffer* scratch, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    """Give the model its arrays; return room for a point, a gradient and a Hessian."""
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
