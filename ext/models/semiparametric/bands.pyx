"""Products with A[i, k] = P(survivors = count_i - k), for counts of any size.

Each row of A is a band: a slice of the bulk of the survivors' pmf. At the best innovation pmf no
window's probability is below 1 / nobs of the largest entry of its row, so the tails can be left
out. A count far below the bulk gets a row of its own, by exponential tilting.
"""

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, interrupted, reserve
from countinar._ext.base.lanes cimport lanes_add_scaled
from countinar._ext.base.transition_counts cimport TransitionCounts
from countinar._ext.models.inar.survivors cimport (
    Survivors, fill_survivors, gradient_row, hessian_row, tilt_towards,
)
from countinar._ext.models.semiparametric.design cimport Band, Bands
from countinar._ext.optimize.nonnegative_qp cimport pack_quadratic

cdef extern from *:
    """
    #define BAND_CUTOFF 1e-19
    #define BAND_FAR 1e-6
    """
    const double BAND_CUTOFF
    const double BAND_FAR  # a count is far below the bulk where the survivors' pmf is under this

cdef enum:
    MAX_POOL = 60000000


cdef inline double survivor_work(const Survivors* law, Py_ssize_t order, int power) noexcept nogil:
    cdef double rows = order ** 3 if power else order
    return 50 + law.size * (5 * rows + 0.2 * (order - 1) * law.size)


cdef inline double* extend_pool(Bands* bands, Py_ssize_t used, Py_ssize_t count) noexcept nogil:
    cdef double* pool = <double*> reserve(&bands.pool, used + count, sizeof(double))
    return NULL if pool == NULL else pool + used


cdef int fill_far_row(
    Design* design, const int64_t* past, Py_ssize_t i, Py_ssize_t* used
) noexcept nogil:
    cdef Survivors* law = &design.bands.law
    cdef Band* row = design.bands.rows + i
    cdef int64_t count = design.table.counts[i]
    cdef Py_ssize_t order = design.table.order, k
    cdef double power = 1
    row.tilt = min(tilt_towards(past, design.alpha, order, count), 1 - 1e-9)
    if fill_survivors(law, past, design.alpha, order, 0, row.tilt, BAND_CUTOFF) != OK:
        return NO_MEMORY
    cdef double* out = extend_pool(&design.bands, used[0], count - law.low + 1)
    if out == NULL:
        return NO_MEMORY
    row.start, row.low, row.high = used[0], 0, 0
    row.log_scale = law.log_scale - count * log(row.tilt)
    for k in range(count - law.low + 1):
        out[k] = power * law.rows[count - law.low - k]
        if out[k] < BAND_CUTOFF * out[0]:
            break
        power *= row.tilt
        row.high += 1
    used[0] += row.high
    design.log_scale += design.table.weights[i] * row.log_scale
    return OK


cdef int fill_bands(Design* design, Interrupt* interrupt) noexcept nogil:
    cdef const TransitionCounts* table = design.table
    cdef Bands* bands = &design.bands
    cdef Survivors* law = &bands.law
    cdef Py_ssize_t order = table.order, used = 0, v, i, k, near
    cdef int64_t top, bulk
    cdef const int64_t* past
    cdef double* out
    cdef Band* row
    bands.rows = <Band*> reserve(
        &bands.storage, table.n_windows * sizeof(Band) + 12 * (design.columns + 1), 1
    )
    if bands.rows == NULL:
        return NO_MEMORY
    bands.gathered = <double*> (bands.rows + table.n_windows)
    bands.rank = <int32_t*> (bands.gathered + design.columns)
    design.log_scale = 0
    design.work = design.columns

    for v in range(table.n_pasts):
        past = table.pasts + v * order
        if fill_survivors(law, past, design.alpha, order, 0, 1, BAND_CUTOFF) != OK:
            return NO_MEMORY
        k = 0
        while law.rows[k] < BAND_FAR and k < law.size - 1:
            k += 1
        bulk = law.low + k
        top = min(law.low + law.size - 1, table.counts[table.first[v + 1] - 1])
        near = table.first[v]
        while near < table.first[v + 1] and table.counts[near] < bulk:
            near += 1
        if near < table.first[v + 1]:
            out = extend_pool(bands, used, top - law.low + 1)
            if out == NULL:
                return NO_MEMORY
            for k in range(top - law.low + 1):
                out[k] = law.rows[top - law.low - k]
            for i in range(near, table.first[v + 1]):
                row = bands.rows + i
                row.start = used + top - table.counts[i]
                row.low = max(table.counts[i] - top, 0)
                row.high = table.counts[i] - law.low + 1
                row.tilt, row.log_scale = 1, 0
                design.work += 20 + row.high - row.low
            used += top - law.low + 1
        for i in range(table.first[v], near):
            if fill_far_row(design, past, i, &used) != OK:
                return NO_MEMORY
            design.work += 20 + bands.rows[i].high
        if used > MAX_POOL:
            return TOO_LARGE
        if interrupted(interrupt, (1 + near - table.first[v]) * survivor_work(law, order, False)):
            return INTERRUPTED
    return OK


cdef const int32_t* rank_support(const Design* design, const Support* support) noexcept nogil:
    cdef int32_t* rank = design.bands.rank
    cdef Py_ssize_t a, k, start = 0, end
    for a in range(support.size + 1):
        end = (support.at[a] if a < support.size else design.columns) + 1
        for k in range(start, end):
            rank[k] = <int32_t> a
        start = end
    return rank


cdef void bands_times(const Design* design, const Support* support, double* out) noexcept nogil:
    cdef const int32_t* rank = rank_support(design, support)
    cdef const double* pool = <double*> design.bands.pool.data
    cdef const Band* row
    cdef Py_ssize_t i, a
    cdef double total
    for i in range(design.table.n_windows):
        row = design.bands.rows + i
        total = 0
        for a in range(rank[row.low], rank[row.high]):
            total += support.mass[a] * pool[row.start + support.at[a]]
        out[i] = total


cdef void bands_transposed(const Design* design, const double* vector, double* out) noexcept nogil:
    cdef const double* pool = <double*> design.bands.pool.data
    cdef const Band* row
    cdef Py_ssize_t i
    memset(out, 0, design.columns * sizeof(double))
    for i in range(design.table.n_windows):
        row = design.bands.rows + i
        lanes_add_scaled(out + row.low, pool + row.start + row.low, vector[i], row.high - row.low)


cdef int bands_gram(
    const Design* design, const Support* support, const double* scales, Quadratic* out,
    Interrupt* interrupt
) noexcept nogil:
    cdef const int32_t* rank = rank_support(design, support)
    cdef const double* pool = <double*> design.bands.pool.data
    cdef double* scaled = design.bands.gathered
    cdef const Band* row
    cdef double* products
    cdef Py_ssize_t i, a, b, start, end
    cdef double entry
    for a in range(support.size):
        out.first[a] = a
    for i in range(design.table.n_windows):
        start, end = rank[design.bands.rows[i].low], rank[design.bands.rows[i].high]
        if end > start:
            out.first[end - 1] = min(out.first[end - 1], start)
    cdef int status = pack_quadratic(out)
    if status != OK:
        return status
    memset(out.matrix, 0, out.cells * sizeof(double))
    for i in range(design.table.n_windows):
        row = design.bands.rows + i
        start, end = rank[row.low], rank[row.high]
        for a in range(start, end):
            scaled[a] = scales[i] * pool[row.start + support.at[a]]
        for a in range(start, end):
            products = out.matrix + out.offset[a]
            entry = scaled[a]
            for b in range(start, a + 1):
                products[b] += entry * scaled[b]
        if interrupted(interrupt, 0.5 * (end - start) * (end - start)):
            return INTERRUPTED
    return OK


cdef void add_window(
    const Design* design, const Support* support, Py_ssize_t i, double ratio, Derivatives* out
) noexcept nogil:
    """Add the derivatives of window i, whose survivors are in design.bands.law."""
    cdef const Survivors* law = &design.bands.law
    cdef const int32_t* rank = design.bands.rank
    cdef Py_ssize_t order = design.table.order, last = design.table.counts[i] - law.low, a, j, k
    cdef Py_ssize_t start = rank[max(last - law.size + 1, 0)], end = rank[max(last + 1, 0)]
    cdef double tilt = design.bands.rows[i].tilt, total, entry
    cdef double* untilt = design.bands.gathered
    cdef double* second = out.second
    cdef const double* row
    for a in range(start, end):
        untilt[a] = 1 if tilt == 1 else tilt ** <double> support.at[a]
    for j in range(order):
        row = gradient_row(law, j)
        total = 0
        for a in range(start, end):
            entry = untilt[a] * row[last - support.at[a]]
            total += support.mass[a] * entry
            out.mixed[j * support.size + a] += ratio * entry
        out.jacobian[j * design.padded + i] = total
        for k in range(j + 1):
            row = hessian_row(law, order, j, k)
            total = 0
            for a in range(start, end):
                total += support.mass[a] * untilt[a] * row[last - support.at[a]]
            second[0] += ratio * total
            second += 1


cdef int bands_derivatives(
    Design* design, const Support* support, const double* ratios, Derivatives* out,
    Interrupt* interrupt
) noexcept nogil:
    cdef const TransitionCounts* table = design.table
    cdef Survivors* law = &design.bands.law
    cdef Py_ssize_t order = table.order, v, i
    cdef double tilt
    rank_support(design, support)
    memset(out.jacobian, 0, order * design.padded * sizeof(double))
    memset(out.mixed, 0, order * support.size * sizeof(double))
    memset(out.second, 0, order * (order + 1) // 2 * sizeof(double))
    for v in range(table.n_pasts):
        tilt = 0
        for i in range(table.first[v], table.first[v + 1]):
            if design.bands.rows[i].tilt != tilt:
                tilt = design.bands.rows[i].tilt
                if fill_survivors(
                    law, table.pasts + v * order, design.alpha, order, 2, tilt, BAND_CUTOFF
                ) != OK:
                    return NO_MEMORY
                if interrupted(interrupt, survivor_work(law, order, True)):
                    return INTERRUPTED
            add_window(design, support, i, ratios[i], out)
    return OK
