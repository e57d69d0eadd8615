# The endemic-epidemic model (Held, Höhle and Hofmann 2005; Meyer and Held 2014; Bracher and Held
# 2022). Given the past, counts are independent and negative binomial, or Poisson, with the mean
#
#   mu_it = nu_it + lambda_it z_it + phi_it s_it,
#   z_it = sum_q u_q x_{i,t-q},   s_it = sum_j w_ji z_jt,
#
# where each rate is an offset times exp(linear predictor). With l the log probability and D_k the
# derivative of mu in coefficient k, the Hessian sums l_mm D_k D_l + l_m d2 mu / dk dl over time.
# Most counts are 0, so every cell is first taken to be 0, in vector code, and then corrected.

from libc.math cimport exp, log, log1p
from libc.string cimport memcmp, memcpy, memset

from countinar._ext.base.common cimport (
    DEGENERATE, INTERRUPTED, NO_MEMORY, OK, carve, interrupted, reserve,
)
from countinar._ext.base.vector_math cimport vector_add, vector_exp, vector_multiply, vector_sum
from countinar._ext.laws.table cimport NEGBIN, Law, LogTerm, law_log_term, make_law

cdef extern from "base/inner_product.h" nogil:
    double inner_product(const double* x, const double* y, Py_ssize_t n) noexcept

cdef extern from "models/endemic/loops.h" nogil:
    void add_source(
        const int64_t* times, const double* counts, Py_ssize_t n, const double* weights, int width,
        double* out
    ) noexcept
    void add_all_sources(
        const int64_t* starts, const int64_t* units, const double* counts, Py_ssize_t n_times,
        const double* table, double* out
    ) noexcept
    void inner_products(
        const double* x, const double* series, Py_ssize_t count, Py_ssize_t n, double* out
    ) noexcept
    void zero_count_terms(
        const double* means, double a, Py_ssize_t n, double* value, double* m, double* mm,
        double* ms, double* s, double* ss
    ) noexcept


cdef enum:
    TABULATED = 256  # larger counts take the distribution's own kernel, which loses no digits
    PADDING = 16  # series end in zeros up to a multiple of this, so inner products have no tail
    GROUP = 4  # units whose neighbours' counts are gathered together
    N_SERIES = 41  # in a Work, besides `slopes`


# Series over the times of one unit.
cdef struct Work:
    Py_ssize_t n, padded
    double* interleaved
    double* by_source
    double* unlagged
    double* own[3]  # z, with two derivatives in the lag ratio
    double* near[3][3]  # s, by order of derivative in the decay and in the lag ratio
    double* profiles[3]  # exp(slopes times columns), which units often share
    double* rates[3]
    double* mean
    double* value  # the log probability, with derivatives in the mean (m) and in 1 / size (s)
    double* m
    double* mm
    double* ms
    double* s
    double* ss
    double* weighted
    double* scratch
    double* other
    double* slopes  # D_k, one after another
    # log(prod_{j<k} (1 + j a) / k!) and two derivatives in a, for k < filled.
    double table[TABULATED][3]
    double table_shape
    Py_ssize_t filled


cdef void power_law_weights(
    const double* log_orders, const int64_t* sources, Py_ssize_t n_edges, double decay,
    double* sums, double* weights
) noexcept nogil:
    cdef double powers[256]
    cdef double exponents[256]
    cdef double weight, centred, mean = 0, variance = 0, scale = 1
    cdef double* total
    cdef Py_ssize_t e, k, count, block
    for block in range((n_edges + 255) // 256):
        count = min(256, n_edges - 256 * block)
        for k in range(count):
            exponents[k] = -decay * log_orders[256 * block + k]
        vector_exp(exponents, powers, count)
        for k in range(count):
            e = 256 * block + k
            weights[3 * e] = powers[k]
            if sums != NULL:
                total = sums + 3 * sources[e]
                total[0] += powers[k]
                total[1] += powers[k] * log_orders[e]
                total[2] += powers[k] * log_orders[e] * log_orders[e]
    for e in range(n_edges):
        if sums != NULL:
            total = sums + 3 * sources[e]
            scale = 1 / total[0]
            mean = total[1] * scale
            variance = total[2] * scale - mean * mean
        weight, centred = weights[3 * e] * scale, mean - log_orders[e]
        weights[3 * e], weights[3 * e + 1] = weight, weight * centred
        weights[3 * e + 2] = weight * (centred * centred - variance)


cdef int start_work(Work* work, const Panel* panel, Buffer* buffer) noexcept nogil:
    cdef Py_ssize_t length = (panel.n_times + PADDING - 1) // PADDING * PADDING, c, k
    cdef Py_ssize_t size = length * (N_SERIES + panel.first[N_PARTS] + N_EXTRA) + 8
    size += 3 * GROUP * panel.n_units
    cdef double* block = <double*> reserve(buffer, size, sizeof(double))
    if block == NULL:
        return NO_MEMORY
    memset(block, 0, size * sizeof(double))
    block += (64 - <size_t> block % 64) % 64 // sizeof(double)  # to start on a cache line
    work.n, work.filled, work.table_shape = panel.n_times - panel.lags, 0, -1
    work.padded = (work.n + PADDING - 1) // PADDING * PADDING
    work.interleaved = carve(&block, 3 * GROUP * length)
    for c in range(3):
        work.own[c], work.profiles[c] = carve(&block, length), carve(&block, length)
        work.rates[c] = carve(&block, length)
        for k in range(3):
            work.near[c][k] = carve(&block, length)
    work.unlagged, work.mean = carve(&block, length), carve(&block, length)
    work.value, work.m = carve(&block, length), carve(&block, length)
    work.mm, work.ms = carve(&block, length), carve(&block, length)
    work.s, work.ss = carve(&block, length), carve(&block, length)
    work.weighted, work.scratch = carve(&block, length), carve(&block, length)
    work.other = carve(&block, length)
    work.by_source = carve(&block, 3 * GROUP * panel.n_units)
    work.slopes = block
    return OK


cdef inline bint has_part(const Panel* panel, int part) noexcept nogil:
    return panel.first[part + 1] > panel.first[part]


cdef void sum_lags(
    Work* work, Py_ssize_t lags, const double* lag_weights, int n_orders, double** out
) noexcept nogil:
    """The weighted sum of the lags of `unlagged`, and its derivatives in the lag ratio."""
    cdef Py_ssize_t order, q
    if lags == 1:
        memcpy(out[0], work.unlagged, work.n * sizeof(double))
        return
    for order in range(n_orders):
        memset(out[order], 0, work.n * sizeof(double))
        for q in range(lags):
            vector_add(
                work.unlagged + lags - 1 - q, lag_weights[order * lags + q], out[order], work.n
            )


cdef double gather_group(
    Work* work, const Panel* panel, Py_ssize_t first, const double* weights
) noexcept nogil:
    """Fill `interleaved`, by time, derivative and unit. Returns the number of counts added."""
    cdef Py_ssize_t size = min(<Py_ssize_t> GROUP, panel.n_units - first), added = 0
    cdef Py_ssize_t member, order, source, start, count
    cdef const int64_t* ends = panel.edge_starts + first + 1
    cdef int width = 3 * GROUP if panel.has_decay else GROUP
    cdef double row[3 * GROUP]
    cdef int64_t edges[GROUP]
    if panel.time_starts != NULL:
        memset(work.by_source, 0, sizeof(row) * panel.n_units)
        for member in range(size):
            for start in range(ends[member - 1], ends[member]):
                source = panel.sources[start] * width + member
                for order in range(3):
                    work.by_source[source + order * GROUP] = weights[3 * start + order]
        add_all_sources(
            panel.time_starts, panel.time_units, panel.time_counts, panel.n_times, work.by_source,
            work.interleaved,
        )
        return panel.starts[panel.n_units]
    memset(work.interleaved, 0, width * panel.n_times * sizeof(double))
    memcpy(edges, ends - 1, size * sizeof(int64_t))
    while True:  # through the members' sources, in order
        source = panel.n_units
        for member in range(size):
            if edges[member] < ends[member]:
                source = min(source, panel.sources[edges[member]])
        if source == panel.n_units:
            return added
        memset(row, 0, sizeof(row))
        for member in range(size):
            if edges[member] < ends[member] and panel.sources[edges[member]] == source:
                for order in range(3):
                    row[order * GROUP + member] = weights[3 * edges[member] + order]
                edges[member] += 1
        start = panel.starts[source]
        count = panel.starts[source + 1] - start
        add_source(panel.times + start, panel.counts + start, count, row, width, work.interleaved)
        added += count


cdef double gather_counts(
    Work* work, const Panel* panel, Py_ssize_t unit, const double* weights,
    const double* lag_weights
) noexcept nogil:
    """Fill `own` and `near`. Returns the number of counts that were added."""
    cdef Py_ssize_t k, t, order, n_orders = 3 if panel.has_decay else 1
    cdef const double* cells
    cdef double added = 0
    if has_part(panel, AR):
        memset(work.unlagged, 0, panel.n_times * sizeof(double))
        for k in range(panel.starts[unit], panel.starts[unit + 1]):
            work.unlagged[panel.times[k]] = panel.counts[k]
        sum_lags(work, panel.lags, lag_weights, 3, work.own)
    if has_part(panel, NEIGHBOUR):
        if unit % GROUP == 0:
            added = gather_group(work, panel, unit, weights)
        for order in range(n_orders):
            cells = work.interleaved + order * GROUP + unit % GROUP
            for t in range(panel.n_times):
                work.unlagged[t] = cells[t * n_orders * GROUP]
            sum_lags(work, panel.lags, lag_weights, 3 - order, work.near[order])
    return added


cdef void fill_rate(
    Work* work, const Panel* panel, Py_ssize_t unit, int part, const double* row
) noexcept nogil:
    """The rate of one part, which is 0 in the cells that the likelihood leaves out."""
    cdef Py_ssize_t first = panel.first[part], stop = panel.first[part + 1], n = work.n, k, t
    cdef const double* previous = row - (panel.first[N_PARTS] + N_EXTRA)
    cdef double level = row[first], centre = 0
    cdef double* rate = work.rates[part]
    cdef const double* values
    cdef bint same = unit > 0 and not memcmp(
        row + first + 1, previous + first + 1, (stop - first - 1) * sizeof(double)
    )
    # The predictor's first value goes with the intercept, lest either overflow alone.
    for k in range(first + 1, stop):
        same = same and panel.columns[k].stride == 0
        centre += row[k] * panel.columns[k].values[unit * panel.columns[k].stride]
    if not same:
        for t in range(n):
            work.scratch[t] = -centre
        for k in range(first + 1, stop):
            values = panel.columns[k].values + unit * panel.columns[k].stride
            vector_add(values, row[k], work.scratch, n)
        vector_exp(work.scratch, work.profiles[part], n)
    memset(rate, 0, n * sizeof(double))
    level = exp(level + centre) * panel.unit_offsets[unit * N_PARTS + part]
    vector_add(work.profiles[part], level, rate, n)
    if panel.offsets[part].values != NULL:
        values = panel.offsets[part].values + unit * panel.offsets[part].stride
        for t in range(n):
            rate[t] *= values[t]
    if panel.used != NULL:
        for t in range(n):
            rate[t] *= panel.used[unit * n + t]


cdef inline double* slope(Work* work, Py_ssize_t k) noexcept nogil:
    return work.slopes + k * work.padded


cdef void fill_means(
    Work* work, const Panel* panel, Py_ssize_t unit, const double* row
) noexcept nogil:
    """The mean, and its summands, which are its derivatives in the intercepts."""
    cdef double* summand
    cdef int part
    memset(work.mean, 0, work.n * sizeof(double))
    for part in range(N_PARTS):
        if has_part(panel, part):
            fill_rate(work, panel, unit, part, row)
            summand = slope(work, panel.first[part])
            if part == ENDEMIC:
                memcpy(summand, work.rates[part], work.n * sizeof(double))
            else:
                vector_multiply(
                    work.rates[part], work.own[0] if part == AR else work.near[0][0], summand,
                    work.n,
                )
            vector_add(summand, 1, work.mean, work.n)


cdef inline const double* tabulated(Work* work, double a, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    cdef double ratio
    if a != work.table_shape:
        work.table_shape, work.filled = a, 1
        work.table[0][0] = work.table[0][1] = work.table[0][2] = 0
    while work.filled <= count:
        j = work.filled - 1
        ratio = j / (1 + j * a)
        work.table[j + 1][0] = work.table[j][0] + log1p(j * a) - log(j + 1)
        work.table[j + 1][1] = work.table[j][1] + ratio
        work.table[j + 1][2] = work.table[j][2] - ratio * ratio
        work.filled += 1
    return work.table[count]


cdef int fill_terms(Work* work, const Panel* panel, Py_ssize_t unit, double a) noexcept nogil:
    """Each cell's log probability and its derivatives."""
    cdef Law law = make_law(NEGBIN, a, 0)
    cdef LogTerm term
    cdef const double* constants
    cdef double count, mean, shrink, damped, per_mean
    cdef Py_ssize_t k, t
    zero_count_terms(
        work.mean, a, work.padded, work.value, work.m, work.mm, work.ms, work.s, work.ss
    )
    for k in range(panel.starts[unit], panel.starts[unit + 1]):
        t, count = panel.times[k] - panel.lags, panel.counts[k]
        if t < 0 or (panel.used != NULL and not panel.used[unit * work.n + t]):
            continue
        mean = work.mean[t]
        if not 0 < mean < 1e100:
            return DEGENERATE
        if count >= TABULATED:
            law_log_term(&law, mean, <int64_t> count, &term)
            work.value[t], work.m[t], work.s[t] = term.value, term.gradient[0], term.gradient[1]
            work.mm[t], work.ms[t] = term.hessian[0][0], term.hessian[0][1]
            work.ss[t] = term.hessian[1][1]
            continue
        constants, shrink = tabulated(work, a, <Py_ssize_t> count), -work.m[t]
        damped, per_mean = mean * shrink, shrink / mean
        work.value[t] += constants[0] + count * log(damped)
        work.m[t] += count * per_mean
        work.mm[t] -= count * (1 + 2 * a * mean) * per_mean * per_mean
        work.ms[t] -= count * shrink * shrink
        work.s[t] += constants[1] - count * damped
        work.ss[t] += constants[2] + count * damped * damped
    return OK


cdef void fill_slopes(Work* work, const Panel* panel, Py_ssize_t unit) noexcept nogil:
    cdef Py_ssize_t decay = panel.first[N_PARTS], part, k
    for part in range(N_PARTS):
        for k in range(panel.first[part] + 1, panel.first[part + 1]):
            vector_multiply(
                slope(work, panel.first[part]),
                panel.columns[k].values + unit * panel.columns[k].stride, slope(work, k), work.n,
            )
    if panel.has_decay:
        vector_multiply(work.rates[NEIGHBOUR], work.near[1][0], slope(work, decay), work.n)
    if panel.lags > 1:
        vector_multiply(work.rates[AR], work.own[1], slope(work, decay + 1), work.n)
        vector_multiply(work.rates[NEIGHBOUR], work.near[0][1], work.scratch, work.n)
        vector_add(work.scratch, 1, slope(work, decay + 1), work.n)


cdef void sum_derivatives(
    Work* work, const Panel* panel, Py_ssize_t unit, bint observed, double* gradient, double* matrix
) noexcept nogil:
    """The gradient, and the upper triangle of the Hessian or of minus the scores' products."""
    cdef Py_ssize_t decay = panel.first[N_PARTS], ratio = decay + 1, shape = decay + 2
    cdef Py_ssize_t size = decay + N_EXTRA, n = work.padded, part = 0, k, t, split, stop
    cdef double* line
    cdef double* left
    if not observed:
        for t in range(n):
            work.mm[t], work.ms[t] = -work.m[t] * work.m[t], -work.m[t] * work.s[t]
            work.ss[t] = -work.s[t] * work.s[t]
    gradient[shape], matrix[size * size - 1] = vector_sum(work.s, n), vector_sum(work.ss, n)
    stop = shape if panel.lags > 1 else decay + panel.has_decay
    inner_products(work.m, work.slopes, stop, n, gradient)
    inner_products(work.ms, work.slopes, stop, n, matrix + shape * size)
    for k in range(stop):
        if k == decay and not panel.has_decay:
            continue
        while part < N_PARTS and k >= panel.first[part + 1]:
            part += 1
        line = matrix + k * size
        line[shape] = matrix[shape * size + k]
        vector_multiply(work.mm, slope(work, k), work.weighted, n)
        left = work.weighted
        if observed and k < decay:
            # Within a part, the second derivative of the mean is column k times D_j.
            left = work.other
            if panel.columns[k].values == NULL:
                memcpy(left, work.m, work.n * sizeof(double))
            else:
                vector_multiply(
                    work.m, panel.columns[k].values + unit * panel.columns[k].stride, left, work.n
                )
            if part != ENDEMIC and panel.lags > 1:
                vector_multiply(left, work.rates[part], work.scratch, n)
                line[ratio] = inner_product(
                    work.scratch, work.own[1] if part == AR else work.near[0][1], n
                )
            vector_add(work.weighted, 1, left, n)
        # The decay follows the neighbour part's columns, and acts like one of them.
        split = panel.first[part + 1] if part < NEIGHBOUR else max(k, decay + panel.has_decay)
        inner_products(left, slope(work, k), split - k, n, line + k)
        inner_products(
            work.weighted, slope(work, split), decay + panel.has_decay - split, n, line + split
        )
        if panel.lags > 1:
            line[ratio] += inner_product(work.weighted, slope(work, ratio), n)
    if observed and (panel.has_decay or panel.lags > 1):
        vector_multiply(work.m, work.rates[NEIGHBOUR], work.scratch, n)
        matrix[decay * size + decay] += inner_product(work.scratch, work.near[2][0], n)
    if observed and panel.lags > 1:
        matrix[decay * size + ratio] += inner_product(work.scratch, work.near[1][1], n)
        matrix[ratio * size + ratio] += inner_product(work.scratch, work.near[0][2], n)
        vector_multiply(work.m, work.rates[AR], work.scratch, n)
        matrix[ratio * size + ratio] += inner_product(work.scratch, work.own[2], n)


cdef int endemic_likelihood(
    const Panel* panel, const double* coefficients, const double* weights,
    const double* lag_weights, int wanted, double* loglikes, double* gradients,
    double* information, Buffer* buffer, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t size = panel.first[N_PARTS] + N_EXTRA, unit, k, j
    cdef const double* row
    cdef double* matrix
    cdef double added
    cdef Work work
    if start_work(&work, panel, buffer) != OK:
        return NO_MEMORY
    for unit in range(panel.n_units):
        row = coefficients + unit * size
        added = gather_counts(&work, panel, unit, weights, lag_weights)
        fill_means(&work, panel, unit, row)
        if fill_terms(&work, panel, unit, row[size - 1]) != OK:
            return DEGENERATE
        loglikes[unit] = vector_sum(work.value, work.padded)
        if wanted != LOGLIKE:
            matrix = information + unit * size * size
            fill_slopes(&work, panel, unit)
            sum_derivatives(
                &work, panel, unit, wanted == OBSERVED_INFORMATION, gradients + unit * size, matrix
            )
            for k in range(size):
                for j in range(k, size):
                    matrix[k * size + j] *= -1
                    matrix[j * size + k] = matrix[k * size + j]
        if interrupted(interrupt, added + work.n * (20. + panel.lags + 0.1 * size * size)):
            return INTERRUPTED
    return OK
