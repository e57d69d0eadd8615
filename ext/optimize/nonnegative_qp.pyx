"""An active-set method for a concave quadratic programme with lower bounds.

Maximise g's - s'Hs / 2 subject to origin + s >= 0, as in Lawson and Hanson's (1974) non-negative
least squares. Each iteration solves for the free variables with an LDL' factor of their block of
H, then fixes those that reach their bound or frees those whose multiplier has the wrong sign.
"""

from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport NO_MEMORY, OK, TOO_LARGE, interrupted, reserve

cdef enum:
    MAX_CELLS = 20000000
    BLOCK_PIVOTS = 2  # iterations that fix all infeasible variables at once: quick, but may cycle


cdef int resize_quadratic(Quadratic* problem, Py_ssize_t size) noexcept nogil:
    cdef double* block = <double*> reserve(&problem.vectors, 10 * size, sizeof(double))
    if block == NULL:
        return NO_MEMORY
    problem.size = size
    problem.n_free = 0
    problem.definite = True
    problem.inverse_pivots = block
    problem.work = block + size
    problem.first = <Py_ssize_t*> (block + 4 * size)
    problem.offset = problem.first + size
    problem.free = problem.offset + size
    problem.is_free = problem.free + size
    problem.lead = problem.is_free + size
    problem.factor_offset = problem.lead + size
    memset(problem.first, 0, size * sizeof(Py_ssize_t))
    return OK


cdef int pack_quadratic(Quadratic* problem) noexcept nogil:
    cdef Py_ssize_t a, cells = 0
    for a in range(problem.size - 2, -1, -1):  # a monotone envelope holds the fill-in too
        problem.first[a] = min(problem.first[a], problem.first[a + 1])
    for a in range(problem.size):
        problem.offset[a] = cells - problem.first[a]
        cells += a + 1 - problem.first[a]
        if cells > MAX_CELLS:
            return TOO_LARGE
    problem.cells = cells
    problem.matrix = <double*> reserve(&problem.matrices, 2 * cells, sizeof(double))
    if problem.matrix == NULL:
        return NO_MEMORY
    problem.factor = problem.matrix + cells
    return OK


cdef void free_quadratic(Quadratic* problem) noexcept nogil:
    free(problem.vectors.data)
    free(problem.matrices.data)
    memset(problem, 0, sizeof(Quadratic))


cdef inline double dot(
    const double* a, const double* b, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(start, end):
        total += a[k] * b[k]
    return total


cdef void factor_free(Quadratic* problem) noexcept nogil:
    cdef Py_ssize_t a, i = 0, j, lead = 0, kept = problem.n_free
    cdef Py_ssize_t* chosen = problem.free
    cdef double* scaled = problem.work
    cdef double* factor = problem.factor
    cdef const double* source
    cdef double* row
    cdef double pivot, entry
    for a in range(problem.size):
        if not problem.is_free[a]:
            continue
        if i < kept and chosen[i] == a:  # rows before the first change are still valid
            lead = problem.lead[i]
            i += 1
            continue
        kept = 0
        chosen[i] = a
        while chosen[lead] < problem.first[a]:
            lead += 1
        problem.lead[i] = lead
        problem.factor_offset[i] = problem.offset[a] + problem.first[a] - lead
        source = problem.matrix + problem.offset[a]
        row = factor + problem.factor_offset[i]
        pivot = source[a]
        for j in range(lead, i):
            entry = source[chosen[j]] - dot(scaled, factor + problem.factor_offset[j], lead, j)
            scaled[j] = entry
            row[j] = entry * problem.inverse_pivots[j]
            pivot -= entry * row[j]
        if not (pivot > 1e-14 * source[a] and pivot > 0):
            problem.definite = False
            pivot = max(1e-14 * source[a], 1e-100)
        problem.inverse_pivots[i] = 1 / pivot
        i += 1
    problem.n_free = i


cdef void solve_free(const Quadratic* problem, double* vector) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const double* row
    cdef double entry
    for i in range(1, problem.n_free):
        vector[i] -= dot(problem.factor + problem.factor_offset[i], vector, problem.lead[i], i)
    for i in range(problem.n_free):
        vector[i] *= problem.inverse_pivots[i]
    for i in range(problem.n_free - 1, 0, -1):
        row = problem.factor + problem.factor_offset[i]
        entry = vector[i]
        for j in range(problem.lead[i], i):
            vector[j] -= row[j] * entry


cdef inline void subtract_column(
    const Quadratic* problem, Py_ssize_t a, double factor, double* vector
) noexcept nogil:
    cdef const double* row = problem.matrix + problem.offset[a]
    cdef Py_ssize_t b
    for b in range(problem.first[a], a + 1):
        vector[b] -= factor * row[b]
    b = a + 1
    while b < problem.size and problem.first[b] <= a:
        vector[b] -= factor * problem.matrix[problem.offset[b] + a]
        b += 1


cdef inline double row_times(
    const Quadratic* problem, Py_ssize_t a, const double* vector
) noexcept nogil:
    cdef double total = dot(problem.matrix + problem.offset[a], vector, problem.first[a], a + 1)
    cdef Py_ssize_t b = a + 1
    while b < problem.size and problem.first[b] <= a:
        total += vector[b] * problem.matrix[problem.offset[b] + a]
        b += 1
    return total


cdef void solve_active_set(
    Quadratic* problem, const double* origin, const double* gradient, double* target
) noexcept nogil:
    """The best step of the free variables, in their order, with the others on their bounds."""
    cdef Py_ssize_t a
    factor_free(problem)
    for a in range(problem.size):
        target[a] = gradient[a]
    for a in range(problem.size):
        if not problem.is_free[a] and origin[a] != 0:
            subtract_column(problem, a, -origin[a], target)
    for a in range(problem.n_free):
        target[a] = target[problem.free[a]]
    solve_free(problem, target)


cdef bint ratio_test(
    Quadratic* problem, const double* origin, const double* target, bint drop_all, double* step
) noexcept nogil:
    """Step to the target and return True if it is feasible; else fix the blocking variables."""
    cdef Py_ssize_t i, a, blocking = -1
    cdef double fraction = 1, room
    for i in range(problem.n_free):
        a = problem.free[i]
        if not origin[a] + target[i] > 0:
            room = origin[a] + step[a]
            if drop_all or room <= 0:
                problem.is_free[a] = False
                step[a] = -origin[a]
                fraction, blocking = 0, a
            elif room <= fraction * (step[a] - target[i]):
                fraction, blocking = room / (step[a] - target[i]), a
    if blocking < 0:
        for i in range(problem.n_free):
            step[problem.free[i]] = target[i]
        return True
    if fraction > 0:
        for i in range(problem.n_free):
            a = problem.free[i]
            step[a] += fraction * (target[i] - step[a])
    problem.is_free[blocking] = False
    step[blocking] = -origin[blocking]
    return False


cdef double solve_nonnegative_qp(
    Quadratic* problem, const double* origin, const double* gradient, double slack, double* step,
    Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t size = problem.size, a, sweep, best
    cdef double* target = problem.work + size
    cdef double* derivative = target + size
    cdef double gain = 0, before = 0, work = problem.cells * (2.0 + problem.cells / (size + 1.0))
    cdef bint singly = False
    for a in range(size):
        step[a] = 0 if problem.is_free[a] else -origin[a]
    for sweep in range(10 + 3 * size):
        while True:
            solve_active_set(problem, origin, gradient, target)
            if ratio_test(problem, origin, target, sweep < BLOCK_PIVOTS, step):
                break
            if interrupted(interrupt, work):
                return 0
        gain, best = 0, -1
        for a in range(size):
            derivative[a] = 0
            if not problem.is_free[a]:
                derivative[a] = gradient[a] - row_times(problem, a, step)
                if derivative[a] > (slack if best < 0 else derivative[best]):
                    best = a
            gain += 0.5 * step[a] * (gradient[a] + derivative[a])
        if best < 0:
            break
        # Freeing many variables can cycle. Freeing one always gains, but for rounding.
        if sweep >= BLOCK_PIVOTS and gain <= before:
            if singly:
                break
            singly = True
        else:
            singly = False
        before = gain
        for a in range(size):
            if a == best or (derivative[a] > slack and not singly):
                problem.is_free[a] = True
    return gain
