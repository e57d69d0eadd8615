# What every kernel shares: status codes, the interrupt for Ctrl-C and checked allocation.

from libc.stdint cimport SIZE_MAX
from libc.stdlib cimport malloc, realloc

cdef enum:
    MISSING = -1  # a gap in an array of counts


cdef enum Status:
    OK = 0
    NOT_CONVERGED = 1  # the outputs hold the best point found
    DEGENERATE = 2  # the data or the parameters define no answer
    TOO_LARGE = 3  # past a limit, or an explosive recursion
    NO_MEMORY = 4
    INTERRUPTED = 5


cdef inline bint is_fatal(int status) noexcept nogil:
    """Whether a loop over series or replicates must stop, rather than record a failure."""
    return status == NO_MEMORY or status == INTERRUPTED


# Long kernels take an Interrupt*, or NULL if nothing can stop them.
cdef struct Interrupt:
    bint (*should_stop)(void* data) noexcept nogil
    void* data
    double work  # since `should_stop` was last called
    bint stopped


cdef inline bint interrupted(Interrupt* interrupt, double work) noexcept nogil:
    """Record `work`, in rough nanoseconds, and ask whether to stop about every 50 ms."""
    if interrupt == NULL:
        return False
    interrupt.work += work
    if interrupt.work > 5e7 and not interrupt.stopped:
        interrupt.work = 0
        interrupt.stopped = interrupt.should_stop(interrupt.data)
    return interrupt.stopped


cdef inline void* allocate(Py_ssize_t count, size_t item_size) noexcept nogil:
    """malloc for an array; NULL if it fails or the size overflows."""
    if count < 0 or <size_t> count > SIZE_MAX // 2 // item_size:
        return NULL
    return malloc((<size_t> count if count else 1) * item_size)


# A block that grows and is reused from one replicate to the next. Start it zeroed; free `data`.
cdef struct Buffer:
    void* data
    size_t size


cdef inline void* reserve(Buffer* buffer, Py_ssize_t count, size_t item_size) noexcept nogil:
    """Room for `count` items, keeping the contents; NULL on failure, with the block intact."""
    cdef void* grown
    if count < 0 or <size_t> count > SIZE_MAX // 4 // item_size:
        return NULL
    cdef size_t size = (<size_t> count if count else 1) * item_size
    if size > buffer.size:
        size = max(size, buffer.size + buffer.size // 2)
        grown = realloc(buffer.data, size)
        if grown == NULL:
            return NULL
        buffer.data = grown
        buffer.size = size
    return buffer.data


cdef inline double* carve(double** block, Py_ssize_t count) noexcept nogil:
    """Take the next `count` doubles from a block."""
    block[0] += count
    return block[0] - count
