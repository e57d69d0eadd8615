"""Products with A[i, k] = P(survivors = count_i - k), for small counts.

Pascal's rule, P(k | v + 1) = (1 - alpha) P(k | v) + alpha P(k - 1 | v), gives the survivors' pmfs
of all pasts v at once. Each is stored reversed and followed by zeros, so that any row of A is a
slice of the table. The same rule started from the innovations gives the transition probabilities,
and dP(k | v) / d alpha = v (P(k - 1 | v - 1) - P(k | v - 1)) (Freeland 1998).
"""

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport NO_MEMORY, OK, carve, reserve
from countinar._ext.base.lanes cimport lanes_combine, lanes_dot, lanes_gram, lanes_pascal, pad
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.semiparametric.design cimport Lattice
from countinar._ext.optimize.nonnegative_qp cimport pack_quadratic

cdef enum:
    MAX_COLUMNS = 128
    MAX_CELLS = 1000000
    CELLS_FOR_A_PAST = 400  # what bands.pyx spends on one lag of one past


cdef int prepare_lattice(Design* design) noexcept nogil:
    cdef const TransitionCounts* table = design.table
    cdef Lattice* lattice = &design.lattice
    cdef Py_ssize_t order = table.order, padded = design.padded, width = pad(design.columns)
    cdef Py_ssize_t nodes = 1, v, i, j, start, step
    cdef const int64_t* past
    lattice.nodes = 0
    if design.columns > MAX_COLUMNS:
        return OK
    for _ in range(order):
        nodes *= design.columns
        if nodes * width > min(MAX_CELLS, CELLS_FOR_A_PAST * order * table.n_pasts):
            return OK
    cdef Py_ssize_t cells = 2 * width * nodes, zeroed = 2 * cells + (2 * order + 1) * padded
    cdef double* block = <double*> reserve(
        &lattice.storage, zeroed + (design.columns + 2) * padded + width + 1, sizeof(double)
    )
    if block == NULL:
        return NO_MEMORY
    memset(block, 0, zeroed * sizeof(double))
    lattice.nodes = nodes
    lattice.survivors = carve(&block, cells)
    lattice.transitions = carve(&block, cells)
    lattice.pasts = carve(&block, order * padded)
    lattice.starts = <int32_t*> carve(&block, (order + 1) * padded)
    lattice.columns = block
    lattice.survivors[width - 1] = 1

    for v in range(table.n_pasts):
        past = table.pasts + v * order
        start = 0
        for j in range(order - 1, -1, -1):
            start = start * design.columns + past[j]
        start = 2 * width * start + width - 1
        for i in range(table.first[v], table.first[v + 1]):
            lattice.starts[i] = <int32_t> (start - table.counts[i])
            step = 2 * width
            for j in range(order):
                lattice.pasts[j * padded + i] = past[j]
                lattice.starts[(j + 1) * padded + i] = lattice.starts[i] - (step if past[j] else 0)
                step *= design.columns
    return OK


cdef inline void thin_all_pasts(const Design* design, double* rows) noexcept nogil:
    """From the pmf at the past of zeros to the pmfs at all pasts."""
    cdef Py_ssize_t j, done = 1
    for j in range(design.table.order):
        lanes_pascal(rows, done, done * design.columns, pad(design.columns), design.alpha[j])
        done *= design.columns


cdef bint fill_lattice(Design* design) noexcept nogil:
    cdef double none_survive = 1
    cdef Py_ssize_t j
    for j in range(design.table.order):
        none_survive *= 1 - design.alpha[j]
    if not design.lattice.nodes:
        return False
    if none_survive < 0.1 and design.columns * log(none_survive) < -300:
        return False
    thin_all_pasts(design, design.lattice.survivors)
    design.log_scale = 0
    design.work = design.padded * design.columns
    return True


cdef void fill_transitions(const Design* design, const Support* support) noexcept nogil:
    cdef Py_ssize_t a, width = pad(design.columns)
    memset(design.lattice.transitions, 0, width * sizeof(double))
    for a in range(support.size):
        design.lattice.transitions[width - 1 - support.at[a]] = support.mass[a]
    thin_all_pasts(design, design.lattice.transitions)


cdef void lattice_times(const Design* design, const Support* support, double* out) noexcept nogil:
    cdef const Lattice* lattice = &design.lattice
    cdef const int32_t* starts = lattice.starts
    cdef const double* column
    cdef Py_ssize_t a, i
    cdef double mass
    cdef double total[4]
    if lattice.nodes * (8 + pad(design.columns)) < 2 * design.padded * (support.size - 1):
        fill_transitions(design, support)
        for i in range(design.padded):
            out[i] = lattice.transitions[starts[i]]
        return
    for i in range(0, design.padded, 4):
        total[0] = total[1] = total[2] = total[3] = 0
        for a in range(support.size):
            mass, column = support.mass[a], lattice.survivors + support.at[a]
            total[0] += mass * column[starts[i]]
            total[1] += mass * column[starts[i + 1]]
            total[2] += mass * column[starts[i + 2]]
            total[3] += mass * column[starts[i + 3]]
        out[i], out[i + 1], out[i + 2], out[i + 3] = total[0], total[1], total[2], total[3]


cdef void lattice_transposed(
    const Design* design, const double* vector, double* out
) noexcept nogil:
    lanes_combine(
        design.lattice.survivors, design.lattice.starts, vector, design.padded,
        pad(design.columns), out
    )


cdef int lattice_gram(
    const Design* design, const Support* support, const double* scales, Quadratic* out
) noexcept nogil:
    cdef const int32_t* starts = design.lattice.starts
    cdef double* scaled = design.lattice.columns
    cdef const double* column
    cdef Py_ssize_t a, i
    cdef int status = pack_quadratic(out)
    if status != OK:
        return status
    for a in range(support.size):
        column = design.lattice.survivors + support.at[a]
        for i in range(design.padded):
            scaled[i] = scales[i] * column[starts[i]]
        scaled += design.padded
    lanes_gram(design.lattice.columns, support.size, design.padded, out.matrix)
    return OK


cdef void lattice_derivatives(
    const Design* design, const Support* support, const double* ratios, Derivatives* out
) noexcept nogil:
    cdef const Lattice* lattice = &design.lattice
    cdef Py_ssize_t padded = design.padded, width = pad(design.columns), a, i, j, k, step
    cdef double* weighted = lattice.columns
    cdef double* second_differences = weighted + padded
    cdef double* sums = second_differences + padded
    cdef double* second = out.second
    cdef const double* past
    cdef const double* law
    cdef const int32_t* lowered
    cdef double others
    fill_transitions(design, support)
    for j in range(design.table.order):
        past = lattice.pasts + j * padded
        lowered = lattice.starts + (j + 1) * padded
        for i in range(padded):
            law = lattice.transitions + lowered[i]
            out.jacobian[j * padded + i] = past[i] * (law[1] - law[0])
            weighted[i] = past[i] * ratios[i]
        lanes_combine(lattice.survivors, lowered, weighted, padded, width, sums)
        sums[width] = 0
        for a in range(support.size):
            out.mixed[j * support.size + a] = sums[support.at[a] + 1] - sums[support.at[a]]
        step = 2 * width
        for k in range(j + 1):
            for i in range(padded):
                others = lattice.pasts[k * padded + i] - (k == j)
                law = lattice.transitions + lowered[i] - step * (others > 0)
                second_differences[i] = others * (law[2] - 2 * law[1] + law[0])
            second[0] = lanes_dot(weighted, second_differences, padded)
            second += 1
            step *= design.columns
