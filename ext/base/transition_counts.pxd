# The distinct windows (x[t], x[t-1], ..., x[t-order]) of a series and how often each occurs.
# An INAR likelihood sees the data through this table alone.

from libc.stdint cimport int64_t

from countinar._ext.base.common cimport Buffer


# Pasts are in lexicographic order, lag 1 first. Past v owns the windows first[v]..first[v+1]-1,
# in which the counts ascend.
cdef struct TransitionCounts:
    Py_ssize_t order
    Py_ssize_t n_pasts
    Py_ssize_t n_windows
    Py_ssize_t nobs  # the sum of the weights
    int64_t largest  # the largest value of the series, inside a complete window or not
    int64_t* pasts  # pasts[v * order + j] is x[t-1-j]
    Py_ssize_t* first
    int64_t* counts  # x[t]
    double* weights
    Buffer storage
    Buffer scratch


cdef void init_transition_counts(TransitionCounts* table) noexcept nogil
cdef void free_transition_counts(TransitionCounts* table) noexcept nogil

# Fills the table, reusing its memory, from the windows that hold no MISSING value. Any order
# from 0 on. Returns a Status: DEGENERATE if no window is complete.
cdef int count_transitions(
    TransitionCounts* table, const int64_t* x, Py_ssize_t n, Py_ssize_t order
) noexcept nogil

# The index of the past of the count that `now` points to, or -1 if the table lacks it.
cdef Py_ssize_t find_past(const TransitionCounts* table, const int64_t* now) noexcept nogil
