"""The solution of pi P = pi by the elimination of Grassmann, Taksar and Heyman (1985).

Eliminating state k adds P[i, k] P[k, j] / sum_(l < k) P[k, l] to P[i, j]. That never subtracts, so
even the smallest probabilities have a small relative error. It runs in blocks, within a band.
"""

from libc.math cimport frexp, ldexp
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from countinar._ext.base.common cimport (
    INTERRUPTED, NO_MEMORY, OK, TOO_LARGE, Buffer, Interrupt, allocate, interrupted, reserve,
)

cdef extern from "markov/stationary_loops.h" nogil:
    enum:
        PIVOTS
        STRIP
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)
    void add_scaled(double* target, const double* source, double factor, Py_ssize_t count)
    double sum_values(const double* values, Py_ssize_t count)
    void add_product(
        double** rows, Py_ssize_t height, Py_ssize_t column, Py_ssize_t width, const double* left,
        const double* right
    )


cdef int open_chain(Chain* chain, Py_ssize_t size) noexcept nogil:
    chain.size, chain.cells = size, NULL
    chain.first = <Py_ssize_t*> allocate(size, sizeof(Py_ssize_t))
    chain.last = <Py_ssize_t*> allocate(size, sizeof(Py_ssize_t))
    chain.rows = <double**> allocate(size, sizeof(double*))
    return NO_MEMORY if chain.first == NULL or chain.last == NULL or chain.rows == NULL else OK


cdef void close_chain(Chain* chain) noexcept nogil:
    free(chain.first)
    free(chain.last)
    free(chain.rows)
    free(chain.cells)


cdef int shape_chain(Chain* chain) noexcept nogil:
    cdef Py_ssize_t i, least = chain.size, most = 0, cells = 0
    for i in range(chain.size - 1, -1, -1):
        chain.first[i] = least = min(least, chain.first[i], i)
    for i in range(chain.size):
        chain.last[i] = most = max(most, chain.last[i], i)
        cells += most - chain.first[i] + 1
        if cells > MAX_BAND_CELLS:
            return TOO_LARGE
    chain.cells = <double*> calloc(cells, sizeof(double))
    if chain.cells == NULL:
        return NO_MEMORY
    cells = 0
    for i in range(chain.size):
        chain.rows[i] = chain.cells + cells - chain.first[i]
        cells += chain.last[i] - chain.first[i] + 1
    return OK


cdef int load_dense(Chain* chain, const double* matrix) noexcept nogil:
    cdef Py_ssize_t n = chain.size, i, first, last
    for i in range(n):
        first, last = 0, n - 1
        while first < i and matrix[i * n + first] == 0:
            first += 1
        while last > i and matrix[i * n + last] == 0:
            last -= 1
        chain.first[i], chain.last[i] = first, last
    cdef int status = shape_chain(chain)
    for i in range(n if status == OK else 0):
        first, last = chain.first[i], chain.last[i]
        memcpy(chain.rows[i] + first, matrix + i * n + first, (last - first + 1) * sizeof(double))
    return status


cdef Py_ssize_t eliminate_within(Chain* chain, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    """Eliminate states end - 1, ..., begin from each other's rows; return one that is stuck, or 0.

    A state's row becomes the law of where it leaves to, and its diagonal the chance of leaving.
    """
    cdef Py_ssize_t n, i, j, first
    cdef double* row
    cdef double leaving, inverse
    for n in range(end - 1, begin - 1, -1):
        row, first = chain.rows[n], chain.first[n]
        row[n] = leaving = sum_values(row + first, n - first)
        if not leaving > 1e-300:
            return n
        inverse = 1 / leaving
        for j in range(first, n):
            row[j] *= inverse
        for i in range(n - 1, begin - 1, -1):
            if chain.last[i] < n:
                break
            add_scaled(chain.rows[i] + first, row + first, chain.rows[i][n], n - first)
    return 0


cdef void eliminate_above(
    Chain* chain, Py_ssize_t top, Py_ssize_t begin, Py_ssize_t end, double* scratch
) noexcept nogil:
    """Eliminate the same states from the rows top, ..., begin - 1."""
    cdef Py_ssize_t height = begin - top, pivots = end - begin, i, j, k, column, width, skip
    cdef double* right = scratch + (8 - <size_t> scratch // 8 % 8)  # aligned to a cache line
    cdef double* left = right + PIVOTS * STRIP
    cdef double* columns = left + PIVOTS * height
    memset(left, 0, 2 * PIVOTS * height * sizeof(double))
    for i in range(height):
        for k in range(min(pivots, chain.last[top + i] + 1 - begin)):
            columns[k * height + i] = chain.rows[top + i][begin + k]
    for k in range(pivots - 1, 0, -1):
        for j in range(max(0, chain.first[begin + k] - begin), k):
            add_scaled(
                columns + j * height, columns + k * height, chain.rows[begin + k][begin + j], height
            )
    for i in range(height):
        for k in range(min(pivots, chain.last[top + i] + 1 - begin)):
            chain.rows[top + i][begin + k] = left[i * PIVOTS + k] = columns[k * height + i]
    column = chain.first[begin]
    while column < begin:
        width = min(<Py_ssize_t> STRIP, begin - column)
        memset(right, 0, PIVOTS * STRIP * sizeof(double))
        for k in range(pivots):
            skip = max(0, chain.first[begin + k] - column)
            if skip < width:
                memcpy(
                    right + k * STRIP + skip, chain.rows[begin + k] + column + skip,
                    (width - skip) * sizeof(double)
                )
        add_product(chain.rows + top, height, column, width, left, right)
        column += width


cdef int eliminate(Chain* chain, Py_ssize_t* anchor, Interrupt* interrupt) noexcept nogil:
    cdef Py_ssize_t end = chain.size, top = chain.size, begin
    cdef Buffer buffer = Buffer(NULL, 0)
    cdef double* scratch
    cdef unsigned mode
    cdef int status = OK
    anchor[0] = 0
    while end > 1 and anchor[0] == 0 and status == OK:
        begin = max(1, end - PIVOTS)
        while top > 0 and chain.last[top - 1] >= begin:
            top -= 1
        scratch = <double*> reserve(
            &buffer, PIVOTS * (STRIP + 2 * (begin - top)) + 8, sizeof(double)
        )
        if scratch == NULL:
            status = NO_MEMORY
            break
        mode = flush_subnormals()
        anchor[0] = eliminate_within(chain, begin, end)
        if anchor[0] == 0 and top < begin:
            eliminate_above(chain, top, begin, end, scratch)
        restore_subnormals(mode)
        if interrupted(interrupt, 4. * (end - top) * (end - chain.first[begin])):
            status = INTERRUPTED
        end = begin
    free(buffer.data)
    return status


cdef void substitute(
    const Chain* chain, Py_ssize_t anchor, double* pmf, int64_t* exponents
) noexcept nogil:
    """State i gets the weight pmf[i] 2^exponents[i]; plain weights could overflow or vanish."""
    cdef Py_ssize_t i, j
    cdef int64_t scale = 0
    cdef double largest
    cdef int shift, own
    pmf[anchor] = 1
    for i in range(anchor, chain.size):
        if not 1e-5 < pmf[i] < 1e5:
            largest = 0
            for j in range(i, chain.last[i] + 1):
                largest = max(largest, pmf[j])
            if 0 < largest and not 1e-5 < largest < 1e5:
                frexp(largest, &shift)
                shift = max(shift, -1000)
                scale += shift
                largest = ldexp(1, -shift)
                for j in range(i, chain.last[i] + 1):
                    pmf[j] *= largest
        if i > anchor:
            pmf[i] /= chain.rows[i][i]
        add_scaled(pmf + i + 1, chain.rows[i] + i + 1, pmf[i], chain.last[i] - i)
        pmf[i] = frexp(pmf[i], &own)
        exponents[i] = scale + own
        if own > 16:  # bring the inflows back into range before the next division
            scale += own
            largest = ldexp(1, -own)
            for j in range(i + 1, chain.last[i] + 1):
                pmf[j] *= largest


cdef int solve_chain(
    Chain* chain, double* pmf, Py_ssize_t* anchor, Interrupt* interrupt
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t highest = 0
    cdef int status = eliminate(chain, anchor, interrupt)
    if status != OK:
        return status
    cdef int64_t* exponents = <int64_t*> allocate(chain.size, sizeof(int64_t))
    if exponents == NULL:
        return NO_MEMORY
    memset(pmf, 0, chain.size * sizeof(double))
    substitute(chain, anchor[0], pmf, exponents)
    for i in range(anchor[0], chain.size):
        if pmf[i] > 0:
            highest = max(highest, exponents[i])
    for i in range(anchor[0], chain.size):
        pmf[i] = ldexp(pmf[i], <int> min(max(exponents[i] - highest, -2000), 0))
    free(exponents)
    cdef double total = sum_values(pmf, chain.size)
    for i in range(chain.size):
        pmf[i] /= total
    return OK


cdef int load_sparse(
    Chain* chain, const int64_t* offsets, const int64_t* columns, const double* values
) noexcept nogil:
    cdef Py_ssize_t i, entry
    for i in range(chain.size):
        chain.first[i] = chain.last[i] = i
        for entry in range(offsets[i], offsets[i + 1]):
            chain.first[i] = min(chain.first[i], columns[entry])
            chain.last[i] = max(chain.last[i], columns[entry])
    cdef int status = shape_chain(chain)
    for i in range(chain.size if status == OK else 0):
        for entry in range(offsets[i], offsets[i + 1]):
            chain.rows[i][columns[entry]] += values[entry]
    return status
