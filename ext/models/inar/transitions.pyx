"""INAR(p) transition probabilities and the conditional log-likelihood (Du and Li 1991).

P(x | past) = sum_k P(S = k) g(x - k), where S counts the survivors and g is the innovations' pmf.
Most transitions come from plain probabilities, shared among the windows. One too small for that
is worked out alone, with both pmfs exponentially tilted so that its largest terms are near 1.
"""

from libc.math cimport exp, log, sqrt
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, interrupted, reserve
from countinar._ext.laws.table cimport (
    extra_zeros, law_support, read_law, shape_count, without_extra_zeros,
)
from countinar._ext.models.inar.derivatives cimport (
    Innovations, TransitionDerivatives, convolve, fill_innovations, inflate, saddle_point,
    survive_exactly,
)
from countinar._ext.models.inar.lattice cimport (
    Lattice, advance_lattice, open_lattice, read_survival, read_transition,
)
from countinar._ext.models.inar.survivors cimport (
    fill_survivors, free_survivors, row_count, tilt_towards,
)
from countinar._ext.optimize.newton cimport HESSIAN, VALUE

cdef extern from *:
    """
    #define NEAR_UNDERFLOW 1e-250
    """
    const double NEAR_UNDERFLOW

cdef enum:
    LONGEST_SHARED_TABLE = 1048576
    WIDEST_LATTICE = 1024


# The parameters of one pass over the data, and what its transitions share.
cdef struct Pass:
    Transitions* work
    const double* alpha
    Py_ssize_t p
    int derivatives
    Law law  # without the extra zeros
    double mean  # of that law
    bint inflated
    double zero_prob
    Innovations shared
    int64_t shared_up_to  # innovations above this are too many to share
    TransitionDerivatives prob
    TransitionDerivatives atom
    double effort


cdef void free_transitions(Transitions* work) noexcept nogil:
    free_survivors(&work.plain)
    free_survivors(&work.tilted)
    free(work.shared_rows.data)
    free(work.own_rows.data)
    free(work.derivative_storage.data)
    free(work.lattice.data)
    memset(work, 0, sizeof(Transitions))


cdef int begin(
    Pass* run, Transitions* work, const double* alpha, Py_ssize_t p, const Law* law,
    double uninflated_mean, bint derivatives, int64_t largest, Py_ssize_t n_transitions,
    bint whole_table
) noexcept nogil:
    run.work, run.alpha, run.p, run.derivatives = work, alpha, p, 2 if derivatives else 0
    run.law, run.effort = without_extra_zeros(law), 0
    run.inflated = run.law.family != law.family
    run.zero_prob, run.mean = extra_zeros(law.family, law.shape), uninflated_mean

    cdef Py_ssize_t width = p + 1 + shape_count(law.family) if derivatives else 0
    cdef Py_ssize_t size = width * (width + 1)
    cdef double* room = <double*> reserve(&work.derivative_storage, 2 * size, sizeof(double))
    if room == NULL:
        return NO_MEMORY
    memset(room, 0, 2 * size * sizeof(double))
    run.prob = TransitionDerivatives(p, width, 0, 0, room, room + width)
    run.atom = TransitionDerivatives(p, width, 0, 0, room + size, room + size + width)

    cdef int64_t first = 0, last = largest
    cdef double affordable = n_transitions * min(64 + 4 * sqrt(<double> largest), 2048)
    run.shared_up_to = largest
    if largest > 128 and not whole_table:
        law_support(&run.law, run.mean, CUTOFF, &first, &last)
        last = min(last, largest)
        if last - first > min(affordable, LONGEST_SHARED_TABLE):
            run.shared_up_to = last = first + <int64_t> min(affordable / 4, LONGEST_SHARED_TABLE)
    return fill_innovations(
        &run.shared, &work.shared_rows, &run.law, run.mean, first, last, derivatives, 0
    )


cdef inline int thin(
    Pass* run, Survivors* survivors, const int64_t* past, double tilt
) noexcept nogil:
    cdef int status = fill_survivors(
        survivors, past, run.alpha, run.p, run.derivatives, tilt, CUTOFF
    )
    run.effort += survivors.size * (
        4.0 * run.p * row_count(run.p, run.derivatives) + 0.2 * (run.p - 1) * survivors.size + 50
    )
    return status


cdef int far_transition(Pass* run, const int64_t* past, int64_t x) noexcept nogil:
    cdef Survivors* tilted = &run.work.tilted
    cdef Innovations own
    cdef double log_tilt = saddle_point(past, run.alpha, run.p, &run.law, run.mean, x)
    cdef int status = thin(run, tilted, past, exp(log_tilt))
    if status == OK:
        status = fill_innovations(
            &own, &run.work.own_rows, &run.law, run.mean,
            max(x - tilted.low - tilted.size + 1, 0), x - tilted.low, run.derivatives, log_tilt
        )
    if status == OK:
        convolve(tilted, &own, x, log_tilt, &run.prob)
    return status


cdef int far_atom(Pass* run, const int64_t* past, int64_t x) noexcept nogil:
    cdef double tilt = tilt_towards(past, run.alpha, run.p, x)
    cdef int status = thin(run, &run.work.tilted, past, tilt)
    if status == OK:
        survive_exactly(&run.work.tilted, x, log(tilt), &run.atom)
    return status


cdef inline int transition(Pass* run, const int64_t* past, int64_t x) noexcept nogil:
    """Fill `run.prob`. The plain survivors must be those of this past."""
    cdef const Survivors* plain = &run.work.plain
    cdef int status = OK
    cdef bint far = x - plain.low > run.shared_up_to
    if not far:
        convolve(plain, &run.shared, x, 0, &run.prob)
        far = not run.prob.value > TRUSTED or run.prob.log_scale < -25
        run.effort += plain.size * (run.prob.width + 1) + 20
    if far:
        status = far_transition(run, past, x)
    if run.inflated and status == OK:
        survive_exactly(plain, x, 0, &run.atom)
        if far and not run.atom.value > TRUSTED:
            status = far_atom(run, past, x)
        inflate(&run.prob, &run.atom, run.zero_prob)
    return status


cdef inline int lattice_transition(Pass* run, const Lattice* lattice, int64_t x) noexcept nogil:
    cdef int status = OK
    read_transition(lattice, x, &run.prob)
    if not run.prob.value > NEAR_UNDERFLOW:
        status = thin(run, &run.work.plain, &lattice.past, 1)
        return transition(run, &lattice.past, x) if status == OK else status
    if run.inflated:
        read_survival(lattice, x, &run.atom)
        inflate(&run.prob, &run.atom, run.zero_prob)
    return status


cdef inline bint suits_lattice(const TransitionCounts* table) noexcept nogil:
    cdef double side = table.largest
    return (
        table.order == 1 and side < WIDEST_LATTICE
        and side * side < table.n_windows * (4 * side + 200)
    )


cdef inline int check_interrupt(Pass* run, Interrupt* interrupt, int status) noexcept nogil:
    cdef bint stop = interrupted(interrupt, run.effort)
    run.effort = 0
    return INTERRUPTED if stop else status


cdef inline void add_derivatives(
    TransitionDerivatives* prob, Py_ssize_t width, double weight, bint exact, double* gradient,
    double* neg_hessian
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double inverse = 1 / prob.value, hessian_weight = inverse if exact else 0
    for i in range(width):
        prob.gradient[i] *= inverse
        gradient[i] += weight * prob.gradient[i]
        for j in range(i + 1):
            neg_hessian[i * width + j] += weight * (
                prob.gradient[i] * prob.gradient[j] - hessian_weight * prob.hessian[i * width + j]
            )


cdef void to_overall_mean(
    const Pass* run, bint exact, double* gradient, double* neg_hessian
) noexcept nogil:
    """The chain rule from the uninflated mean m to the overall one, (1 - zero_prob) m."""
    cdef Py_ssize_t i, width = run.prob.width, m = run.p, z = width - 1
    cdef double by_mean = 1 / (1 - run.zero_prob), by_zero = run.mean * by_mean
    for i in range(width):
        neg_hessian[z * width + i] += by_zero * neg_hessian[m * width + i]
        neg_hessian[m * width + i] *= by_mean
    for i in range(width):
        neg_hessian[i * width + z] += by_zero * neg_hessian[i * width + m]
        neg_hessian[i * width + m] *= by_mean
    if exact:
        neg_hessian[z * width + m] -= gradient[m] * by_mean * by_mean
        neg_hessian[m * width + z] = neg_hessian[z * width + m]
        neg_hessian[z * width + z] -= 2 * gradient[m] * by_zero * by_mean
    gradient[z] += by_zero * gradient[m]
    gradient[m] *= by_mean


cdef int sum_windows(
    Transitions* work, const TransitionCounts* table, int family, const double* theta, bint overall,
    int request, double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t v, i, j, p = table.order
    cdef const int64_t* past
    cdef double total = 0
    cdef bint exact = request == HESSIAN
    cdef Pass run
    cdef Law law = read_law(family, theta + p + 1)
    cdef double mean = theta[p] / (1 - extra_zeros(family, law.shape)) if overall else theta[p]
    cdef Lattice lattice
    cdef bint on_lattice = suits_lattice(table)
    cdef int status = begin(
        &run, work, theta, p, &law, mean, request != VALUE, table.largest, table.n_windows,
        on_lattice
    )
    if status == OK and on_lattice:
        status = open_lattice(&lattice, &work.lattice, &run.shared, theta[0], run.inflated)
        run.effort = lattice.size * (table.largest + 50.0) + 30.0 * table.n_windows
    if status != OK:
        return status
    cdef Py_ssize_t width = run.prob.width
    if width:
        memset(gradient, 0, width * sizeof(double))
        memset(neg_hessian, 0, width * width * sizeof(double))

    for v in range(table.n_pasts):
        past = table.pasts + v * p
        if on_lattice:
            advance_lattice(&lattice, past[0])
        else:
            status = thin(&run, &work.plain, past, 1)
        for i in range(table.first[v], table.first[v + 1]):
            if on_lattice:
                status = lattice_transition(&run, &lattice, table.counts[i])
            elif status == OK:
                status = check_interrupt(&run, interrupt, transition(&run, past, table.counts[i]))
            if status != OK:
                return status
            total += table.weights[i] * (run.prob.log_scale + log(run.prob.value))
            if width == 2:  # a constant lets the compiler unroll the commonest case
                add_derivatives(&run.prob, 2, table.weights[i], exact, gradient, neg_hessian)
            elif width:
                add_derivatives(&run.prob, width, table.weights[i], exact, gradient, neg_hessian)

    value[0] = total
    for i in range(width):
        for j in range(i):
            neg_hessian[j * width + i] = neg_hessian[i * width + j]
    if width and run.inflated and overall:
        to_overall_mean(&run, exact, gradient, neg_hessian)
    return check_interrupt(&run, interrupt, OK)


cdef int log_likelihood(
    Transitions* work, const TransitionCounts* table, int family, const double* theta, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    return sum_windows(
        work, table, family, theta, True, request, value, gradient, neg_hessian, interrupt
    )


cdef int log_likelihood_uninflated(
    Transitions* work, const TransitionCounts* table, int family, const double* theta, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    return sum_windows(
        work, table, family, theta, False, request, value, gradient, neg_hessian, interrupt
    )


cdef int log_transitions(
    Transitions* work, const double* alpha, Py_ssize_t p, const Law* law, double mean,
    const int64_t* pasts, const int64_t* counts, Py_ssize_t n, double* out, Interrupt* interrupt
) noexcept nogil:
    cdef Pass run
    cdef Py_ssize_t i
    cdef int64_t largest = 0
    for i in range(n):
        largest = max(largest, counts[i])
    mean /= 1 - extra_zeros(law.family, law.shape)
    cdef int status = begin(&run, work, alpha, p, law, mean, False, largest, n, False)
    for i in range(n):
        if status == OK and is_new(pasts, i, p):
            status = thin(&run, &work.plain, pasts + i * p, 1)
        if status == OK:
            status = check_interrupt(&run, interrupt, transition(&run, pasts + i * p, counts[i]))
        if status != OK:
            break
        out[i] = run.prob.log_scale + log(run.prob.value)
    return status
