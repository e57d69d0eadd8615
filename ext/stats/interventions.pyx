"""Score tests for an intervention at every time (Fokianos and Fried 2010), and its removal.

An intervention at tau adds omega delta^(t - tau) to the linear predictor from tau on. The
statistic is the score for omega at 0 over its standard deviation, given the other parameters.

Write A_a for the response of the linear predictor to a unit put into the recursion at time a,
and H_a for its response to an intervention that starts at a. Both satisfy backward recursions in
a, so their inner products with a fixed series do too, and so do those with each other. That gives
every score and its variance in time proportional to the length of the series.
"""

from libc.math cimport NAN, exp, log, rint, sqrt
from libc.string cimport memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, MISSING, NO_MEMORY, OK, Buffer, Interrupt, interrupted, reserve,
)
from countinar._ext.laws.table cimport Law, law_variance, make_law, shape_count
from countinar._ext.models.ingarch.filter cimport ingarch_filter
from countinar._ext.models.ingarch.links cimport LOG_LINK
from countinar._ext.models.ingarch.types cimport (
    INIT_ESTIMATE, Sample, Specification, Workspace, mean_parameter_count,
)

# A vector is linearly dependent on the model's gradients if its residual from them keeps less
# than this share of its squared norm.
cdef extern from *:
    """
    #define DEPENDENT_GRADIENT 1e-16
    #define DEPENDENT_INTERVENTION 1e-9
    """
    const double DEPENDENT_GRADIENT, DEPENDENT_INTERVENTION


# One series, multiplied by the square roots of the weights, which are 0 outside the likelihood.
cdef struct Weighted:
    Py_ssize_t n, rank
    bint is_efficient  # whether every variance is 1
    double* means
    double* link_derivatives  # the derivative of the mean in the linear predictor
    double* variances  # of the residuals
    double* residuals
    double* basis  # rank orthonormal rows that span the gradients
    double* duals  # an intervention's variance loses sum_j <H, basis_j> <H, dual_j>


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t t
    for t in range(n // 2):
        even += a[2 * t] * b[2 * t]
        odd += a[2 * t + 1] * b[2 * t + 1]
    return even + odd + (a[n - 1] * b[n - 1] if n & 1 else 0)


cdef inline void subtract(double* a, double factor, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n):
        a[t] -= factor * b[t]


cdef inline double value_at(const Sample* sample, Py_ssize_t t) noexcept nogil:
    return <double> sample.counts[t] if sample.counts != NULL else sample.reals[t]


cdef void apply_weights(
    Weighted* w, const Specification* spec, const Sample* sample, const Law* law,
    bint variance_weights, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t t, j, n = w.n
    cdef double mean, variance, root
    w.is_efficient = True
    for t in range(n):
        if t < sample.drop or value_at(sample, t) == MISSING:
            w.link_derivatives[t], w.variances[t], w.residuals[t] = 0, 1, 0
            for j in range(size):
                w.basis[j * n + t] = 0
            continue
        mean = max(w.means[t], 1e-200)
        variance = law_variance(law, mean)
        root = 1 / sqrt(variance if variance_weights else mean)
        w.variances[t] = 1 if variance_weights else variance / mean
        w.is_efficient &= w.variances[t] == 1
        w.residuals[t] = root * (value_at(sample, t) - mean)
        if spec.link == LOG_LINK:
            w.link_derivatives[t] = root * mean
        else:
            w.link_derivatives[t] = root * (sample.exposure[t] if sample.exposure != NULL else 1)
        for j in range(size):
            w.basis[j * n + t] *= root


cdef int orthonormalise(Weighted* w, Py_ssize_t size, Interrupt* interrupt) noexcept nogil:
    """Modified Gram-Schmidt, which skips the gradients of unidentified parameters."""
    cdef Py_ssize_t i, j, t, n = w.n
    cdef double* row
    cdef double before, after, scale
    w.rank = 0
    for j in range(size):
        row = w.basis + j * n
        before = dot(row, row, n)
        for i in range(w.rank):
            subtract(row, dot(row, w.basis + i * n, n), w.basis + i * n, n)
        after = dot(row, row, n)
        if after > DEPENDENT_GRADIENT * before:
            scale = 1 / sqrt(after)
            for t in range(n):
                w.basis[w.rank * n + t] = scale * row[t]
            w.rank += 1
        if interrupted(interrupt, 2.0 * n * (w.rank + 2)):
            return INTERRUPTED
    return OK


cdef int fill_duals(Weighted* w, double* spare, Interrupt* interrupt) noexcept nogil:
    cdef Py_ssize_t i, j, t, n = w.n
    for j in range(w.rank):
        for t in range(n):
            spare[t] = w.variances[t] * w.basis[j * n + t]
            w.duals[j * n + t] = 2 * spare[t]
        for i in range(w.rank):
            subtract(w.duals + j * n, dot(spare, w.basis + i * n, n), w.basis + i * n, n)
        if interrupted(interrupt, 2.0 * n * (w.rank + 2)):
            return INTERRUPTED
    return OK


cdef Py_ssize_t longest_lag(const Specification* spec, bint has_gaps) noexcept nogil:
    """Past counts carry a response on only where a mean stands in for one."""
    cdef Py_ssize_t longest = spec.mean_lags[spec.q - 1] if spec.q else 0
    return max(longest, spec.obs_lags[spec.p - 1]) if has_gaps and spec.p else longest


cdef inline Py_ssize_t ring_size(Py_ssize_t depth) noexcept nogil:
    cdef Py_ssize_t size = 1
    while size <= depth:
        size *= 2
    return size


cdef inline Py_ssize_t backward_cells(
    Py_ssize_t depth, Py_ssize_t width, Py_ssize_t n_deltas, Py_ssize_t n_terms
) noexcept nogil:
    cdef Py_ssize_t ring = ring_size(depth)
    return ring * (ring + width + 2) + width + n_deltas * (width + ring + 1) + n_terms


cdef int backward_pass(
    const Weighted* w, const Specification* spec, const Sample* sample, const double* theta,
    const Scan* scan, Py_ssize_t depth, double* cells, double* scores, Interrupt* interrupt
) noexcept nogil:
    """The backward pass. The series followed are the residuals, the basis and the duals."""
    cdef Py_ssize_t n = w.n, ring = ring_size(depth), mask = ring - 1
    cdef Py_ssize_t width = 1 + w.rank * (1 if w.is_efficient else 2)
    cdef Py_ssize_t dual_offset = 0 if w.is_efficient else w.rank
    memset(cells, 0, backward_cells(depth, width, scan.n_deltas, spec.p + spec.q) * sizeof(double))
    # Times index the rings modulo their size. N_a is the part of H_a that enters at a itself.
    cdef double* gram = cells  # <A_a, A_b>
    cdef double* products = gram + ring * ring  # <A_a, series>
    cdef double* a_ahead = products + ring * width  # <A_a, A_{a + lag}>
    cdef double* n_ahead = a_ahead + ring  # <N_a, A_{a + lag}>
    cdef double* entering = n_ahead + ring  # <N_a, series>
    cdef double* weights = entering + width  # of the mean lags, then of the count lags in a gap
    cdef double* states = weights + spec.p + spec.q
    cdef double* totals  # <H_a, series>
    cdef double* crosses  # <H_a, A_b>
    cdef double* square  # <H_a, H_a>
    cdef double* row
    cdef const double* source
    cdef Py_ssize_t a, d, i, j, lag, slot, n_terms, wanted = scan.n_times - 1
    cdef Py_ssize_t first_entering = spec.q if scan.external else 0
    cdef double own, a_square, n_square, cross, slope, delta, variance
    cdef double work = 20 + (depth + width) * (2.0 + spec.q + scan.n_deltas)
    for i in range(spec.q):
        weights[i] = theta[1 + spec.p + i]

    for a in range(n - 1, scan.times[0] - 1, -1):
        slot, n_terms = a & mask, spec.q
        if value_at(sample, a) == MISSING:
            n_terms += spec.p
            slope = w.means[a] / (w.means[a] + 1) if spec.link == LOG_LINK else 1
            for i in range(spec.p):
                weights[spec.q + i] = slope * theta[1 + i]

        row = products + slot * width
        for j in range(width):
            row[j] = entering[j] = w.link_derivatives[a] * (
                w.residuals[j * n + a] if j <= w.rank else w.duals[(j - 1 - w.rank) * n + a]
            )
        for j in range(1, depth + 1):
            a_ahead[j] = n_ahead[j] = 0
        for i in range(n_terms):
            lag = term_lag(spec, i)
            source = products + ((a + lag) & mask) * width
            for j in range(width):
                row[j] += weights[i] * source[j]
                if i >= first_entering:
                    entering[j] += weights[i] * source[j]
            source = gram + ((a + lag) & mask) * ring
            for j in range(1, depth + 1):
                a_ahead[j] += weights[i] * source[(a + j) & mask]
                if i >= first_entering:
                    n_ahead[j] += weights[i] * source[(a + j) & mask]
        own = a_square = n_square = w.link_derivatives[a] * w.link_derivatives[a] * w.variances[a]
        for i in range(n_terms):
            a_square += weights[i] * a_ahead[term_lag(spec, i)]
            if i >= first_entering:
                n_square += weights[i] * n_ahead[term_lag(spec, i)]
        gram[slot * ring + slot] = a_square
        for j in range(1, depth + 1):
            gram[slot * ring + ((a + j) & mask)] = gram[((a + j) & mask) * ring + slot] = a_ahead[j]
        if a == 0 and spec.init == INIT_ESTIMATE and not scan.external:
            # The first mean is a parameter, which no internal covariate reaches.
            memset(entering, 0, width * sizeof(double))
            n_square, n_terms = 0, 0

        for d in range(scan.n_deltas):
            delta, totals = scan.deltas[d], states + d * (width + ring + 1)
            crosses, square = totals + width, totals + width + ring
            cross = 0
            for i in range(first_entering, n_terms):
                cross += weights[i] * crosses[(a + term_lag(spec, i)) & mask]
            square[0] = n_square + delta * (2 * cross + delta * square[0])
            for j in range(1, depth + 1):
                crosses[(a + j) & mask] = n_ahead[j] + delta * crosses[(a + j) & mask]
            cross = own
            for i in range(n_terms):
                cross += weights[i] * crosses[(a + term_lag(spec, i)) & mask]
            crosses[slot] = cross
            for j in range(width):
                totals[j] = entering[j] + delta * totals[j]
            if a == scan.times[wanted]:
                variance = square[0]
                for j in range(1, w.rank + 1):
                    variance -= totals[j] * totals[j + dual_offset]
                scores[d * scan.n_times + wanted] = (
                    totals[0] / sqrt(variance)
                    if variance > DEPENDENT_INTERVENTION * square[0] + 1e-280 else NAN
                )
        wanted -= a == scan.times[wanted]
        if interrupted(interrupt, work):
            return INTERRUPTED
    return OK


cdef inline Py_ssize_t term_lag(const Specification* spec, Py_ssize_t term) noexcept nogil:
    return spec.mean_lags[term] if term < spec.q else spec.obs_lags[term - spec.q]


cdef int scan_interventions(
    const Specification* spec, const Sample* sample, const double* theta, const Scan* scan,
    Workspace* workspace, Buffer* scratch, double* scores, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t j, n = sample.n, size = mean_parameter_count(spec)
    cdef bint has_gaps = False
    if scan.n_times < 1 or scan.times[0] < 0 or scan.times[scan.n_times - 1] >= n:
        return DEGENERATE
    for j in range(1, scan.n_times):
        if scan.times[j] <= scan.times[j - 1]:
            return DEGENERATE
    for j in range(n):
        has_gaps |= value_at(sample, j) == MISSING
    cdef Py_ssize_t depth = longest_lag(spec, has_gaps)
    cdef Py_ssize_t extra = backward_cells(depth, 1 + 2 * size, scan.n_deltas, spec.p + spec.q)
    cdef double* cells = <double*> reserve(scratch, extra + n * (5 + 2 * size), sizeof(double))
    if cells == NULL:
        return NO_MEMORY
    cdef Weighted w
    w.n, w.means = n, cells + extra
    w.link_derivatives, w.variances, w.residuals = w.means + n, w.means + 2 * n, w.means + 3 * n
    w.basis = w.residuals + n  # `backward_pass` reads the residuals and the basis as one table
    w.duals = w.basis + size * n

    cdef Law law = make_law(spec.family, 0, 0)
    for j in range(shape_count(spec.family)):
        law.shape[j] = theta[size + j]
    cdef int status = ingarch_filter(spec, sample, theta, workspace, w.means, w.basis, interrupt)
    if status == OK:
        apply_weights(&w, spec, sample, &law, scan.variance_weights, size)
        status = orthonormalise(&w, size, interrupt)
    if status == OK and not w.is_efficient:
        status = fill_duals(&w, w.duals + size * n, interrupt)
    if status != OK:
        return status
    for j in range(w.rank if scan.orthogonal else 0):
        subtract(w.residuals, dot(w.residuals, w.basis + j * n, n), w.basis + j * n, n)
    return backward_pass(&w, spec, sample, theta, scan, depth, cells, scores, interrupt)


cdef void remove_effects(
    const Specification* spec, const Sample* sample, const double* theta, const double* means,
    const double* internal, const double* external, bint scale_up, double* scratch, double* cleaned
) noexcept nogil:
    cdef Py_ssize_t t, i, n = sample.n
    # What the effects have added to the lagged observations and to the linear predictor.
    cdef double* z = scratch
    cdef double* m = scratch + n
    cdef double y, effect, exposure, plain, owed = 0
    cdef bint is_log = spec.link == LOG_LINK
    for t in range(n):
        m[t] = internal[t]
        for i in range(spec.p):
            if spec.obs_lags[i] <= t:
                m[t] += theta[1 + i] * z[t - spec.obs_lags[i]]
        for i in range(spec.q):
            if spec.mean_lags[i] <= t:
                m[t] += theta[1 + spec.p + i] * m[t - spec.mean_lags[i]]
        y, effect = value_at(sample, t), m[t] + external[t]
        exposure = sample.exposure[t] if sample.exposure != NULL else 1
        # The mean without the effects.
        plain = means[t] / exp(effect) if is_log else means[t] - exposure * effect
        if y == MISSING:
            cleaned[t] = NAN
            z[t] = log((means[t] + 1) / (plain + 1)) if is_log else effect
            continue
        if effect < 0 and not scale_up:
            owed += plain - means[t]
            cleaned[t] = y + max(rint(owed), 0.0)
            owed -= cleaned[t] - y
        elif y == 0:
            cleaned[t] = 0
        elif is_log:
            cleaned[t] = rint(y / exp(effect))
        else:
            cleaned[t] = y - min(y, rint(y * exposure * effect / means[t]))
        z[t] = log((y + 1) / (cleaned[t] + 1)) if is_log else (y - cleaned[t]) / exposure
