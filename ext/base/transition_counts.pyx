"""Tabulate the distinct windows of a series: by histogram if they are few, else by radix sort."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcmp, memset

from countinar._ext.base.common cimport DEGENERATE, NO_MEMORY, OK, TOO_LARGE, reserve

cdef enum:
    DIGIT_BITS = 11
    DIGITS = 2048
    MAX_CELLS = 4194304


cdef void init_transition_counts(TransitionCounts* table) noexcept nogil:
    memset(table, 0, sizeof(TransitionCounts))


cdef void free_transition_counts(TransitionCounts* table) noexcept nogil:
    free(table.storage.data)
    free(table.scratch.data)
    init_transition_counts(table)


cdef bint make_room(
    TransitionCounts* table, Py_ssize_t n_pasts, Py_ssize_t n_windows
) noexcept nogil:
    cdef int64_t* block = <int64_t*> reserve(
        &table.storage, n_pasts * (table.order + 1) + 1 + 2 * n_windows, sizeof(int64_t)
    )
    if block == NULL:
        return False
    table.counts = block
    table.weights = <double*> (block + n_windows)
    table.pasts = block + 2 * n_windows
    table.first = <Py_ssize_t*> (table.pasts + n_pasts * table.order)
    return True


cdef int by_histogram(
    TransitionCounts* table, const int64_t* x, Py_ssize_t n, int64_t least, Py_ssize_t cells,
    bint gaps
) noexcept nogil:
    """Count each window in the cell whose digits are (lag 1, ..., lag order, count)."""
    cdef Py_ssize_t order = table.order, base = table.largest - least + 1, rows = cells // base
    cdef Py_ssize_t t, j, row, k, run = 0, v = 0, i = 0
    cdef int64_t cell, offset = 0
    cdef int32_t* tally = <int32_t*> reserve(&table.scratch, cells, sizeof(int32_t))
    cdef int32_t rest
    if tally == NULL or not make_room(table, min(rows, n) + 1, min(cells, n) + 1):
        return NO_MEMORY
    memset(tally, 0, cells * sizeof(int32_t))
    for _ in range(order + 1):
        offset = offset * base + least

    table.nobs = n - order
    if order == 1 and not gaps:
        for t in range(1, n):
            tally[x[t - 1] * base + x[t] - offset] += 1
    elif order == 2 and not gaps:
        for t in range(2, n):
            tally[(x[t - 1] * base + x[t - 2]) * base + x[t] - offset] += 1
    else:
        table.nobs = 0
        for t in range(n):
            run = run + 1 if x[t] >= 0 else 0
            if run > order:
                cell = 0
                for j in range(1, order + 1):
                    cell = cell * base + x[t - j]
                tally[cell * base + x[t] - offset] += 1
                table.nobs += 1

    table.first[0] = 0
    for row in range(rows):
        rest = order < 2  # at higher orders most rows are empty
        for k in range(0 if rest else base):
            rest |= tally[k]
        for k in range(base if rest else 0):  # no branch: an empty cell is overwritten by the next
            table.counts[i] = least + k
            table.weights[i] = tally[k]
            i += tally[k] != 0
        tally += base
        if i > table.first[v]:
            rest = <int32_t> row
            for j in range(order - 1, -1, -1):
                table.pasts[v * order + j] = least + rest % <int32_t> base
                rest //= <int32_t> base
            v += 1
            table.first[v] = i
    table.n_pasts = v
    table.n_windows = i
    return OK


cdef void sort_by_digit(
    const int64_t* column, int64_t least, int shift, Py_ssize_t digits, const int32_t* times,
    Py_ssize_t count, int32_t* out
) noexcept nogil:
    """One stable counting sort of `times` by a digit of column[t]."""
    cdef int32_t place[DIGITS + 1]
    cdef Py_ssize_t i, digit
    memset(place, 0, (digits + 1) * sizeof(int32_t))
    for i in range(count):
        place[(((column[times[i]] - least) >> shift) & (DIGITS - 1)) + 1] += 1
    for i in range(digits):
        place[i + 1] += place[i]
    for i in range(count):
        digit = ((column[times[i]] - least) >> shift) & (DIGITS - 1)
        out[place[digit]] = times[i]
        place[digit] += 1


cdef int by_sorting(
    TransitionCounts* table, const int64_t* x, Py_ssize_t n, int64_t least
) noexcept nogil:
    cdef Py_ssize_t order = table.order, t, j, s, lag, run = 0, count = 0, v = 0, i = 0
    cdef int32_t* starts = <int32_t*> reserve(&table.scratch, 2 * n, sizeof(int32_t))
    cdef int64_t span
    cdef int shift
    if starts == NULL:
        return NO_MEMORY
    cdef int32_t* spare = starts + n
    for t in range(n):
        run = run + 1 if x[t] >= 0 else 0
        if run > order:
            starts[count] = <int32_t> (t - order)
            count += 1
    for j in range(order + 1):
        lag = order + 1 - j if j else 0
        span, shift = table.largest - least, 0
        while span:
            sort_by_digit(
                x + order - lag, least, shift, min(span, DIGITS - 1) + 1, starts, count, spare
            )
            starts, spare = spare, starts
            span >>= DIGIT_BITS
            shift += DIGIT_BITS

    # Mark what is new in each window: 2 for the past, 1 for the count alone.
    for s in range(count):
        if s == 0 or memcmp(x + starts[s], x + starts[s - 1], order * sizeof(int64_t)):
            spare[s] = 2
        else:
            spare[s] = x[starts[s] + order] != x[starts[s - 1] + order]
        v += spare[s] == 2
        i += spare[s] != 0
    if not make_room(table, v, i):
        return NO_MEMORY
    table.n_pasts, table.n_windows, table.nobs = v, i, count
    v = i = 0
    for s in range(count):
        t = starts[s] + order
        if spare[s] == 2:
            for j in range(order):
                table.pasts[v * order + j] = x[t - 1 - j]
            table.first[v] = i
            v += 1
        if spare[s]:
            table.counts[i] = x[t]
            table.weights[i] = 0
            i += 1
        table.weights[i - 1] += 1
    table.first[v] = i
    return OK


cdef int count_transitions(
    TransitionCounts* table, const int64_t* x, Py_ssize_t n, Py_ssize_t order
) noexcept nogil:
    cdef int64_t least = 0, largest, other, bits
    cdef double cells = 1, affordable = min(<double> MAX_CELLS, 4.0 * (order + 1) * n + 256)
    cdef Py_ssize_t t
    cdef int status
    table.order = order
    table.n_pasts = table.n_windows = table.nobs = 0
    if order < 0 or n <= order:
        return DEGENERATE
    if n > INT32_MAX:
        return TOO_LARGE
    bits = largest = other = x[n - 1]
    for t in range(0, n - 1, 2):  # two maxima, so that neither waits for the other
        bits |= x[t] | x[t + 1]
        largest, other = max(largest, x[t]), max(other, x[t + 1])
    largest = max(largest, other, 0)
    if largest > 24:  # for small counts a tighter range would not repay this pass
        least = largest
        for t in range(n):
            least = min(least, x[t] if x[t] >= 0 else largest)
    table.largest = largest
    for _ in range(order + 1):
        cells = min(cells * (<double> (largest - least) + 1), 1e18)
    if cells <= affordable and largest <= INT32_MAX:
        status = by_histogram(table, x, n, least, <Py_ssize_t> cells, bits < 0)
    else:
        status = by_sorting(table, x, n, least)
    return DEGENERATE if status == OK and table.nobs == 0 else status


cdef Py_ssize_t find_past(const TransitionCounts* table, const int64_t* now) noexcept nogil:
    cdef Py_ssize_t low = 0, high = table.n_pasts, middle, j
    cdef const int64_t* past
    while low < high:
        middle = (low + high) // 2
        past = table.pasts + middle * table.order
        j = 0
        while j < table.order and past[j] == now[-1 - j]:
            j += 1
        if j == table.order:
            return middle
        if past[j] < now[-1 - j]:
            low = middle + 1
        else:
            high = middle
    return -1
