# The quadratic programme of one Newton step, and its active-set solver. Part of newton.pyx.


# The quadratic model at the current point, and the state of its active-set solver.
cdef struct QuadraticModel:
    Py_ssize_t size, n_rows
    double* scale
    double* gradient  # this and the fields below are in the scaled variables
    double* neg_hessian
    double* low
    double* high
    double* rows
    double* slack
    double* step
    double* at_bound  # for each variable: -1 on its lower bound, 1 on its upper bound, else 0
    double* active  # for each row: 1 if it is in the working set
    double* factor
    double* direction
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
    QuadraticModel* m, const Problem* problem, const double* theta, const double* gradient,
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
        m.gradient[i] = gradient[i] * m.scale[i]
        m.low[i] = (problem.lower[i] - theta[i]) / m.scale[i]
        m.high[i] = (problem.upper[i] - theta[i]) / m.scale[i]
    for i in range(n):
        for j in range(i + 1):
            fixed = m.low[i] == m.high[i] or m.low[j] == m.high[j]
            size = (i == j) if fixed else neg_hessian[i * n + j] * m.scale[i] * m.scale[j]
            m.neg_hessian[i * n + j] = m.neg_hessian[j * n + i] = size
    for j in range(m.n_rows):
        for i in range(n):
            m.rows[j * n + i] = problem.rows[j * n + i] * m.scale[i]
        size = max(sqrt(dot(m.rows + j * n, m.rows + j * n, n)), 1e-300)
        for i in range(n):
            m.rows[j * n + i] /= size
        m.slack[j] = problem.limits[j] - dot(problem.rows + j * n, theta, n)
        m.slack[j] = m.slack[j] / size if m.slack[j] > 1e-15 * fabs(problem.limits[j]) else 0


cdef inline double binding_bound(const QuadraticModel* m, Py_ssize_t i) noexcept nogil:
    """-1 or 1 if variable i is on a bound that its gradient pushes against, else 0."""
    if m.low[i] >= 0 and m.gradient[i] <= 0:
        return -1
    return m.high[i] <= 0 and m.gradient[i] >= 0


cdef bint factor_shifted(QuadraticModel* m, double shift) noexcept nogil:
    cdef Py_ssize_t i, n = m.size
    memcpy(m.factor, m.neg_hessian, n * n * sizeof(double))
    for i in range(n):
        m.factor[i * n + i] += shift
    return cholesky(m.factor, n, 1e-13)


cdef double regularise_hessian(QuadraticModel* m) noexcept nogil:
    """Make `neg_hessian` positive definite and factor it; return the shift of its diagonal."""
    cdef Py_ssize_t i, j, r, n = m.size
    cdef double shift = 1e-10
    cdef const double* row
    if factor_shifted(m, 0):
        return 0
    # Curvature across an active constraint does not change the step, so add it there first.
    for i in range(n):
        if binding_bound(m, i):
            row = m.neg_hessian + i * n
            m.neg_hessian[i * n + i] += 1e3 * (1 + dot(row, row, n))
    for r in range(m.n_rows):
        row = m.rows + r * n
        if m.slack[r] == 0 and dot(row, m.gradient, n) > 0:
            for i in range(n):
                for j in range(n):
                    m.neg_hessian[i * n + j] += 1e2 * row[i] * row[j]
    if factor_shifted(m, 0):
        return 0
    while not factor_shifted(m, shift):
        shift *= 4
        if shift > 1e200:
            return INFINITY
    shift *= 1.5
    for i in range(n):
        m.neg_hessian[i * n + i] += shift
    factor_shifted(m, 0)
    return shift


cdef bint solve_working_set(QuadraticModel* m) noexcept nogil:
    """The Newton direction within the working set, and the rows' Lagrange multipliers."""
    cdef Py_ssize_t i, j, r, s, n = m.size, k = m.n_rows
    cdef double* solved
    for i in range(n):
        m.direction[i] = (
            0 if m.at_bound[i] else m.gradient[i] - dot(m.neg_hessian + i * n, m.step, n)
        )
        for j in range(i + 1):
            m.factor[i * n + j] = (
                (i == j) if m.at_bound[i] or m.at_bound[j] else m.neg_hessian[i * n + j]
            )
    if not cholesky(m.factor, n, 0):
        return False
    cholesky_solve(m.factor, n, m.direction)
    for r in range(k):
        solved = m.solved_rows + r * n
        for i in range(n):
            solved[i] = m.rows[r * n + i] if m.active[r] and not m.at_bound[i] else 0
        if m.active[r]:
            cholesky_solve(m.factor, n, solved)
        m.multipliers[r] = m.active[r] * dot(m.rows + r * n, m.direction, n)
        for s in range(r + 1):
            m.schur[r * k + s] = (
                dot(m.rows + s * n, solved, n) if m.active[r] and m.active[s] else (r == s)
            )
    if not cholesky(m.schur, k, 0):
        return False
    cholesky_solve(m.schur, k, m.multipliers)
    for r in range(k):
        for i in range(n):
            m.direction[i] -= m.multipliers[r] * m.solved_rows[r * n + i]
    return True


cdef bint ratio_test(QuadraticModel* m) noexcept nogil:
    """Follow `direction` while feasible; if a constraint blocks it, add that and return True."""
    cdef Py_ssize_t i, r, blocking = -1, n = m.size, n_free = m.size
    cdef double length = 1, room, rate, noise = 1e-13 * sqrt(dot(m.direction, m.direction, n))
    for i in range(n):
        n_free -= m.at_bound[i] != 0
    for r in range(m.n_rows):
        n_free -= m.active[r] != 0
    if n_free <= 0:  # at a vertex the direction is rounding noise
        return False
    for i in range(n):
        if not m.at_bound[i] and fabs(m.direction[i]) > noise:
            room = ((m.high[i] if m.direction[i] > 0 else m.low[i]) - m.step[i]) / m.direction[i]
            if room < length:
                length, blocking = max(room, 0), i
    for r in range(m.n_rows):
        rate = dot(m.rows + r * n, m.direction, n)
        if not m.active[r] and rate > noise:
            room = (m.slack[r] - dot(m.rows + r * n, m.step, n)) / rate
            if room < length:
                length, blocking = max(room, 0), n + r
    for i in range(n):
        m.step[i] += length * m.direction[i]
    if blocking >= n:
        m.active[blocking - n] = 1
    elif blocking >= 0:
        m.at_bound[blocking] = 1 if m.direction[blocking] > 0 else -1
    return blocking >= 0


cdef bint drop_constraint(QuadraticModel* m) noexcept nogil:
    """Drop the constraint whose multiplier has the most wrong sign; False if none has."""
    cdef Py_ssize_t i, r, worst = -1, n = m.size
    cdef double multiplier, least = -1e-11
    for i in range(n):
        if m.at_bound[i] and m.low[i] < m.high[i]:
            multiplier = m.gradient[i] - dot(m.neg_hessian + i * n, m.step, n)
            for r in range(m.n_rows):
                multiplier -= m.multipliers[r] * m.rows[r * n + i]
            if multiplier * m.at_bound[i] < least:
                least, worst = multiplier * m.at_bound[i], i
    for r in range(m.n_rows):
        if m.active[r] and m.multipliers[r] < least:
            least, worst = m.multipliers[r], n + r
    if worst >= n:
        m.active[worst - n] = 0
    elif worst >= 0:
        m.at_bound[worst] = 0
    return worst >= 0


cdef bint solve_newton_step(QuadraticModel* m) noexcept nogil:
    """Maximise the concave model over the feasible steps; False if that was not completed."""
    cdef Py_ssize_t i, r, n = m.size
    cdef bint feasible = True
    memcpy(m.step, m.gradient, n * sizeof(double))
    cholesky_solve(m.factor, n, m.step)
    for i in range(n):
        m.at_bound[i] = 0
        feasible &= m.low[i] <= m.step[i] <= m.high[i]
    for r in range(m.n_rows):
        m.active[r] = 0
        feasible &= dot(m.rows + r * n, m.step, n) <= m.slack[r]
    if feasible:
        return True
    for i in range(n):
        m.step[i] = 0
        m.at_bound[i] = binding_bound(m, i)
    for _ in range(10 + 6 * (n + m.n_rows)):
        if not solve_working_set(m):
            return False
        if not ratio_test(m) and not drop_constraint(m):
            return True
    return False


cdef double* allocate_model(
    QuadraticModel* m, Buffer* scratch, Py_ssize_t n, Py_ssize_t k
) noexcept nogil:
    """Give the model its arrays; return room for a point, a gradient and a Hessian."""
    cdef double* memory = <double*> reserve(
        scratch, 3 * n * n + 9 * n + k * (2 * n + k + 3), sizeof(double)
    )
    if memory == NULL:
        return NULL
    m.size, m.n_rows = n, k
    m.scale = carve(&memory, n)
    m.gradient = carve(&memory, n)
    m.low = carve(&memory, n)
    m.high = carve(&memory, n)
    m.step = carve(&memory, n)
    m.at_bound = carve(&memory, n)
    m.direction = carve(&memory, n)
    m.neg_hessian = carve(&memory, n * n)
    m.factor = carve(&memory, n * n)
    m.rows = carve(&memory, k * n)
    m.solved_rows = carve(&memory, k * n)
    m.schur = carve(&memory, k * k)
    m.slack = carve(&memory, k)
    m.active = carve(&memory, k)
    m.multipliers = carve(&memory, k)
    return memory
