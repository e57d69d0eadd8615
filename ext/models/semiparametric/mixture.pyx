"""The maximum likelihood innovation pmf G at a fixed alpha: a mixture problem.

l(G) = sum_i w_i log (A G)_i is concave, with the gradient s = A' (w / A G), and no pmf exceeds
l(G) + max_k s_k - nobs: that is the optimality gap. The constraint sum(G) = 1 is replaced by the
term -nobs sum(G), which has the same maximum. This is the constrained Newton method of Wang (2007):
a step moves the present support and the local maxima of s, so its cost follows the size of the
support and not that of the counts.
"""

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, carve, interrupted, reserve
from countinar._ext.base.lanes cimport lanes_divide, lanes_dot, lanes_log_sum, pad
from countinar._ext.models.inar.survivors cimport free_survivors
from countinar._ext.models.semiparametric.bands cimport (
    bands_derivatives, bands_gram, bands_times, bands_transposed, fill_bands,
)
from countinar._ext.models.semiparametric.design cimport design_entry
from countinar._ext.models.semiparametric.lattice cimport (
    fill_lattice, lattice_derivatives, lattice_gram, lattice_times, lattice_transposed,
    prepare_lattice,
)
from countinar._ext.optimize.nonnegative_qp cimport (
    free_quadratic, resize_quadratic, solve_nonnegative_qp,
)

cdef extern from *:
    """
    #define LEAST_PROBABILITY 1e-280
    #define RIDGE 1e-12
    """
    const double LEAST_PROBABILITY  # stands in for 0, so that logs and ratios stay finite
    const double RIDGE  # neighbouring columns are nearly equal when the counts are large

cdef enum:
    MAX_STEPS = 500
    EM_STEPS = 4


cdef int prepare_mixture(
    Mixture* mixture, const TransitionCounts* table, Py_ssize_t columns
) noexcept nogil:
    cdef Py_ssize_t order = table.order, padded = pad(table.n_windows), width = pad(columns), i
    cdef double* block = <double*> reserve(
        &mixture.storage, (6 + order) * padded + 7 * width + order * (order + 1), sizeof(double)
    )
    if block == NULL:
        return NO_MEMORY
    mixture.weights = carve(&block, padded)
    mixture.root_weights = carve(&block, padded)
    mixture.fitted = carve(&block, padded)
    mixture.ratios = carve(&block, padded)
    mixture.spare = carve(&block, padded)
    mixture.logs = carve(&block, padded)
    mixture.derivatives.jacobian = carve(&block, order * padded)
    mixture.pmf = carve(&block, width)
    mixture.score = carve(&block, width)
    mixture.spare_columns = carve(&block, width)
    mixture.support.at = <Py_ssize_t*> carve(&block, width)
    mixture.support.mass = carve(&block, width)
    mixture.gradient = carve(&block, width)
    mixture.step = carve(&block, width)
    mixture.alpha = carve(&block, order)
    mixture.derivatives.second = block
    for i in range(padded):
        mixture.weights[i] = table.weights[i] if i < table.n_windows else 0
        mixture.root_weights[i] = sqrt(mixture.weights[i])
    mixture.nobs = table.nobs
    mixture.design.table = table
    mixture.design.padded = padded
    mixture.design.columns = columns
    mixture.design.alpha = mixture.alpha
    return prepare_lattice(&mixture.design)


cdef void free_mixture(Mixture* mixture) noexcept nogil:
    free(mixture.storage.data)
    free(mixture.mixed.data)
    free(mixture.design.lattice.storage.data)
    free(mixture.design.bands.storage.data)
    free(mixture.design.bands.pool.data)
    free_survivors(&mixture.design.bands.law)
    free_quadratic(&mixture.newton)
    memset(mixture, 0, sizeof(Mixture))


cdef int update_design(Mixture* mixture) noexcept nogil:
    mixture.design.on_lattice = fill_lattice(&mixture.design)
    return OK if mixture.design.on_lattice else fill_bands(&mixture.design, mixture.interrupt)


cdef inline void predict(Mixture* mixture, const Support* support, double* out) noexcept nogil:
    cdef Py_ssize_t i, n_windows = mixture.design.table.n_windows
    if mixture.design.on_lattice:
        lattice_times(&mixture.design, support, out)
    else:
        bands_times(&mixture.design, support, out)
    for i in range(n_windows):
        out[i] += LEAST_PROBABILITY
    for i in range(n_windows, mixture.design.padded):
        out[i] = 1


cdef inline void transposed(Mixture* mixture, const double* vector, double* out) noexcept nogil:
    if mixture.design.on_lattice:
        lattice_transposed(&mixture.design, vector, out)
    else:
        bands_transposed(&mixture.design, vector, out)


cdef inline double log_likelihood(const Mixture* mixture, const double* fitted) noexcept nogil:
    return mixture.design.log_scale + lanes_log_sum(
        fitted, mixture.weights, mixture.design.padded, mixture.logs
    )


cdef void update_fitted(Mixture* mixture) noexcept nogil:
    cdef Support* support = &mixture.support
    cdef Py_ssize_t k, a, size = 0
    cdef double total = 0
    for k in range(mixture.design.columns):
        support.at[size] = k
        size += mixture.pmf[k] > 0
    support.size = size
    for a in range(size):
        total += mixture.pmf[support.at[a]]
    for a in range(size):
        support.mass[a] = mixture.pmf[support.at[a]] / total
        mixture.pmf[support.at[a]] = support.mass[a]
    predict(mixture, support, mixture.fitted)


cdef void update_value(Mixture* mixture) noexcept nogil:
    update_fitted(mixture)
    mixture.value = log_likelihood(mixture, mixture.fitted)


cdef void update_score(Mixture* mixture) noexcept nogil:
    cdef double largest = mixture.nobs
    cdef Py_ssize_t k
    lanes_divide(mixture.weights, mixture.fitted, mixture.design.padded, mixture.ratios)
    transposed(mixture, mixture.ratios, mixture.score)
    for k in range(mixture.design.columns):
        largest = max(largest, mixture.score[k])
    mixture.gap = largest - mixture.nobs


cdef bint cover_windows(Mixture* mixture, bint every) noexcept nogil:
    """Give each window, or each far too unlikely one, its share of mass near its residual.

    Residuals are rounded to a grid as coarse as the survivors' spread, to keep the support small.
    """
    cdef const TransitionCounts* table = mixture.design.table
    cdef Py_ssize_t v, i, j
    cdef int64_t k, spacing
    cdef double mean, variance, share, unit = 1 / mixture.nobs
    cdef bint changed = False
    for v in range(table.n_pasts):
        mean = variance = 0
        for j in range(table.order):
            share = mixture.alpha[j] * table.pasts[v * table.order + j]
            mean += share
            variance += share * (1 - mixture.alpha[j])
        spacing = 1
        while spacing * spacing <= variance:
            spacing *= 2
        for i in range(table.first[v], table.first[v + 1]):
            k = <int64_t> (table.counts[i] - mean + 0.5 * spacing)
            k = min(max(k, 0), table.counts[i]) & -spacing
            share = unit * table.weights[i]
            if every or mixture.fitted[i] < 0.1 * share * design_entry(&mixture.design, i, k):
                mixture.pmf[k] += share
                changed = True
    return changed


cdef void start_pmf(Mixture* mixture) noexcept nogil:
    cdef Py_ssize_t a, k
    memset(mixture.pmf, 0, mixture.design.columns * sizeof(double))
    cover_windows(mixture, True)
    for _ in range(EM_STEPS):  # EM steps are cheap, and do well this far from the maximum
        update_fitted(mixture)
        update_score(mixture)
        for a in range(mixture.support.size):
            k = mixture.support.at[a]
            mixture.pmf[k] *= mixture.score[k]
    update_value(mixture)


cdef void choose_working_set(Mixture* mixture) noexcept nogil:
    """The support, and the local maxima of the gradient among the other columns."""
    cdef Support* support = &mixture.support
    cdef const double* score = mixture.score
    cdef const double* pmf = mixture.pmf
    cdef Py_ssize_t k, below, above, last = mixture.design.columns - 1, size = 0
    cdef double promising = 0.9 * mixture.nobs
    for k in range(last + 1):
        if pmf[k] == 0:
            if score[k] < promising:
                continue
            below, above = max(k - 1, 0), min(k + 1, last)
            if score[k] < score[below] and pmf[below] == 0:
                continue
            if score[k] <= score[above] and k < last and pmf[above] == 0:
                continue
        support.at[size] = k
        support.mass[size] = pmf[k]
        mixture.gradient[size] = score[k] - mixture.nobs
        size += 1
    support.size = size


cdef int pmf_newton_step(Mixture* mixture) noexcept nogil:
    """Set `step` and `gain`. Minus the Hessian is A' diag(w / fitted^2) A on the working set."""
    cdef Quadratic* newton = &mixture.newton
    cdef Support* support = &mixture.support
    cdef double* diagonal
    cdef Py_ssize_t a
    choose_working_set(mixture)
    cdef int status = resize_quadratic(newton, support.size)
    if status != OK:
        return status
    lanes_divide(mixture.root_weights, mixture.fitted, mixture.design.padded, mixture.spare)
    if mixture.design.on_lattice:
        status = lattice_gram(&mixture.design, support, mixture.spare, newton)
    else:
        status = bands_gram(&mixture.design, support, mixture.spare, newton, mixture.interrupt)
    if status != OK:
        return status
    for a in range(support.size):
        diagonal = newton.matrix + newton.offset[a] + a
        diagonal[0] += RIDGE * (diagonal[0] + mixture.nobs)
        newton.is_free[a] = support.mass[a] > 0 or mixture.gradient[a] > 0
    mixture.gain = solve_nonnegative_qp(
        newton, support.mass, mixture.gradient, 1e-12 * mixture.nobs, mixture.step,
        mixture.interrupt
    )
    return INTERRUPTED if interrupted(mixture.interrupt, 1000 + 3 * mixture.design.work) else OK


cdef bint line_search(Mixture* mixture) noexcept nogil:
    cdef Support* support = &mixture.support
    cdef Support goal = mixture.support
    cdef double* reached = mixture.spare
    cdef double* fitted = mixture.fitted
    cdef double* trial = mixture.ratios
    cdef double fraction = 1, growth = 0, scale, value, fall
    cdef Py_ssize_t a, i
    goal.mass = mixture.spare_columns
    for a in range(support.size):
        goal.mass[a] = support.mass[a] + mixture.step[a]
        growth += mixture.step[a]
    predict(mixture, &goal, reached)
    # The quadratic model does not see the pole of the log, so no probability may fall far.
    for i in range(mixture.design.padded):
        fall = fitted[i] - reached[i]
        if fraction * fall > 0.8 * fitted[i]:
            fraction = 0.8 * fitted[i] / fall
    for _ in range(20):
        scale = 1 / (1 + fraction * growth)
        for i in range(mixture.design.padded):
            trial[i] = scale * (fitted[i] + fraction * (reached[i] - fitted[i]))
        value = log_likelihood(mixture, trial)
        if value >= mixture.value - rounding(mixture):
            for a in range(support.size):
                mixture.pmf[support.at[a]] = scale * (support.mass[a] + fraction * mixture.step[a])
            mixture.fitted, mixture.ratios = trial, fitted
            mixture.value = value
            return True
        fraction *= 0.5
    return False


cdef int improve_pmf(Mixture* mixture, double tolerance, double target) noexcept nogil:
    cdef int status
    cdef bint stuck = False
    for _ in range(MAX_STEPS):
        update_score(mixture)
        # A Newton step can only double a probability, which is slow from a poor start.
        if mixture.gap > 3 * mixture.nobs and cover_windows(mixture, False):
            update_value(mixture)
            update_score(mixture)
        status = pmf_newton_step(mixture)
        if status != OK or stuck or mixture.gap <= GAP_TOLERANCE * mixture.nobs:
            return status
        if mixture.value + mixture.gap < target:
            return OK
        if mixture.gain <= tolerance and (
            mixture.value >= target or mixture.value + 10 * mixture.gain < target
        ):
            return OK
        stuck = not line_search(mixture)
    update_score(mixture)
    return pmf_newton_step(mixture)


cdef int differentiate(Mixture* mixture, double* gradient, double* neg_hessian) noexcept nogil:
    cdef Design* design = &mixture.design
    cdef Derivatives* found = &mixture.derivatives
    cdef Support* support = &mixture.support
    cdef Py_ssize_t padded = design.padded, i, j, k, a, cell = 0
    cdef double* mixed
    cdef int status
    found.mixed = <double*> reserve(
        &mixture.mixed, design.table.order * support.size, sizeof(double)
    )
    if found.mixed == NULL:
        return NO_MEMORY
    if design.on_lattice:
        lattice_derivatives(design, support, mixture.ratios, found)
    else:
        status = bands_derivatives(design, support, mixture.ratios, found, mixture.interrupt)
        if status != OK:
            return status
    for j in range(design.table.order):
        gradient[j] = lanes_dot(mixture.ratios, found.jacobian + j * padded, padded)
        lanes_divide(found.jacobian + j * padded, mixture.fitted, padded, mixture.spare)
        for i in range(padded):
            mixture.spare[i] *= mixture.ratios[i]
        for k in range(j + 1):
            neg_hessian[cell] = (
                lanes_dot(mixture.spare, found.jacobian + k * padded, padded) - found.second[cell]
            )
            cell += 1
        transposed(mixture, mixture.spare, mixture.spare_columns)
        mixed = found.mixed + j * support.size
        for a in range(support.size):
            mixed[a] = mixture.spare_columns[support.at[a]] - mixed[a]
    return OK
