# What every kernel shares: status codes, checked allocation and the interrupt for Ctrl-C.

from libc.stdint cimport SIZE_MAX
from libc.stdlib cimport malloc, realloc

cdef extern from *:
    """
    static inline int check_signals(void) {
        PyObject *module, *answer;
        if (PyErr_Occurred() || PyErr_CheckSignals()) return -1;
        if (!(module = PyImport_ImportModule("countinar._ext.stopping"))) return -1;
        answer = PyObject_CallMethod(module, "raise_if_abandoned", NULL);
        Py_DECREF(module);
        if (!answer) return -1;
        Py_DECREF(answer);
        return 0;
    }
    """
    # Declared without `except`, so that a KeyboardInterrupt stays pending until the kernel ends.
    int check_signals()
    void* pending_error "PyErr_Occurred" ()

cdef enum:
    MISSING = -1  # a gap in an array of counts

# Keep in step with countinar.core._status.
cdef enum Status:
    OK = 0
    NOT_CONVERGED = 1  # the outputs hold the best point found
    DEGENERATE = 2  # the data or the parameters define no answer
    TOO_LARGE = 3  # past a limit, or an explosive recursion
    NO_MEMORY = 4
    INTERRUPTED = 5


# Long kernels take a Interrupt*. Callers without an interpreter to ask pass NULL.
cdef struct Interrupt:
    double work
    bint stopped


cdef inline Interrupt new_interrupt() noexcept nogil:
    cdef Interrupt interrupt
    interrupt.work = 0
    interrupt.stopped = False
    return interrupt


cdef inline bint signal_arrived() noexcept with gil:
    return check_signals() != 0


cdef inline bint interrupted(Interrupt* interrupt, double work) noexcept nogil:
    """Record `work`, in rough nanoseconds, and look for Ctrl-C about every 50 ms."""
    if interrupt == NULL:
        return False
    interrupt.work += work
    if interrupt.work > 5e7 and not interrupt.stopped:
        interrupt.work = 0
        interrupt.stopped = signal_arrived()
    return interrupt.stopped


cdef inline int raise_if_fatal(int status) except -1:
    """Raise for lack of memory and for Ctrl-C; hand any other status back."""
    if pending_error() != NULL:
        return -1
    if status == NO_MEMORY:
        raise MemoryError("countinar could not allocate its working memory.")
    return status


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
