# The Python side of an Interrupt: Ctrl-C stops a kernel, and is raised once it has returned.

from countinar._ext.base.common cimport NO_MEMORY, Interrupt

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


cdef inline bint signal_arrived(void* data) noexcept with gil:
    return check_signals() != 0


cdef inline Interrupt new_interrupt() noexcept nogil:
    cdef Interrupt interrupt
    interrupt.should_stop, interrupt.data = signal_arrived, NULL
    interrupt.work, interrupt.stopped = 0, False
    return interrupt


cdef inline int raise_if_fatal(int status) except -1:
    """Raise for lack of memory and for Ctrl-C; hand any other status back."""
    if pending_error() != NULL:
        return -1
    if status == NO_MEMORY:
        raise MemoryError("countinar could not allocate its working memory.")
    return status
