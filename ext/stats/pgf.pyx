"""The pgf statistic of Faymonville, Jentsch and Weiss (2024), for order s and weight a:

    T = n integral over [0, 1]^(s + 1) of (g_model(u) - g_empirical(u))^2 prod (a + 1) u_j^a du,

where g is the joint pgf of (x_t, ..., x_(t-s)). The integral over the present count's argument is
a quadrature, since the model's pgf has a closed form there. Over each lag it is exact, and gives
the Cauchy matrix 1 / (v + v' + a + 1) in the lagged counts. That matrix has a Cholesky factor in
closed form, of low rank, so the lags are contracted one at a time and T becomes a sum of squares.
"""

from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport (
    INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, carve, interrupted, reserve,
)
from countinar._ext.base.lanes cimport lanes_add_outer, lanes_add_scaled, lanes_dot, pad
from countinar._ext.base.transition_counts cimport count_transitions, free_transition_counts

cdef enum:
    SMALL_COUNTS = 48  # below this every count has a row in the tables, whether it occurs or not
    MAX_RANK = 64
    MAX_CELLS = 50000000
    MAX_TENSOR = 4000000


# Rows for each level, that is, each count that the coded series can hold.
cdef struct Tables:
    Py_ssize_t n_levels
    const int64_t* levels
    Py_ssize_t nodes
    double* powers  # root_weight * u^level
    double* thinned  # for each lag, (1 - alpha + alpha u)^level
    double* innovation  # one row: root_weight times the innovations' pgf
    double* spare
    Py_ssize_t rank
    double* basis  # level by MAX_RANK: the Cholesky factor
    bint differs  # whether the model misses the data by more than a fit's tolerance


cdef void free_pgf(Pgf* work) noexcept nogil:
    free_transition_counts(&work.table)
    free_transition_counts(&work.distinct)
    free(work.rule.storage.data)
    free(work.codes.data)
    free(work.tables.data)
    free(work.sums.data)
    memset(work, 0, sizeof(Pgf))


cdef inline double flush_to_zero(double value) noexcept nogil:
    """Zero for what cannot matter, since subnormal products are slow."""
    return value if value > 1e-100 else 0


cdef int set_quadrature(Quadrature* rule, double weight, double largest_power) noexcept nogil:
    """The trapezoidal rule after t = exp(s - exp(-s)) / scale, which suits sums of exponentials."""
    cdef double reach = 16, s, start = -2.2
    cdef Py_ssize_t r
    while reach < largest_power:
        reach *= 2
    if rule.size and rule.weight == weight and rule.reach == reach:
        return OK
    cdef double scale = 0.5 * (weight + 1 + reach), span = log(36 * scale / (weight + 1)) - start
    cdef Py_ssize_t size = pad(<Py_ssize_t> (span / 0.27) + 2)
    cdef double step = span / (size - 1)
    cdef double* block = <double*> reserve(&rule.storage, 3 * size, sizeof(double))
    if block == NULL:
        return NO_MEMORY
    rule.weight, rule.reach, rule.size = weight, reach, size
    rule.t, rule.u, rule.root_weights = block, block + size, block + 2 * size
    for r in range(size):
        s = start + r * step
        rule.t[r] = exp(s - exp(-s)) / scale
        rule.u[r] = exp(-rule.t[r])
        rule.root_weights[r] = sqrt(
            (weight + 1) * exp(-(weight + 1) * rule.t[r]) * rule.t[r] * (1 + exp(-s)) * step
        )
    return OK


cdef int tabulate_levels(
    Pgf* work, const int64_t* x, Py_ssize_t n, Py_ssize_t order, Tables* tables
) noexcept nogil:
    """Tabulate the windows, and replace each count in them by the number of its level."""
    cdef TransitionCounts* table = &work.table
    cdef int64_t* levels
    cdef Py_ssize_t i
    cdef int status = count_transitions(table, x, n, order)
    if status != OK:
        return status
    if table.largest < SMALL_COUNTS:
        tables.n_levels = table.largest + 1
        tables.levels = levels = <int64_t*> reserve(&work.codes, SMALL_COUNTS, sizeof(int64_t))
        if levels == NULL:
            return NO_MEMORY
        for i in range(tables.n_levels):
            levels[i] = i
        return OK
    status = count_transitions(&work.distinct, x, n, 0)
    if status != OK:
        return status
    tables.n_levels, tables.levels = work.distinct.n_windows, work.distinct.counts
    for i in range(table.n_windows):
        table.counts[i] = level_of(tables, table.counts[i])
    for i in range(table.n_pasts * order):
        table.pasts[i] = level_of(tables, table.pasts[i])
    return OK


cdef inline Py_ssize_t level_of(const Tables* tables, int64_t count) noexcept nogil:
    cdef Py_ssize_t low = 0, size = tables.n_levels, half
    while size > 1:
        half = size // 2
        low += half if tables.levels[low + half] <= count else 0
        size -= half
    return low


cdef void fill_powers(
    const Tables* tables, const Quadrature* rule, double alpha, const double* factors, double* out
) noexcept nogil:
    """factors * (1 - alpha + alpha u)^level, for each level and node. NULL factors are ones."""
    cdef Py_ssize_t nodes = rule.size, i, r
    cdef const double* u = rule.u
    cdef double* logs = tables.spare
    cdef bint have_logs = False
    for i in range(tables.n_levels):
        if tables.levels[i] == 0:
            for r in range(nodes):
                out[r] = 1 if factors == NULL else factors[r]
        elif i and tables.levels[i] == tables.levels[i - 1] + 1:
            for r in range(nodes):
                out[r] = flush_to_zero(out[r - nodes] * (1 - alpha + alpha * u[r]))
        else:
            if not have_logs:
                for r in range(nodes):
                    logs[r] = -rule.t[r] if alpha == 1 else log1p(alpha * expm1(-rule.t[r]))
                have_logs = True
            for r in range(nodes):
                out[r] = flush_to_zero(
                    exp(max(tables.levels[i] * logs[r], -300.0))
                    * (1 if factors == NULL else factors[r])
                )
        out += nodes


cdef void fill_innovation(
    const Quadrature* rule, const NullModel* model, double* out
) noexcept nogil:
    cdef Py_ssize_t nodes = rule.size, k, r
    cdef const double* u = rule.u
    cdef double mass
    memset(out, 0, nodes * sizeof(double))
    for k in range(model.size - 1, -1, -1):
        mass = model.pmf[k] + 1e-200  # keeps Horner's scheme clear of subnormal numbers
        for r in range(nodes):
            out[r] = out[r] * u[r] + mass
    for r in range(nodes):
        if model.first:
            out[r] *= exp(-rule.t[r] * model.first)
        out[r] = flush_to_zero(out[r] * rule.root_weights[r])


cdef void factor_cauchy(Tables* tables, double weight, double* remainder) noexcept nogil:
    """Pivoted Cholesky of (weight + 1) / (z + z'), where z = level + (weight + 1) / 2.

    What is left after the pivots y is the same matrix times b(z) b(z'), where b is the product of
    (z - y) / (z + y). No step subtracts nearly equal numbers.
    """
    cdef Py_ssize_t i, r, pivot = tables.n_levels // 2
    cdef double root, inverse, largest, enough = 0
    for i in range(tables.n_levels):
        remainder[i] = 1
    for r in range(MAX_RANK):
        root = sqrt((weight + 1) * (2 * tables.levels[pivot] + weight + 1))
        for i in range(tables.n_levels):
            inverse = remainder[i] / (tables.levels[i] + tables.levels[pivot] + weight + 1)
            tables.basis[i * MAX_RANK + r] = root * inverse
            remainder[i] = (tables.levels[i] - tables.levels[pivot]) * inverse
        largest = 0
        for i in range(tables.n_levels):
            if fabs(remainder[i]) > largest:
                largest, pivot = fabs(remainder[i]), i
        if r == 0:
            enough = 1e-6 * largest
        tables.rank = r + 1
        if largest <= enough:
            break


cdef void fill_difference(
    const TransitionCounts* table, Tables* tables, Py_ssize_t p, Py_ssize_t v, double* out
) noexcept nogil:
    """At each node, the data's sum of u^count after past v, less what the model expects."""
    cdef Py_ssize_t nodes = tables.nodes, i, j, r
    cdef const double* row
    cdef const double* innovation = tables.innovation
    cdef double total = 0, expected = 0
    for i in range(table.first[v], table.first[v + 1]):
        total -= table.weights[i]
    for r in range(nodes):
        out[r] = total * innovation[r]
    for j in range(p):
        row = tables.thinned + (j * tables.n_levels + table.pasts[v * table.order + j]) * nodes
        for r in range(nodes):
            out[r] *= row[r]
    if not tables.differs:
        expected = lanes_dot(out, out, nodes)
    for i in range(table.first[v], table.first[v + 1]):
        lanes_add_scaled(out, tables.powers + table.counts[i] * nodes, table.weights[i], nodes)
    if not tables.differs:
        tables.differs = lanes_dot(out, out, nodes) > 1e-15 * expected


cdef inline Py_ssize_t shared_lags(const TransitionCounts* table, Py_ssize_t v) noexcept nogil:
    """How many leading lags past v has in common with the next."""
    cdef const int64_t* past = table.pasts + v * table.order
    cdef Py_ssize_t j = 0
    while v + 1 < table.n_pasts and past[j] == past[j + table.order]:
        j += 1
    return j


cdef double contraction_cost(const TransitionCounts* table, const Tables* tables) noexcept nogil:
    cdef double cells = tables.nodes, cost = 0
    cdef Py_ssize_t v
    for _ in range(table.order):
        cells *= tables.rank
        if cells > MAX_TENSOR:
            return INFINITY
    if table.order == 1:
        return 0
    for v in range(table.n_pasts):
        cells = tables.nodes
        for _ in range(table.order - shared_lags(table, v)):
            cells *= tables.rank
        cost += cells
    return cost


cdef int sum_by_contraction(
    Pgf* work, Tables* tables, Py_ssize_t p, double* total, Interrupt* interrupt
) noexcept nogil:
    """Pasts are sorted, so a tensor for the later lags is complete when an earlier lag changes."""
    cdef const TransitionCounts* table = &work.table
    cdef Py_ssize_t order = table.order, size = tables.nodes, cells = size, v, lag
    cdef double* tensor = NULL
    for _ in range(order):
        size *= tables.rank
        cells += size
    cdef double* sums = <double*> reserve(&work.sums, cells, sizeof(double))
    if sums == NULL:
        return NO_MEMORY
    memset(sums, 0, cells * sizeof(double))
    for v in range(table.n_pasts):
        fill_difference(table, tables, p, v, sums)
        tensor, size = sums, tables.nodes
        for lag in range(order - 1, shared_lags(table, v) - 1, -1):
            lanes_add_outer(
                tensor + size, tables.basis + table.pasts[v * order + lag] * MAX_RANK, tables.rank,
                tensor, size
            )
            if tensor != sums:
                memset(tensor, 0, size * sizeof(double))
            tensor += size
            size *= tables.rank
        if interrupted(interrupt, size):
            return INTERRUPTED
    total[0] = lanes_dot(tensor, tensor, size)
    return OK


cdef int sum_by_pairs(
    Pgf* work, Tables* tables, Py_ssize_t p, double* total, Interrupt* interrupt
) noexcept nogil:
    """The quadratic form itself, which is cheaper when the order is high."""
    cdef const TransitionCounts* table = &work.table
    cdef Py_ssize_t order = table.order, nodes = tables.nodes, stride = nodes + order, v, other, j
    cdef double* rows = <double*> reserve(&work.sums, table.n_pasts * stride, sizeof(double))
    cdef double* row
    cdef const double* earlier
    cdef double divisor, partial
    if rows == NULL:
        return NO_MEMORY
    total[0] = 0
    for v in range(table.n_pasts):
        row = rows + v * stride
        fill_difference(table, tables, p, v, row)
        for j in range(order):
            row[nodes + j] = (
                0.5 + tables.levels[table.pasts[v * order + j]] / (work.rule.weight + 1)
            )
        partial = 0
        for other in range(v + 1):
            earlier = rows + other * stride
            divisor = 1 if other == v else 0.5
            for j in range(nodes, stride):
                divisor *= row[j] + earlier[j]
            partial += lanes_dot(row, earlier, nodes) / divisor
        total[0] += partial
        if interrupted(interrupt, v * stride):
            return INTERRUPTED
    total[0] = max(total[0], 0)
    return OK


cdef int pgf_statistic(
    Pgf* work, const int64_t* x, Py_ssize_t n, const NullModel* model, Py_ssize_t order,
    double weight, double* statistic, Interrupt* interrupt
) noexcept nogil:
    cdef const TransitionCounts* table = &work.table
    cdef Tables tables
    cdef Py_ssize_t j
    cdef double total = 0, persistence = 0
    cdef int status = tabulate_levels(work, x, n, order, &tables)
    if status != OK:
        return status
    for j in range(model.p):
        persistence += model.alpha[j]
    status = set_quadrature(
        &work.rule, weight,
        2 * max(<double> table.largest, persistence * table.largest + model.first + model.size)
    )
    if status != OK:
        return status

    cdef Py_ssize_t nodes = work.rule.size, cells = tables.n_levels * nodes
    cdef double needed = (1.0 + model.p) * cells + (MAX_RANK + 1.0) * tables.n_levels + 2 * nodes
    if needed > MAX_CELLS:
        return TOO_LARGE
    cdef double* block = <double*> reserve(&work.tables, <Py_ssize_t> needed, sizeof(double))
    if block == NULL:
        return NO_MEMORY
    tables.nodes, tables.differs = nodes, False
    tables.powers = carve(&block, cells)
    tables.thinned = carve(&block, model.p * cells)
    tables.innovation = carve(&block, nodes)
    tables.spare = carve(&block, nodes)
    tables.basis = carve(&block, tables.n_levels * MAX_RANK)
    factor_cauchy(&tables, weight, block)
    fill_powers(&tables, &work.rule, 1, work.rule.root_weights, tables.powers)
    for j in range(model.p):
        fill_powers(&tables, &work.rule, model.alpha[j], NULL, tables.thinned + j * cells)
    fill_innovation(&work.rule, model, tables.innovation)

    cdef double by_lags = contraction_cost(table, &tables)
    cdef double by_pairs = 0.5 * table.n_pasts * table.n_pasts * (nodes + 4 * order + 20)
    if min(by_lags, by_pairs) > 1e11:
        return TOO_LARGE
    if by_lags <= by_pairs:
        status = sum_by_contraction(work, &tables, model.p, &total, interrupt)
    else:
        status = sum_by_pairs(work, &tables, model.p, &total, interrupt)
    # A saturated model gives exactly 0, so that its replicates tie.
    statistic[0] = tables.differs * total * (table.nobs + order) / table.nobs / table.nobs
    return status
